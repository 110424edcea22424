"""Paths through the space of states: the phase plane of two types, the simplex of three."""

import math
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Polygon
from matplotlib.transforms import offset_copy

from evoeco import checks
from evoeco.checks import Floats
from evoeco.model.games import Game
from evoeco.model.network import Network, Start
from evoeco.model.types import TypeLike, name_of, position
from evoeco.plot import _style
from evoeco.plot._colors import Colors, Paint
from evoeco.plot._header import Header
from evoeco.plot._inputs import Course, Runs, courses_of, pen_for
from evoeco.plot._labels import Labels, labels_of
from evoeco.plot._style import GREY, LITERAL, Entry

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
    colors: Colors = None,
    labels: Labels = None,
    legend: bool = True,
    note: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the ODE of two types: its flow, nullclines and equilibria, and the noise about them.

    Stable equilibria are filled, unstable ones open and degenerate ones grey. The note says so if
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
        colors: The colours of the two types' nullclines, and of the paths "simulated" and "ODE";
            as a mapping, or as a list in that order.
        labels: A mapping from types to the text to show for them, or the types whose nullclines
            the legend names.
        legend: Whether to draw the legend.
        note: Whether to say above the axes if the equilibria may be incomplete.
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
    header, (texts, named) = Header(legend, note), _texts(labels, names)
    pens = _colors(colors, names, courses)
    state = paths[0][0] if initial is None and paths else initial
    with warnings.catch_warnings():
        # The note tells of a continuum, and of a search.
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
    for name, rate, dashes in zip(names, rates, ("-", "--"), strict=True):
        if rate.min() < 0 < rate.max():
            pen: dict[str, Any] = {
                "linestyles": dashes,
                "linewidths": _style.width(1.5),
                "zorder": 2.2,
            }
            ax.contour(x, y, rate, [0], colors=[pens[name]], **pen)
            if name in named:
                words = f"nullcline of {texts[name]}"
                entries.append(_style.key(words, color=pens[name], linestyle=dashes))
    entries += _paths(ax, courses, paths, pens)
    for ellipse in ellipses:
        outline = {"color": _style.ink(), "linewidth": _style.width(0.9), "zorder": 3}
        ax.plot(*ellipse.T, **outline)
        entries.append(_style.key(f"{100 * (coverage or 0):g}% ellipse", **outline))
    entries += _equilibria(ax, found, points)
    ax.set(xlim=(-0.02 * width, width), ylim=(-0.02 * height, height))
    _style.label(ax, *(f"count of {texts[name]}" for name in names))
    continuum = "A continuum of equilibria" if found.continua else ""
    header.draw(ax, entries, continuum, "" if found.complete else "Equilibria found by a search")
    return ax


