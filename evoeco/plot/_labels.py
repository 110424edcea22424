"""Names of types in a plot. Which of them fit is decided whenever the figure is drawn."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
from matplotlib import patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation, Text
from matplotlib.ticker import Locator

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.plot._style import LITERAL, fine_print, ruler, setting, width
from evoeco.results.lineage.forest import key_of

Labels: TypeAlias = Iterable[Any] | Mapping[Any, str] | bool | None

# Black in a thin white outline can be read on any colour.
ON_DATA: dict[str, Any] = {
    "color": "black", "va": "center", "in_layout": False, "zorder": 4,
    "path_effects": [patheffects.withStroke(linewidth=1.5, foreground="white")], **LITERAL,
}  # fmt: skip
# Bands are searched on a grid. A name fits if this share of it lies on its own band.
_CELLS, _FITTING = 160, 0.9


def labels_of(labels: Labels) -> dict[Any, str] | None:
    """Return the text for each type or individual that `labels=` names; None for the default."""
    if labels is None or isinstance(labels, bool):
        return {} if labels is False else None
    if isinstance(labels, Mapping):
        return {key_of(key): checks.text(text, "each of labels") for key, text in labels.items()}
    several = isinstance(labels, Iterable) and not isinstance(labels, str)
    return {key: str(key) for key in map(key_of, labels if several else [labels])}


class BeforeDrawing(Artist):
    """Calls a function when the size of the axes is settled, before anything in them is drawn."""

    def __init__(self, ax: Axes, arrange: Callable[[Any], None]) -> None:
        super().__init__()
        self._arrange = arrange
        self.set(zorder=-1, in_layout=False)
        ax.add_artist(self)
        arrange(ruler(ax))

    def draw(self, renderer: Any) -> None:
        self._arrange(renderer)


def name_rows(ax: Axes, rows: Floats, names: Sequence[str], *, all_of_them: bool) -> None:
    """Name rows on the vertical axis. Unless all are wanted, the first that fit are kept."""
    ax.set_yticks(rows, names, fontsize=setting("ytick.labelsize", "small"), **LITERAL)
    if len(rows) and not all_of_them:
        ax.yaxis.set_major_locator(_Spaced(ax, rows))


class _Spaced(Locator):
    def __init__(self, ax: Axes, rows: Floats) -> None:
        self._ax, self._rows = ax, rows

    def __call__(self) -> list[float]:
        ax, kept = self._ax, dict[float, float]()
        line = 1.15 * float(ax.yaxis.majorTicks[0].label1.get_fontsize()) * ax.figure.dpi / 72
        # The panel's share of the figure, unlike its size, does not depend on what is named.
        cell = ax.get_subplotspec()
        share = len(cell.rowspan) / cell.get_geometry()[0] if cell else ax.get_position().height
        if len(self._rows) * line > 0.85 * share * ax.figure.bbox.height:
            return []  # A name would stand beside several lines.
        pixels = ax.transData.transform(np.column_stack([np.ones(len(self._rows)), self._rows]))
        for row, pixel in zip(self._rows.tolist(), pixels[:, 1].tolist(), strict=True):
            if all(abs(pixel - other) >= line for other in kept.values()):
                kept[row] = pixel
        return sorted(kept)


@attrs.frozen(eq=False)
class BandNames:
    """Names in bands that are painted one over the other.

    Attributes:
        ax: The axes of the bands.
        times: The times of the samples.
        floors: The lower edges, `[band, time]`.
        sizes: The heights, likewise.
        all_of_them: Whether a name that does not fit points at its band, in place of being hidden.
        sideways: Whether a name may be turned on its side to fit.
    """

    ax: Axes
    times: Floats
    floors: Floats
    sizes: Floats
    all_of_them: bool
    sideways: bool
    _texts: dict[int, Annotation] = attrs.field(factory=dict)

    def write(self, names: Mapping[int, str]) -> None:
        """Name these bands."""
        look = {"ha": "center", "fontsize": fine_print(), "annotation_clip": False, **ON_DATA}
        if self.all_of_them:
            pen = {"color": "black", "linewidth": width(0.6), "shrinkA": 0, "shrinkB": 0}
            look["arrowprops"] = {"arrowstyle": "-|>", "mutation_scale": 5, **pen}
        for band, name in names.items():
            self._texts[band] = self.ax.annotate(name, (0, 0), (0, 0), **look)
        if names:
            BeforeDrawing(self.ax, self._arrange)

    def _arrange(self, renderer: Any) -> None:
        to_data = self.ax.transAxes + self.ax.transData.inverted()
        centres = (np.arange(_CELLS) + 0.5) / _CELLS
        x, y = to_data.transform(np.column_stack([centres, centres])).T
        owners = np.full((_CELLS, _CELLS), -1)
        for band, (floor, size) in enumerate(zip(self.floors, self.sizes, strict=True)):
            low, high = (np.interp(x, self.times, edge, 0, 0) for edge in (floor, floor + size))
            owners[(low <= y[:, None]) & (y[:, None] < high)] = band
        taken = np.zeros(owners.shape, dtype=bool)
        for band, text in self._texts.items():
            own = owners == band
            text.set(visible=True, rotation=0)
            box = Text.get_window_extent(text, renderer).size
            for rotation, size in [(0, box), (90, box[::-1])][: 1 + self.sideways]:
                window = self._cells(size)
                cover = _sums(own, window) / window.prod() * (_sums(taken, window) == 0)
                if fits := cover.max() >= _FITTING:
                    corner = _middle(cover == cover.max())
                    text.set_rotation(rotation)
                    break
            else:
                if not self.all_of_them:
                    text.set_visible(False)
                    continue
                text.xy, window = self._spot(band, own, x, y), self._cells(box)
                cell = to_data.inverted().transform(text.xy)[::-1] * _CELLS
                corner = _beside(cell, window, taken)
            if text.arrow_patch is not None:
                text.arrow_patch.set_visible(not fits)
            taken[tuple(map(slice, corner, corner + window))] = True
            text.xyann = tuple(to_data.transform((corner + window / 2)[::-1] / _CELLS))
            if fits:
                text.xy = text.xyann

    def _cells(self, size: Sequence[float]) -> Integers:
        """Return the rows and columns that a text of this width and height needs."""
        cells = np.ceil(np.divide(size, self.ax.bbox.size) * _CELLS).astype(np.int64) + 2
        return np.asarray(np.minimum(cells[::-1], _CELLS))

    def _spot(self, band: int, own: Any, x: Floats, y: Floats) -> tuple[float, float]:
        """Return a point of a band; for one that is too thin to see, where it is thickest."""
        if own.any():
            row, column = _middle(own)
            return x[column], y[row]
        at = self.sizes[band].argmax()
        return self.times[at], self.floors[band, at] + self.sizes[band, at] / 2


def _middle(marked: Any) -> Integers:
    """Return the marked cell that is nearest to the centre of them all."""
    cells = np.argwhere(marked)
    return np.asarray(cells[np.square(cells - cells.mean(axis=0)).sum(axis=1).argmin()])


def _beside(cell: Floats, window: Integers, taken: Any) -> Integers:
    """Return the corner of a free window that is an arrow's length from a cell."""
    crowded = _sums(taken, window)
    corners = np.indices(crowded.shape).reshape(2, -1).T
    gaps = np.hypot(*np.maximum(np.abs(corners + window / 2 - cell) - window / 2, 0).T)
    distances = np.hypot(*(corners + window / 2 - cell).T)
    return np.asarray(corners[np.lexsort([distances, gaps < _CELLS / 20, crowded.ravel()])[0]])


def _sums(grid: Any, window: Integers) -> Integers:
    """Return the sum of a grid over a window, for each place of the window's lower left corner."""
    tall, wide = window
    sums = np.pad(grid.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
    rows = sums[tall:] - sums[:-tall]
    return np.asarray(rows[:, wide:] - rows[:, :-wide])
