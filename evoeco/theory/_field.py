"""A network in the limit of a large population: its drift, derivatives and noise."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from evoeco.checks import Floats
from evoeco.model.expressions import (
    OPERATIONS,
    Expression,
    Operand,
    Variable,
    fold,
    nodes,
    replaced,
)
from evoeco.model.features import TOOLS, Features
from evoeco.model.network import Network, features_of, tabulated_of, variables_of
from evoeco.model.tabulation.terms import Change, Kernel, Term
from evoeco.theory._wide.numbers import ABYSS, evaluator, plain, ratio, widened
from evoeco.theory._wide.rates import Formula, Rates, Table, with_values
from evoeco.theory._wide.tracing import traced


class Field:
    """The large-population limit of some terms. Counts are real numbers.

    The `values` take the place of the variables. Without them, the formulas keep those.
    """

    def __init__(
        self, terms: Sequence[Term], names: Sequence[str], values: Mapping[str, float] | None = None
    ) -> None:
        self.names, self.width, self._values = tuple(names), len(names), values or {}
        asked = ((term, self._formulas(term)) for term in terms)
        self._parts = [(term, formulas) for term, formulas in asked if not _is_idle(formulas)]
        self.terms = [term for term, _ in self._parts]

    @classmethod
    def of(cls, network: Network, tool: str, called: str, more: Features | None = None) -> "Field":
        """Return a network's field, unless the tool refuses its features or `more`."""
        TOOLS[tool].check({**features_of(network), **(more or {})}, called=f"ee.theory.{called}")
        return cls(tabulated_of(network).terms, network.names)

    @classmethod
    def steady(cls, network: Network, called: str) -> "Field":
        """Return the field of a network in which nothing changes but the counts."""
        return cls.of(network, "equilibria", called).at_start(variables_of(network))

    def at_start(self, variables: Sequence[Variable]) -> "Field":
        """Return the field with the variables at their first values."""
        values = {one.name: one.value for one in variables}
        return Field(self.terms, self.names, values) if values else self

    def _formulas(self, term: Term) -> list[Formula] | None:
        formulas = term.formulas()
        return formulas and [(change, with_values(rate, self._values)) for change, rate in formulas]

    def __reduce__(self) -> tuple[Any, ...]:
        return Field, (self.terms, self.names, self._values)

    @functools.cached_property
    def rates(self) -> Rates:
        """The rates in wide arithmetic, compiled for many calls."""
        return self.compiled(trace=True)

    def compiled(self, *, trace: bool) -> Rates:
        """Return the rates in wide arithmetic. To `trace` small tables takes a millisecond."""
        written: list[Formula] = []
        smooth: list[Formula] = []
        tables: list[Table] = []
        for term, formulas in self._parts:
            if formulas is not None:
                written += formulas
            elif trace and (formulas := traced(term)) is not None:
                smooth += formulas
            else:
                tables.append(term)
        return Rates(self.names, self.proportional, written=written, smooth=smooth, tables=tables)

    def flows(self, counts: Floats) -> tuple[Floats, Floats]:
        """Return the rates of gain and of loss, each shaped like `counts[..., type]`."""
        states = counts.reshape(-1, self.width)
        flows = np.zeros((2, *states.shape))
        if self._values:
            flows[:] = plain(self.rates.flows(widened(states)))
        with np.errstate(all="ignore"):
            for term in () if self._values else self.terms:
                gained, lost = term.flows(states)
                flows[0] += gained
                flows[1] += lost
        if (overflown := ~np.isfinite(flows).all(axis=(0, 2))).any():
            flows[:, overflown] = plain(self.rates.flows(widened(states[overflown])))
        return flows[0].reshape(counts.shape), flows[1].reshape(counts.shape)

    def drift(self, counts: Floats) -> Floats:
        """Return dn/dt, shaped like `counts[..., type]`."""
        gains, losses = self.flows(counts)
        return gains - losses

    def is_at_rest(self, counts: Floats) -> bool:
        """Say whether each type has all but stopped changing, or all but died out."""
        with np.errstate(all="ignore"):
            gains, losses = plain(self.rates.flows(widened(counts[None])))[:, 0]
            fading = (counts < 1e-12) & (gains < losses)
            return bool((fading | (abs(gains - losses) <= 1e-7 * gains)).all())

    def jacobian(self, counts: Floats) -> Floats:
        """Return the derivative of each type's drift (row) by each count (column)."""
        gains, losses = self.slopes(counts)
        with np.errstate(all="ignore"):
            return np.asarray(gains - losses)

    def slopes(self, counts: Floats) -> Floats:
        """Return `[gain or loss, type, by count]`. An absent type's are those just above zero."""
        rates, point = self.rates, widened(counts[None])
        slopes = plain(rates.slopes(point, range(self.width)))[:, 0]
        absent = np.flatnonzero(counts == 0)
        if len(absent) and (rates.written or rates.smooth):
            formulas = rates.without_tables
            idle, tabled = formulas.flows(point)[0, :, 0] == 0, rates.table_slopes(counts, absent)
            for at, column in enumerate(absent.tolist()):
                nudged = point.copy()
                nudged[:, 0, column] = 1, -ABYSS
                # From zero, a quotient also sees a jump, and is not spoilt by 0 / 0.
                rises = ratio(formulas.flows(nudged)[:, :, 0], nudged[:, 0, column])
                beside = plain(formulas.slopes(nudged, [column]))[:, 0, :, 0]
                differs = idle & ~np.isclose(rises, beside, rtol=1e-8, atol=0)
                slopes[:, :, column] = np.where(differs, rises, beside) + tabled[:, :, at]
        return slopes

    def noise(self, counts: Floats) -> Floats:
        """Return the covariance that the counts gain per unit of time."""
        matrix, state = np.zeros((self.width, self.width)), counts[None]
        written = [one for _, formulas in self._parts for one in formulas or ()]
        values = plain(evaluator((rate for _, rate in written), self.names).values(*widened(state)))
        moves = [(change, values[:, at]) for at, (change, _) in enumerate(written)]
        for term, formulas in self._parts:
            moves += term.moves(state, limit=True) if formulas is None else ()
        for change, rates in moves:
            slots, steps = map(list, zip(*change, strict=True))
            matrix[np.ix_(slots, slots)] += rates[0] * np.outer(steps, steps)
        return matrix

    @functools.cached_property
    def directions(self) -> tuple[Floats, Floats]:
        """Bases of the ways in which the counts can move, and of the conserved sums."""
        changes = [change for part in self._parts for change in _changes(*part)]
        if len({change[0][0] for change in changes if len(change) == 1}) == self.width:
            return np.eye(self.width), np.zeros((self.width, 0))
        gram = np.zeros((self.width, self.width))
        for step in (self.vector(change) for change in changes):
            gram += np.outer(step, step) / (step @ step)
        values, vectors = linalg.eigh(gram)
        moving = values > 1e-12 * values.max()
        return (np.eye(self.width) if moving.all() else vectors[:, moving]), vectors[:, ~moving]

    def vector(self, change: Change) -> Floats:
        """Return what a change adds to each count."""
        vector = np.zeros(self.width)
        for slot, step in change:
            vector[slot] = step
        return vector

    @functools.cached_property
    def replaces(self) -> list[bool]:
        """Which terms select at a fixed size."""
        return [term.selection() is not None for term in self.terms]

    @property
    def only_replaces(self) -> bool:
        """Whether there are terms, and all of them do."""
        return bool(self.terms) and all(self.replaces)

    @functools.cached_property
    def proportional(self) -> NDArray[np.bool_]:
        """Which types gain and lose in proportion to their own count, so never meet or leave 0."""
        mask = np.ones(self.width, dtype=bool)
        for term, formulas in self._parts:
            mask[list(term.unproportional())] = False
            if formulas and any(map(_may_diverge, term.expressions())):
                mask[[slot for change, _ in formulas for slot, step in change if step < 0]] = False
        for term in self.terms if len(self.terms) > 1 else ():
            if term.kernel is Kernel.REPLACEMENT:
                # It goes on at its full rate however small its population has become.
                own = self.members(term)
                others = (x for part in self._parts if part[0] is not term for x in _changes(*part))
                if own.all() or any(own[slot] for change in others for slot, _ in change):
                    mask[own] = False
        return mask

    @staticmethod
    def members(term: Term) -> NDArray[np.bool_]:
        """Return which types a term is about."""
        return np.array([one is not None for one in term.slots.among(term.scope).by_slot])


