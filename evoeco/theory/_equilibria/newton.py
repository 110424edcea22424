"""Equilibria of any network, by Newton's method from many starts.

It solves log(gain / loss) = 0 for the logarithms of the counts. That is nearly linear for
mass-action rates, so starts converge from afar, whatever the scale of the population.
"""

import itertools

import numpy as np

from evoeco.checks import Floats
from evoeco.theory._equilibria.roots import Family, Present, Root, Roots, attractor, subsets
from evoeco.theory._field import Field

_MOST_SETS = 128
_MOST_STARTS = 96
_ITERATIONS = 60
# The step of the finite differences, and the singular value that they can no longer tell from 0.
_STEP, _FLAT = 1e-5, 1e-9


def find(field: Field, reference: Floats) -> Roots:
    """Return the equilibria that a fixed set of starts leads to."""
    rng = np.random.default_rng(0)
    settled = attractor(field, reference)
    closed = (one for one in _candidates(field, settled > 0) if _is_closed(field, one, rng))
    points: list[Root] = []
    families: list[Family] = []
    for present in sorted(itertools.islice(closed, _MOST_SETS), key=lambda one: -one.sum()):
        search = _Search(field, present, reference)
        for counts, dimension, singular in search.run(rng, settled):
            if not dimension:
                points.append(Root(counts, singular))
            elif not any(_covers(one, present, dimension) for one in families):
                families.append(Family(present, dimension))
    return Roots(points, families, complete=False)


def _candidates(field: Field, first: Present) -> list[Present]:
    others = itertools.islice(subsets(field.width), max(50_000 // field.width**2, 2))
    return [first, *(one for one in others if (one != first).any())]


def _is_closed(field: Field, present: Present, rng: np.random.Generator) -> bool:
    """Say whether the absent types can stay absent."""
    logs = rng.uniform(-3, 12, (16, 1)) + rng.normal(size=(16, field.width))
    states = np.where(present, np.exp(logs), 0)
    return bool((field.drift(states)[:, ~present] == 0).all(axis=1).any())


def _covers(family: Family, present: Present, dimension: int) -> bool:
    """Say whether a set of equilibria is a family's own, or of the size of one of its faces."""
    lost = int(family.present.sum() - present.sum())
    return bool((present <= family.present).all()) and dimension <= family.dimension - lost


class _Search:
    """Looks for equilibria in which just some types are present."""

    def __init__(self, field: Field, present: Present, reference: Floats) -> None:
        self.field, self.present, self.reference = field, present, reference
        self.laws, self.size = field.directions[1], int(present.sum())

    def run(self, rng: np.random.Generator, guess: Floats) -> list[tuple[Floats, int, bool]]:
        """Return each root, the dimension of the roots around it, and whether it is singular."""
        logs = np.zeros((1, 0))
        if self.size:
            logs = self._converge(self._starts(rng, guess))
        found: list[tuple[Floats, int, bool]] = []
        logs = logs[self._is_root(logs)]
        while len(logs):
            known = {dimension for _, dimension, _ in found}
            dimension, singular = self._freedom(logs[0], known) if self.size else (0, False)
            found.append((self._counts(logs[0]), dimension, singular))
            logs = logs[abs(logs - logs[0]).max(axis=1, initial=0) > (1e-3 if singular else 1e-6)]
        return found

    def _starts(self, rng: np.random.Generator, guess: Floats) -> Floats:
        number = int(np.clip(20_000 // (self.size * self.field.width), 2, _MOST_STARTS))
        totals = np.exp(rng.uniform(0, 16, (number, 1)))
        if self.laws.size:
            totals[::2] = self.reference.sum() or 1
        shares = rng.dirichlet(np.full(self.size, 0.7), number)
        starts = np.log(totals * shares + 1e-9)
        if guess[self.present].all():
            starts[1 : number // 2 : 2] += np.log(guess.sum() / totals[1 : number // 2 : 2])
            starts[0] = np.log(guess[self.present])
        return starts

    def _counts(self, logs: Floats) -> Floats:
        counts = np.zeros((*logs.shape[:-1], self.field.width))
        counts[..., self.present] = np.exp(logs)
        return counts

    def _residuals(self, logs: Floats) -> Floats:
        counts = self._counts(logs)
        gains, losses = (flow[..., self.present] for flow in self.field.flows(counts))
        balance = np.where(gains == losses, 0, np.log(gains / losses))
        scales = (counts + self.reference) @ abs(self.laws) + 1e-4 * self.reference.sum() + 1e-300
        return np.concatenate([balance, 2 * (counts - self.reference) @ self.laws / scales], -1)

    def _jacobians(self, logs: Floats) -> Floats:
        nudges, centres = _STEP * np.eye(self.size), logs[:, None]
        rises = self._residuals(centres + nudges) - self._residuals(centres - nudges)
        return np.nan_to_num(rises.swapaxes(1, 2) / (2 * _STEP), posinf=0, neginf=0)

    def _converge(self, logs: Floats) -> Floats:
        """Return where the starts end up, without those that run off."""
        done = []
        for iteration in range(_ITERATIONS):
            residuals = self._residuals(logs)
            sound = np.isfinite(residuals).all(axis=1) & (abs(logs) < 60).all(axis=1)
            logs, residuals = logs[sound], residuals[sound]
            if not len(logs):
                break
            left, values, right = np.linalg.svd(self._jacobians(logs), full_matrices=False)
            along = np.einsum("sri,sr->si", left, residuals) / np.where(
                values > _FLAT, values, np.inf
            )
            moves = np.einsum("sij,si->sj", right, along)
            lengths = abs(moves).max(axis=1)
            logs = logs - moves / np.maximum(lengths / 2, 1)[:, None]
            done.append(logs[lengths < 1e-9])
            # A residual that fades while the steps stay long has its zero at no finite place.
            receding = (abs(residuals).max(axis=1) < 1e-7) & (lengths > 0.2) & (iteration > 0)
            logs = logs[(lengths >= 1e-9) & ~receding]
        return np.concatenate([*done, logs])

    def _is_root(self, logs: Floats) -> Present:
        absent = self.field.drift(self._counts(logs))[:, ~self.present]
        return np.asarray((abs(self._residuals(logs)) < 1e-12).all(axis=1) & ~absent.any(axis=1))

    def _freedom(self, logs: Floats, known: set[int]) -> tuple[int, bool]:
        """Count the flat directions along which there are other roots, and say if any is flat."""
        _, values, right = np.linalg.svd(self._jacobians(logs[None])[0])
        flat = right[values < 100 * _FLAT]
        if len(flat) in known:
            return len(flat), bool(len(flat))
        dimension = 0
        for direction in flat:
            others = self._converge(logs + 0.05 * np.array([direction, -direction]))
            dimension += bool((abs(others[self._is_root(others)] - logs) > 0.005).any())
        return dimension, bool(len(flat))
