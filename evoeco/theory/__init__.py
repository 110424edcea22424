"""What theory says about a network: its ODE, equilibria, fluctuations and master equation."""

from evoeco.theory.answers import Answer, Distribution
from evoeco.theory.deterministic import drift, ode
from evoeco.theory.fixed_points import Continuum, Equilibria, Equilibrium, equilibria
from evoeco.theory.fluctuations import covariance, spectrum
from evoeco.theory.paths import BlowUpError, Path
from evoeco.theory.replication import replicator, replicator_drift
from evoeco.theory.solution import Solution, exact

__all__ = [
    "Answer", "BlowUpError", "Continuum", "Distribution", "Equilibria", "Equilibrium", "Path",
    "Solution", "covariance", "drift", "equilibria", "exact", "ode", "replicator",
    "replicator_drift", "spectrum",
]  # fmt: skip