def _changes(term: Term, formulas: Sequence[Formula] | None) -> Iterator[Change]:
    """Yield changes that between them span all that a term does."""
    if formulas is None:
        return term.changes()
    return (formula[0] for formula in formulas if not _is_idle([formula]))


def _may_diverge(rate: Operand) -> bool:
    """Say whether a rate per individual divides by what vanishes with the counts, as 1 / N does."""
    if not isinstance(rate, Expression):
        return False
    empty = replaced(rate, lambda leaf: 0 if leaf.operation in ("count", "total") else None)
    divisors = (node.operands[1] for node in nodes(empty) if node.operation == "divide")
    return any(fold(one, _constant) == 0 for one in divisors)


def _is_idle(formulas: Sequence[Formula] | None) -> bool:
    """Say whether some rates are zero whatever the counts, as when a parameter is."""
    return bool(formulas) and all(fold(rate, _constant) == 0 for _, rate in formulas or ())


def _constant(node: Expression, parts: list[float | None]) -> float | None:
    """Return a formula's value where it is plain that the counts do not change it."""
    name = node.operation
    if name == "number":
        return float(node.value)
    if (name == "multiply" and 0 in parts) or (name == "divide" and parts[0] == 0):
        return 0.0
    if name == "where" and (parts[0] is not None or parts[1] == parts[2]):
        return parts[1] if parts[0] else parts[2]
    if name == "subtract" and parts == [None, None] and node.polynomial() == {}:
        return 0.0
    if not parts or None in parts:
        return None
    with np.errstate(all="ignore"):
        return float(OPERATIONS[node.operation](*parts))
