"""What theory says about a network: its ODE, fluctuations, master equation and invasions."""

from evoeco.theory._adaptive.invasion import invasion_fitness
from evoeco.theory._adaptive.singular import SingularPoint, singular_points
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
    "SingularPoint", "Solution", "covariance", "drift", "equilibria", "exact", "invasion_fitness",
    "ode", "replicator", "replicator_drift", "singular_points", "spectrum", "stationary",
]  # fmt: skip