def simplex(
    runs: Runs = (),
    *,
    game: Game | None = None,
    types: Sequence[TypeLike] | None = None,
    colors: Colors = None,
    labels: Labels = None,
    legend: bool = True,
    note: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the frequencies of three types as paths in a triangle.

    A corner is a population of one type. A path has a square at its start, and a gap while none of
    the three is alive.

    Args:
        runs: A run, a solution of `ee.theory.ode` or `ee.theory.replicator`, or a list of them.
        game: If given, the flow of its replicator dynamics is drawn behind the paths.
        types: The left, right and top corner; by default the first path's types, or else the game's
            strategies. Frequencies are taken among these three.
        colors: The colours of the paths "simulated" and "ODE", as a mapping or as a list.
        labels: A mapping from types to the text to show for them, or the types to name at their
            corners. By default short names stand there; the edges name all three.
        legend: Whether to draw the legend.
        note: Whether to say above the axes if other types were left out.
        ax: Where to draw; by default in a new figure.
    """
    courses = courses_of(runs, "runs")
    if game is not None:
        checks.instance(game, Game, "game")
    members = _corners(types, courses, game)
    names = [name_of(one) for one in members]
    checks.distinct(names, "types")
    header, (texts, named) = Header(legend, note), _texts(labels, names)
    pens = _colors(colors, [], courses)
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
    ax.add_patch(Polygon(CORNERS, fill=False, edgecolor=_style.ink(), zorder=2))
    if field is None:
        grid = LineCollection(rules, colors=GREY, alpha=0.3, linewidths=_style.width(0.6), zorder=0)
        ax.add_collection(grid)
    else:
        _flow(ax, *field)
    entries = _paths(ax, courses, paths, pens)
    if field is not None:
        entries.append(_style.key("replicator flow", color=GREY, linewidth=_style.width(0.6)))
    if labels is not None or max(map(len, names)) <= 4:
        sides = ("right", "top", (-2, -2)), ("left", "top", (2, -2)), ("center", "bottom", (0, 3))
        for name, corner, (side, level, shift) in zip(names, CORNERS, sides, strict=True):
            if name in named:
                place: dict[str, Any] = {"ha": side, "va": level, "textcoords": "offset points"}
                ax.annotate(texts[name], corner, shift, weight="bold", **place, **LITERAL)
    _rule_edges(ax, [texts[name] for name in names])
    others = any(course.size > 3 for course in courses)
    header.draw(ax, entries, "Frequencies among these three types" if others else "")
    return ax


def _rule_edges(ax: Axes, names: Sequence[str]) -> None:
    """Give each edge the scale of the corner that it runs to, with ticks along the grid."""
    ax.set(xlim=(-0.2, 1.2), ylim=(-0.04, 1.17), xticks=[], yticks=[], frame_on=False)
    ax.set_aspect(math.sqrt(3) / 2)
    words = "frequency of\n" if max(map(len, names)) > 5 else "frequency of "
    _style.label(ax, words + names[1], words + names[2])
    titles = ax.text(0, 0, words + names[0], **LITERAL), ax.xaxis.label, ax.yaxis.label
    titles[0].update_from(titles[1])
    size, ticks = _style.setting("xtick.labelsize", "small"), []
    for at, (title, slope) in enumerate(zip(titles, (60, 0, -60), strict=True)):
        start, end, opposite = CORNERS[at - 1], CORNERS[at], CORNERS[at - 2]
        for level in 0.2, 0.4, 0.6, 0.8:
            foot = start + level * (end - start)
            ticks.append([foot, tip := foot + 0.025 * (start - opposite)])
            side, height = [("right", "bottom"), ("center", "top"), ("left", "center")][at]
            x, y = tip + 0.015 * (start - opposite)
            number = ax.text(x, y, f"{level}", ha=side, va=height, fontsize=size)
        # Clear of the numbers, at right angles to the edge.
        reach = float(number.get_fontsize()) * (2.7, 2.0, 2.7)[at]
        angle = math.radians((150, 270, 30)[at])
        shift = reach * math.cos(angle), reach * math.sin(angle)
        beside = offset_copy(ax.transData, ax.figure.figure, *shift, units="points")
        middle = (start + end) / 2
        if at:
            (ax.xaxis, ax.yaxis)[at - 1].set_label_coords(middle[0], middle[1], beside)
        title.set(position=middle, transform=beside, rotation=slope, rotation_mode="anchor")
        title.set(ha="center", va="top" if at == 1 else "bottom")
    ax.add_collection(LineCollection(ticks, colors=_style.ink(), linewidths=0.8))


def _texts(labels: Labels, names: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    """Return the text for each type, and the types that are to be named."""
    given = labels_of(labels)
    for name in given or ():
        position(name, dict.fromkeys(names, 0), "labels")
    texts = {name: name for name in names} | (given or {})
    return texts, list(names if given is None else given)


def _colors(colors: Colors, names: Sequence[str], courses: list[Course]) -> dict[str, Any]:
    """Colour types and paths. No path gets the colour that one of three types has elsewhere."""
    turns = _style.cycle() * 4
    paths = {"simulated": turns[3], "ODE": _style.ink()}
    kinds = {"simulated" if course.random else "ODE" for course in courses}
    drawn = {kind: color for kind, color in paths.items() if kind in kinds}
    return Paint.of(colors).pick(dict(zip(names, turns, strict=False)) | drawn, paths)


def _counts(course: Course, names: Sequence[str]) -> Floats:
    for name in names:
        course.position(name, "runs")
    return course.table(names)


def _corners(
    types: Sequence[TypeLike] | None, courses: list[Course], game: Game | None
) -> Sequence[TypeLike]:
    if types is not None:
        members = checks.listed(types, "types")
    elif courses:
        members = tuple(courses[0].names())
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
        pen: dict[str, Any] = {"color": GREY, "linewidth": _style.width(0.5), "zorder": 1}
        ax.streamplot(x, y, along, up, density=0.7, arrowsize=0.7, **pen)


def _paths(
    ax: Axes, courses: list[Course], paths: list[Floats], colors: dict[str, Any]
) -> list[Entry]:
    entries = []
    for course, path in zip(courses, paths, strict=True):
        kind = "simulated" if course.random else "ODE"
        pen = pen_for(course, courses) | {"color": colors[kind]}
        if not course.random:
            pen["linewidth"] = _style.width(1.5)
        ax.plot(*path.T, marker="s", markersize=_style.marker_size(3.5), markevery=[0], **pen)
        entries.append(_style.key(kind, **pen))
    return entries


def _equilibria(ax: Axes, found: Sequence["Equilibrium"], points: Floats) -> list[Entry]:
    entries = []
    kinds = np.array(
        [
            "stable" if one.stable else "degenerate" if one.degenerate else "unstable"
            for one in found
        ]
    )
    ink = _style.ink()
    for kind, fill in (
        ("stable", ink),
        ("unstable", _style.setting("axes.facecolor", "white")),
        ("degenerate", GREY),
    ):
        marker: dict[str, Any] = {"marker": "o", "color": ink, "markerfacecolor": fill, "ls": ""}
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
