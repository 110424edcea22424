"""What all plots share: colours, axes, legends, and text that stays as it was typed."""

import textwrap
from collections.abc import Iterable
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation

PALETTE: tuple[str, ...] = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442",
)  # fmt: skip
"""Okabe and Ito's colours, which colour-blind readers can tell apart.

They are blue, vermilion, green, purple, orange, sky blue, black and yellow. A network's type i is
drawn in `PALETTE[i]`.
"""

GREY = "#A6A6A6"
INK = "#333333"

# Text properties that keep "$a$" from being read as a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

Entry = tuple[Artist, str]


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
    options = {"loc": "best", "fontsize": "small", "ncols": 1 + len(handles) // 10, **options}
    # The names go in afterwards, because some versions drop a label that starts with "_".
    box = ax.legend(list(handles.values()), ["name"] * len(handles), **options)
    for text, name in zip(box.get_texts(), handles, strict=True):
        _literal(text, name)
    return box


def header(ax: Axes, entries: list[Entry], note: str = "") -> None:
    """Put a note and a legend in a strip above the data, where they can hide nothing."""
    if not entries and not note:
        return
    # The strip is sized for the axes as they will be drawn.
    if (engine := ax.figure.figure.get_layout_engine()) is not None:
        engine.execute(ax.figure.figure)
    frame, used = ax.get_window_extent(), 0.0
    if note:
        text = ax.annotate(
            note, (0, 1), (4, -3), "axes fraction", "offset points",
            va="top", fontsize="small", color=INK, in_layout=False, **LITERAL,
        )  # fmt: skip
        fitting = int(0.9 * len(note) * frame.width / text.get_window_extent().width)
        text.set_text(textwrap.fill(note, max(fitting, 20)))
        used += 1.1 * text.get_window_extent().height
    if entries:
        figure = ax.figure
        below = ax.transAxes + ScaledTranslation(0, -used / figure.dpi, figure.dpi_scale_trans)
        for columns in range(min(len(entries), 8), 0, -1):
            box = legend(
                ax, entries, ncols=columns, loc="upper left", frameon=False, borderaxespad=0.1,
                columnspacing=1.2, handlelength=1.5, bbox_to_anchor=(0, 1), bbox_transform=below,
            )  # fmt: skip
            if box.get_window_extent().width < 0.95 * frame.width:
                break
        box.set_in_layout(False)
        used += box.get_window_extent().height
    _make_room(ax, min(0.5, 1.1 * used / frame.height))


def _make_room(ax: Axes, share: float) -> None:
    """Raise the top of the axes, so that this share of their height is free."""
    bottom = ax.get_ylim()[0]
    to_data = ax.transAxes + ax.transData.inverted()
    ax.set_ylim(bottom, to_data.transform((0, 1 / (1 - share)))[1])
    ax.spines[["top", "right"]].set_visible(False)


def _literal(text: Text, words: str) -> None:
    text.set(text=words, **LITERAL)
