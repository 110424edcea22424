"""What all plots share: the user's settings, axes, legends, and text that stays as it was typed."""

from collections.abc import Iterable
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text

PALETTE: tuple[str, ...] = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442",
)  # fmt: skip
"""Okabe and Ito's colours, which colour-blind readers can tell apart.

They are blue, vermilion, green, purple, orange, sky blue, black and yellow. A network's type i is
drawn in `PALETTE[i]`, unless you have set a colour cycle in matplotlib's `rcParams`.
"""

GREY = "#A6A6A6"
INK = "#333333"

# Text properties that keep "$a$" from being read as a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

Entry = tuple[Artist, str]


def setting(name: Any, ours: Any) -> Any:
    """Return one of matplotlib's settings if the user has changed it, and else our own choice."""
    value = matplotlib.rcParams[name]
    return ours if value == matplotlib.rcParamsDefault[name] else value


def cycle() -> list[Any]:
    """Return the colours that types take in turn."""
    own = setting("axes.prop_cycle", None)
    return list(PALETTE) if own is None else list(own.by_key().get("color", PALETTE))


def ink() -> Any:
    """Return the colour of what belongs to no type."""
    return setting("text.color", INK)


def width(points: float) -> float:
    """Scale a line's width as the user has scaled matplotlib's."""
    return points * float(setting("lines.linewidth", 1.5)) / 1.5


def marker_size(points: float) -> float:
    """Scale a marker's diameter as the user has scaled matplotlib's."""
    return points * float(setting("lines.markersize", 6)) / 6


def fine_print() -> float:
    """Return the size of notes and of names on the data, which must still be legible on paper."""
    size = float(matplotlib.rcParams["font.size"])
    return max(0.7 * size, min(0.85 * size, 7))


def ruler(ax: Axes) -> Any:
    """Return a renderer that measures text before a figure is drawn. A figure's own is costly."""
    return RendererAgg(1, 1, ax.figure.dpi)  # type: ignore[no-untyped-call]


def axes(ax: Axes | None) -> Axes:
    """Return the given axes, or those of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, got {ax!r}")
    return ax


def label(ax: Axes, x: str, y: str) -> None:
    """Label both axes."""
    for text in ax.set_xlabel(x), ax.set_ylabel(y):
        _literal(text, text.get_text())


def key(name: str, **style: Any) -> Entry:
    """Return a legend entry that shows a line or a marker."""
    return Line2D([], [], **style), name


def legend(ax: Axes, entries: Iterable[Entry], **options: Any) -> Legend:
    """Add entries to the legend, keeping those of what the axes already hold."""
    handles: dict[str, Any] = {}
    if (earlier := ax.get_legend()) is not None:
        names = (text.get_text() for text in earlier.get_texts())
        handles.update(zip(names, earlier.legend_handles, strict=True))
    for handle, name in [*entries, *zip(*ax.get_legend_handles_labels(), strict=True)]:
        handles.setdefault(name, handle)
    size = setting("legend.fontsize", "small")
    options = {"loc": "best", "fontsize": size, "ncols": 1 + len(handles) // 10, **options}
    # The names go in afterwards, because some versions drop a label that starts with "_".
    box = ax.legend(list(handles.values()), ["name"] * len(handles), **options)
    for text, name in zip(box.get_texts(), handles, strict=True):
        _literal(text, name)
    return box


def _literal(text: Text, words: str) -> None:
    text.set(text=words, **LITERAL)
