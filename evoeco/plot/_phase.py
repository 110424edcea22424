"""Paths through the space of states: the phase plane of two types, the simplex of three."""

import math
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Polygon

from evoeco import checks
from evoeco.checks import Floats
from evoeco.model.games import Game
from evoeco.model.network import Network, Start
from evoeco.model.types import TypeLike, name_of, position
from evoeco.plot import _style
from evoeco.plot._inputs import Course, Runs, courses_of, pen_for
from evoeco.plot._style import GREY, INK, LITERAL, PALETTE, Entry

if TYPE_CHECKING:
    from evoeco.theory import Equilibrium

GRID = 201
CORNERS = np.array([[0, 0], [1, 0], [0.5, 1]])


def phase_plane(
    network: Network,
    *,
    runs: Runs = (),
    initial: Start | None = None,
    limits: Sequence[float] | None = None,
    coverage: float | None = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw the ODE of two types: its flow, nullclines and equilibria, and the noise about them.

    Stable equilibria are filled, unstable ones open and degenerate ones grey. The legend says so if
    there is a continuum of them, which lies where the nullclines coincide, or if they come from a
    search. A nullcline that is just an axis is not drawn.

    Args:
        network: A model with two types. The first runs along the horizontal axis.
        runs: A run, a solution of `ee.theory.ode`, or a list of them, to draw as paths.
        initial: A state that fixes a conserved total, as in `ee.theory.equilibria`; by default the
            first path's start.
        limits: The largest count to show of each type; by default all that is drawn fits.
        coverage: The probability inside the ellipse of `ee.theory.covariance`, which is drawn about
            each stable equilibrium; None for no ellipse.
        ax: Where to draw; by default in a new figure.
    """
    from evoeco import theory

    checks.instance(network, Network, "network")
    names = network.names
    if len(names) != 2:
        raise ValueError(
            f"a phase plane needs two types, but network has {len(names)}; see ee.plot.simplex "
            "and ee.plot.trajectory"
        )
    if coverage is not None and not 0 < checks.real(coverage, "coverage") < 1:
        raise ValueError(f"coverage must lie strictly between 0 and 1, got {coverage}")
    courses = courses_of(runs, "runs")
    paths = [_counts(course, names) for course in courses]
    state = paths[0][0] if initial is None and paths else initial
    with warnings.catch_warnings():
        # The legend tells of a continuum, and of a search.
        warnings.filterwarnings("ignore", "the network is neutral or degenerate")
        found = theory.equilibria(network, state, search=True)
    points = np.array([list(one.counts.values()) for one in found]).reshape(-1, 2)
    ellipses = [
        _ellipse(point, theory.covariance(network, one), coverage)
        for point, one in zip(points, found, strict=True)
        if coverage is not None and one.stable and point.any()
    ]
    width, height = _limits(limits, [points, *paths, *ellipses])
    x, y = np.meshgrid(np.linspace(0, width, GRID), np.linspace(0, height, GRID))
    # Just off the axes, a rate that vanishes on them still has its sign.
    states = np.stack([np.maximum(x, 1e-9 * width), np.maximum(y, 1e-9 * height)], axis=-1)
    drift = np.ma.masked_invalid(theory.drift(network, states))

    ax = _style.axes(ax)
    _flow(ax, x, y, drift[..., 0], drift[..., 1])
    entries = []
    # Rates per individual have the same zeros, and are closer to linear between the grid's points.
    rates = np.moveaxis(drift / states, -1, 0)
    for name, rate, color, dashes in zip(names, rates, PALETTE, ("-", "--"), strict=False):
        if rate.min() < 0 < rate.max():
            ax.contour(x, y, rate, [0], colors=color, linestyles=dashes, linewidths=1.5, zorder=2.2)
            entries.append(_style.key(f"nullcline of {name}", color=color, linestyle=dashes))
    entries += _paths(ax, courses, paths)
    for ellipse in ellipses:
        ax.plot(*ellipse.T, color=INK, linewidth=1.2, zorder=3)
        entries.append(_style.key(f"{100 * (coverage or 0):g}% ellipse", color=INK, linewidth=1.2))
    entries += _equilibria(ax, found, points)
    ax.set(xlim=(-0.02 * width, width), ylim=(-0.02 * height, height))
    _style.label(ax, f"count of {names[0]}", f"count of {names[1]}")
    remarks = ["a continuum of equilibria"] if found.continua else []
    remarks += [] if found.complete else ["equilibria found by a search"]
    if entries:
        title = "\n".join(remarks) or None
        _style.legend(ax, entries, loc="upper right", title=title, title_fontsize="small")
    return ax


def simplex(
    runs: Runs = (),
    *,
    game: Game | None = None,
    types: Sequence[TypeLike] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the frequencies of three types as paths in a triangle.

    A corner is a population of one type. A path has a dot at its start, and a gap while none of
    the three is alive.

    Args:
        runs: A run, a solution of `ee.theory.ode` or `ee.theory.replicator`, or a list of them.
        game: If given, the flow of its replicator dynamics is drawn behind the paths.
        types: The left, right and top corner; by default the first path's types, or else the game's
            strategies. Frequencies are taken among these three.
        ax: Where to draw; by default in a new figure.
    """
    courses = courses_of(runs, "runs")
    if game is not None:
        checks.instance(game, Game, "game")
    members = _corners(types, courses, game)
    names = [name_of(one) for one in members]
    checks.distinct(names, "types")
    paths = []
    for course in courses:
        counts = _counts(course, names)
        total = counts.sum(axis=1, keepdims=True)
        paths.append(counts / np.where(total > 0, total, np.nan) @ CORNERS)
    field = None if game is None else _replicator_field(game, members)

    ax = _style.axes(ax)
    rules = [
        np.roll([[level, 1 - level, 0], [level, 0, 1 - level]], turn, axis=1) @ CORNERS
        for level in (0.2, 0.4, 0.6, 0.8)
        for turn in range(3)
    ]
    ax.add_patch(Polygon(CORNERS, fill=False, edgecolor=INK, zorder=2))
    if field is None:
        ax.add_collection(LineCollection(rules, colors="#E4E4E4", linewidths=0.6, zorder=0.5))
    else:
        _flow(ax, *field)
    entries = _paths(ax, courses, paths)
    if field is not None:
        entries.append(_style.key("replicator flow", color=GREY, linewidth=0.6))
    _name_corners(ax, names)
    ticks = np.linspace(0, 1, 6)
    ax.set(xlim=(-0.15, 1.15), ylim=(-0.015, 1.08), xticks=ticks, yticks=ticks)
    ax.set_aspect(math.sqrt(3) / 2)
    ax.spines[["top", "right", "bottom"]].set_visible(False)
    ax.spines["left"].set_bounds(0, 1)
    _style.label(ax, f"frequency of {names[1]}, on the lower edge", f"frequency of {names[2]}")
    if entries:
        _style.legend(ax, entries, loc="upper right", frameon=False, borderaxespad=0)
    return ax


def _name_corners(ax: Axes, names: Sequence[str]) -> None:
    # Beside the left corner a long name would run into the vertical axis, so it follows the edge.
    long = max(map(len, names[:2])) > 3
    sides = ["left", "right", "center"] if long else ["right", "left", "center"]
    angles = [60, -60, 0] if long else [0, 0, 0]
    shifts = [(-4, 3), (4, 3), (0, 4)]
    for name, corner, shift, side, angle in zip(names, CORNERS, shifts, sides, angles, strict=True):
        turn: dict[str, Any] = {"ha": side, "rotation": angle, "rotation_mode": "anchor"}
        ax.annotate(name, corner, shift, textcoords="offset points", **turn, **LITERAL)


def _counts(course: Course, names: Sequence[str]) -> Floats:
    for name in names:
        position(name, course.positions, "runs")
    return course.table(names)


def _corners(
    types: Sequence[TypeLike] | None, courses: list[Course], game: Game | None
) -> Sequence[TypeLike]:
    if types is not None:
        members = checks.listed(types, "types")
    elif courses:
        members = tuple(courses[0].positions)
    else:
        members = tuple(getattr(game, "strategies", None) or ())
    if len(members) != 3:
        raise ValueError(
            f"a simplex needs three types, but got {len(members)}; name them with types=[...]"
        )
    return members


def _replicator_field(game: Game, types: Sequence[TypeLike]) -> tuple[Floats, Floats, Any, Any]:
    """Return a grid over the triangle, and the two components of the flow on it."""
    from evoeco import theory

    x, y = np.meshgrid(np.linspace(0, 1, 101), np.linspace(0, 1, 101))
    shares = np.stack([1 - x - y / 2, x - y / 2, y], axis=-1)
    inside = (shares >= 0).all(axis=-1)
    flow = np.full((*x.shape, 2), np.nan)
    flow[inside] = theory.replicator_drift(game, shares[inside], types=types) @ CORNERS
    return x, y, np.ma.masked_invalid(flow[..., 0]), np.ma.masked_invalid(flow[..., 1])


def _flow(ax: Axes, x: Floats, y: Floats, along: Any, up: Any) -> None:
    # A streamline that reaches an equilibrium would go to and fro there in ever smaller steps.
    turning = np.zeros(x.shape, dtype=bool)
    for first, second in (np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:]):
        agreement = along[first] * along[second] + up[first] * up[second]
        turning[first] |= np.ma.filled(agreement < 0, False)
    along = np.ma.masked_where(turning, along)
    if along.any() or up.any():
        ax.streamplot(
            x, y, along, up, color=GREY, linewidth=0.6, density=0.9, arrowsize=0.8, zorder=1
        )


