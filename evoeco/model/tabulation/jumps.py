"""The term of one plain channel."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from evoeco.checks import Floats
from evoeco.model.algebra.quantities import in_counts
from evoeco.model.algebra.wide_range import log_of
from evoeco.model.expressions import Expression, Operand, as_expression, count, evaluate, where
from evoeco.model.mutation import Mutation, chance_of, transitions
from evoeco.model.reactions import Channel, law_of, mutating_types, net_change
from evoeco.model.tabulation.slots import Slots
from evoeco.model.tabulation.terms import Change, Kernel, LotkaVolterra, Term
from evoeco.model.tabulation.weights import Numbers

MAX_BROODS = 10_000


@attrs.frozen(eq=False, kw_only=True)
class Jump(Term):
    """The counts step by `change`, at `factor` times a base rate.

    The base rate is the channel's propensity, or else the product of the reactants' falling
    factorials, times its rate if that is an expression. It is zero while a reactant is lacking.
    A channel that mutates has one Jump for each number and kind of mutants.

    Attributes:
        reactants: Pairs of a slot and the number that take part.
        brood: The number of mutants. If they are of new types, `change` leaves them out.
        parent: The slot of the mutants' parent.
        takers: The slots of an encounter's participants, in order.
        script: Among fixed types, the action, who, the mate and the slot of each of its entries.
        rule: With new types, the encounter whose outcome says what happens.
        intervention: The position of the intervention that it sets off, if it does.
    """

    kernel: ClassVar[Kernel] = Kernel.JUMP

    channel: Channel
    reactants: Change
    change: Change
    factor: float
    brood: int = 0
    parent: int = -1
    takers: tuple[int, ...] | None = None
    script: tuple[tuple[int, ...], ...] = ()
    rule: Any = None
    intervention: int = -1

    @functools.cached_property
    def law(self) -> Expression | None:
        """The expression in its rate, with totals and statistics written out in counts."""
        law = law_of(self.channel)
        return None if law is None else in_counts(law, self.slots.types)

    @property
    def encounter(self) -> Any:
        """The encounter's rule, if it has one."""
        return self.rule

    def expressions(self) -> list[Operand]:
        """Return the expression in its rate."""
        return [one for one in [law_of(self.channel)] if one is not None]

    def conversions(self) -> dict[int, tuple[int, int]]:
        """Return by slot how many of its step change their type, and to which slot, or -1."""
        steps, found = dict(self.change), dict[int, tuple[int, int]]()
        for pair in (self.channel.becomes or {}).items():
            old, new = (self.slots.positions[name] for name in pair)
            before = found.get(new, (0, -1))[0]
            number = min(-steps.get(old, 0), steps.get(new, 0) - before)
            found |= {old: (number, new), new: (before + number, -1)}
        return found

    def moves(self, counts: Numbers, *, limit: bool) -> Iterator[tuple[Change, Numbers]]:
        """Yield its one change."""
        rates = np.full(len(counts), self.factor, dtype=counts.dtype)
        if self.law is not None:
            by_name = {name: counts[:, slot] for name, slot in self.slots.positions.items()}
            rates = rates * evaluate(self.law, by_name)
        for slot, order in self.reactants:
            if self.channel.propensity is not None:
                rates[counts[:, slot] <= (0 if limit else order - 1)] = 0
                continue
            if self.law is not None:
                # The expression may be undefined while a reactant is lacking.
                rates[counts[:, slot] == 0 if limit else counts[:, slot] < order] = 0
            for taken in range(order):
                rates *= counts[:, slot] if limit else np.maximum(counts[:, slot] - taken, 0)
        if self.change:
            yield self.change, rates

    def log_moves(self, counts: Floats) -> Iterator[tuple[Change, Floats]]:
        """Yield its one change, with a propensity that all but vanishes worked out again."""
        for change, rates in self.moves(counts, limit=False):
            logs, faint = np.log(rates), (rates >= 0) & (rates < 1e-200)
            for slot, order in self.reactants:
                faint &= counts[:, slot] >= order
            if self.law is not None and faint.any():
                by_name = {name: counts[faint, slot] for name, slot in self.slots.positions.items()}
                logs[faint] = math.log(self.factor) + log_of(self.law, by_name)
                for slot, order in self.reactants if self.channel.propensity is None else ():
                    logs[faint] += np.log(counts[faint, slot, None] - np.arange(order)).sum(axis=1)
            yield change, logs

    def channels(self) -> Iterator[Channel]:
        """Yield the channel that it is a part of."""
        yield self.channel

    def formulas(self) -> list[tuple[Change, Expression]]:
        """Return its one change."""
        law = self.law
        rate = as_expression(self.factor) if law is None else self.factor * law
        for slot, order in self.reactants:
            number = count(self.slots[slot])
            if self.channel.propensity is None:
                rate = rate * (number if order == 1 else number**order)
            if law is not None:
                rate = where(number > 0, rate, 0)
        return [(self.change, rate)] * bool(self.change)

    def changes(self) -> Iterator[Change]:
        """Yield its one change."""
        return iter([self.change] if self.change else [])

    def unproportional(self) -> Sequence[int]:
        """Return the slots that it changes, but for the reactants of mass action."""
        needed = dict(self.reactants) if self.channel.propensity is None else {}
        return [slot for slot, _ in self.change if slot not in needed]

    def restless(self, size: int) -> Sequence[int]:
        """Return its reactant, if it is mass action of a single one."""
        single = self.law is None and [order for _, order in self.reactants] == [1]
        return [self.reactants[0][0]] if single else []

    def arrivals(self) -> Sequence[int]:
        """Return the products that are no reactants."""
        return [slot for slot, _ in self.change if slot not in dict(self.reactants)]

    def lotka_volterra(self) -> LotkaVolterra | None:
        """Return the form of mass action among one or two that changes only its reactants."""
        partners = [slot for slot, order in self.reactants for _ in range(min(order, 3))]
        if self.law is not None or self.unproportional() or len(partners) > 2:
            return None
        width = self.slots.width
        gains, losses, matrix = np.zeros(width), np.zeros(width), np.zeros((width, width))
        for slot, step in self.change:
            if len(partners) == 2:
                matrix[slot, sum(partners) - slot] -= step * self.factor
            else:
                (gains if step > 0 else losses)[slot] += abs(step) * self.factor
        return LotkaVolterra(gains, losses, matrix)

    @property
    def reach(self) -> int:
        """The larger of the numbers of reactants and of products."""
        return max(sum(side.values()) for side in (self.channel.reactants, self.channel.products))

    @property
    def mutation(self) -> Mutation | None:
        """The channel's mutation, if it makes new types."""
        return self.channel.mutation if isinstance(self.channel.mutation, Mutation) else None

    @property
    def mutates(self) -> bool:
        """Whether there are mutants among its newborns."""
        return self.brood > 0

    can_mutate = mutates

    @property
    def culprit(self) -> str:
        """Its channel."""
        return f"the channel {self.channel}"

    def is_parent(self, slot: int) -> bool:
        """Say whether a type is the mutants' parent."""
        return slot == self.parent


