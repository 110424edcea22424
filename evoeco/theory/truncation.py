"""Choosing the box of states: first from the ODE, then from what leaks out of it."""

import contextlib
import functools
import itertools
import math

import attrs
import numpy as np
from scipy import linalg

from evoeco.model.checks import Floats, Integers
from evoeco.model.stopping import NEVER, Stop
from evoeco.model.tabulation.terms import GroupDeaths, Jump
from evoeco.theory.chain import Chain, Mask, build_chain, has_stopped
from evoeco.theory.field import Field
from evoeco.theory.integration import steps
from evoeco.theory.lattice import Box, TooManyStatesError, with_total

_VAST = 1e15
_FORECAST_STEPS = 400
_MOST_FLUCTUATING = 20


@attrs.frozen(eq=False, slots=False)
class Truncation:
    """A question to the master equation, and the boxes that suit it."""

    field: Field
    stop: Stop
    start: Integers
    tolerance: float
    max_states: int | None

    def chain(self, box: Box) -> Chain:
        """Return the chain within a box."""
        return build_chain(self.field, self.stop, box, self.start, self.max_states)

    def first_chain(self, known: Chain | None) -> Chain:
        """Return a chain that holds the start, and if that is cheap also those of a `known` one."""
        if known is not None and known.find(self.start) is not None:
            return known
        box = self.first_box()
        if known is not None and not self._stays:
            high = np.maximum(box.high, known.box.high)
            # Further starts are likely to follow, so each type gets room to spare.
            high[:-1] = np.minimum(2 * high[:-1], high[-1])
            both = self._box(np.minimum(box.low, known.box.low) * 1.0, high * 1.0)
            if both.volume() <= 4 * max(box.volume(), known.box.volume()):
                with contextlib.suppress(TooManyStatesError):
                    return self.chain(both)
        return self.chain(box)

    def first_box(self) -> Box:
        """Return a box around the path of the ODE, so that a hopeless case is known at once."""
        if self._stays:
            return Box(with_total(self.start), with_total(self.start))
        path = self._forecast(self.start.astype(np.float64))
        levels = with_total(path)
        least, most = levels.min(axis=0), levels.max(axis=0)
        low, high = least - self._margin(least), most + self._margin(most)
        down, up = self._fluctuations(path[-1])
        low, high = np.minimum(low, levels[-1] - down), np.maximum(high, levels[-1] + up)
        if self.stop.time == math.inf:
            low[:] = 0
            if self._keeps_total:
                high[:] = self.start.sum()
        high[:-1][self.field.proportional & (self.start == 0)] = 0
        return self._box(low, high)

    def widened(self, box: Box, leaks: Floats, allowed: Floats) -> Box:
        """Move out the bounds through which too much leaks, the further the more does."""
        excess = np.log(np.maximum(leaks, 1e-300) * len(leaks)) - np.log(allowed)
        # Tails fall about as fast as a Gaussian's, so the width grows as the root of the digits.
        digits = np.maximum(-np.log(np.maximum(leaks, 1e-300)), 1)
        shares = np.clip(np.sqrt(1 + np.maximum(excess, 0) / digits) - 0.95, 0.15, 0.6)
        moves = (excess > 0) * (shares * np.tile(box.high - box.low, 2) + self._reach + 1)
        down, up = np.split(moves, 2)
        return self._box(box.low - down, box.high + up)

    def around_attractors(self, box: Box) -> Box:
        """Widen a box to hold the states in which the ODE settles when it starts far outside.

        Runs may reach such a state once in 1e20, and yet stay long enough to rule the mean time.
        """
        free = self._free(box)
        far = np.minimum(box.high[:-1] * min(100, 1e40 ** (1 / self._reach)), self.stop.size / 2)
        high = box.high.astype(np.float64)
        for raised in np.unique([free, *np.diag(free)[free]], axis=0):
            probe = np.where(raised, far, np.where(free, 0, self.start))
            if self._has_stopped(probe):
                probe = np.maximum(probe, free)
            end = self._forecast(probe)[-1]
            levels = with_total(end)
            if not self._has_stopped(end) and (levels > box.high).any():
                high = np.maximum(high, (levels + self._margin(levels)) * (box.high > 0))
        return self._box(box.low.astype(np.float64), high)

    def holds_back(self, box: Box) -> bool:
        """Say whether a limit, or else the ODE, keeps a vast population from staying vast."""
        if self.stop.time < math.inf or self.stop.size < NEVER:
            return True
        vast = min(1e12, 1e200 ** (1 / self._reach))
        probe = np.where(self._free(box), vast, self.start)
        end = self._forecast(probe)[-1]
        return bool(self._has_stopped(end) or end.sum() < probe.sum() / 2)

    def _fluctuations(self, end: Floats) -> tuple[Floats, Floats]:
        """Estimate how far below and above the ODE's end the counts and their total will stray.

        It uses the linear-noise approximation, and gives zeros where that does not apply.
        """
        present, nothing = np.flatnonzero(end > 0), np.zeros(len(end) + 1)
        if not len(present) or len(end) > _MOST_FLUCTUATING:
            return nothing, nothing
        with np.errstate(all="ignore"):
            both = np.array([self.field.jacobian(end), self.field.noise(end)])
        jacobian, noise = both[:, present][:, :, present]
        # Along a neutral direction the variance grows only as long as runs last.
        damping = max(0.5 / self.stop.time, 1e-4 * abs(jacobian).max())
        if not np.isfinite([jacobian, noise]).all() or not 0 < damping < _VAST:
            return nothing, nothing
        if np.linalg.eigvals(jacobian).real.max() > damping / 2:
            return nothing, nothing
        sums = with_total(np.eye(len(end)))[present].T
        damped = jacobian - damping * np.eye(len(present))
        covariances = sums @ linalg.solve_continuous_lyapunov(damped, -noise)
        deviations = np.sqrt(np.maximum((covariances * sums).sum(axis=1), 1e-100))
        depth = math.sqrt(self._barrier(end, deviations) ** 2 - 2 * math.log(self.tolerance))
        # As one count rises others fall, and the approximation ends where one of them meets zero.
        falls = (-covariances * (depth / deviations)[:, None] / (end[present] + 1e-9)).max(axis=1)
        rises = depth * deviations / np.maximum(falls, 1)
        return depth * deviations, rises + (falls > 1) * self._margin(with_total(end) + rises)

    def _barrier(self, end: Floats, deviations: Floats) -> float:
        """Return how many standard deviations lie between the ODE's end and the nearest stop.

        Runs that must stray that far one way before they stop have the time to do so every way.
        """
        stop, levels = self.stop, with_total(end)
        if stop.time < math.inf or not stop.awaits_outcome or self._has_stopped(end):
            return 0.0
        every = stop.fixation or stop.any_loss or stop.groups is not None
        watched = np.array([every or name in stop.losses for name in self.field.names] + [True])
        levels[-1] = min(levels[-1], stop.size - levels[-1])
        return float((levels / deviations)[watched & (levels > 0)].min())

    def _free(self, box: Box) -> Mask:
        """Return the types that are present in a box and have no part in a conserved sum."""
        conserved = (abs(self.field.directions[1]) > 1e-9).any(axis=1)
        return np.asarray(~conserved & (box.high[:-1] > 0))

    def _forecast(self, start: Floats) -> Floats:
        """Return some states along the ODE, until it meets the stop."""
        path = [start]
        if not self._has_stopped(start):
            every = steps(self.field, start, 0, min(self.stop.time, 1e30), tolerance=1e-3)
            for step in itertools.islice(every, _FORECAST_STEPS):
                counts = np.maximum(step.counts, 0)
                if counts.sum() > (most := min(self.stop.size, _VAST)):
                    return np.array([*path, counts * (most / counts.sum())])
                path.append(counts)
                if self._has_stopped(counts) or self.field.is_at_rest(counts):
                    break
        return np.array(path)

    def _has_stopped(self, counts: Floats) -> bool:
        # The total of rounded counts could fall just short of a size that has been reached.
        full = counts.sum() >= self.stop.size * (1 - 1e-12)
        whole = np.rint(np.minimum(counts, _VAST)).astype(np.int64)
        return bool(full or has_stopped(self.stop, self.field.names, whole[None])[0])

    def _margin(self, levels: Floats) -> Floats:
        return np.asarray(4 * np.sqrt(levels) + self._reach + 3)

    def _box(self, low: Floats, high: Floats) -> Box:
        total = int(self.start.sum())
        most = total if self._keeps_total else max(self.stop.size - 1 + self._reach, total)
        upper = np.minimum(np.ceil(np.minimum(high, 10 * _VAST)).astype(np.int64), most)
        return Box(np.maximum(np.floor(low), 0).astype(np.int64), upper)

    @property
    def _stays(self) -> bool:
        """Whether runs stop at their start."""
        return self.stop.time == 0 or self._has_stopped(self.start.astype(np.float64))

    @functools.cached_property
    def _keeps_total(self) -> bool:
        return bool((abs(self.field.directions[0].sum(axis=0)) < 1e-9).all())

    @functools.cached_property
    def _reach(self) -> int:
        """The most individuals that one event needs or makes."""
        sizes = [2]
        for term in self.field.terms:
            if isinstance(term, Jump):
                sides = term.channel.reactants, term.channel.products
                sizes += [sum(side.values()) for side in sides]
            elif isinstance(term, GroupDeaths):
                sizes.append(int(term.groups[0].sum()) + 1)
        return max(sizes)
