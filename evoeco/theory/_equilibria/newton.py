"""Equilibria of any network, by Newton's method from many starts.

It solves log(gain / loss) = 0 for the logarithms of the counts. That is nearly linear for
mass-action rates, so starts converge from afar. They are drawn where it bends or changes sign,
whatever the unit of the counts.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from evoeco.checks import Floats
from evoeco.simulation.progress import Progress, pulse
from evoeco.theory._equilibria.roots import Family, Present, Root, Roots, attractor, subsets
from evoeco.theory._field import Field
from evoeco.theory._wide.numbers import logs_of, ratio, widened
from evoeco.theory._wide.rates import Rates

_MOST_SETS = 128
_MOST_STARTS = 96
_ITERATIONS = 60
# With more types, many starts at once are quicker in the tables' own arithmetic.
_MOST_TRACED = 3
# The logarithms of the sizes that are surveyed.
_SIZES = np.arange(-100, 100, 0.5)
# As shares of the slopes that cancel: a residual, and a singular value, that are mere rounding.
_NOISE, _FLAT = 2e-16, 4e-15
# A step beyond this is not yet near a root.
_LONG = 3e-3

Found = tuple[Floats, int, bool]


def find(field: Field, reference: Floats, sets: Sequence[Present] | None = None) -> Roots:
    """Return the equilibria that fixed starts lead to, of all `sets` of types or some."""
    rng = np.random.default_rng(0)
    rates = field.rates if field.width <= _MOST_TRACED else field.compiled(trace=False)
    points: list[Root] = []
    families: list[Family] = []
    with Progress(None, None, " sets of types") as progress:
        settled = attractor(field, reference)
        candidates = _candidates(field, settled > 0) if sets is None else sets
        closed = (one for one in candidates if _is_closed(field, one, rng))
        tried = sorted(itertools.islice(closed, _MOST_SETS), key=lambda one: -one.sum())
        for done, present in enumerate(tried):
            progress.show(done)
            search = _Search(field, rates, present, reference)
            for logs, dimension, singular in search.run(rng, settled):
                if not dimension:
                    points.append(Root(search.counts(logs), singular))
                elif not any(_covers(one, present, dimension) for one in families):
                    families.append(Family(present, dimension))
    return Roots(points, families, complete=False)


def polished(field: Field, reference: Floats, guess: Floats) -> Floats | None:
    """Return the equilibrium that one start leads to, if any, with the same types present."""
    search = _Search(field, field.rates, guess > 0, reference)
    found = search.converge(np.log(guess[guess > 0])[None], _ITERATIONS // 5)
    return next(iter(search.counts(found)), None)


def _candidates(field: Field, first: Present) -> list[Present]:
    others = itertools.islice(subsets(field.width), max(50_000 // field.width**2, 2))
    return [first, *(one for one in others if (one != first).any())]


def _is_closed(field: Field, present: Present, rng: np.random.Generator) -> bool:
    """Say whether the absent types can stay absent."""
    pulse()
    logs = np.linspace(-50, 50, 32)[:, None] + rng.normal(size=(32, field.width))
    states = np.where(present, np.exp(logs), 0)
    return bool((field.drift(states)[:, ~present] == 0).all(axis=1).any())


def _covers(family: Family, present: Present, dimension: int) -> bool:
    """Say whether a set of equilibria is a family's own, or of the size of one of its faces."""
    lost = int(family.present.sum() - present.sum())
    return bool((present <= family.present).all()) and dimension <= family.dimension - lost


