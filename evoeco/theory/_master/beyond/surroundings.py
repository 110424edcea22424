"""The states beyond a box that runs may reach, and the rates at a wide sample of them.

The sample holds every state next to the box, every count along each axis for a long way, the counts
that propensities name, and scattered states up to 1e15. Bounds on what happens outside rest on it.
"""

import functools
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import attrs
import numpy as np

from evoeco.checks import Floats, Integers
from evoeco.model.expressions import nodes
from evoeco.model.reactions import law_of
from evoeco.theory._master.building import MOST_SETTINGS, too_many_values
from evoeco.theory._master.chain import Chain
from evoeco.theory._master.intervals import Span
from evoeco.theory._master.linear.elimination import Mask
from evoeco.theory._master.process import FAINTEST, VASTEST
from evoeco.theory._master.state_box import Box, coordinates, hashes, states_in, with_total
from evoeco.theory._master.steering import Due
from evoeco.theory._master.truncation import Truncation

VAST = 10**15
_NO_CAP = 2**62
_SCATTERED, _ALONG_AXES = 3_000, 6_000


class Flow(NamedTuple):
    """What a jump adds to some rows of a sample, and the most and the least that its rate is."""

    step: Integers
    rows: Integers
    most: Floats
    least: Floats


@attrs.frozen(eq=False, slots=False)
class Sample:
    """Some states, their counts, and the jumps from them."""

    states: Integers
    counts: Integers
    moves: list[Flow]

    @classmethod
    def of(cls, truncation: Truncation, states: Integers, times: Span | None = None) -> "Sample":
        """Work out the rates. Those that are no rates, in states that may never occur, are 0."""
        process, states, moves = truncation.process, states[~truncation.has_stopped(states)], []
        for move in process.moves(states, times or (0.0, truncation.stop.time)):
            if (sound := move.logs < np.inf).any():
                _, rows, step, logs, least = move.among(sound)
                most = np.exp(np.clip(logs, FAINTEST, VASTEST))
                lower = most if least is None else np.exp(np.minimum(least, VASTEST))
                moves.append(Flow(step, rows, most, lower))
        return cls(states, states[:, : process.width], moves)

    def landings(self) -> Iterator[Integers]:
        """Yield the states that each jump leads to."""
        return (self.states[one.rows] + one.step for one in self.moves)

    def leaps(self, truncation: Truncation) -> Iterator[tuple[int, Integers, Integers]]:
        """Yield how often each group of interventions is due, and the states before and after."""
        steering = truncation.process.steering
        for due, times in Counter(due for _, due in steering.moments(truncation.stop.time)).items():
            after, wrong = steering.leap(self.states, due)
            yield times, self.states[~wrong], after[~wrong]

    @functools.cached_property
    def flows(self) -> tuple[Floats, Floats]:
        """The most that each type gains and the least that it loses, as `[state, type]`."""
        gains, losses = np.zeros((2, *self.counts.shape))
        for step, rows, most, least in self.moves:
            changes = np.atleast_2d(step)[:, : gains.shape[1]]
            for slot in np.flatnonzero(changes.any(axis=0)):
                gains[rows, slot] += np.maximum(changes[:, slot], 0) * most
                losses[rows, slot] -= np.minimum(changes[:, slot], 0) * least
        return gains, losses

    @functools.cached_property
    def drift(self) -> Floats:
        """The most that each count gains per unit of time, given the rounding of the rates."""
        gains, losses = self.flows
        return gains * (1 + 1e-13) - losses * (1 - 1e-13)

    @functools.cached_property
    def moving(self) -> Mask:
        """The states in which anything can happen."""
        moving = np.zeros(len(self.states), dtype=bool)
        for one in self.moves:
            moving[one.rows] = True
        return moving


class _Region(NamedTuple):
    """Some states that share the values of their variables, and bounds that hold for all such."""

    known: Integers
    domain: Box


