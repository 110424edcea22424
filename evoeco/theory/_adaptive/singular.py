"""The values of a trait at which selection does not push it either way."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from scipy import optimize

from evoeco import warning
from evoeco.checks import Floats
from evoeco.model.network import Network, Start
from evoeco.model.types import TypeLike
from evoeco.simulation.progress import Progress
from evoeco.theory._adaptive.landscape import Landscape

_GRID = 101
# The steps of the finite differences, as shares of the bounds. A larger one serves where the
# curvature drowns in rounding, as under weak selection.
_STEPS = 1e-4, 1e-3, 1e-2, 1e-1
# The share of the rates that cancel in a fitness, which is lost to rounding.
_ROUNDING = 2e-15


@attrs.frozen(repr=False, kw_only=True)
class SingularPoint:
    """A value of a trait at which the selection gradient is zero (Geritz et al. 1998).

    Attributes:
        value: The trait's value.
        convergence_stable: Whether residents on both sides evolve towards it.
        evolutionarily_stable: Whether mutants near it fail to invade it.
        branches: Whether it is convergence stable and mutants on both sides invade it, so that a
            population which has got there splits.
    """

    value: float
    convergence_stable: bool
    evolutionarily_stable: bool
    branches: bool

    def __repr__(self) -> str:
        towards = "" if self.convergence_stable else "not "
        kind = f"{'' if self.evolutionarily_stable else 'not '}evolutionarily stable"
        kind = "a branching point" if self.branches else kind
        return f"<SingularPoint at {self.value:.6g}; {towards}convergence stable, {kind}>"


def singular_points(
    network: Network,
    trait: str,
    bounds: Sequence[float],
    *,
    evolving: TypeLike | None = None,
    initial: Start | None = None,
) -> list[SingularPoint]:
    """Return the values of a trait at which the selection gradient vanishes, in rising order.

    The gradient is the slope of `invasion_fitness` in the mutant's trait, where that equals the
    resident's. The network's other types are there if they can persist. Values at which residents
    have no stable equilibrium are passed over.

    Args:
        network: The model, without interventions. Mutation to new types is switched off.
        trait: The name of a trait that is a number.
        bounds: Its least and its greatest value. Rates are asked for only within them.
        evolving: The type whose trait is varied, if several have it.
        initial: Where the ODE starts, to fix conserved sums or choose among stable equilibria.

    Raises:
        ValueError: If residents have no stable equilibrium anywhere within the bounds.
    """
    with warning.once():
        return points_of(Landscape(network, trait, bounds, evolving, initial, "singular_points"))


def points_of(landscape: Landscape) -> list[SingularPoint]:
    """Return the singular points of a landscape."""
    with Progress(None, None, " singular points") as progress:
        points: list[SingularPoint] = []
        for value, attracts in sorted(_zeros(landscape)):
            progress.show(len(points))
            bends = (_derivatives(landscape, np.array([value]), 2, step)[0] for step in _STEPS)
            bend = next((float(one) for one in bends if one), 0.0)
            points.append(
                SingularPoint(
                    value=value,
                    convergence_stable=attracts,
                    evolutionarily_stable=bend < 0,
                    branches=attracts and bend > 0,
                )
            )
    return points


def _derivatives(landscape: Landscape, values: Floats, order: int, step: float) -> Floats:
    """Differentiate by the mutant's trait from five points within the bounds. Rounding gives 0."""
    low, high = landscape.low, landscape.high
    width = step * (high - low)
    first = np.clip(-2, np.ceil((low - values) / width), np.floor((high - values) / width) - 4)
    offsets = first[:, None] + np.arange(5)
    fitness, turnover = landscape.beside(
        values, (values[:, None] + width * offsets).clip(low, high)
    )
    weights = np.linalg.inv(offsets[..., None] ** np.arange(5))[:, order]
    found = (weights * (fitness - fitness[:, 2:3])).sum(axis=1)
    noise = _ROUNDING * (abs(weights) * turnover).sum(axis=1)
    return np.where(abs(found) <= noise, 0, found * math.factorial(order) / width**order)


def _zeros(landscape: Landscape) -> Iterator[tuple[float, bool]]:
    """Yield each zero of the gradient, and whether the gradient points at it from both sides."""

    @functools.cache
    def gradient(value: float) -> float:
        return float(_derivatives(landscape, np.array([value]), 1, _STEPS[0])[0])

    grid = np.linspace(landscape.low, landscape.high, _GRID)
    slopes = _derivatives(landscape, grid, 1, _STEPS[0])
    landscape.check_viable()
    known = dict(zip(grid.tolist(), slopes.tolist(), strict=True))
    # Two zeros may hide in a dip between the grid's points, and one where residents die out.
    for at in range(1, _GRID - 1):
        before, here, after = slopes[at - 1 : at + 2] * np.sign(slopes[at])
        if 0 < here <= min(before, after) and max(before, after) > 2 * here:
            dip = optimize.minimize_scalar(
                lambda x, sign: sign * gradient(x),
                args=(np.sign(slopes[at]),),
                bounds=(grid[at - 1], grid[at + 1]),
                options={"xatol": 1e-7 * (grid[1] - grid[0])},
            ).x
            known[float(dip)] = gradient(dip)
    for at in np.flatnonzero(np.diff(np.isnan(slopes))).tolist():
        inside, outside = grid[[at + 1, at] if np.isnan(slopes[at]) else [at, at + 1]].tolist()
        for _ in range(8):
            middle = (inside + outside) / 2
            known[middle] = gradient(middle)
            inside, outside = (inside, middle) if np.isnan(known[middle]) else (middle, outside)
    runs = [
        (sign, [value for value, _ in run])
        for sign, run in itertools.groupby(sorted(known.items()), lambda one: np.sign(one[1]))
    ]
    # Beyond a bound, the gradient is taken to point inwards.
    sides = [(1.0, [landscape.low]), *runs, (-1.0, [landscape.high])]
    for at, (sign, values) in enumerate(runs):
        left, (right, later) = sides[at][0], sides[at + 2]
        if sign == 0 and values[-1] - values[0] > 1.5 * (grid[1] - grid[0]):
            warning.warn(
                f"selection is neutral from {values[0]:.6g} to {values[-1]:.6g}, so every value "
                "there is singular and none is listed; let a rate depend on the trait, or narrow "
                "the bounds"
            )
        elif sign == 0:
            yield _rounded(values[len(values) // 2], landscape), bool(left > 0 > right)
        elif sign * right < 0 and at + 1 < len(runs):
            root = optimize.brentq(
                lambda x: np.nan_to_num(gradient(x)),
                values[-1],
                later[0],
                xtol=1e-11 * np.ptp(grid),
            )
            # A gradient that jumps, as when the equilibrium does, changes sign without a zero.
            if abs(gradient(root)) <= 1e-3 * min(abs(known[values[-1]]), abs(known[later[0]])):
                yield _rounded(root, landscape), bool(sign > 0)


def _rounded(value: float, landscape: Landscape) -> float:
    """Drop the digits that are noise, so that 0 does not show as 3e-17."""
    return round(value, 10 - math.floor(math.log10(landscape.high - landscape.low))) + 0.0
