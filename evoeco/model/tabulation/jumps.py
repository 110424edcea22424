"""The term of one plain channel."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import ClassVar

import attrs
import numpy as np

from evoeco.checks import Floats
from evoeco.model.algebra.wide_range import log_of
from evoeco.model.expressions import Expression, as_expression, count, evaluate, where
from evoeco.model.mutation import Mutation, transitions
from evoeco.model.reactions import Channel, mutating_types, net_change
from evoeco.model.tabulation.slots import Slots
from evoeco.model.tabulation.terms import Change, Kernel, LotkaVolterra, Term
from evoeco.model.tabulation.weights import Numbers

MAX_BROODS = 10_000


@attrs.frozen(eq=False, kw_only=True)
class Jump(Term):
    """The counts step by `change`, at `factor` times a base rate.

    The base rate is `channel.propensity` if there is one, or else the product of the reactants'
    falling factorials. It is zero while a reactant is lacking. A channel that mutates has one
    Jump for each number and kind of mutants.

    Attributes:
        reactants: Pairs of a slot and the number that take part.
        brood: The number of mutants. If they are of new types, `change` leaves them out.
        parent: The slot of the mutants' parent.
    """

    kernel: ClassVar[Kernel] = Kernel.JUMP

    channel: Channel
    reactants: Change
    change: Change
    factor: float
    brood: int = 0
    parent: int = -1

    def moves(self, counts: Numbers, *, limit: bool) -> Iterator[tuple[Change, Numbers]]:
        """Yield its one change."""
        rates = np.full(len(counts), self.factor, dtype=counts.dtype)
        if self.channel.propensity is not None:
            by_name = {name: counts[:, slot] for name, slot in self.slots.positions.items()}
            rates = rates * evaluate(self.channel.propensity, by_name)
        for slot, order in self.reactants:
            if self.channel.propensity is not None:
                rates[counts[:, slot] <= (0 if limit else order - 1)] = 0
                continue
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
            if self.channel.propensity is not None and faint.any():
                by_name = {name: counts[faint, slot] for name, slot in self.slots.positions.items()}
                logs[faint] = math.log(self.factor) + log_of(self.channel.propensity, by_name)
            yield change, logs

    def channels(self) -> Iterator[Channel]:
        """Yield the channel that it is a part of."""
        yield self.channel

    def formulas(self) -> list[tuple[Change, Expression]]:
        """Return its one change."""
        law = self.channel.propensity
        rate = as_expression(self.factor) if law is None else self.factor * law
        for slot, order in self.reactants:
            number = count(self.slots[slot])
            if self.channel.propensity is None:
                rate = rate * (number if order == 1 else number**order)
            else:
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
        single = self.channel.propensity is None and [order for _, order in self.reactants] == [1]
        return [self.reactants[0][0]] if single else []

    def arrivals(self) -> Sequence[int]:
        """Return the products that are no reactants."""
        return [slot for slot, _ in self.change if slot not in dict(self.reactants)]

    def lotka_volterra(self) -> LotkaVolterra | None:
        """Return the form of mass action among one or two that changes only its reactants."""
        partners = [slot for slot, order in self.reactants for _ in range(min(order, 3))]
        if self.unproportional() or len(partners) > 2:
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


def jumps_of(source: int, channel: Channel, slots: Slots) -> Iterator[Jump]:
    """Yield the jumps of a channel, without those that never fire or that do nothing."""
    positions, mutation = slots.positions, channel.mutation
    change = {positions[name]: step for name, step in net_change(channel).items()}
    whole = Jump(
        source=source,
        slots=slots,
        channel=channel,
        reactants=tuple((positions[name], order) for name, order in channel.reactants.items()),
        change=tuple(change.items()),
        factor=1.0 if channel.rate is None else channel.rate,
    )
    if mutation is None or not whole.factor:
        yield from [whole] * bool(whole.factor and change)
        return
    parent, newcomer = positions[mutating_types(channel)[0]], slots.width
    if isinstance(mutation, Mutation):
        chances = np.zeros(newcomer + 1)
        chances[newcomer] = mutation.probability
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
