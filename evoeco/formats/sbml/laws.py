"""Kinetic laws beside channels.

A law is the whole rate, whatever is present. A channel differs in two ways: it cannot fire while it
lacks a reactant, and its mass action is n (n - 1) in a run but n^2 in the ODE.
"""

import functools
import operator
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from evoeco.checks import Floats
from evoeco.formats.sbml.mathml import folded, symbol_of
from evoeco.model.expressions import (
    Expression,
    Operand,
    apply,
    as_expression,
    count,
    counted_names,
    evaluate,
    fold,
    leaves,
    where,
)
from evoeco.model.reactions import Channel

_SAFE_RATES = (1e-200, 1e200)
_TRIALS = 512
_MOST_TRIED_REACTANTS = 100
# Added to a divisor, it changes nothing but 0 / 0.
_TINY = 1e-300


def channels_of(law: Expression, reactants: Counter[str], products: Counter[str]) -> list[Channel]:
    """Return channels that follow the law, in a run and in the ODE."""
    change = products.copy()
    change.subtract(reactants)
    used_up = reactants - products
    terms = law.polynomial()
    if terms is not None and all(
        len(set(factors)) == len(factors)
        and (len(terms) == 1 or len(factors) <= 2)
        and Counter(factors) >= used_up
        and _SAFE_RATES[0] < rate < _SAFE_RATES[1]
        for factors, rate in terms.items()
    ):
        return [
            Channel(factors, Counter(factors) + change, float(rate))
            for factors, rate in terms.items()
        ] or [Channel(reactants, products, 0.0)]
    # A reactant that comes back may stop the channel only where the law stops too.
    needed = used_up | Counter(name for name in reactants if _vanishes(law, name, 0))
    return [Channel(needed, needed + change, propensity=law)]


def mass_action_rate(law: Expression, reactants: Counter[str], unit: float) -> Operand | None:
    """Return k if `unit` times the law is k n (n - unit) (n - 2 unit) ... for each reactant."""
    if reactants.total() > _MOST_TRIED_REACTANTS:
        return None
    if number := _mass_action_number(unit * law, reactants, unit):
        return number
    meetings = as_expression(unit)
    for _ in range(reactants.total()):
        if law.operation != "multiply":
            return None
        law, meetings = law.operands[0], meetings * law.operands[1]
    if not leaves(law) or not (number := _mass_action_number(meetings, reactants, unit)):
        return None
    return law if number == 1 else number * law


def _mass_action_number(law: Expression, reactants: Counter[str], unit: float) -> float | None:
    plain = as_expression(1)
    for name, order in reactants.items():
        for taken in range(order):
            plain = plain * (count(name) - as_expression(unit) * taken)
    terms, expected = law.polynomial() or {}, plain.polynomial() or {}
    rate = terms.get(tuple(sorted(reactants.elements())), 0)
    fits = terms == {factors: rate * number for factors, number in expected.items()}
    return float(rate) if fits and _SAFE_RATES[0] < rate < _SAFE_RATES[1] else None


def mass_action(rate: Expression, reactants: Mapping[str, int]) -> Expression:
    """Return a rate times n (n - 1) ... for each reactant."""
    factors = (
        count(name) - taken if taken else count(name)
        for name, order in reactants.items()
        for taken in range(order)
    )
    return functools.reduce(operator.mul, factors, rate)


def guarded(formula: Expression, channel: Channel) -> Expression:
    """Return a channel's rate or propensity in a form that gives 0 while a reactant is lacking."""

    def lacking(plain: Expression) -> list[tuple[str, int]]:
        law = plain if channel.rate is None else mass_action(plain, channel.reactants)
        return [pair for pair in channel.reactants.items() if not _stops(law, *pair)]

    # Not every simulator has `piecewise`, so that is the last resort.
    for plain in (formula, fold(formula, _pad_divisor)):
        if not lacking(plain):
            return plain
    for name, order in lacking(formula):
        formula = where(count(name) > order - 1, formula, 0)
    return formula


def negative_state(law: Expression, fixed: Mapping[str, float]) -> dict[str, float] | None:
    """Return counts at which the law is below zero, if trial finds any."""
    states = _trial_states(law, fixed)
    below = np.flatnonzero(evaluate(law, states) < 0)
    shown = {name: states[name] for name in counted_names(law)}
    shown |= {repr(leaf): states[symbol_of(leaf)] for leaf in leaves(law, "time")}
    return {name: float(row[below[0]]) for name, row in shown.items()} if below.size else None


def _trial_states(
    law: Expression, fixed: Mapping[str, float], settings: tuple[float, ...] = ()
) -> dict[Any, Floats]:
    """Return states that grow from empty to huge, with types missing here and there.

    A variable has its first value, or one of the other `settings`.
    """
    rng, states = np.random.default_rng(0), dict[Any, Floats]()
    for name in counted_names(law):
        sizes = np.floor(10 ** rng.uniform(-0.3, np.geomspace(0.01, 20, _TRIALS)))
        states[name] = sizes * (rng.random(_TRIALS) < np.linspace(0, 2, _TRIALS))
        if name in fixed:
            states[name][:] = fixed[name]
    for leaf in leaves(law, "time", "variable"):
        options = [0, *np.geomspace(0.1, 100, 7)] if leaf.value is None else [leaf.value, *settings]
        states[symbol_of(leaf)] = rng.choice(options, _TRIALS)
    return states


def _stops(law: Expression, name: str, order: int) -> bool:
    """Say whether the law is zero of itself while there are fewer than `order` of a type."""
    return order <= _MOST_TRIED_REACTANTS and all(
        _vanishes(law, name, left)
        and not evaluate(law, _trial_states(law, {name: left}, (-1, 0, 1))).any()
        for left in range(order)
    )


def _vanishes(law: Expression, name: str, value: int) -> bool:
    """Say whether the law's form makes it zero, wherever it is defined, at one count of a type."""

    def settle(node: Expression, parts: list[float | None]) -> float | None:
        if not parts:
            known = value if symbol_of(node) == name else None
            return node.value if node.operation == "number" else known
        match node.operation, parts:
            case ("multiply", [0, _] | [_, 0]) | ("divide", [0, _]):
                return 0
            case "where", [None, then, otherwise]:
                return then if then == otherwise else None
            case "where", [condition, then, otherwise]:
                return then if condition else otherwise
        numbers = [part for part in parts if part is not None]
        result: float | None = folded(node.operation, *numbers).value if numbers == parts else None
        return result

    return bool(fold(law, settle) == 0)


def _pad_divisor(node: Expression, parts: list[Expression]) -> Expression:
    if node.operation == "divide" and parts[1].operation != "number":
        return parts[0] / (parts[1] + _TINY)
    return apply(node.operation, *parts) if parts else node
