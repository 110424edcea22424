"""The value of an expression at the stops of an ensemble's replicates."""

from typing import TYPE_CHECKING, Any

import numpy as np

from evoeco import checks
from evoeco.checks import Floats
from evoeco.model.algebra import quantities
from evoeco.model.expressions import (
    Expression,
    Operand,
    Variable,
    as_expression,
    count,
    evaluate,
    leaves,
    replaced,
    sum_of,
)
from evoeco.model.types import Type

if TYPE_CHECKING:
    from evoeco.results.ensemble import Ensemble


def founder_names(runs: "Ensemble") -> tuple[str, ...]:
    """Return the names of the network's own types."""
    return runs.names[: runs._experiment.start.shape[-1]]


def at_stops(runs: "Ensemble", question: Operand, what: str) -> Floats:
    """Return an expression's value in each replicate. It must be defined in all."""
    expression, experiment, network = (
        as_expression(question),
        runs._experiment,
        runs.provenance.network,
    )
    quantities.check(expression, founder_names(runs), what)
    for leaf in leaves(expression, "count", *quantities.STATISTICS) if experiment.evolves else ():
        cure = f"ee.total({leaf.value!r})" if leaf.operation == "count" else "record= and times="
        raise ValueError(
            f"with new types, an ensemble keeps each type only together with its mutants, so "
            f"{what} cannot take ee.{leaf}; use {cure}"
        )
    for leaf in leaves(expression, "mean", "variance") if network is None else ():
        raise ValueError(f"ee.{leaf} needs the types' traits; use ee.load(path, network=network)")
    families = [*founder_names(runs), *experiment.mutants]

    def in_columns(leaf: Expression) -> Operand | None:
        if leaf.operation != "total":
            return None
        pairs = zip(runs.names, families, strict=True)
        return sum_of(
            count(name) for name, family in pairs if not leaf.value or family in leaf.value
        )

    types = network.types if network else list(map(Type, founder_names(runs)))
    state: dict[Any, Any] = dict(zip(runs.names, runs.final_counts.T, strict=True))
    state |= {("time", None): runs.final_times, ("events", None): runs.events}
    state["mutations", None] = runs.mutations
    for leaf in leaves(expression, "variable"):
        assert isinstance(leaf, Variable)
        if leaf.name not in experiment.variables or runs._final_variables is None:
            raise ValueError(checks.unknown("variable", leaf.name, experiment.variables, what))
        state["variable", leaf.name] = runs._final_variables[
            :, experiment.variables.index(leaf.name)
        ]
    values = evaluate(quantities.in_counts(replaced(expression, in_columns), types), state)
    values = np.broadcast_to(values, len(runs))
    comparisons = quantities.compared(expression)
    sides = [
        evaluate(quantities.in_counts(replaced(one, in_columns), types), state)
        for one in comparisons
    ]
    undefined = ~np.isfinite(values) | np.isnan(sum(np.minimum(np.abs(one), 1) for one in sides))
    if undefined.any():
        raise ValueError(
            f"{expression} is undefined at the stop of {undefined.sum():,} replicates, first "
            f"in replicate {undefined.argmax()}; guard it, as in ee.where(ee.total() > 0, ..., 0)"
        )
    return values
