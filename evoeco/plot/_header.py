"""The legend and the note, in a strip above the axes, where they can hide nothing."""

import textwrap
from collections.abc import Iterable
from typing import Any

import attrs
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.offsetbox import VPacker
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from evoeco import checks
from evoeco.plot import _style
from evoeco.plot._style import LITERAL, Entry

_GAP = 2  # points


@attrs.frozen
class Header:
    """What `legend=` and `note=` ask for."""

    legend: bool = attrs.field(default=True, validator=checks.by(checks.flag))
    note: bool = attrs.field(default=True, validator=checks.by(checks.flag))

    def draw(self, ax: Axes, entries: Iterable[Entry] = (), *notes: str) -> None:
        """Add legend entries and notes to those that the axes already have."""
        entries = list(entries) if self.legend else []
        sentences = [one for one in notes if one and self.note]
        if not entries and not sentences:
            return
        locators = (child.get_axes_locator() for child in ax.child_axes)
        strip = next((one for one in locators if isinstance(one, _Strip)), None) or _Strip(ax)
        if entries:
            strip.add_legend(entries)
        if sentences:
            strip.add_note(sentences)
        strip.make_room()


class _Strip:
    """Places an empty inset on top of the axes, and fits the legend and the note to its width.

    matplotlib asks an inset for its place whenever it lays out or draws the figure, and keeps the
    title above it. So the strip stays right if the figure is resized, or gets more panels.
    """

    def __init__(self, ax: Axes) -> None:
        self._ax = ax
        self._inset = ax.inset_axes((0, 1, 1, 0.01), zorder=-1, navigate=False)
        self._inset.set(axes_locator=self, xticks=[], yticks=[])
        self._inset.set_axis_off()
        self._legend: Legend | None = None
        self._note: Text | None = None
        self._items: list[Any] = []
        self._taken = 0.0

    def add_legend(self, entries: list[Entry]) -> None:
        self._legend = _style.legend(
            self._ax, entries, ncols=1, loc="lower left", frameon=False, borderaxespad=0,
            borderpad=0, columnspacing=1.1, handlelength=1.3, handletextpad=0.5, labelspacing=0.25,
            bbox_to_anchor=(0, 0), bbox_transform=self._inset.transAxes,
        )  # fmt: skip
        self._legend.set_in_layout(False)
        self._items = list(_columns(self._legend)[0].get_children())

    def add_note(self, sentences: list[str]) -> None:
        if self._note is None or self._note.axes is None:
            self._note = self._ax.text(
                0, 1, "", transform=self._inset.transAxes, va="top", fontsize=_style.fine_print(),
                color=_style.ink(), style="italic", in_layout=False, gid="note", **LITERAL,
            )  # fmt: skip
        earlier = self._note.get_text().replace("\n", " ")
        new = [one for one in sentences if one not in earlier]
        self._note.set_text(". ".join([earlier, *new] if earlier else new))

    def make_room(self) -> None:
        """Without a layout engine, take the strip's height from the axes, as a colour bar does."""
        ax = self._ax
        box = self(self._inset, None)
        if ax.figure.figure.get_layout_engine() is None and ax.get_subplotspec() is not None:
            cut = min(box.height - self._taken, ax.get_position(original=True).height / 2)
            self._taken += cut
            for one in ax, *(art.colorbar.ax for art in ax.collections if art.colorbar):
                left, bottom, width, tall = one.get_position(original=True).bounds
                one.set_position((left, bottom, width, tall - cut))
                one.set_in_layout(True)
            box = box.translated(0, -cut)
        self._inset.apply_aspect(box)

    def __call__(self, _: Axes, renderer: Any) -> Bbox:
        ax, renderer = self._ax, renderer or _style.ruler(self._ax)
        frame, gap = ax.bbox, _GAP * ax.figure.dpi / 72
        bottom = frame.y1 + gap
        ax.yaxis.get_majorticklabels()  # This updates the factor, such as 1e6, above the axis.
        if ax.yaxis.get_major_formatter().get_offset():
            bottom += 1.3 * float(ax.yaxis.get_offset_text().get_fontsize()) * ax.figure.dpi / 72
        left, height = frame.x0, self._fit(frame.width, gap, renderer)
        if (axis := ax.yaxis.get_tightbbox(renderer)) is not None and axis.x0 < left:
            # In a narrow panel, the room above the vertical axis may save a line.
            if (lower := self._fit(frame.x1 - axis.x0, gap, renderer)) < height - gap:
                left, bottom, height = axis.x0, bottom + 1.5 * gap, lower
            else:
                self._fit(frame.width, gap, renderer)
        box = Bbox.from_extents(left, bottom, frame.x1, bottom + height)
        return box.transformed(ax.figure.transSubfigure.inverted())

    def _fit(self, width: float, gap: float, renderer: Any) -> float:
        heights = []
        legend, note = self._legend, self._note
        if legend is not None and legend is self._ax.get_legend() and legend.get_visible():
            heights.append(self._fit_legend(legend, width, renderer))
        if note is not None and note.axes is not None and note.get_visible():
            heights.append(_fit_note(note, width, renderer))
        return max(sum(heights) + 1.5 * gap * (len(heights) - 1), 1e-3)

    def _fit_legend(self, legend: Legend, width: float, renderer: Any) -> float:
        """Deal the entries into as few rows as fit, and return their height."""
        items, points = self._items, legend.prop.get_size_in_points()
        widths = [item.get_bbox(renderer).width for item in items]
        between = legend.columnspacing * points * self._ax.figure.dpi / 72
        for rows in range(1, len(items) + 1):
            count = -(-len(items) // rows)
            if sum(max(widths[at::count]) + between for at in range(count)) - between <= width:
                break
        columns = [
            VPacker(0, legend.labelspacing * points, children=items[at::count])
            for at in range(count)
        ]
        for column in columns:
            column.set_figure(self._ax.figure)
        _columns(legend)[:] = columns
        return legend.get_window_extent(renderer).height


def _columns(legend: Legend) -> Any:
    """Return the legend's own list of columns. `set_ncols` does nothing once it is made."""
    return legend.get_children()[0].get_children()[-1].get_children()


def _fit_note(note: Text, width: float, renderer: Any) -> float:
    """Break a note into lines that fit, and return their height."""
    words = note.get_text().replace("\n", " ")
    letters = max(len(words), 1)
    while True:
        lines = textwrap.fill(words, letters, break_long_words=False, break_on_hyphens=False)
        note.set_text(lines)
        box = note.get_window_extent(renderer)
        if box.width <= width or letters <= 15:
            return box.height
        letters = max(15, min(letters - 1, int(1.1 * letters * width / box.width)))