class _Search:
    """Looks for equilibria in which just some types are present."""

    def __init__(self, field: Field, rates: Rates, present: Present, reference: Floats) -> None:
        self.field, self.rates, self.present, self.reference = field, rates, present, reference
        self.laws, self.size = field.directions[1], int(present.sum())

    def run(self, rng: np.random.Generator, guess: Floats) -> list[Found]:
        """Return each root, the dimension of the roots around it, and whether it is singular."""
        if not self.size:
            nobody = np.zeros((1, 0))
            holds = not self._sums(self.counts(nobody))[0].round(12).any()
            return [(nobody[0], 0, False)] * len(self._closed(nobody)) * holds
        number = int(np.clip(20_000 // (self.size * self.field.width), 2, _MOST_STARTS))
        found = self._distinct([], self.converge(self._starts(rng, number, guess)))
        roots = np.array([logs for logs, dimension, _ in found if not dimension])
        if len(roots):
            # Others tend to lie near those, or between them.
            one, other = rng.choice(roots, (2, number // 2))
            spread = np.exp(rng.uniform(-3, 1, (len(one), 1))) * rng.normal(size=one.shape)
            pairs = itertools.islice(itertools.combinations(roots, 2), number // 8)
            between = [self._crossings(np.linspace(*pair, 34)[1:-1], number) for pair in pairs]
            starts = np.vstack([(one + other) / 2 + spread, *between])
            found = self._distinct(found, self.converge(starts))
        return found

    def counts(self, logs: Floats) -> Floats:
        """Return the counts of all types."""
        counts = np.zeros((*logs.shape[:-1], self.field.width))
        counts[..., self.present] = np.exp(logs)
        return counts

    def _starts(self, rng: np.random.Generator, number: int, guess: Floats) -> Floats:
        shares = np.log(rng.dirichlet(np.full(self.size, 0.7), number) + 1e-9)
        whole = np.log(self.reference.sum() or 1)
        if all(self.field.replaces):
            starts = whole + shares
        else:
            sizes = rng.choice(_SIZES[1:-1], (number, self.size), p=self._interest())
            # Most starts have one scale for all types.
            sizes[number // 3 :] = sizes[number // 3 :, :1] + np.log(self.size)
            starts = sizes + shares + rng.normal(size=(number, 1))
            if self.laws.size:
                starts[::2] = whole + shares[::2]
        if guess[self.present].all():
            starts[1 : number // 2 : 2] = np.log(guess.sum()) + shares[1 : number // 2 : 2]
            starts[0] = np.log(guess[self.present])
        if self.size == 1:
            grid = np.linspace(starts.min() - 1, starts.max() + 1, 20 * number)[:, None]
            return np.vstack([starts[: number // 4], self._crossings(grid, number)])
        return np.asarray(starts)

    def _crossings(self, line: Floats, most: int) -> Floats:
        """Return where a balance changes sign on a line. Newton would overshoot a steep one."""
        balances = self._balances(line)
        rows, columns = np.argwhere(self._turns(balances))[:most].T
        early, late, signs = line[rows], line[rows + 1], np.sign(balances[rows, columns])
        for _ in range(24 if len(rows) else 0):
            middle = (early + late) / 2
            same = (self._balances(middle)[np.arange(len(rows)), columns] * signs > 0)[:, None]
            early, late = np.where(same, middle, early), np.where(same, late, middle)
        return np.asarray(early)

    def _interest(self) -> Floats:
        """Weigh the sizes by how much happens there."""
        balances = self._balances(np.repeat(_SIZES[:, None], self.size, axis=1))
        bends = np.nan_to_num(abs(np.diff(np.arcsinh(balances), 2, axis=0)), posinf=1).max(axis=1)
        # Far out, the arcsinh of a straight line bends too.
        bends *= abs(balances[1:-1]).min(axis=1) < 5
        weights = np.where(bends > 1e-9, np.minimum(bends, 0.1), 0)
        weights += 0.1 * self._turns(balances)[1:].any(axis=1)
        weights += (_SIZES[1:-1] == 0) * (not weights.any())
        return np.asarray(weights / weights.sum())

    @staticmethod
    def _turns(balances: Floats) -> Present:
        signs = np.where(abs(balances) > _FLAT, np.sign(balances), 0)
        return np.asarray(signs[1:] * signs[:-1] < 0)

    def _balances(self, logs: Floats) -> Floats:
        points = widened(self.counts(logs))
        gains, losses = self.rates.flows(points)[..., self.present].swapaxes(0, 1)
        drift = self.rates.drift(points)[..., self.present]
        near, far = np.log1p(ratio(drift, losses)), logs_of(gains) - logs_of(losses)
        far[gains[0] * losses[0] < 0] = np.nan
        return np.where(drift[0] == 0, 0, np.where(abs(far) < 0.5, near, far))

    def _sums(self, counts: Floats) -> tuple[Floats, Floats]:
        """Return by how much the conserved sums are missed, and `[state, sum, type]` its slopes."""
        scales = (counts + self.reference) @ abs(self.laws) + 1e-4 * self.reference.sum() + 1e-300
        missed = 2 * (counts - self.reference) @ self.laws / scales
        slopes = (2 * self.laws.T - missed[..., None] * abs(self.laws.T)) / scales[..., None]
        return missed, (slopes * counts[:, None])[..., self.present]

    def _linearised(self, logs: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the residuals, their derivatives, and the size of what cancels in those."""
        counts = self.counts(logs)
        flows = self.rates.flows(widened(counts))[..., self.present, None]
        slopes = self.rates.slopes(widened(counts), np.flatnonzero(self.present))
        elasticities = ratio(slopes[..., self.present, :], flows) * np.exp(logs)[:, None]
        gains, losses = np.nan_to_num(elasticities, posinf=0, neginf=0)
        missed, more = self._sums(counts)
        return (
            np.concatenate([self._balances(logs), missed], axis=1),
            np.nan_to_num(np.concatenate([gains - losses, more], axis=1), posinf=0, neginf=0),
            1 + (abs(gains) + abs(losses)).sum(axis=2).max(axis=1),
        )

    def converge(self, logs: Floats, iterations: int = _ITERATIONS) -> Floats:
        """Return the roots that some starts lead to."""
        done, ranks = [logs[:0]], np.zeros(len(logs))
        for _ in range(iterations):
            pulse()
            residuals, jacobians, gross = self._linearised(logs)
            worst = abs(residuals).max(axis=1)
            left, values, right = np.linalg.svd(jacobians, full_matrices=False)
            used = values > _FLAT * gross[:, None]
            along = np.einsum("sri,sr->si", left, residuals) / np.where(used, values, np.inf)
            moves = np.einsum("sij,si->sj", right, along)
            lengths, rank = abs(moves).max(axis=1), used.sum(axis=1)
            moved = logs - moves / np.maximum(lengths / np.maximum(worst / 2, 2), 1)[:, None]
            # A residual that flattens out while the steps are long has its zero at no finite place.
            sound = (abs(moved) < 700).all(axis=1) & (rank >= ranks)
            ended = (lengths < 1e-10) | ((worst < _NOISE * gross) & (lengths < _LONG))
            done.append(moved[sound & ended & (worst < np.maximum(lengths, 1e-13) * 10 * gross)])
            logs, ranks = moved[sound & ~ended], (rank * (lengths > _LONG))[sound & ~ended]
            if not len(logs):
                break
        return self._closed(np.concatenate(done))

    def _closed(self, logs: Floats) -> Floats:
        """Keep the states in which the absent types stay absent."""
        return logs[~self.field.drift(self.counts(logs))[:, ~self.present].any(axis=1)]

    def _distinct(self, known: list[Found], logs: Floats) -> list[Found]:
        found, radii = list(known), [self._blur(one[0])[0] for one in known]
        for root in logs:
            if not any(abs(root - one[0]).max() < r for one, r in zip(found, radii, strict=True)):
                radius, flat, singular = self._blur(root)
                dimensions = {dimension for _, dimension, _ in found}
                if not (len(flat) and len(flat) in dimensions):
                    found.append((root, sum(self._goes_on(root, way) for way in flat), singular))
                    radii.append(radius)
        return found

    def _blur(self, logs: Floats) -> tuple[float, Floats, bool]:
        """Return how far rounding could move a root, its flat directions, and if it is singular."""
        _, jacobians, (gross,) = self._linearised(logs[None])
        _, values, right = np.linalg.svd(jacobians[0], full_matrices=False)
        flat = right[values <= _FLAT * gross]
        radius = min(_FLAT * gross / values[-1], 0.05)
        if len(flat) or radius < 1e-10:
            return (1e-3 if len(flat) else 1e-6), flat, bool(len(flat))
        # A slow mode keeps its slope within that distance, and a double root does not.
        beside = self._linearised(logs + radius * np.array([right[-1], -right[-1]]))[1]
        least = np.linalg.svd(beside, compute_uv=False)[:, -1]
        singular = bool((abs(least / values[-1] - 1) > 0.5).any())
        return max(radius, 1e-3 if singular else 1e-6), flat, singular

    def _goes_on(self, logs: Floats, way: Floats) -> bool:
        """Say whether there are other roots along a flat direction."""
        return bool((abs(self.converge(logs + 0.05 * np.array([way, -way])) - logs) > 0.005).any())
