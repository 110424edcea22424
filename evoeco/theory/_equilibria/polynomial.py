"""Equilibria of two types in a game of any number of players: the roots of one polynomial."""

import itertools
from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from evoeco.checks import Floats
from evoeco.model.tabulation.weights import Weights
from evoeco.theory._equilibria.roots import Family, Root, Roots, lone_replacement
from evoeco.theory._field import Field

_ROUNDING = 1e-14
_BOTH = np.ones(2, dtype=bool)


def find(field: Field, reference: Floats) -> Roots | None:
    """Return the equilibria, or None unless the network is such a game."""
    if field.width > 2 or not field.proportional.all():
        return None
    lone = lone_replacement(field)
    if lone is not None and lone.groups is not None:
        return _fixed_size(_bernstein(lone), float(reference.sum()))
    forms = [form for term in field.terms if (form := term.per_capita())]
    games = [(weights, scale) for _, weights, scale in forms if weights.players > 2]
    births, deaths = (
        [weights.values for step, weights, _ in forms if (step, weights.players) == (sign, 1)]
        for sign in (1, -1)
    )
    degrees = {weights.players - 1 for weights, _ in games}
    if len(degrees) != 1 or len(games) + len(births) + len(deaths) != len(field.terms):
        return None
    (degree,), scale, zeros = degrees, min(scale for _, scale in games), np.zeros(field.width)
    harms = np.sum([_bernstein(one) * (scale / own) ** degree for one, own in games], axis=0)
    growth = sum(births, zeros) - sum(deaths, zeros)
    growth[abs(growth) <= _ROUNDING * sum(births, zeros)] = 0
    if field.directions[1].size or not harms[:, growth == 0].all():
        return None
    return _free_size(growth, harms, degree, scale)


def _fixed_size(payoffs: Floats, size: float) -> Roots:
    corners = size * np.eye(payoffs.shape[1])
    if not size or len(corners) == 1:
        return Roots([Root(corners[0])], [], complete=True)
    points = [Root(corner) for corner in corners]
    shares = _crossings(payoffs[:, 0], payoffs[:, 1])
    if shares is None:
        return Roots(points, [Family(_BOTH, 1, tuple(corners))], complete=True)
    points += [Root(size * np.array([p, 1 - p]), double) for p, double in shares]
    return Roots(points, [], complete=True)


def _free_size(growth: Floats, harms: Floats, degree: int, scale: float) -> Roots:
    """Solve `growth[i] = (size / scale)^degree c_i(p)` (Czuppon & Gokhale 2018, B.13)."""

    def at(share: float, focal: int) -> list[Floats]:
        harm = _polynomial(harms[:, focal])(share)
        if growth[focal] <= 0 or harm <= 0:
            return []
        shares = np.array([share, 1 - share])[: len(growth)]
        return [scale * (growth[focal] / harm) ** (1 / degree) * shares]

    corners = at(1, 0) + (at(0, 1) if len(growth) == 2 else [])
    points = [Root(counts) for counts in [np.zeros(len(growth)), *corners]]
    if len(growth) == 1 or growth.min() <= 0:
        return Roots(points, [], complete=True)
    shares = _crossings(growth[0] * harms[:, 1], growth[1] * harms[:, 0])
    if shares is None:
        return Roots(points, [Family(_BOTH, 1, tuple(corners))] * bool(harms.any()), complete=True)
    points += [Root(counts, double) for p, double in shares for counts in at(p, 0)]
    return Roots(points, [], complete=True)


def _bernstein(game: Weights) -> Floats:
    """Return `values[k, type]`, for k co-players of the first type, without the binomials."""
    assert game.groups is not None
    weights, degree, firsts = game.values, game.players - 1, game.groups[:, 0].astype(np.int64)
    values = np.zeros((degree + 1, weights.shape[1]))
    values[firsts] = weights / special.comb(degree, firsts)[:, None]
    return values if weights.shape[1] == 2 else values[-1:]


def _polynomial(coefficients: Floats) -> Callable[[float], float]:
    """Return the polynomial with these Bernstein coefficients."""
    k = np.arange(len(coefficients), dtype=np.float64)
    weights, rest = coefficients * special.binom(k[-1], k), k[-1] - k
    return lambda share: float(weights @ (share**k * (1 - share) ** rest))


def _crossings(first: Floats, second: Floats) -> list[tuple[float, bool]] | None:
    """Return where in (0, 1) two Bernstein polynomials meet and whether they just touch.

    None means that they are the same.
    """
    noise = _ROUNDING * (abs(first) + abs(second))
    gap = np.where(abs(first - second) > noise, first - second, 0)
    if not gap.any():
        return None
    # Dividing out the roots at 0 and 1 leaves ends whose signs can be trusted.
    kept = np.arange(np.flatnonzero(gap)[0], np.flatnonzero(gap)[-1] + 1)
    factors = special.binom(len(gap) - 1, kept) / special.binom(len(kept) - 1, kept - kept[0])
    coefficients, noise = gap[kept] * factors, noise[kept] * factors
    value, doubt = _polynomial(coefficients), _polynomial(noise)
    # Rounding splits a multiple root into several. The most multiple one is the best placed.
    clusters: list[list[tuple[float, int]]] = []
    for root in _roots(coefficients, noise):
        middle = (clusters[-1][-1][0] + root[0]) / 2 if clusters else 0
        if clusters and abs(value(middle)) <= doubt(middle):
            clusters[-1].append(root)
        else:
            clusters.append([root])
    best = (max(cluster, key=lambda root: root[1]) for cluster in clusters)
    return [(p, multiplicity > 1) for p, multiplicity in best]


def _roots(coefficients: Floats, noise: Floats) -> list[tuple[float, int]]:
    """Return each change of sign, and each turn that rounding could hide, with its multiplicity.

    Between two roots of its derivative, a polynomial has at most one root. High derivatives drown
    in noise, so a doubtful root is kept beside the others, and never in their place.
    """
    signs = np.sign(coefficients[coefficients != 0])
    changes = np.count_nonzero(np.diff(signs))
    if not changes:
        return []
    turns = []
    if changes > 1 or len(signs) < len(coefficients):
        turns = _roots(np.diff(coefficients), noise[1:] + noise[:-1])
    value, doubt = _polynomial(coefficients), _polynomial(noise)
    touching = [(p, multiplicity + 1) for p, multiplicity in turns if abs(value(p)) <= doubt(p)]
    ends = [(p, np.sign(value(p))) for p in [0, *(p for p, _ in turns), 1]]
    crossing = [
        (float(optimize.brentq(value, left, right, xtol=1e-300, maxiter=2000)), 1)
        for (left, before), (right, after) in itertools.pairwise(ends)
        if before * after < 0
    ]
    return sorted(touching + crossing)
