"""What the command prints."""

import contextlib
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from evoeco.cli.scenario import makes_new_types, written_stop
from evoeco.model import stopping
from evoeco.model.network import variables_of
from evoeco.plugins import Scenario
from evoeco.results.ensemble import Ensemble
from evoeco.results.trajectory import Trajectory

MAX_TYPES = 12

Row = tuple[str, str]


def complain(message: str) -> None:
    """Print one line to standard error."""
    print("evoeco:", " ".join(message.splitlines()), file=sys.stderr)


def aligned(rows: Sequence[Row]) -> str:
    """Return two columns of text."""
    width = max(len(left) for left, _ in rows)
    return "\n".join(f"{left:{width}}  {right}".rstrip() for left, right in rows)


def summary(model: str, scenario: Scenario, result: Trajectory | Ensemble) -> str:
    """Say what was run, with all that it takes to repeat it, and what came out."""
    start = _start(scenario, result)
    start += "".join(f", and a mutant of {parent}" for parent in scenario.mutants)
    step = result.provenance.step
    given = [
        ("model", model),
        ("start", start),
        ("until", written_stop(scenario.until)),
        ("method", result.method + ("" if step is None else f", step {step:g}")),
        ("seed", str(result.seed)),
    ]
    mutants = makes_new_types(scenario)
    if isinstance(result, Trajectory):
        return aligned(given + _of_run(result, mutants=mutants))
    text = f"{aligned(given + _of_ensemble(result))}\n\n{aligned(_estimates(scenario, result))}"
    return text + "\nEach type includes its mutant descendants." * mutants


def _start(scenario: Scenario, result: Trajectory | Ensemble) -> str:
    assert result.initial_counts is not None
    starts = np.atleast_2d(result.initial_counts)
    spans = zip(scenario.network.names, starts.min(axis=0), starts.max(axis=0), strict=True)
    shown = [f"{name}={low}" + f" to {high}" * int(low < high) for name, low, high in spans]
    return _listed(shown) + " (drawn)" * callable(scenario.initial)


def _counts(counts: Iterable[tuple[str, Any]]) -> str:
    return _listed([f"{name}={count:.16g}" for name, count in counts])


def _listed(shown: list[str]) -> str:
    if len(shown) > MAX_TYPES:
        shown[MAX_TYPES:] = [f"and {len(shown) - MAX_TYPES:,} more types"]
    return ", ".join(shown)


def _work(method: str, events: int, mutations: int) -> list[Row]:
    rows = [("events", f"{events:,}")] if method == "exact" else []
    return rows + ([("mutations", f"{mutations:,}")] if mutations else [])


def _of_run(run: Trajectory, *, mutants: bool) -> list[Row]:
    counts = list(zip(run.names, run.final_counts.tolist(), strict=True))
    if mutants or len(counts) > MAX_TYPES:
        counts = sorted((one for one in counts if one[1]), key=lambda one: -one[1])
    return [
        *_work(run.method, run.events, run.mutations),
        ("stopped", f"at time {run.final_time:g} ({run.reason})"),
        ("final counts", _counts(counts) or "nobody"),
        *_variables(run),
    ]


def _variables(run: Trajectory) -> list[Row]:
    if not run.recorded or not run.times.size:
        return []
    last = ", ".join(f"{name}={values[-1]:g}" for name, values in run.recorded.items())
    return [("variables", f"{last} at time {min(run.times[-1], run.final_time):g}")]


def _of_ensemble(runs: Ensemble) -> list[Row]:
    tally = zip(*np.unique(runs.reasons, return_counts=True), strict=True)
    return [
        ("replicates", f"{len(runs):,}"),
        *_work(runs.method, int(runs.events.sum()), int(runs.mutations.sum())),
        ("stopped", ", ".join(f"{count:,} by {reason}" for reason, count in tally)),
    ]


def _estimates(scenario: Scenario, runs: Ensemble) -> list[Row]:
    names = runs.names[:MAX_TYPES]
    rivals = names if len(names) > 1 else ()
    rows = [
        *((f"fixation probability of {name}", runs.fixation_probability(name)) for name in rivals),
        ("extinction probability", runs.extinction_probability()),
        *((f"mean count of {name}", runs.mean_count(name)) for name in names),
        *((f"mean value of {one.name}", runs.mean(one)) for one in variables_of(scenario.network)),
        ("mean time", runs.mean_time()),
    ]
    for condition in stopping.alternatives(scenario.until):
        if isinstance(condition, stopping.Holds | stopping.Both | stopping.Not):
            # An ensemble keeps too little of its mutants to judge every condition afterwards.
            with contextlib.suppress(ValueError):
                chance = runs.probability(condition)
                rows.append((f"probability of {written_stop(condition)}", chance))
    table = [("at the stop", "estimate +- standard error")]
    table += [(question, str(estimate)) for question, estimate in rows]
    if more := len(runs.names) - len(names):
        table.append((f"{more:,} more types", "see --csv or --netcdf"))
    return table
