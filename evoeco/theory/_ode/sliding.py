"""Motion along a threshold that the drift on both sides leads back to (Filippov 1988).

The switch then flips back and forth ever faster. In the limit it spends a share of the time on
each side, which is just that which keeps the state on the threshold.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco.checks import Floats

_ROUNDS = 100
# A push off a threshold counts if it is this share of what the switch can do.
_MARGIN = 1e-9


@attrs.frozen(eq=False)
class Slide:
    """A threshold that the state stays on.

    Attributes:
        members: The switches that flip there.
        sides: `[below or above, member]`, their values.
        gauge: The gauge that measures it.
        slot: The type that is held at zero, if that is the threshold.
    """

    members: NDArray[np.intp]
    sides: Floats
    gauge: int = -1
    slot: int = -1

    @classmethod
    def between(cls, below: Floats, above: Floats, *, gauge: int = -1, slot: int = -1) -> "Slide":
        """Make it from the values of all switches on its two sides."""
        members = np.flatnonzero(abs(below - above) > 0)
        return cls(members, np.array([below[members], above[members]]), gauge, slot)


def corners(slides: Sequence[Slide], together: Iterable[frozenset[int]]) -> list[tuple[int, ...]]:
    """Return the sets of slides that must be tried above at once, as they meet in one rate."""
    found: set[tuple[int, ...]] = {(), *((at,) for at in range(len(slides)))}
    for switches in together if len(slides) > 1 else ():
        meeting = [at for at, one in enumerate(slides) if switches & set(one.members.tolist())]
        for size in range(2, len(meeting) + 1):
            found.update(itertools.combinations(meeting, size))
    return sorted(found, key=lambda corner: (len(corner), corner))


def held_at(corner: tuple[int, ...], slides: Sequence[Slide], held: Floats) -> Floats:
    """Put the slides' switches at a corner, in place."""
    for at, slide in enumerate(slides):
        held[slide.members] = slide.sides[int(at in corner)]
    return held


class Blend:
    """The drift while some slides last: a polynomial in the shares of time that each is above.

    Args:
        slides: The slides.
        together: The sets of switches that meet in one rate.
        held: The switches that `slope` reads.
        slope: Gives dy/dt.
        normal: Gives the direction that leads above a slide, at some y.
    """

    def __init__(
        self,
        slides: Sequence[Slide],
        together: Iterable[frozenset[int]],
        held: Floats,
        slope: Callable[[float, Floats], Floats],
        normal: Callable[[Floats, Slide], Floats],
    ) -> None:
        self._slides, self._held, self._slope, self._normal = slides, held, slope, normal
        self._corners = corners(slides, together)
        self._members = np.concatenate([slide.members for slide in slides])
        self._values = [held_at(one, slides, held)[self._members] for one in self._corners]
        self._above = np.array([[at in one for at in range(len(slides))] for one in self._corners])
        self._others = self._above[:, None] & ~np.eye(len(slides), dtype=bool)
        is_part = (self._above[:, None] >= self._above[None]).all(axis=2)
        self._coefficients = np.linalg.inv(is_part).round()
        self._shares = np.full(len(slides), 0.5)

    def motion(self, time: float, y: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """Return dy/dt, and which slides still hold the state."""
        slopes = []
        for values in self._values:
            self._held[self._members] = values
            slopes.append(self._slope(time, y))
        terms = self._coefficients @ slopes
        pushes = np.array([self._normal(y, slide) for slide in self._slides]) @ terms.T
        if np.isfinite(pushes).all():
            self._balance(pushes)
        weights = self._weights()
        return weights @ terms, abs(pushes @ weights) <= _MARGIN * abs(pushes).max(axis=1)

    def _weights(self) -> Floats:
        return np.asarray(np.where(self._above, self._shares, 1).prod(axis=1))

    def _responses(self, pushes: Floats) -> Floats:
        """Return the derivative of each push (row) by each share."""
        rises = np.where(self._others, self._shares, 1).prod(axis=2) * self._above
        return np.asarray(pushes @ rises)

    def _balance(self, pushes: Floats) -> None:
        """Find the shares at which nothing pushes, or else as little as possible."""
        shares, slight = self._shares, 1e-15 * abs(pushes).max(axis=1)
        for _ in range(_ROUNDS):
            push = pushes @ self._weights()
            free = ~(((shares == 1) & (push >= 0)) | ((shares == 0) & (push <= 0)))
            if (abs(push) <= slight)[free].all():
                return
            matrix = self._responses(pushes)[np.ix_(free, free)]
            own = matrix.diagonal()
            if (own < 0).all() and np.linalg.det(matrix / own) > 1e-9:
                shares[free] = np.clip(shares[free] - np.linalg.solve(matrix, push[free]), 0, 1)
                continue
            # Newton's method fails where two switches do the same, but taking turns does not.
            for at in np.flatnonzero(free):
                now, response = pushes[at] @ self._weights(), self._responses(pushes)[at, at]
                aim = shares[at] - now / response if response < 0 else shares[at] + np.sign(now)
                shares[at] = min(max(aim, 0), 1)
