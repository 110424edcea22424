"""Equilibria of pairwise games: one linear system for each set of types that are present."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import optimize

from evoeco.checks import Floats
from evoeco.simulation.progress import Progress
from evoeco.theory._equilibria.roots import (
    Family,
    Present,
    Root,
    Roots,
    attractor,
    lone_replacement,
    subsets,
)
from evoeco.theory._field import Field

_MOST_TYPES = 14
# With more types, only as many sets are tried as this, over the number of types squared.
_EFFORT = 200_000
# Relative sizes below which a singular value, and a residual or count, are taken as zero.
_SINGULAR, _NEGLIGIBLE = 1e-12, 1e-10


def find(field: Field, reference: Floats, sets: Sequence[Present] | None = None) -> Roots | None:
    """Return the equilibria, of all `sets` of types or some, or None unless they are linear."""
    system = _System.of(field, reference)
    if system is None:
        return None
    candidates, complete = subsets(field.width), field.width <= _MOST_TYPES
    if sets is not None:
        candidates, complete = iter(sets), False
    elif not complete:
        tried = itertools.islice(candidates, max(_EFFORT // field.width**2, 4))
        candidates = iter(np.unique([*tried, attractor(field, reference) > 0], axis=0))
    points: list[Root] = []
    singular: list[tuple[Present, Floats, Floats]] = []
    with Progress(None, 2**field.width if complete else None, " sets of types") as progress:
        for done, present in enumerate(candidates):
            progress.show(done)
            solution, freedom = system.solve(present)
            if not system.holds(present, solution):
                continue
            if len(freedom):
                singular.append((present, solution, freedom))
            elif (solution[present] > _NEGLIGIBLE * system.sizes(present, solution)).all():
                points.append(Root(solution))
    families: list[Family] = []
    for present, solution, freedom in sorted(singular, key=lambda one: -one[0].sum()):
        samples = [solution, *(solution + (abs(solution).max() or 1) * freedom)]
        is_face = any(system.contains(one.present, samples) for one in families)
        if not is_face and _reaches_interior(solution[present], freedom[:, present]):
            corners = (one.counts for one in points if system.contains(present, [one.counts]))
            families.append(Family(present, len(freedom), tuple(corners)))
    return Roots(points, families, complete)


class _System:
    """The equations `matrix @ n = rates` of the types present, and `laws @ n = sums`.

    If `relative`, the left-hand sides need only be equal among the types present.
    """

    def __init__(
        self, matrix: Floats, rates: Floats, laws: Floats, sums: Floats, *, relative: bool
    ) -> None:
        self.matrix, self.rates, self.laws, self.sums = matrix, rates, laws, sums
        self.relative = relative

    @classmethod
    def of(cls, field: Field, reference: Floats) -> "_System | None":
        """Return the equations of a field, or None if they are not linear."""
        if not field.proportional.all():
            return None
        laws = np.where(abs(field.directions[1].T) > 1e-12, field.directions[1].T, 0)
        matrix, gains, losses = np.zeros((field.width, field.width)), *np.zeros((2, field.width))
        if (lone := lone_replacement(field)) is not None and lone.groups is None:
            # Under either rule, a type with the highest payoff grows unless all payoffs are equal.
            return cls(lone.values, gains, laws, laws @ reference, relative=True)
        for form in (term.lotka_volterra() for term in field.terms):
            if form is None:
                return None
            gains, losses, matrix = gains + form.gains, losses + form.losses, matrix + form.matrix
        return cls(matrix, _difference(gains, losses), laws, laws @ reference, relative=False)

    def equations(self, present: Present) -> tuple[Floats, Floats]:
        """Return the rows and right-hand sides, each row scaled to a largest entry of 1."""
        rows, sides = self.matrix[present], self.rates[present]
        if self.relative:
            rows, sides = _difference(rows[1:], rows[:1]), sides[1:]
        rows, sides = np.vstack([rows, self.laws]), np.append(sides, self.sums)
        scales = abs(rows[:, present]).max(axis=1, initial=0)
        scales[scales == 0] = 1
        return rows / scales[:, None], sides / scales

    def solve(self, present: Present) -> tuple[Floats, Floats]:
        """Return a least-squares solution, and as rows the directions in which it is free."""
        solution = np.zeros(len(present))
        if not present.any():
            return solution, np.zeros((0, len(present)))
        rows, sides = self.equations(present)
        units = self._units(rows[:, present])
        scaled = rows[:, present] * units
        left, values, right = np.linalg.svd(scaled)
        rank = int((values > _SINGULAR * values[0]).sum())
        inverse = (right[:rank].T / values[:rank]) @ left[:, :rank].T
        first = inverse @ sides
        solution[present] = units * (first + inverse @ (sides - scaled @ first))
        freedom = np.zeros((len(right) - rank, len(present)))
        freedom[:, present] = units * right[rank:]
        return solution, freedom / abs(freedom).max(axis=1, keepdims=True)

    def sizes(self, present: Present, counts: Floats) -> Floats:
        """Return, for each type present, a count at which it would weigh as much as the rest."""
        rows = abs(self.equations(present)[0][:, present])
        needed = np.where(rows > 0, (rows @ abs(counts[present]))[:, None] / rows, np.inf)
        largest = abs(counts).max()
        return np.asarray(np.clip(needed.min(axis=0, initial=np.inf), 1e-4 * largest, largest))

    def holds(self, present: Present, counts: Floats) -> bool:
        """Say whether some counts solve the equations of the types present."""
        rows, sides = self.equations(present)
        scales = abs(rows) @ (abs(counts) + 1e-4 * abs(counts).max() * present) + abs(sides)
        return bool((abs(rows @ counts - sides) <= _NEGLIGIBLE * scales).all())

    def contains(self, present: Present, states: list[Floats]) -> bool:
        """Say whether states lie in the solutions for a set of types, or on their border."""
        return all(not state[~present].any() and self.holds(present, state) for state in states)

    @staticmethod
    def _units(rows: Floats) -> Floats:
        largest = abs(rows).max(axis=0)
        return np.asarray(1 / np.where(largest > 0, largest, 1))


def _difference(first: Floats, second: Floats) -> Floats:
    """Subtract, and give zero where the result is mere rounding."""
    difference = first - second
    return np.where(abs(difference) > 1e-14 * (abs(first) + abs(second)), difference, 0)


def _reaches_interior(solution: Floats, freedom: Floats) -> bool:
    """Say whether all counts can be above zero, by making the least as large as possible."""
    result = optimize.linprog(
        np.append(np.zeros(len(freedom)), -1),
        A_ub=np.column_stack([-freedom.T, np.ones(len(solution))]),
        b_ub=solution / (abs(solution).max() or 1),
        bounds=[(None, None)] * len(freedom) + [(None, 1)],
    )
    return result.fun is not None and -result.fun > _NEGLIGIBLE
