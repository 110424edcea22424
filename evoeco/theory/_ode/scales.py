"""Which scale suits each count for the time to come.

Most are followed by their logarithm, so that a type returns on time from any depth. One that
starts from zero, or may reach it, is on a linear scale, with a unit of about its coming size.
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco.checks import Floats
from evoeco.theory._ode.switches import Switchboard
from evoeco.theory._wide.numbers import ABYSS, Wide, added, from_logs, logs_of
from evoeco.theory._wide.rates import Rates, net

Mask = NDArray[np.bool_]
_TRIES = 200


@attrs.frozen(eq=False)
class Scales:
    """The scales of all counts.

    Attributes:
        state: The counts, with zero for those that would be used up in no time.
        units: What each is measured in; zero for the types that stay absent.
        linear: Which are on a linear scale.
        emptied: Which are at zero, and lose at once whatever they gain.
    """

    state: Wide
    units: Wide
    linear: Mask
    emptied: Mask


def scales_of(
    rates: Rates, board: Switchboard, helds: Sequence[Floats], state: Wide, begin: float, end: float
) -> Scales:
    """Choose the scales, for all the ways in which the switches may be held."""
    nobody = np.zeros(rates.width, dtype=bool)
    if rates.proportional.all():
        return Scales(state, state, nobody, nobody)
    outlook, logs = _Outlook(rates, board, helds), logs_of(state)
    draining = outlook.drains(logs, (logs > -np.inf) & ~rates.proportional)
    span = math.log(end - begin) - 5
    for _ in range(_TRIES):
        soon, emptied = outlook.after(logs, span)
        if soon is not None:
            break
        if begin and span < math.log(begin) - 34:
            logs = np.where(emptied & draining, -np.inf, logs)
        span -= 4
    else:
        soon, emptied = logs, nobody
    state = np.where(logs == -np.inf, 0, state)
    linear = (draining | (soon > logs + 2)) & (soon > -np.inf) & ~rates.proportional
    linear[-1] |= rates.has_clock
    # Dividing by a power of two leaves a count exactly on a threshold.
    deep, octaves = abs(soon) > 500, np.round(np.clip(soon, -500, 500) / math.log(2))
    units = np.where(deep, from_logs(soon), [2**octaves, 0 * octaves])
    return Scales(state, np.where(linear, units, state), linear, emptied & linear)


class _Outlook:
    """A rough look ahead, in logarithms."""

    def __init__(self, rates: Rates, board: Switchboard, helds: Sequence[Floats]) -> None:
        self._rates, self._board, self._helds = rates, board, helds

    def after(self, logs: Floats, span: float) -> tuple[Floats | None, Mask]:
        """Return the counts after the time `exp(span)`, or None if that is too long to tell.

        The mask is of the types that would be used up by then.
        """
        soon, absent, quiet = logs, logs == -np.inf, 0
        emptied = np.zeros(len(logs), dtype=bool)
        while quiet < 4:
            gains, losses = self._pushes(from_logs(soon[None]), tabled=True)[:, 0] + span
            spent = (losses > soon) & ~emptied
            emptied |= self.drains(soon, spent & absent)
            if (spent & ~emptied).any():
                return None, spent
            fallen = np.log1p(-np.exp(np.fmin(losses - soon, -1)))
            later = np.where(
                absent,
                np.fmax(soon, np.where(soon == -np.inf, np.fmax(gains, losses), gains)),
                np.logaddexp(logs, gains) + fallen,
            )
            if quiet and not (later > soon + 1).any():
                return later, self.drains(later, absent & (later > -np.inf))
            quiet = 0 if ((soon == -np.inf) & (later > soon)).any() else quiet + 1
            soon = later
        return None, emptied

    def drains(self, logs: Floats, asked: Mask) -> Mask:
        """Say which of some types go on losing however rare they become."""
        slots, found = np.flatnonzero(asked), asked.copy()
        if len(slots):
            bottom = logs[logs > -np.inf].min(initial=0) - ABYSS
            points, rows = np.tile(logs, (len(slots), 1)), np.arange(len(slots))
            points[rows, slots] = bottom
            losses = self._pushes(from_logs(points), tabled=False)[1]
            found[slots] = losses[rows, slots] > bottom + ABYSS / 100
        return found

    def _pushes(self, points: Wide, *, tabled: bool) -> Floats:
        """Return the logarithms of the greatest net gain and net loss."""
        board, pushes = self._board, np.full((2, *points.shape[1:]), -np.inf)
        tables = net(self._rates.tabled(points)) if tabled and self._rates.tables else None
        for held in self._helds:
            drift = board.drift.values(*board.inputs(points, held))
            if np.isnan(drift[0]).any():
                drift = board.drift.values(*board.inputs(points, np.nan))
            drift = drift if tables is None else added(drift, tables)
            signs = np.array([drift[0] > 0, drift[0] < 0])
            pushes = np.maximum(pushes, np.where(signs, logs_of(drift), -np.inf))
        return pushes
