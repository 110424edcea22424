"""Whole figures in one style, for a plugin's figures and for your own."""

import io
import string
import textwrap
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from evoeco import checks
from evoeco.plot import _style
from evoeco.plot._style import LITERAL
from evoeco.results.estimate import Estimate

__all__ = ["estimates", "legend", "panels"]

_DOTS_PER_INCH = 150
# Of the small font, with room to spare for a caption of wide letters.
_LETTERS_PER_INCH = 14.5


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Show in a notebook, which knows no figures before pyplot has made one."""
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def panels(
    columns: int = 1,
    *,
    rows: int = 1,
    title: str = "",
    caption: str = "",
    size: tuple[float, float] | None = None,
    **shared: Any,
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its panels, row by row.

    Lines take the colours of `ee.plot.PALETTE` or of your own cycle in turn, several panels get
    letters, and the layout keeps labels apart. The figure is not pyplot's, so it needs no closing.

    Args:
        columns: The number of panels in a row.
        rows: The number of rows.
        title: A line above the panels.
        caption: Text below them. It is wrapped, and like the title is shown as it was typed.
        size: The width and the height in inches. By default they follow the number of panels.
        shared: `sharex` and `sharey`, as for matplotlib's `subplots`.
    """
    columns = checks.whole(columns, "columns", least=1, most=20)
    rows = checks.whole(rows, "rows", least=1, most=20)
    if size is None:
        size = min(2.8 + 3.6 * columns, 12), 1 + 3.4 * rows
    if len(inches := checks.reals(size, "size", least=1, dimensions=[1])) != 2:
        raise ValueError(f"size must be a width and a height in inches, got {size!r}")
    figure = _Figure(figsize=tuple(inches), dpi=_DOTS_PER_INCH)
    figure.set_layout_engine("constrained", w_pad=0.08, h_pad=0.06, wspace=0.03)
    if title:
        figure.suptitle(textwrap.fill(title, int(0.65 * _LETTERS_PER_INCH * inches[0])), **LITERAL)
    if caption:
        text = textwrap.fill(caption, int(_LETTERS_PER_INCH * inches[0]))
        figure.supxlabel(text, x=0.01, ha="left", fontsize="small", color=_style.ink(), **LITERAL)
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for ax in axes:
        ax.set_prop_cycle(color=_style.cycle())
        ax.spines[["top", "right"]].set_visible(False)
    if 1 < len(axes) <= len(string.ascii_lowercase):
        for ax, letter in zip(axes, string.ascii_lowercase, strict=False):
            # Left of the panel, where a long title does not reach.
            ax.set_title(letter, loc="left", x=-0.03, ha="right", fontweight="bold")
    return figure, axes


def legend(where: Axes | Figure, **options: Any) -> Legend:
    """Name what was drawn with a `label=`, each label once.

    Args:
        where: A panel; or a figure, for one legend outside the panels, of all that their own
            legends do not name.
        options: As for matplotlib's `legend`, such as `loc` or `title`.
    """
    if not isinstance(where, Axes | Figure):
        raise TypeError(f"where must be one matplotlib Axes or a Figure, got {where!r}")
    keys: dict[str, Any] = {}
    named: set[str] = set()
    for ax in where.axes if isinstance(where, Figure) else [where]:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            keys.setdefault(label, handle)
        if isinstance(where, Figure) and (own := ax.get_legend()) is not None:
            named.update(text.get_text() for text in own.get_texts())
    keys = {label: handle for label, handle in keys.items() if label not in named}
    if not keys:
        raise ValueError("no label is left to show; draw with label=, and add the legend last")
    style: dict[str, Any] = {"frameon": False, "fontsize": "small", "title_fontsize": "small"}
    if isinstance(where, Figure) and where.get_suptitle():
        style["loc"] = "outside right center"  # matplotlib would print it over the title
    elif isinstance(where, Figure):
        fitting = _LETTERS_PER_INCH * where.get_figwidth() / (np.mean(list(map(len, keys))) + 11)
        style |= {"loc": "outside upper center", "ncols": max(int(fitting), 1)}
    return where.legend(list(keys.values()), list(keys), **style | options)


def estimates(
    ax: Axes,
    places: ArrayLike,
    values: Iterable[Estimate],
    *,
    bars: Literal["interval", "stderr"] = "interval",
    less: ArrayLike = 0,
    horizontal: bool = False,
    **style: Any,
) -> ErrorbarContainer:
    """Draw estimates as markers with error bars.

    Args:
        ax: Where to draw.
        places: Where each one stands along the horizontal axis.
        values: An `ee.Estimate` for each place.
        bars: Their 95% intervals, or one standard error to either side.
        less: A number, or one for each place, to subtract.
        horizontal: Let the places run up the panel, and the bars across it.
        style: As for matplotlib's `errorbar`, such as `color`, `marker` or `label`.
    """
    given = checks.listed(values, "values")
    for one in given:
        checks.instance(one, Estimate, "each of values")
    at = checks.reals(places, "places", dimensions=[1])
    if len(at) != len(given):
        raise ValueError(f"there are {len(at)} places for {len(given)} values; give one for each")
    middle = np.array([one.value for one in given])
    if checks.choice(bars, ["interval", "stderr"], "bars") == "interval":
        errors = np.abs(np.reshape([one.interval for one in given], (-1, 2)).T - middle)
    else:
        errors = np.array([one.stderr for one in given])
    middle = middle - checks.reals(less, "less")
    look: dict[str, Any] = {"linestyle": "none", "marker": "o", "zorder": 3, "capsize": 2}
    look |= {"markersize": _style.marker_size(4), "elinewidth": _style.width(1)}
    look |= {"color": _style.setting("text.color", "black"), **normalize_kwargs(style, Line2D)}
    if horizontal:
        return ax.errorbar(middle, at, xerr=errors, **look)
    return ax.errorbar(at, middle, yerr=errors, **look)
