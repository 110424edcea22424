"""What theory says about a network: its ODE, equilibria, fluctuations and master equation."""

from evoeco.theory._equilibria.find import Continuum, Equilibria, Equilibrium, equilibria
from evoeco.theory._linear_noise import covariance, spectrum
from evoeco.theory._master.answers import Answer, Distribution
from evoeco.theory._master.long_run import stationary
from evoeco.theory._master.solution import Solution, exact
from evoeco.theory._ode.path import BlowUpError, Path
from evoeco.theory._ode.replicator import replicator, replicator_drift
from evoeco.theory._ode.solve import drift, ode

__all__ = [
    "Answer", "BlowUpError", "Continuum", "Distribution", "Equilibria", "Equilibrium", "Path",
    "Solution", "covariance", "drift", "equilibria", "exact", "ode", "replicator",
    "replicator_drift", "spectrum", "stationary",
]  # fmt: skip
