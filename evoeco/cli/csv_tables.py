"""Results as CSV."""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import Any, TextIO

import numpy as np

from evoeco.results.ensemble import Ensemble
from evoeco.results.saving import distinct_columns
from evoeco.results.trajectory import Trajectory, samples_of

# What a spreadsheet would take for a formula, a number, a date or a truth value. Names that start
# with the guard get one too, so that dropping one leading apostrophe always restores the name.
_NOT_TEXT = re.compile(
    r"\s*[=+\-@].*|['\t\r\n].*|[\s$(.,]*\d[\d\s.,/:%e+\-)]*|true|false", re.IGNORECASE | re.DOTALL
)

_BLOCK = 10_000


def as_text(name: str) -> str:
    """Return a name in a form that a spreadsheet leaves as text."""
    return "'" + name if _NOT_TEXT.fullmatch(name) else name


def encoding_for(result: Trajectory | Ensemble) -> str:
    """Return UTF-8, with the byte-order mark only where Excel would garble a name without it."""
    names = *result.names, *_variables(result)
    return "utf-8" if all(name.isascii() for name in names) else "utf-8-sig"


def _variables(result: Trajectory | Ensemble) -> Sequence[str]:
    return list(result.recorded) if isinstance(result, Trajectory) else result._experiment.variables


def write_csv(result: Trajectory | Ensemble, stream: TextIO, *, mutants: bool) -> None:
    """Write a result's counts and variables. `mutants` says that its model can make new types."""
    if isinstance(result, Trajectory):
        rows = _living_types(result) if mutants else _samples(result)
    else:
        rows = _stops(result) if result.times is None else _grid(result)
    csv.writer(stream).writerows(rows)


def _header(result: Trajectory | Ensemble, *columns: str) -> list[str]:
    return _with_variables(
        [*distinct_columns(result.names, *columns), *map(as_text, result.names)], result
    )


def _with_variables(header: list[str], result: Trajectory | Ensemble) -> list[str]:
    for name in _variables(result):
        header += distinct_columns(header, as_text(name))
    return header


def _rows(*columns: Any) -> Iterator[Sequence[Any]]:
    # In blocks, because Python's numbers take several times the memory of the arrays.
    for start in range(0, len(columns[0]), _BLOCK):
        yield from zip(*(one[start : start + _BLOCK].tolist() for one in columns), strict=True)


def _samples(run: Trajectory) -> Iterator[Sequence[Any]]:
    yield _header(run, "time")
    yield from _rows(run.times, *run.counts.T, *run.recorded.values())


def _living_types(run: Trajectory) -> Iterator[Sequence[Any]]:
    samples = samples_of(run)
    names = np.array([as_text(name) for name in run.names], dtype=object)
    yield _with_variables(["time", "type", "count"], run)
    variables = (one[samples.rows] for one in run.recorded.values())
    yield from _rows(run.times[samples.rows], names[samples.ids], samples.values, *variables)


def _stops(runs: Ensemble) -> Iterator[Sequence[Any]]:
    yield _header(runs, "replicate", "time", "reason", "events", "mutations")
    facts = runs.final_times, runs.reasons, runs.events, runs.mutations
    variables = () if runs._final_variables is None else runs._final_variables.T
    yield from _rows(np.arange(len(runs)), *facts, *runs.final_counts.T, *variables)


def _grid(runs: Ensemble) -> Iterator[Sequence[Any]]:
    yield _header(runs, "replicate", "time")
    replicates, at = np.nonzero(~np.ma.getmaskarray(runs.counts)[:, :, 0])
    variables = (one.data[replicates, at] for one in runs.recorded.values())
    counts = runs.counts.data[replicates, at].T
    yield from _rows(replicates, np.asarray(runs.times)[at], *counts, *variables)
