"""Choosing the box of states: first from the ODE, then from what leaks out of it."""

import contextlib
import functools
import itertools
import math

import attrs
import numpy as np

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.model.network import Network, Start, start_counts
from evoeco.model.stopping import NEVER, Stop
from evoeco.simulation.progress import pulse
from evoeco.theory._field import Field
from evoeco.theory._master import spread
from evoeco.theory._master.building import build_chain
from evoeco.theory._master.chain import Chain
from evoeco.theory._master.linear.arithmetic import exp
from evoeco.theory._master.linear.elimination import Mask
from evoeco.theory._master.process import Process, has_stopped
from evoeco.theory._master.state_box import (
    Box,
    TooManyStatesError,
    coordinates,
    hashes,
    most_states,
    with_total,
)
from evoeco.theory._ode.integrator import steps

_MOST_TYPES = 300
_VAST = 1e15
_FORECAST_STEPS = 400


@attrs.frozen(eq=False, slots=False)
class Truncation:
    """A question to the master equation, and the boxes that suit it.

    Its `start` is a whole state, on which the triggers have acted.
    """

    process: Process
    stop: Stop
    start: Integers
    tolerance: float
    max_states: int | None

    @classmethod
    def of(
        cls,
        network: Network,
        initial: Start,
        stop: Stop,
        *,
        called: str,
        tolerance: float,
        max_states: int | None,
    ) -> "Truncation":
        """Check the arguments of a public function."""
        process = Process(network, stop, called)
        if not 1e-15 <= checks.real(tolerance, "tolerance") <= 0.01:
            raise ValueError(f"tolerance must lie between 1e-15 and 0.01, got {tolerance}")
        if max_states is not None:
            max_states = checks.whole(max_states, "max_states", least=1)
        elif process.width > _MOST_TYPES:
            raise TooManyStatesError(
                f"the network has {process.width:,} types, but the master equation's limit is "
                f"{_MOST_TYPES:,}; use ee.ensemble, or lift the limit by passing max_states="
            )
        start = process.steering.begin(start_counts(network, initial))
        return cls(process, stop, start, float(tolerance), max_states)

    @property
    def field(self) -> Field:
        """The ways in which the counts can change."""
        return self.process.field

    @property
    def counts(self) -> Integers:
        """Those of the start."""
        return self.start[: self.process.width]

    @property
    def is_plain(self) -> bool:
        """Whether the ODE can say where runs go. If not, the box grows from the start alone."""
        return self.process.is_plain and self.stop.condition is None

    def has_stopped(self, states: Integers) -> Mask:
        """Say in which states runs stop."""
        return self.process.has_stopped(self.stop, states)

    def until(self, time: float) -> "Truncation":
        """Return the question with another time limit."""
        self.process.check_limit(time)
        return attrs.evolve(self, stop=attrs.evolve(self.stop, time=time))

    def chain(self, box: Box, more: Integers | None = None) -> Chain:
        """Return the chain within a box, from the start and perhaps from `more` states."""
        roots = self.start[None] if more is None else np.vstack([self.start, more])
        return build_chain(self.process, self.stop, box, roots, self.max_states)

    @functools.cached_property
    def path(self) -> Floats:
        """Some states along the ODE from the start, until it rests or meets the stop."""
        return self._forecast(self.counts.astype(np.float64))

    def first_chain(self, known: Chain | None) -> Chain:
        """Return a chain that holds the start, and if that is cheap also those of a `known` one."""
        # With set times, a chain holds only what can follow from its own start.
        known = None if self.process.steering.scheduled else known
        if known is not None and known.find(self.start) is not None:
            return known
        box = self.first_box()
        if known is not None and not self._stays:
            high = np.maximum(box.high, known.box.high)
            # Further starts are likely to follow, so each type gets room to spare.
            high[:-1] = np.minimum(2 * high[:-1], high[-1])
            both = self._box(np.minimum(box.low, known.box.low), high)
            if both.volume() <= 4 * max(box.volume(), known.box.volume()):
                with contextlib.suppress(TooManyStatesError):
                    return self.chain(both)
        return self.chain(box)

    def first_box(self) -> Box:
        """Return a box around the path of the ODE, so that a hopeless case is known at once."""
        if self._stays:
            return Box(with_total(self.counts), with_total(self.counts))
        path = self.path
        levels = with_total(path)
        least, most = levels.min(axis=0), levels.max(axis=0)
        low, high = least - self._margin(least), most + self._margin(most)
        if self.is_plain and most[-1] == levels[0, -1]:
            rise = spread.overshoot(self.field, path[0], self.tolerance) + self._reach
            high[-1] = min(high[-1], most[-1] + rise)
        if self.is_plain:
            down, up = spread.fluctuations(self.field, self.stop, path[-1], self.tolerance)
            low, high = np.minimum(low, levels[-1] - down), np.maximum(high, levels[-1] + up)
        if self.stop.time == math.inf:
            low[:] = 0
            if self._keeps_total:
                high[:] = self.counts.sum()
        high[:-1][self.field.proportional & (self.counts == 0)] = 0
        return self._box(low, high)

    def widened(self, box: Box, leaks: Floats, allowed: Floats) -> Box:
        """Move out the bounds through which too much leaks, the further the more does."""
        excess = np.log(np.maximum(leaks, 1e-300) * len(leaks)) - np.log(allowed)
        # Tails fall about as fast as a Gaussian's, so the width grows as the root of the digits.
        digits = np.maximum(-np.log(np.maximum(leaks, 1e-300)), 1)
        shares = np.clip(np.sqrt(1 + np.maximum(excess, 0) / digits) - 0.95, 0.15, 0.6)
        if self.process.timed:
            # Such solves are dear, so they are few: the tail is taken to be geometric.
            most = max(4 ** (1 / max(self.room(box)[0], 1)) - 1, 0.6)
            shares = np.clip(excess / digits, 0.15, most)
        moves = (excess > 0) * (shares * np.tile(box.high - box.low, 2) + self._reach + 1)
        down, up = np.split(moves, 2)
        return self._box(box.low - down, box.high + up)

    def covering(self, box: Box, states: Integers) -> Box:
        """Move out the bounds that some states break, with room to spare."""
        most = with_total(states[:, : self.process.width]).max(axis=0, initial=0)
        return self._box(box.low, np.where(most > box.high, 1.1 * most + self._reach, box.high))

    def around_attractors(self, box: Box) -> Box:
        """Widen a box to hold the states in which the ODE settles when it starts far outside.

        Runs may reach such a state once in 1e20, and yet stay long enough to rule the mean time.
        """
        if not self.is_plain:
            return box
        free = self._free(box)
        far = np.minimum(box.high[:-1] * min(100, 1e40 ** (1 / self._reach)), self.stop.size / 2)
        high = box.high.astype(np.float64)
        for raised in np.unique([free, *np.diag(free)[free]], axis=0):
            probe = np.where(raised, far, np.where(free, 0, self.counts))
            if self._has_stopped(probe):
                probe = np.maximum(probe, free)
            end = self._forecast(probe)[-1]
            levels = with_total(end)
            if not self._has_stopped(end) and (levels > box.high).any():
                high = np.maximum(high, (levels + self._margin(levels)) * (box.high > 0))
        return self._box(box.low, high)

    def holds_back(self, box: Box) -> bool:
        """Say whether a limit, or else the ODE, may keep a vast population from staying vast."""
        if self.stop.time < math.inf or self.stop.size < NEVER or not self.is_plain:
            return True
        vast = min(1e12, 1e200 ** (1 / self._reach))
        probe = np.where(self._free(box), vast, self.counts)
        end = self._forecast(probe)[-1]
        return bool(self._has_stopped(end) or end.sum() < probe.sum() / 2)

    def runs_away(self, chain: Chain) -> bool:
        """Say whether a vast population would go on growing, for all that a chain shows."""
        if self.is_plain:
            return not self.until(math.inf).holds_back(chain.box)
        if self.stop.time < math.inf or self.stop.size < NEVER:
            return False
        width = self.process.width
        settings = np.unique(chain.states[:, width:], axis=0)
        vast = np.where(
            self._free(chain.box), int(min(1e12, 1e200 ** (1 / self._reach))), self.counts
        )
        probes = np.column_stack([np.tile(vast, (len(settings), 1)), settings])
        # Triggers and far settings, which the chain has not met, might yet hold runs back.
        steering, drifts = self.process.steering, np.zeros(len(probes))
        ahead = [steering.settled(probes, steering.truths(probes) & False)[0]]
        for move in self.process.moves(probes, (0.0, math.inf)):
            drifts[move.rows] += exp(move.logs) * move.step[..., :width].sum(axis=-1)
            ahead.append(probes[move.rows] + move.step)
        is_known = np.isin(hashes(np.vstack(ahead)[:, width:]), hashes(settings)).all()
        is_left_alone = (ahead[0][:, :width] >= vast).all() and not self.has_stopped(probes).any()
        return bool(is_known and is_left_alone and (drifts >= 0).all())

    def room(self, box: Box) -> tuple[int, int]:
        """Return how many counts vary freely in a box, and the limit on its states."""
        dimensions = len(coordinates(box, self.field.directions[1])[0])
        return dimensions, self.max_states or most_states(dimensions, self.field.width)

    def _free(self, box: Box) -> Mask:
        """Return the types that are present in a box and have no part in a conserved sum."""
        conserved = (abs(self.field.directions[1]) > 1e-9).any(axis=1)
        return np.asarray(~conserved & (box.high[:-1] > 0))

    def _forecast(self, start: Floats) -> Floats:
        """Return some states along the ODE, until it meets the stop."""
        path = [start]
        if self.is_plain and not self._has_stopped(start):
            every = steps(self.field, start, 0, min(self.stop.time, 1e30), tolerance=1e-3)
            for step in itertools.islice(every, _FORECAST_STEPS):
                counts = np.maximum(step.counts, 0)
                if counts.sum() > (most := min(self.stop.size, _VAST)):
                    return np.array([*path, counts * (most / counts.sum())])
                path.append(counts)
                pulse()
                if self._has_stopped(counts) or self.field.is_at_rest(counts):
                    break
        return np.array(path)

    def _has_stopped(self, counts: Floats) -> bool:
        # The total of rounded counts could fall just short of a size that has been reached.
        full = counts.sum() >= self.stop.size * (1 - 1e-12)
        whole = np.rint(np.minimum(counts, _VAST)).astype(np.int64)
        return bool(full or has_stopped(self.stop, self.field.names, whole[None])[0])

    def _margin(self, levels: Floats) -> Floats:
        return spread.margin(levels) + self._reach

    def _box(self, low: Floats | Integers, high: Floats | Integers) -> Box:
        total = int(self.counts.sum())
        size = NEVER if self.process.sets_counts else self.stop.size
        most = total if self._keeps_total else max(size - 1 + self._reach, total)
        upper = np.minimum(np.ceil(np.minimum(high, 10 * _VAST)).astype(np.int64), most)
        return Box(np.maximum(np.floor(low), 0).astype(np.int64), upper)

    @property
    def _stays(self) -> bool:
        """Whether runs stop at their start."""
        return self.stop.time == 0 or bool(self.has_stopped(self.start[None])[0])

    @functools.cached_property
    def _keeps_total(self) -> bool:
        return bool((abs(self.field.directions[0].sum(axis=0)) < 1e-9).all())

    @functools.cached_property
    def _reach(self) -> int:
        """The most individuals that one event needs or makes, interventions apart."""
        return max([2, *(term.reach for term in self.field.terms if term.source >= 0)])
