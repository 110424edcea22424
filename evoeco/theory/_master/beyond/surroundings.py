"""The states beyond a box that runs may reach, and the rates at a wide sample of them.

The sample holds every state next to the box, every count along each axis for a long way, the counts
that propensities name, and scattered states up to 1e15. Bounds on what happens outside rest on it.
"""

import functools

import attrs
import numpy as np

from evoeco.checks import Floats, Integers
from evoeco.model.expressions import nodes
from evoeco.model.reactions import law_of
from evoeco.theory._master.chain import Chain, has_stopped, jumps_from
from evoeco.theory._master.linear.elimination import Mask
from evoeco.theory._master.state_box import Box, coordinates, states_in, with_total
from evoeco.theory._master.truncation import Truncation

VAST = 10**15
_NO_CAP = 2**62
_SCATTERED, _ALONG_AXES = 3_000, 6_000


@attrs.frozen(eq=False, slots=False)
class Sample:
    """Some states, and for each change the rows of those in which it happens, with its rates."""

    states: Integers
    moves: list[tuple[Integers, Integers, Floats]]

    @classmethod
    def of(cls, truncation: Truncation, states: Integers) -> "Sample":
        """Work out the rates. Those that are no rates, in states that may never occur, are 0."""
        field = truncation.field
        states = states[~has_stopped(truncation.stop, field.names, states)]
        moves = []
        for _, change, rows, logs in jumps_from(field, states):
            if (sound := logs < np.inf).any():
                rates = np.exp(np.clip(logs[sound], -690, 400))
                moves.append((field.vector(change).astype(np.int64), rows[sound], rates))
        return cls(states, moves)

    @functools.cached_property
    def flows(self) -> tuple[Floats, Floats]:
        """Each type's rates of gain and of loss, as `[state, type]`."""
        gains, losses = np.zeros((2, *self.states.shape))
        for change, rows, rates in self.moves:
            for slot in np.flatnonzero(change):
                (gains if change[slot] > 0 else losses)[rows, slot] += abs(change[slot]) * rates
        return gains, losses

    @functools.cached_property
    def drift(self) -> Floats:
        """The most that each count gains per unit of time, given the rounding of the rates."""
        gains, losses = self.flows
        return gains * (1 + 1e-13) - losses * (1 - 1e-13)

    @functools.cached_property
    def moving(self) -> Mask:
        """The states in which anything can happen."""
        return np.asarray(np.add(*self.flows).any(axis=1))


