"""Time as one more count, which grows at the rate 1.

Thresholds and peaks in time are then found as those in the counts are.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from evoeco.model.expressions import (
    Expression,
    as_expression,
    count,
    exp,
    leaves,
    replaced,
    where,
)
from evoeco.model.tabulation.terms import LotkaVolterra
from evoeco.model.tabulation.weights import Numbers
from evoeco.theory._wide.rates import Rates, Table

# The far tail of a pulse in time is zero, as in a run. A type that it fed would have to be followed
# through every order of magnitude on the way up.
_LEAST_EXPONENT = -700


def with_clock(rates: Rates) -> Rates:
    """Return some rates with a clock after the last type."""
    names = (*rates.names, "time" + "'" * max(map(len, rates.names)))
    return Rates(
        names,
        np.append(rates.proportional, False),
        written=[(change, on_clock(rate, names[-1])) for change, rate in rates.written],
        smooth=[*rates.smooth, (((rates.width, 1),), as_expression(1))],
        tables=[_Timeless(table) for table in rates.tables],
        has_clock=True,
    )


def on_clock(expression: Expression, name: str) -> Expression:
    """Return an expression that reads the time from the count of this name."""

    def read(node: Expression) -> Expression | None:
        if node.operation == "exp" and {one.operation for one in leaves(node)} == {"time"}:
            exponent = on_clock(node.operands[0], name)
            return where(exponent < _LEAST_EXPONENT, 0, exp(exponent))
        return count(name) if node.operation == "time" else None

    return replaced(expression, read)


@attrs.frozen
class _Timeless:
    """A table beside a clock."""

    table: Table

    def flows(self, counts: Numbers) -> tuple[Numbers, Numbers]:
        gains, losses = np.zeros_like(counts), np.zeros_like(counts)
        gains[:, :-1], losses[:, :-1] = self.table.flows(np.ascontiguousarray(counts[:, :-1]))
        return gains, losses

    def unproportional(self) -> Sequence[int]:
        return self.table.unproportional()

    def lotka_volterra(self) -> LotkaVolterra | None:
        form = self.table.lotka_volterra()
        return form and LotkaVolterra(*(np.pad(x, (0, 1)) if np.ndim(x) else x for x in form))