def jumps_of(source: int, channel: Channel, slots: Slots, *, idle: bool = False) -> Iterator[Jump]:
    """Yield a channel's jumps, but for those that never fire or, unless `idle`, change no count."""
    positions, mutation = slots.positions, channel.mutation
    change = {positions[name]: step for name, step in net_change(channel).items()}
    whole = Jump(
        source=source,
        slots=slots,
        channel=channel,
        reactants=tuple((positions[name], order) for name, order in channel.reactants.items()),
        change=tuple(change.items()),
        factor=channel.rate if isinstance(channel.rate, float) else 1.0,
    )
    if mutation is None or not whole.factor:
        yield from [whole] * bool(whole.factor and (change or idle))
        return
    parent, newcomer = positions[mutating_types(channel)[0]], slots.width
    if isinstance(mutation, Mutation):
        chances = np.zeros(newcomer + 1)
        chances[newcomer] = chance_of(mutation, slots[parent])
    else:
        chances = transitions(mutation, slots.types)[parent]
    chances[parent] = max(1 - chances.sum(), 0)
    for kinds, chance in _broods(chances, change[parent], channel):
        steps = Counter(change | {parent: 0})
        steps.update(kinds)
        moves = tuple((slot, step) for slot, step in steps.items() if step and slot != newcomer)
        factor, brood = whole.factor * chance, change[parent] - kinds[parent]
        if factor:
            yield attrs.evolve(whole, change=moves, factor=factor, brood=brood, parent=parent)


def random_interventions(interventions: Sequence[Any], slots: Slots) -> list[Jump]:
    """Return a jump for each intervention that comes at a rate."""
    return [
        attrs.evolve(jump, intervention=at)
        for at, one in enumerate(interventions)
        if one.rate is not None
        for jump in jumps_of(-1, Channel([], [], one.rate), slots, idle=True)
    ]


def _broods(chances: Floats, size: int, channel: Channel) -> Iterator[tuple[Counter[int], float]]:
    """Yield each way in which `size` newborns can fall into kinds, with its probability."""
    kinds = np.flatnonzero(chances).tolist()
    if (broods := math.comb(len(kinds) + size - 1, size)) > MAX_BROODS:
        raise ValueError(
            f"the newborns of {channel} can mutate in {broods:,} ways, but the limit is "
            f"{MAX_BROODS:,}; give it fewer newborns"
        )
    for members in itertools.combinations_with_replacement(kinds, size):
        brood = Counter(members)
        logs = (k * math.log(chances[kind]) - math.lgamma(k + 1) for kind, k in brood.items())
        yield brood, math.exp(math.lgamma(size + 1) + sum(logs))