class Surroundings:
    """Where the runs from some nodes of a chain can get to, if they leave its box.

    Attributes:
        domain: Bounds that no jump crosses, but for those that stop a run.
        sample: States of the domain outside the box.
        top: The most that each count, and the total, can be just after a run has left the box.
    """

    def __init__(self, truncation: Truncation, chain: Chain, among: Mask) -> None:
        self._truncation, self._chain = truncation, chain
        self._known = chain.states[(among & chain.running)[~chain.outside]]
        leaving = among & (chain.edges.rates_into(chain.outside) > -np.inf)
        edge = Sample.of(truncation, chain.states[leaving[~chain.outside]])
        # The first of these are the ways out of the box, and each sample may add others.
        levels = with_total(self._known)
        self.domain = self._opened(Box(levels.min(axis=0), levels.max(axis=0)), edge)
        landings = [
            with_total(edge.states[rows] + step).max(axis=0) for step, rows, _ in edge.moves
        ]
        self.top = np.max([levels.max(axis=0), *landings], axis=0)
        while True:
            states = np.vstack([self._next_to_the_box(), self._scattered()])
            inside = ~self.domain.breaches(states).any(axis=1) & self._on_lattice(states)
            self.sample = Sample.of(truncation, states[inside & self._is_outside(states)])
            before, self.domain = self.domain, self._opened(self.domain, self.sample)
            if (before.low == self.domain.low).all() and (before.high == self.domain.high).all():
                break

    @functools.cached_property
    def entries(self) -> Integers:
        """The states of the box in which runs can come back."""
        landings = [self.sample.states[rows] + step for step, rows, _ in self.sample.moves]
        states = np.vstack([self._known[:0], *landings])
        return states[~self._is_outside(states)]

    @property
    def has_strange_entries(self) -> bool:
        """Whether the chain lacks some of those states."""
        keys = self._chain.box.keys
        return not np.isin(keys(self.entries), keys(self._chain.states)).all()

    @functools.cached_property
    def can_end(self) -> bool:
        """Whether runs can stop, or come to rest, outside the box."""
        sample, truncation = self.sample, self._truncation
        return not sample.moving.all() or any(
            has_stopped(truncation.stop, truncation.field.names, sample.states[rows] + step).any()
            for step, rows, _ in sample.moves
        )

    def caps(self) -> Floats:
        """Return the most that each count, and the total, can ever be."""
        steps = with_total(self._changes).max(axis=0, initial=0)
        caps = np.minimum(self.domain.high, max(self._truncation.stop.size - 1, 0)) + steps
        return np.where(caps < _NO_CAP / 2, np.minimum(caps, caps[-1]), np.inf)

    def _is_outside(self, states: Integers) -> Mask:
        return np.asarray(self._chain.box.breaches(states).any(axis=1))

    def _on_lattice(self, states: Integers) -> Mask:
        """Say where a count or the total differs from a known one by what events can add up to."""
        units = np.gcd.reduce(with_total(self._changes), axis=0).clip(1)
        return np.asarray(~(with_total(states - self._known[0]) % units).any(axis=1))

    @functools.cached_property
    def _changes(self) -> Integers:
        field = self._truncation.field
        nowhere = np.zeros((0, field.width))
        changes = {one for term in field.terms for one, _ in term.moves(nowhere, limit=False)}
        return np.array([field.vector(one) for one in sorted(changes)], dtype=np.int64)

    @functools.cached_property
    def _landmarks(self) -> Floats:
        """The numbers in the propensities, near which a rate may change abruptly."""
        terms = self._truncation.field.terms
        written = [one for one in terms if one.per_capita() is None and one.selection() is None]
        laws = [law_of(channel) for term in written for channel in term.channels()]
        parts = [node for law in laws if law is not None for node in nodes(law)]
        numbers = [abs(node.value) for node in parts if node.operation == "number"]
        return np.unique(np.rint(np.clip([0.0, *numbers], 0, VAST)))

    def _opened(self, domain: Box, sample: Sample) -> Box:
        """Take away the bounds that a jump crosses. A lower one first gives way to 1."""
        stop, names = self._truncation.stop, self._truncation.field.names
        low, high = domain.low, domain.high
        for step, rows, _ in sample.moves:
            after = sample.states[rows] + step
            after = after[domain.breaches(after).any(axis=1)]
            levels = with_total(after[~has_stopped(stop, names, after)])
            least = levels.min(axis=0, initial=_NO_CAP)
            low = np.where(least < low, np.minimum(least, 1), low)
            high = np.where(levels.max(axis=0, initial=0) > high, _NO_CAP, high)
        return Box(low, high)

    @functools.cached_property
    def _near(self) -> Integers:
        box, field = self._chain.box, self._truncation.field
        states = states_in(box, self._known[0], field.directions[1], _NO_CAP)
        levels, reach = with_total(states), abs(with_total(self._changes)).max(axis=0)
        close = (levels + reach > box.high) | ((levels - reach < box.low) & (box.low > 0))
        return np.asarray(states[close.any(axis=1)])

    def _next_to_the_box(self) -> Integers:
        """Return the states from which one event could lead into the box."""
        shifted = (self._near - step for step in self._changes)
        allowed = (one[~self.domain.breaches(one).any(axis=1)] for one in shifted)
        return np.vstack([one[self._is_outside(one)] for one in allowed])

    def _scattered(self) -> Integers:
        """Return known states with some counts changed, so that their conserved sums stay."""
        box, known, random = self._chain.box, self._known, np.random.default_rng(0)
        low = self.domain.low[:-1]
        most = min(self.domain.high[-1], self._truncation.stop.size - 1, VAST)
        high = np.maximum(np.minimum(self.domain.high[:-1], most), low)
        spans = Box(np.append(low, 0), np.append(high, 0))
        free, bound, slopes = coordinates(spans, self._truncation.field.directions[1])
        low, high, sizes = low[free], high[free], np.minimum(box.high[free], box.high[-1]) + 1.0
        shape = _SCATTERED, len(free)
        scales = (1.0 + most) ** random.random((_SCATTERED, 1)) ** 3
        kinds = [
            low + random.integers(0, 3, shape),
            random.random(shape) * sizes * scales,
            random.random(shape) * sizes * scales,
            (sizes * scales) ** random.random(shape),
            random.choice(self._landmarks, shape) + random.choice([-1, 0, 0, 0, 1], shape),
        ]
        bases = [known[random.integers(len(known), size=_SCATTERED)]]
        # In every other state all the counts are of one kind.
        choices = random.integers(0, len(kinds) + 1, shape)
        choices[::2] = choices[::2, :1]
        values = [np.choose(choices, [bases[0][:, free], *kinds])]
        for axis in range(len(free)):
            each = known[:, free[axis]].max() + np.arange(_ALONG_AXES // len(free) ** 2 + 1)
            spaced = np.geomspace(1, high[axis] + 1, len(each) // 6 + 20)
            counts = np.concatenate([each, spaced, *(self._landmarks + k for k in (-1, 0, 1))])
            bases.append(known[random.integers(len(known), size=len(counts))])
            values.append(np.where(np.arange(len(free)) == axis, counts[:, None], low))
        states = np.vstack(bases)
        shifts = np.clip(np.vstack(values), low, high).astype(np.int64) - states[:, free]
        follow = shifts @ slopes.T
        states[:, free] += shifts
        states[:, bound] += np.rint(follow).astype(np.int64)
        whole = abs(follow - np.rint(follow)) < 1e-4 + 1e-14 * abs(follow)
        return np.asarray(states[whole.all(axis=1)])
