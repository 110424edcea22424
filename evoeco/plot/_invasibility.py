"""The pairwise invasibility plot."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from evoeco import checks, warning
from evoeco.model.network import Network, Start
from evoeco.model.types import TypeLike
from evoeco.plot import _style
from evoeco.plot._colors import Colors, Paint
from evoeco.plot._header import Header
from evoeco.plot._style import GREY, Entry

if TYPE_CHECKING:
    from evoeco.theory import SingularPoint

MAX_RESOLUTION = 2000
_INVADES, _FAILS, _EMPTY = "mutant invades", "mutant fails", "no stable resident"
# Fitness within this share of the rates that cancel in it is rounding, and so neutral.
_NEUTRAL = 1e-14


def invasibility(
    network: Network,
    trait: str,
    bounds: Sequence[float],
    *,
    evolving: TypeLike | None = None,
    initial: Start | None = None,
    resolution: int = 200,
    colors: Colors = None,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw which mutants invade which residents, and mark `ee.theory.singular_points`.

    A point is round if it is convergence stable, and filled if it is evolutionarily stable.
    Residents without a stable equilibrium are hatched.

    Args:
        network: The model, without interventions. Mutation to new types is switched off.
        trait: The name of a trait that is a number.
        bounds: Its least and its greatest value.
        evolving: The type whose trait is varied, if several have it.
        initial: Where the ODE starts, to fix conserved sums or choose among stable equilibria.
        resolution: The number of values along each axis.
        colors: The colours of "mutant invades" and "mutant fails", as a list or by these names.
        legend: Whether to draw the legend.
        ax: Where to draw; by default in a new figure.
    """
    from evoeco.theory._adaptive.landscape import Landscape
    from evoeco.theory._adaptive.singular import points_of

    size = checks.whole(resolution, "resolution", least=2, most=MAX_RESOLUTION)
    paint, header = Paint.of(colors), Header(legend)
    tint = tuple(0.55 + 0.45 * part for part in to_rgb(_style.cycle()[0]))
    shades = paint.pick({_INVADES: tint, _FAILS: "none"})
    if len(paint.listed) == 1:
        shades[_FAILS] = "none"
    with warning.once():
        landscape = Landscape(network, trait, bounds, evolving, initial, "invasion_fitness")
        grid = np.linspace(landscape.low, landscape.high, size)
        fitness, turnover = landscape.table(grid).swapaxes(1, 2)
        points = points_of(landscape)
    is_empty = np.isnan(fitness.diagonal())
    fitness[(abs(fitness) <= _NEUTRAL * turnover) | (np.eye(size, dtype=bool) & ~is_empty)] = 0
    fitness = np.ma.masked_invalid(fitness.clip(-1e100, 1e100))

    ax = _style.axes(ax)
    outline: dict[str, Any] = {"edgecolor": _style.ink(), "linewidth": _style.width(0.6)}
    entries: list[Entry] = []
    for name, sign in (_INVADES, 1), (_FAILS, -1):
        if (sign * fitness > 0).any():
            region = ax.contourf(grid, grid, sign * fitness, [1e-300, 2e100], colors=[shades[name]])
            region.set(gid=name, **outline)
            entries.append((Patch(facecolor=shades[name], **outline), name))
    hatching: dict[str, Any] = {"fill": False, "hatch": "////", "edgecolor": GREY, "linewidth": 0}
    for first, last in np.flatnonzero(np.diff(is_empty, prepend=0, append=0)).reshape(-1, 2):
        ax.axvspan(grid[max(first - 1, 0)], grid[min(last, size - 1)], gid=_EMPTY, **hatching)
        entries.append((Patch(**hatching), _EMPTY))
    entries += [_mark(ax, point) for point in points]
    ax.set(xlim=grid[[0, -1]], ylim=grid[[0, -1]], box_aspect=1)
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    _style.label(ax, f"resident {trait}", f"mutant {trait}")
    header.draw(ax, entries)
    return ax


def _mark(ax: Axes, point: "SingularPoint") -> Entry:
    name = "garden of Eden" if point.evolutionarily_stable else "repeller"
    if point.convergence_stable:
        name = "end point" if point.evolutionarily_stable else "attractor"
    style: dict[str, Any] = {
        "marker": "o" if point.convergence_stable else "s",
        "markersize": _style.marker_size(6.5 if point.convergence_stable else 5.5),
        "markeredgewidth": _style.width(1.2),
        "markerfacecolor": _style.ink() if point.evolutionarily_stable else ax.get_facecolor(),
        "color": _style.ink(),
        "linestyle": "",
    }
    ax.plot(point.value, point.value, zorder=4, clip_on=False, **style)
    return _style.key("branching point" if point.branches else name, **style)
