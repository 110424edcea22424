"""From a file's amounts to counts of individuals."""

import math
from collections.abc import Iterator

import attrs

from evoeco import checks


def _nearly_whole(value: float) -> float:
    """Forgive the rounding in a product such as concentration times size."""
    near = math.isclose(value, round(value), rel_tol=1e-14) and value <= checks.MAX_COUNT
    return round(value) if near else value


def whole(value: float, what: str, cure: str = "a reaction changes whole individuals") -> int:
    """Return a count, or refuse a fraction with the given advice."""
    number = _nearly_whole(checks.non_negative(value, what))
    if number % 1:
        raise ValueError(f"{what} must be a whole number, got {value}; {cure}")
    return checks.whole(number, what)


@attrs.define
class Amounts:
    """How amounts become counts.

    Attributes:
        scale: The individuals in one unit of amount.
        rounds: Whether counts are rounded to whole numbers.
    """

    scale: float
    rounds: bool
    _lost: dict[str, float] = attrs.field(init=False, factory=dict)

    def initial(self, amount: float, id_: str) -> float:
        """Return the count of a species at the start, as an int if it is whole."""
        what = "its initial amount"
        return self._rounded(checks.non_negative(amount * self.scale, what), id_)

    def assigned(self, number: float, id_: str, what: str) -> int:
        """Return a count that an event sets or adds. It is in individuals already."""
        number = self._rounded(checks.non_negative(number, what), id_)
        return whole(number, what, "pass a scale= that makes it whole, or round=True")

    def remarks(self) -> Iterator[str]:
        """Say which amounts were rounded away."""
        if self._lost:
            lost = ", ".join(f"{n:g} of {id_!r}" for id_, n in self._lost.items())
            yield f"round=True leaves nobody for {lost}; pass a larger scale="

    def _rounded(self, number: float, id_: str) -> float:
        if not self.rounds:
            return _nearly_whole(number)
        if 0 < number < 0.5:
            self._lost[id_] = number
        return math.floor(number) + (number % 1 >= 0.5)
