"""Variables and recorded expressions, each in a strip below the axes."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from evoeco import checks
from evoeco.model.expressions import Variable
from evoeco.plot import _style
from evoeco.plot._inputs import Course, pen_for

Recorded = bool | str | Variable | Iterable[str | Variable]

MAX_STRIPS = 4
# A strip's greatest height, in lines of text, and the share of the axes that all may take.
_LINES, _SHARE = 3.5, 0.5


@attrs.frozen
class Strips:
    """What `recorded=` asks for.

    Attributes:
        names: What gets a strip, from the top.
        note: What was left out.
    """

    names: Sequence[str]
    note: str = ""

    @classmethod
    def of(cls, recorded: Recorded, records: Iterable[Mapping[str, Any]]) -> "Strips":
        """Choose among what some results have recorded."""
        changes: dict[str, bool] = {}
        for name, values in (pair for record in records for pair in record.items()):
            known = np.ma.masked_invalid(values).compressed()
            changes[name] = changes.get(name, False) or bool((known != known[:1]).any())
        if isinstance(recorded, bool):
            ranked = sorted(changes, key=lambda name: not changes[name]) if recorded else []
            note = f"Showing {MAX_STRIPS} of {len(ranked)} recorded quantities"
            shown = [name for name in changes if name in ranked[:MAX_STRIPS]]
            return cls(shown, note if len(ranked) > MAX_STRIPS else "")
        listed = [recorded] if isinstance(recorded, str | Variable) else recorded
        names = [
            one.name if isinstance(one, Variable) else checks.text(one, "each of recorded")
            for one in checks.listed(listed, "recorded")
        ]
        checks.distinct(names, "recorded")
        for name in (one for one in names if one not in changes):
            raise ValueError(checks.unknown("name", name, changes, "recorded"))
        return cls(names)

    def axes(self, ax: Axes) -> dict[str, Axes]:
        """Return each one's strip, which is made unless the axes have it."""
        if not self.names:
            return {}
        locators = (child.get_axes_locator() for child in ax.child_axes)
        stack = next((one.stack for one in locators if isinstance(one, _Place)), None) or _Stack(ax)
        stack.add([name for name in self.names if name not in stack.strips])
        return {name: stack.strips[name] for name in self.names}

    def draw(self, ax: Axes, courses: Sequence[Course], **style: Any) -> None:
        """Draw what some runs or solutions have recorded."""
        for name, strip in self.axes(ax).items():
            for course in (one for one in courses if name in one.recorded):
                steps = course.stepwise or name in course.variables
                pen = pen_for(course, courses) | {"color": _style.ink()}
                pen |= {"marker": "o"} if len(course.times) == 1 else {}
                pen["drawstyle"] = "steps-post" if steps else "default"
                strip.plot(course.times, course.recorded[name], **pen | style)


class _FewTicks(MaxNLocator):
    """Round numbers, or the one value of a constant."""

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        low, high = self.axis.get_data_interval()
        return [low] if low == high else super().__call__()


class _Stack:
    """Places insets between the axes and the numbers of their time axis.

    Those numbers and the label move down but stay the axes' own, so a user can set them as ever.

    Attributes:
        row: The points that each strip takes, with the `gap` above it that holds its name.
    """

    def __init__(self, ax: Axes) -> None:
        self.ax, self._height = ax, ax.bbox.height * 72 / ax.figure.dpi
        self.gap = 1.9 * _style.fine_print()
        self.row = self._taken = 0.0
        self.strips: dict[str, Axes] = {}

    def add(self, names: Sequence[str]) -> None:
        ax, settings = self.ax, matplotlib.rcParams
        for name in names:
            strip = self.strips[name] = ax.inset_axes((0, -1, 1, 0.1), sharex=ax)
            strip.set(axes_locator=_Place(self, len(self.strips)), xmargin=0, ymargin=0.15)
            strip.tick_params(axis="x", which="both", labelbottom=False)
            strip.tick_params(axis="y", labelsize=_style.fine_print())
            strip.yaxis.set_major_locator(_FewTicks(2, steps=[1, 2, 4, 5, 10]))
            # A common factor would stand where the name does.
            strip.yaxis.set_major_formatter("{x:.8g}")
            strip.set_title(
                name, loc="left", y=1, pad=2, size=_style.fine_print(), **_style.LITERAL
            )
        size = settings["font.size"]
        room = _SHARE * self._height / len(self.strips) - self.gap
        self.row = self.gap + min(max(room, 1.6 * size), _LINES * size)
        more, self._taken = self.row * len(self.strips) - self._taken, self.row * len(self.strips)
        for kind, pad in (
            ("major", settings["xtick.major.pad"]),
            ("minor", settings["xtick.minor.pad"]),
        ):
            ax.tick_params(axis="x", which=kind, pad=pad + self._taken)
        if ax.figure.figure.get_layout_engine() is None and ax.get_subplotspec() is not None:
            # Without a layout engine, the room comes from the axes, as for a colour bar.
            cut = more * ax.figure.dpi / 72 / ax.figure.bbox.height
            for one in ax, *(art.colorbar.ax for art in ax.collections if art.colorbar):
                left, bottom, width, tall = one.get_position(original=True).bounds
                cut = min(cut, 0.7 * tall)
                one.set_position((left, bottom + cut, width, tall - cut))
                one.set_in_layout(True)


@attrs.frozen(eq=False)
class _Place:
    """Tells matplotlib where the n-th strip lies, whenever it lays out or draws the figure."""

    stack: _Stack
    number: int

    def __call__(self, *_: object) -> Bbox:
        ax, row, gap = self.stack.ax, self.stack.row, self.stack.gap
        frame, point = ax.bbox, ax.figure.dpi / 72
        bottom = frame.y0 - self.number * row * point
        box = Bbox.from_bounds(frame.x0, bottom, frame.width, (row - gap) * point)
        return box.transformed(ax.figure.transSubfigure.inverted())
