"""What a sweep keeps of each ensemble."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evoeco import checks
from evoeco.results.ensemble import Ensemble
from evoeco.results.estimate import Estimate
from evoeco.storage.netcdf import Content, Variable, unmasked

# Marks the variables in which a type that a point lacks has 0, and not NaN.
COUNT = "count"


@functools.lru_cache(maxsize=1)
def _labels(replicates: int, names: tuple[str, ...]) -> dict[str, Variable]:
    """Return the labels, which neighbouring points can usually share."""
    return {
        "replicate": Variable(("replicate",), np.arange(replicates)),
        "type": Variable(("type",), np.array(names, dtype=object)),
    }


def every_replicate(runs: Ensemble) -> Content:
    """Keep each replicate's outcome."""
    variables = _labels(len(runs), runs.names) | {
        "final_counts": Variable(("replicate", "type"), runs.final_counts, COUNT),
        "final_times": Variable(("replicate",), runs.final_times),
        "events": Variable(("replicate",), runs.events),
    }
    content = Content({}, variables)
    if runs.times is not None:
        content.add("time", "time", runs.times)
        content.add("counts", "replicate time type", unmasked(runs.counts), COUNT)
    experiment = runs._experiment
    if runs.times is not None and experiment.recorded:
        notes = np.ma.stack([*runs.recorded.values()], axis=-1)
        content.add("record", "record", np.array(experiment.recorded, dtype=object))
        content.add("recorded", "replicate time record", unmasked(notes))
    if experiment.variables:
        content.add("variable", "variable", np.array(experiment.variables, dtype=object))
        content.add("final_variables", "replicate variable", runs._final_variables)
    if experiment.start.ndim == 2:
        starts = np.pad(runs.initial_counts, [(0, 0), (0, len(experiment.mutants))])
        content.add("initial_counts", "replicate type", starts, COUNT)
    return content


def summarised(summary: Any) -> Content:
    """Keep what a user's summary returned."""
    content = Content()
    if isinstance(summary, tuple) and hasattr(summary, "_asdict"):
        summary = summary._asdict()
    named = summary if isinstance(summary, Mapping) else {"summary": summary}
    for name, value in named.items():
        _add(content, checks.text(name, "each key that summary returns"), value)
    lengths: dict[str, int] = {}
    for variable in content.variables.values():
        for dim, length in zip(variable.dims, variable.values.shape, strict=True):
            labels = content.variables.get(dim)
            if lengths.setdefault(dim, length) != length or (labels and labels.dims != (dim,)):
                raise ValueError(f"summary uses the name {dim!r} in two ways; rename one")
    return content


def _add(content: Content, name: str, value: Any) -> None:
    if isinstance(value, Estimate):
        low, high = value.interval
        _put(content, name, (), value.value)
        parts = {"stderr": value.stderr, "low": low, "high": high, "unresolved": value.unresolved}
        for suffix, part in parts.items():
            _put(content, f"{name}_{suffix}", (), part)
    elif hasattr(value, "dims") or hasattr(value, "axes"):  # of xarray or of pandas
        import xarray as xr

        labelled = xr.DataArray(value)
        dims = tuple(checks.text(dim, "the name of a dimension") for dim in labelled.dims)
        for dim in (dim for dim in dims if dim in labelled.coords):
            _put(content, dim, (dim,), labelled[dim].to_numpy())
        _put(content, name, dims, labelled.to_numpy())
    else:
        values = _plain_array(name, value)
        _put(content, name, tuple(f"{name}_dim_{axis}" for axis in range(values.ndim)), values)


def _put(content: Content, name: str, dims: tuple[str, ...], value: Any) -> None:
    new = Variable(dims, _plain_array(name, value))
    old = content.variables.setdefault(name, new)
    if old is not new and not (old.dims == dims == (name,) and np.array_equal(old.values, value)):
        raise ValueError(f"summary uses the name {name!r} in two ways; rename one")


def _plain_array(name: str, value: Any) -> NDArray[Any]:
    # A copy, since a view would keep the whole ensemble alive.
    values = unmasked(np.asanyarray(None if isinstance(value, Ensemble) else value))
    kind = values.dtype.kind
    if kind in "biuf":
        return np.asarray(values, dtype=np.float64 if kind == "f" else None)
    if kind == "U" or (kind == "O" and all(isinstance(one, str) for one in values.flat)):
        return values.astype(str).astype(object)
    raise TypeError(
        "summary must return a number, an ee.Estimate, text, an array, a DataArray, or a mapping "
        f"from names to these, but {name!r} is {value!r}"
    )
