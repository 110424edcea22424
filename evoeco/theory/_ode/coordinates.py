"""An ODE as the solver sees it, from one restart to the next."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from evoeco.checks import Floats
from evoeco.theory._ode.scales import Mask, scales_of
from evoeco.theory._ode.sliding import Blend, Slide, corners, held_at
from evoeco.theory._ode.switches import FAINT, Switchboard
from evoeco.theory._wide._evaluator import Chart, Curve
from evoeco.theory._wide.numbers import Wide, logs_of, plain, ratio
from evoeco.theory._wide.rates import Rates, net

# How far beside a threshold its two sides are looked at.
_BESIDE = 1e-9


class Coordinates:
    """The counts that can change, each on its scale, and the switches as they are held.

    Args:
        rates: The ODE.
        board: Its switches.
        state: The counts.
        times: When the solver starts, and when it will end.
        slides: The thresholds that the state is known to stay on.
        flipped: The values of the switches that have just flipped, whatever rounding says.

    Attributes:
        start: The coordinates y of the counts.
        linear: Which of them are on a linear scale.
        slides: Those that were given, and the types that are held at zero.
        curve: The path within the latest step.
    """

    def __init__(
        self,
        rates: Rates,
        board: Switchboard,
        state: Wide,
        times: tuple[float, float],
        slides: Sequence[Slide],
        flipped: Mapping[int, float],
    ) -> None:
        self.rates, self.board, self.slides = rates, board, list(slides)
        held = board.positions_at(state) if board.size else np.zeros(0)
        held[list(flipped)] = list(flipped.values())
        held[board.gates | self._followers()] = np.nan
        helds = [held_at(one, slides, held.copy()) for one in corners(slides, board.together)]
        scales = scales_of(rates, board, helds, state, *times)
        self.state, self.moving = scales.state, np.flatnonzero(scales.units[0])
        self._emptied = scales.emptied
        self.linear, self.units = scales.linear[self.moving], scales.units[:, self.moving]
        self.start = np.where(self.linear, ratio(self.state[:, self.moving], self.units), 0)
        self._inputs = np.concatenate([scales.units[0], np.full(board.size, np.nan)])
        self.held = self._inputs[rates.width :]
        self.chart = Chart(
            board.drift, board.gauges, self._inputs, scales.units[1].copy(), self.moving,
            ~self.linear, rates.width,
        )  # fmt: skip
        if board.size and len(self.moving):
            self.held[:] = self.positions(self.start)
            self.held[list(flipped)] = list(flipped.values())
        self.slides += map(self._at_zero, np.flatnonzero(scales.emptied).tolist())
        self.slides = [slide for slide in self.slides if len(slide.members)]
        self.held[self._followers()] = np.nan
        watched = ~(board.gates | self._sliding() | self._followers())
        units = np.where(scales.linear, plain(scales.units), 0)
        limits = board.limits(self.state, self.held, watched, units)
        self.curve = Curve(self.chart, self.start, limits, FAINT)
        self._free = self._with_tables if rates.tables else self.chart.slope
        self._blend = self.slides and Blend(
            self.slides, board.together, self.held, self._free, self._normal
        )
        self.slope: Callable[[float, Floats], Floats] = self._slid if self.slides else self._free

    def point(self, y: Floats) -> Wide:
        """Return the counts at some coordinates, however deep."""
        point = self.chart.point(y)
        point[:, self.moving[self.linear & (y <= 1e-50)]] = 0
        return point

    def departed(self) -> Wide:
        """Return the counts an instant after the start, when those that flow in are above zero."""
        point = self.chart.point(self.start)
        point[:, self._emptied] = 0
        return point

    def jacobian(self, time: float, y: Floats) -> Floats:
        """Return the derivative of dy/dt, unless there are slides."""
        matrix = self.chart.jacobian(time, y)
        if self.rates.tables:
            point, stretch = self.chart.point(y), logs_of(self._stretch(y))
            gains, losses = self.rates.table_slopes(np.minimum(plain(point), 1e130), self.moving)
            slopes = (gains - losses)[self.moving]
            tabled = np.sign(slopes) * np.exp(np.log(abs(slopes)) + stretch - stretch[:, None])
            tabled -= np.diag(np.where(self.linear, 0, self._tabled(y)))
            matrix += np.nan_to_num(tabled, posinf=0, neginf=0)
        return matrix

    def readings(self, y: Floats) -> Floats:
        """Return the gauges' values with no switch held."""
        held, self.held[:] = self.held.copy(), np.nan
        readings = self.chart.readings(y)
        self.held[:] = held
        return readings

    def positions(self, y: Floats) -> Floats:
        """Return the values that the switches take by themselves."""
        return self.board.positions(self.readings(y))

    def lasting(self, y: Floats) -> list[Slide]:
        """Return the slides that still hold the state."""
        holds = self._blend.motion(0, y)[1] if self._blend else ()
        return [slide for slide, lasts in zip(self.slides, holds, strict=True) if lasts]

    def crossing(self, y: Floats, gauge: int) -> tuple[dict[int, float], list[Slide]]:
        """Return the switches that have flipped at a threshold, and the slide on it, if any."""
        free, held = ~(self._sliding() | self._followers()), self.held.copy()
        reached = self.positions(y)
        flipped = {at: reached[at] for at in np.flatnonzero(free & (reached != held)).tolist()}
        normal = self.chart.normal(y, gauge)
        aside = _BESIDE * np.sign(normal) * np.where(self.linear, abs(y), 1)
        sides = [np.where(free, self.positions(y + way * aside), held) for way in (-1, 1)]
        pushes = []
        for side in sides:
            self.held[:] = side
            pushes.append(normal @ self.slope(0, y))
        self.held[:] = held
        return flipped, [Slide.between(*sides, gauge=gauge)] * bool(pushes[0] > 0 > pushes[1])

    def _sliding(self) -> Mask:
        mask = np.zeros(self.board.size, dtype=bool)
        for slide in self.slides:
            mask[slide.members] = True
        return mask

    def _followers(self) -> Mask:
        """Return the switches whose gauges jump with a slide. They cannot be held."""
        sliding = set(np.flatnonzero(self._sliding()).tolist())
        return np.array([bool(one & sliding) for one in self.board.within], dtype=bool)

    def _at_zero(self, slot: int) -> Slide:
        point = self.chart.point(self.start)
        above = self.board.positions_at(point)
        point[:, slot] = 0
        return Slide.between(self.board.positions_at(point), above, slot=slot)

    def _normal(self, y: Floats, slide: Slide) -> Floats:
        if slide.slot < 0:
            return self.chart.normal(y, slide.gauge)
        return np.asarray(self.moving == slide.slot, dtype=np.float64)

    def _slid(self, time: float, y: Floats) -> Floats:
        assert self._blend
        slope, holds = self._blend.motion(time, y)
        for slide, lasts in zip(self.slides, holds, strict=True):
            if lasts and slide.slot >= 0:
                slope[self.moving == slide.slot] = 0
        return slope

    def _stretch(self, y: Floats) -> Wide:
        return np.where(self.linear, self.units, self.chart.point(y)[:, self.moving])

    def _tabled(self, y: Floats) -> Floats:
        point = self.chart.point(y)
        drift = net(self.rates.tabled(point[:, None]))[:, 0, self.moving]
        stretch = np.where(self.linear, self.units, point[:, self.moving])
        return np.clip(ratio(drift, stretch), -1e150, 1e150)

    def _with_tables(self, time: float, y: Floats) -> Floats:
        return self.chart.slope(time, y) + self._tabled(y)
