"""Arrays of numbers of any size. `wide[0] * exp(wide[1])` are the numbers themselves."""

from collections.abc import Iterable, Sequence

import numpy as np

from evoeco.checks import Floats
from evoeco.engine.programs.assembler import Load, Source, assemble
from evoeco.model.expressions import Expression, Operand
from evoeco.theory._wide._evaluator import Evaluator

Wide = Floats
# So much below the logarithm of any count lies one that stands for "all but zero".
ABYSS = 1e5


def widened(numbers: Floats) -> Wide:
    """Return plain numbers in the wide form."""
    return np.array([numbers, np.zeros_like(numbers)], dtype=np.float64)


def from_logs(logs: Floats) -> Wide:
    """Return the numbers that have these logarithms."""
    some = logs != -np.inf
    return np.array([some, np.where(some, logs, 0)], dtype=np.float64)


@np.errstate(all="ignore")
def logs_of(wide: Wide) -> Floats:
    """Return the logarithms of the numbers' sizes."""
    return np.asarray(np.log(abs(wide[0])) + wide[1])


@np.errstate(all="ignore")
def plain(wide: Wide) -> Floats:
    """Return the nearest doubles."""
    if not wide[1].any():
        return np.asarray(wide[0])
    extreme = np.sign(wide[0]) * np.exp(logs_of(wide))
    return np.asarray(np.where(wide[1] == 0, wide[0], extreme))


@np.errstate(all="ignore")
def added(one: Wide, other: Wide) -> Wide:
    """Return the sums."""
    if not (one[1].any() or other[1].any()):
        return widened(one[0] + other[0])
    depths = np.maximum(logs_of(one), logs_of(other))
    depths = np.where(np.isfinite(depths) & (abs(depths) > 500), depths, 0)
    first, second = (plain(np.array([part[0], part[1] - depths])) for part in (one, other))
    return np.array([first + second, depths])


@np.errstate(all="ignore")
def scaled(wide: Wide, factors: Floats) -> Wide:
    """Return the products with factors that are not negative."""
    values = wide[0] * factors
    faint = from_logs(logs_of(wide) + np.log(factors))
    return np.where(abs(values) < 1e-250, faint, [values, wide[1]])


def negated(wide: Wide) -> Wide:
    """Return the numbers with the other sign."""
    return np.array([-wide[0], wide[1]])


@np.errstate(all="ignore")
def ratio(one: Wide, other: Wide) -> Floats:
    """Return the quotients, as doubles."""
    return plain(np.array([one[0] / other[0], one[1] - other[1]]))


def evaluator(outputs: Iterable[Operand], names: Sequence[str], switches: int = 0) -> Evaluator:
    """Compile expressions whose inputs are the counts, and then the values of some switches."""
    positions = {name: at for at, name in enumerate(names)}

    def read(node: Expression) -> Load | None:
        if node.operation == "held":
            return Source.GIVEN, len(names) + node.value
        return (Source.COUNTS, positions[node.value]) if node.operation == "count" else None

    return Evaluator(assemble(outputs, read), len(names) + switches)
