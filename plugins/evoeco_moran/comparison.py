"""A Lotka-Volterra model and its Moran counterpart, simulated side by side."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import evoeco as ee
from evoeco import checks
from evoeco_moran import _checks
from evoeco_moran._checks import Floats, Start
from evoeco_moran.formulas import neutral, two_groups
from evoeco_moran.mapping import Counterparts, to_moran
from evoeco_moran.table import Comparison, Row

# A comparison that is expected to take more events than this draws a warning before it starts.
_MANY_EVENTS = 1e12


def compare(
    network: ee.Network,
    initial: Start,
    *,
    replicates: int = 1000,
    seed: int | None = None,
    baseline: tuple[float, float, float] | None = None,
    max_time: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Run a Lotka-Volterra network and its Moran counterpart until one type is left.

    The result is a table with both models' fixation probabilities and times, beside the formulas
    where there are any. All times are on the network's own clock, tau.

    Args:
        network: Any network that `to_moran` takes.
        initial: Its start. The Moran process starts from the same frequencies, rounded.
        replicates: The number of runs of each model.
        seed: Repeats the comparison. The two models get independent streams.
        baseline: The neutral model (b0, d0, c0), as in `to_moran`.
        max_time: Cuts off the runs at this time tau, since types can coexist for ages. The
            estimates count such runs as unresolved.
        workers: As in `ee.ensemble`.
        progress: As in `ee.ensemble`.
    """
    pair = to_moran(network, baseline=baseline)
    return run_both(
        pair, initial, replicates, seed, max_time=max_time, workers=workers, progress=progress
    )


def run_both(
    pair: Counterparts,
    initial: Start,
    replicates: int,
    seed: int | None,
    *,
    max_time: float | None = None,
    first_loss: bool = False,
    **options: Any,
) -> Comparison:
    """Compare two given counterparts. `options` go to `ee.ensemble`.

    With `first_loss`, three types or more run only until then, and the table has only those rows.
    """
    counts = _checks.in_order(initial, pair.slvc.names, "initial")
    if np.count_nonzero(counts) < 2:
        raise ValueError(f"initial needs two or more types that are present, got {initial!r}")
    replicates = checks.whole(replicates, "replicates", least=1)
    shares, rounded = counts / counts.sum(), pair.moran_start(initial)
    for (name, count), share in zip(rounded.items(), shares, strict=True):
        if abs(count / pair.size - share) > 0.05 * share:
            checks.warn(
                f"{name!r} starts at the frequency {share:.3g}, but at {count / pair.size:.3g} in "
                f"the Moran process; start with {pair.size} individuals to compare like with like"
            )
    quantities = _Quantities(pair, shares)
    formulas = quantities.formulas()
    limit = None if max_time is None else checks.positive(max_time, "max_time")
    if limit is None:
        _warn_if_endless(pair, formulas, replicates)

    def run(model: ee.Network, start: Start, ticks: float, seed: int | None) -> ee.Ensemble:
        goal = ee.Loss(*quantities.names) if first_loss else ee.Fixation()
        until = goal if limit is None else goal | limit * ticks
        return ee.ensemble(model, start, until=until, replicates=replicates, seed=seed, **options)

    ticks = float(pair.convert_time(1, source="tau", target="t_M"))
    varying = run(pair.slvc, initial, 1, seed)
    second_seed = int(np.random.SeedSequence(varying.seed).generate_state(1, np.uint64)[0] >> 1)
    fixed = run(pair.moran, rounded, ticks, second_seed)
    left, right = dict(quantities.estimates(varying, 1)), dict(quantities.estimates(fixed, ticks))
    asked = [*quantities.first, quantities.times[0]] if first_loss else list(left)
    rows = tuple(Row(name, left[name], right[name], formulas.get(name)) for name in asked)
    return Comparison(rows=rows, counterparts=pair, slvc_runs=varying, moran_runs=fixed)


def _warn_if_endless(pair: Counterparts, formulas: dict[str, float], replicates: int) -> None:
    time = max((value for name, value in formulas.items() if name.startswith("time")), default=0)
    if (events := 2 * pair.birth * pair.size * time * replicates) > _MANY_EVENTS:
        checks.warn(
            f"fixation is expected to take a time of {time:.2g}, and this comparison "
            f"{events:.2g} events; pass max_time= or fewer replicates"
        )


class _Quantities:
    """What is asked of both models and of the formulas, about the types that are present."""

    def __init__(self, pair: Counterparts, shares: Floats) -> None:
        self.pair = pair
        self.present = np.flatnonzero(shares)
        self.shares = shares[self.present]
        self.payoffs = pair.payoffs[np.ix_(self.present, self.present)]
        self.groups = two_groups.equivalent_groups(self.payoffs)
        self.names = [pair.slvc.names[index] for index in self.present]
        many = len(self.names) > 2
        self.fixes = [f"P({name} fixes)" for name in self.names]
        self.first = [f"P({name} lost first)" for name in self.names] if many else []
        self.times = [f"time to loss {r}" for r in range(1, len(self.names) - 1)]
        self.times.append("time to fixation")
        self.group_time = "time to one group" if many else "time to fixation"

    def formulas(self) -> dict[str, float]:
        if len(self.groups) > 2:
            return {}
        size, selection = self.pair.size, self.pair.selection
        chances = two_groups.fixation_probabilities(
            self.payoffs, self.shares, size=size, selection=selection
        )
        values, unit = dict(zip(self.fixes, chances, strict=True)), size / self.pair.birth
        if len(self.groups) == 1:
            values.update(
                zip(self.times, unit * neutral.extinction_times(self.shares), strict=True)
            )
            if self.first:
                first = neutral.first_loss_probabilities(self.shares)
                values.update(zip(self.first, first, strict=True))
        else:
            leaders = [group[0] for group in self.groups]
            between, z = self.payoffs[np.ix_(leaders, leaders)], self.shares[self.groups[0]].sum()
            time = two_groups.group_fixation_time(between, z, size=size, selection=selection)
            values[self.group_time] = unit * float(time)
        return {name: float(value) for name, value in values.items()}

    def estimates(self, runs: ee.Ensemble, ticks: float) -> Iterator[tuple[str, ee.Estimate]]:
        losses = runs.loss_times[:, self.present]
        ordered = np.sort(losses, axis=1)

        def mean_time(times: Floats) -> ee.Estimate:
            return ee.Estimate.of(
                np.minimum(times, runs.final_times) / ticks, unresolved=int(np.isinf(times).sum())
            )

        for quantity, name in zip(self.fixes, self.names, strict=True):
            alone = (runs.final_counts > 0) == [other == name for other in runs.names]
            yield (
                quantity,
                ee.Estimate.of(
                    alone.all(axis=1), unresolved=runs.extinction_probability().unresolved
                ),
            )
        decided, loser = np.isfinite(ordered[:, 0]), losses.argmin(axis=1)
        for index, quantity in enumerate(self.first):
            yield (
                quantity,
                ee.Estimate.of(decided & (loser == index), unresolved=int((~decided).sum())),
            )
        if len(self.groups) == 2 and len(self.names) > 2:
            ends = [losses[:, group].max(axis=1) for group in self.groups]
            yield self.group_time, mean_time(np.minimum(*ends))
        for index, quantity in enumerate(self.times):
            yield quantity, mean_time(ordered[:, index])
