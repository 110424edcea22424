"""What theory says about a network: its ODE, equilibria, fluctuations and master equation."""

from evoeco.theory.answers import Answer, Distribution
from evoeco.theory.deterministic import drift, ode
from evoeco.theory.paths import BlowUpError, Path
from evoeco.theory.solution import Solution, exact

__all__ = ["Answer", "BlowUpError", "Distribution", "Path", "Solution", "drift", "exact", "ode"]