def _paths(ax: Axes, courses: list[Course], paths: list[Floats]) -> list[Entry]:
    entries = []
    for course, path in zip(courses, paths, strict=True):
        pen = pen_for(course, courses)
        pen["color"] = PALETTE[2 if course.random else 3]
        ax.plot(*path.T, marker="o", markersize=4, markevery=[0], **pen)
        entries.append(_style.key("simulated" if course.random else "ODE", **pen))
    return entries


def _equilibria(ax: Axes, found: Sequence["Equilibrium"], points: Floats) -> list[Entry]:
    entries = []
    kinds = np.array(
        [
            "stable" if one.stable else "degenerate" if one.degenerate else "unstable"
            for one in found
        ]
    )
    for kind, fill in ("stable", INK), ("unstable", "white"), ("degenerate", GREY):
        marker: dict[str, Any] = {"marker": "o", "color": INK, "markerfacecolor": fill, "ls": ""}
        if (kinds == kind).any():
            ax.plot(*points[kinds == kind].T, zorder=4, **marker)
            entries.append(_style.key(kind, **marker))
    return entries


def _ellipse(centre: Floats, covariance: Floats, coverage: float) -> Floats:
    """Return the outline inside which a normal distribution has this probability."""
    from scipy.special import chdtri

    variances, directions = np.linalg.eigh(covariance)
    # On an axis, or at a fixed total, the noise has one dimension and the ellipse is a stroke.
    dimensions = 2 if variances[0] > 1e-9 * variances[1] else 1
    radii = np.sqrt(chdtri(dimensions, 1 - coverage) * np.maximum(variances, 0))
    angles = np.linspace(0, 2 * np.pi, 201)
    return np.asarray(
        centre + (radii * np.column_stack([np.cos(angles), np.sin(angles)])) @ directions.T
    )


def _limits(limits: Sequence[float] | None, drawn: list[Floats]) -> tuple[float, float]:
    if limits is not None:
        sizes = [checks.positive(one, "each of limits") for one in checks.listed(limits, "limits")]
        if len(sizes) != 2:
            raise ValueError(f"limits must be the largest count of each type, got {limits}")
        return sizes[0], sizes[1]
    largest = np.vstack(drawn).max(axis=0, initial=0)
    if not largest.any():
        raise ValueError("no equilibrium or path sets the size of the plane; pass limits=(x, y)")
    width, height = 1.25 * np.where(largest > 0, largest, largest.max())
    return width, height