class Surroundings:
    """Where the runs from some nodes of a chain can get to, if they leave its box.

    Attributes:
        sample: States outside the box, within bounds that no jump crosses unless it stops a run.
            Each setting of the variables has bounds of its own.
        top: The most that each count, and the total, can be just after a run has left the box.
    """

    def __init__(self, truncation: Truncation, chain: Chain, among: Mask) -> None:
        self._truncation, self._chain = truncation, chain
        self._width, steering = truncation.process.width, truncation.process.steering
        self._moments = steering.moments(truncation.stop.time)
        waiting = chain.unstopped if self._moments else chain.running
        self._known = chain.states[(among & waiting)[~chain.outside]]
        self._inside = dict(self._by_setting(self._known))
        self._regions = {key: self._region(some) for key, some in self._inside.items()}
        self._samples: dict[int, tuple[_Region, Integers, set[int]]] = {}
        leaving = among & (chain.edges.rates_into(chain.outside) > -np.inf)
        edge = Sample.of(truncation, chain.states[leaving[~chain.outside]])
        self._exits, self._leaps = list(edge.landings()), list[Integers]()
        # The first of these are the ways out of the box, and each sample may add others.
        self._open(self._exits)
        if self._moments:
            self._go_through_time()
        self._close(set(self._regions))
        self.top = self._highest([self._known, *self._exits])
        states = [states for _, states, _ in self._samples.values()]
        self.sample = Sample.of(truncation, np.vstack(states))

    @property
    def domain(self) -> Box:
        """Bounds that no jump crosses, but for those that stop a run."""
        lows, highs = zip(*((box.low, box.high) for _, box in self._regions.values()), strict=True)
        return Box(np.min(lows, axis=0), np.max(highs, axis=0))

    @functools.cached_property
    def entries(self) -> Integers:
        """The states of the box in which runs can come back."""
        inside = (one[~self._is_outside(one)] for one in self._landings())
        return np.vstack([self._known[:0], *inside])

    @property
    def has_strange_entries(self) -> bool:
        """Whether the chain lacks some of those states."""
        keys = self._chain.box.keys
        return not np.isin(keys(self.entries), keys(self._chain.states)).all()

    @functools.cached_property
    def whole(self) -> Chain:
        """The chain, with the states of the box that runs reach only by way of the outside."""
        chain = self._chain
        return (
            self._truncation.chain(chain.box, self.entries) if self.has_strange_entries else chain
        )

    @functools.cached_property
    def endings(self) -> Integers:
        """The states in which runs stop or may come to rest, from the sample or next to it."""
        sample, stopped = self.sample, self._truncation.has_stopped
        resting = sample.states[~np.add(*sample.flows).any(axis=1)]
        return np.vstack([resting, *(one[stopped(one)] for one in sample.landings())])

    @property
    def can_end(self) -> bool:
        """Whether runs can stop, or come to rest, outside the box."""
        return bool(len(self.endings))

    def beyond(self) -> Integers:
        """Return the states in which the runs of the sample, and those that leak, may end."""
        exits = np.vstack([self._known[:0], *self._exits, *self._leaps])
        if self._truncation.stop.time < np.inf:
            return np.vstack([self.endings, exits, self.sample.states])
        return np.vstack([self.endings, exits[self._truncation.has_stopped(exits)]])

    def caps(self) -> Floats:
        """Return the most that each count, and the total, can ever be."""
        steps = with_total(self._changes).max(axis=0, initial=0)
        caps = np.minimum(self.domain.high, max(self._truncation.stop.size - 1, 0)) + steps
        if self._truncation.process.sets_counts:
            caps = np.maximum(caps, self._highest([self._known, *self._landings()]))
            caps = np.maximum(caps, self.top) + steps
        return np.where(caps < _NO_CAP / 2, np.minimum(caps, caps[-1]), np.inf)

    def _close(self, settings: set[int]) -> set[int]:
        """Sample some settings and all that they lead to, until no bound gives way."""
        while True:
            for key in sorted(key for key in settings if not self._is_sampled(key)):
                states = self._sampled(region := self._regions[key])
                # With set times it matters which settings follow which, in the box too.
                more = [self._inside[key]] if self._moments and key in self._inside else []
                sample = Sample.of(self._truncation, np.vstack([states, *more]))
                self._samples[key] = region, states, self._open(sample.landings())
            whole = settings.union(*(self._samples[key][2] for key in settings))
            if whole == settings and all(map(self._is_sampled, settings)):
                return settings
            settings = whole

    def _is_sampled(self, key: int) -> bool:
        return key in self._samples and self._samples[key][0] is self._regions[key]

    def _go_through_time(self) -> None:
        """Let the interventions at set times act on the settings that can hold at each."""
        steering = self._truncation.process.steering
        done: dict[tuple[Due, int], tuple[_Region, set[int]]] = {}
        present = {key for key, _ in self._by_setting(self._truncation.start[None])}
        for _, due in self._moments:
            before, present = self._close(present), set()
            for key in before:
                region, outside, _ = self._samples[key]
                if (due, key) not in done or done[due, key][0] is not region:
                    inside = self._inside.get(key, self._known[:0])
                    going = outside[~self._truncation.has_stopped(outside)]
                    exits, leaps = (
                        a[~b] for a, b in (steering.leap(one, due) for one in (inside, going))
                    )
                    self._exits += [exits] * bool(len(exits))
                    self._leaps += [leaps] * bool(len(leaps))
                    done[due, key] = region, self._open([exits, leaps])
                present |= done[due, key][1]

    def _landings(self) -> Iterator[Integers]:
        yield from self.sample.landings()
        yield from self._leaps

    def _levels(self, states: Integers) -> Integers:
        return with_total(states[:, : self._width])

    def _highest(self, groups: list[Integers]) -> Integers:
        return np.asarray(np.max([self._levels(one).max(axis=0) for one in groups], axis=0))

    def _region(self, states: Integers) -> _Region:
        levels = self._levels(states)
        return _Region(states, Box(levels.min(axis=0), levels.max(axis=0)))

    def _by_setting(self, states: Integers) -> Iterator[tuple[int, Integers]]:
        keys = hashes(states[:, self._width :])
        return ((key, states[keys == key]) for key in np.unique(keys).tolist())

    def _sampled(self, region: _Region) -> Integers:
        counts = np.vstack([self._next_to_the_box(region.domain), self._scattered(region)])
        inside = ~region.domain.breaches(counts).any(axis=1) & self._on_lattice(counts)
        counts = counts[inside & self._is_outside(counts)]
        values = np.tile(region.known[0, self._width :], (len(counts), 1))
        return np.column_stack([counts, values])

    def _is_outside(self, states: Integers) -> Mask:
        return np.asarray(self._chain.box.breaches(states).any(axis=1))

    def _on_lattice(self, counts: Integers) -> Mask:
        """Say where a count or the total differs from a known one by what events can add up to."""
        units = np.gcd.reduce(with_total(self._changes), axis=0).clip(1)
        return np.asarray(~(with_total(counts - self._known[0, : self._width]) % units).any(axis=1))

    @property
    def _changes(self) -> Integers:
        return self._truncation.process.changes

    @functools.cached_property
    def _landmarks(self) -> Floats:
        """The numbers in the expressions and variables, near which a rate may change abruptly."""
        process = self._truncation.process
        terms = process.field.terms
        written = [one for one in terms if one.per_capita() is None and one.selection() is None]
        laws = [law_of(channel) for term in written for channel in term.channels()]
        laws += process.expressions(self._truncation.stop)
        parts = [node for law in laws if law is not None for node in nodes(law)]
        numbers = [abs(node.value) for node in parts if node.operation == "number"]
        numbers += np.unique(abs(process.steering.values(self._known))).tolist()
        return np.unique(np.rint(np.clip([0.0, *numbers], 0, VAST)))

    def _open(self, jumps: Iterable[Integers]) -> set[int]:
        """Take away the bounds that jumps cross, and return the settings in which runs go on.

        A lower bound first gives way to 1.
        """
        regions, entered = self._regions, set()
        for landings in jumps:
            for key, states in self._by_setting(landings[~self._truncation.has_stopped(landings)]):
                met = self._region(states)
                known, old = regions.setdefault(key, met)
                below, above = met.domain.low < old.low, met.domain.high > old.high
                if below.any() or above.any():
                    low = np.where(below, np.minimum(met.domain.low, 1), old.low)
                    regions[key] = _Region(known, Box(low, np.where(above, _NO_CAP, old.high)))
                entered.add(key)
                if len(regions) > MOST_SETTINGS:
                    settings = np.array([one.known[0] for one in regions.values()])
                    raise too_many_values(self._truncation.process, settings)
        return entered

    @functools.cached_property
    def _near(self) -> Integers:
        box, field = self._chain.box, self._truncation.field
        states = states_in(box, self._known[0, : self._width], field.directions[1], _NO_CAP)
        levels, reach = with_total(states), abs(with_total(self._changes)).max(axis=0)
        close = (levels + reach > box.high) | ((levels - reach < box.low) & (box.low > 0))
        return np.asarray(states[close.any(axis=1)])

    def _next_to_the_box(self, domain: Box) -> Integers:
        """Return the states from which one event could lead into the box."""
        shifted = (self._near - step for step in self._changes)
        allowed = (one[~domain.breaches(one).any(axis=1)] for one in shifted)
        return np.vstack([one[self._is_outside(one)] for one in allowed])

    def _scattered(self, region: _Region) -> Integers:
        """Return known states with some counts changed, so that their conserved sums stay."""
        box, domain, random = self._chain.box, region.domain, np.random.default_rng(0)
        known, low = region.known[:, : self._width], domain.low[:-1]
        most = min(domain.high[-1], self._truncation.stop.size - 1, VAST)
        high = np.maximum(np.minimum(domain.high[:-1], most), low)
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
