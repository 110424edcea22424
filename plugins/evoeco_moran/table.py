"""The table that `compare` returns."""

import functools
import html
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import attrs
import numpy as np

import evoeco as ee
from evoeco_moran.mapping import Counterparts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_HEADINGS = ("", "Lotka-Volterra", "Moran", "formula")


@attrs.frozen
class Row:
    """One quantity, from both models and from theory.

    Attributes:
        quantity: "P(X fixes)" or "time to fixation". With three types or more there are also
            "P(X lost first)", "time to loss 1" and so on, and "time to one group" if the types
            form two groups.
        slvc: The estimate from the Lotka-Volterra model.
        moran: The estimate from the Moran process, with times converted to tau.
        formula: The weak-selection formula's value, or None where there is no formula.
    """

    quantity: str
    slvc: ee.Estimate
    moran: ee.Estimate
    formula: float | None


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Comparison:
    """A table of rows, which prints and plots. `table["time to fixation"]` is one `Row`.

    Attributes:
        rows: The rows, in order.
        counterparts: The two models and the mapping between them.
        slvc_runs: The Lotka-Volterra ensemble.
        moran_runs: The Moran ensemble, whose own times are on the clock t_M.
    """

    rows: tuple[Row, ...]
    counterparts: Counterparts
    slvc_runs: ee.Ensemble
    moran_runs: ee.Ensemble

    @property
    def seed(self) -> int:
        """The seed that repeats this comparison."""
        return self.slvc_runs.seed

    def __getitem__(self, quantity: str) -> Row:
        for row in self.rows:
            if row.quantity == quantity:
                return row
        raise KeyError(f"no row {quantity!r}; choose from {[row.quantity for row in self.rows]}")

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        cells = [_HEADINGS, *self._cells()]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ("   ".join(map(str.ljust, line, widths)).rstrip() for line in cells)
        return "\n".join([repr(self.counterparts), "", *lines, "", *self._notes()])

    def _repr_html_(self) -> str:
        def line(cells: tuple[str, ...], tag: str) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

        notes = map(html.escape, [*repr(self.counterparts).splitlines(), *self._notes()])
        body = "".join(line(cells, "td") for cells in self._cells())
        return f"<table>{line(_HEADINGS, 'th')}{body}</table><p>{'<br>'.join(notes)}</p>"

    def _cells(self) -> Iterator[tuple[str, ...]]:
        for row in self.rows:
            formula = "-" if row.formula is None else f"{row.formula:.4g}"
            yield row.quantity, _with_error(row.slvc), _with_error(row.moran), formula

    def _notes(self) -> list[str]:
        notes = [
            f"{len(self.slvc_runs):,} runs of each model, seed {self.seed}; +- one standard error.",
            "Times are means on the Lotka-Volterra clock tau.",
        ]
        last = self.rows[-1]
        if last.slvc.unresolved or last.moran.unresolved:
            notes.append(
                f"* Too low: max_time cut off {last.slvc.unresolved:,} Lotka-Volterra and "
                f"{last.moran.unresolved:,} Moran runs."
            )
        return notes

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Draw the probabilities and the times in two panels, with 95% intervals.

        Args:
            figure: An empty figure to draw in; by default a new pyplot figure.
        """
        chances = [row for row in self.rows if row.quantity.startswith("P(")]
        times = self.rows[len(chances) :]
        if figure is None:
            from matplotlib import pyplot

            height = 2 + 0.35 * len(self.rows)
            figure = pyplot.figure(figsize=(6.4, height), layout="constrained")
        top, bottom = figure.subplots(2, height_ratios=[len(chances), len(times)])
        _draw_rows(top, tuple(chances), "probability")
        _draw_rows(bottom, times, "mean time τ")
        ee.plot.figures.legend(figure)
        return figure


def _with_error(estimate: ee.Estimate) -> str:
    """Print an estimate to two digits of its error."""
    mark = " *" if estimate.unresolved else ""
    if not estimate.stderr > 0:
        return f"{estimate.value:.4g}{mark}"
    decimals = max(0, 1 - math.floor(math.log10(estimate.stderr)))
    return f"{estimate.value:.{decimals}f} +- {estimate.stderr:.{decimals}f}{mark}"


def _draw_rows(ax: "Axes", rows: tuple[Row, ...], label: str) -> None:
    places = np.arange(len(rows))
    blue, vermilion = ee.plot.PALETTE[:2]
    draw = functools.partial(ee.plot.figures.estimates, ax, horizontal=True)
    draw(places - 0.15, [row.slvc for row in rows], color=blue, label=_HEADINGS[1])
    draw(places + 0.15, [row.moran for row in rows], marker="s", color=vermilion, label="Moran")
    known = {place: row.formula for place, row in enumerate(rows) if row.formula is not None}
    if known:
        ax.plot(list(known.values()), list(known), "k|", markersize=16, label="formula")
    names = [
        row.quantity + " (cut off)" * bool(row.slvc.unresolved + row.moran.unresolved)
        for row in rows
    ]
    ax.set_yticks(places, names, parse_math=False)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.set_xlim(0, 1.05 * ax.get_xlim()[1])
    ax.set_xlabel(label)
