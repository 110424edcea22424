"""Trajectories and ensembles as labelled arrays: for files, xarray and pandas."""

import decimal
import json
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from evoeco.model.expressions import as_rows
from evoeco.model.stopping import Stop
from evoeco.results.individuals import Individuals, cause_name
from evoeco.results.provenance import Provenance
from evoeco.storage.fingerprint import fingerprint
from evoeco.storage.json_codec import Encoder
from evoeco.storage.netcdf import Content
from evoeco.storage.type_table import add_types

if TYPE_CHECKING:
    import pandas as pd

    from evoeco.results.ensemble import Ensemble
    from evoeco.results.trajectory import Trajectory

# Counts are a plain table up to this many entries, and beyond it while a third are not zero.
DENSE_UP_TO = 2_000_000
_RECORDED = "the variables, then the expressions of record="


def seed_attribute(seed: int) -> int | str:
    """Return a seed as a number if netCDF has one that large, and else as its digits."""
    return seed if seed < 2**63 else str(decimal.Decimal(seed))


def stop_attribute(stop: Stop) -> str:
    """Return as JSON the conditions that are set."""
    return json.dumps(attrs.asdict(stop, filter=lambda field, value: value != field.default))


def provenance_attributes(provenance: Provenance) -> dict[str, Any]:
    """Return the attributes that say where a file's numbers come from."""
    network = provenance.network
    return {
        "evoeco_version": provenance.version,
        "engine_version": provenance.engine,
        "seed": seed_attribute(provenance.seed),
        "method": provenance.method,
        **({} if provenance.step is None else {"step": float(provenance.step)}),
        "model": provenance.model,
        "model_fingerprint": provenance.saved_fingerprint
        if network is None
        else fingerprint(network),
    }


def trajectory_content(run: "Trajectory") -> Content:
    """Lay out a run."""
    content = Content(provenance_attributes(run.provenance))
    content.attributes |= {
        "replicate": int(run.replicate),
        "final_time": float(run.final_time),
        "events": int(run.events),
        "mutations": int(run.mutations),
        "reason": run.reason,
    }
    content.add("time", "time", run.times)
    _add_samples(content, run)
    history, encoder = run._history, Encoder()
    content.add("final_counts", "type", history.final, "count at the stop")
    add_types(content, run.types, encoder)
    names = np.array([*run.names, ""], dtype=object)
    content.add("parent", "type", names[history.parents], "parent type; empty for none")
    if history.families is not None:
        content.add("family", "type", names[history.families], "the type that it counts towards")
    if history.bearers is not None:
        content.add("first_bearer", "type", names[history.bearers], "whose mutant the first was")
    content.add("born", "type", history.born, "first time alive; NaN if never")
    content.add("died", "type", history.died, "time of loss; infinite while alive")
    content.add("peak", "type", history.peak, "largest count")
    if run.initial_counts is not None:
        content.attributes["initial"] = json.dumps(run.initial_counts.tolist())
    if run.recorded:
        content.add("record", "record", list(run.recorded))
        content.add("recorded", "time record", np.column_stack([*run.recorded.values()]), _RECORDED)
    if run._individuals is not None:
        _add_individuals(content, run._individuals)
    if run.observations:
        texts = [encoder.dumps(one) for one in run.observations]
        content.add("observations", "observation", texts, "what the observer returned, as JSON")
    encoder.warn("the run's traits or observations")
    return content


def _add_samples(content: Content, run: "Trajectory") -> None:
    samples, width = run._samples, len(run.types)
    if len(run.times) * width <= max(DENSE_UP_TO, 3 * len(samples.values)):
        content.add("counts", "time type", samples.dense(np.arange(width), width), "count")
    else:
        content.add("entry_time", "entry", samples.rows, "position along time")
        content.add("entry_type", "entry", samples.ids, "position along type")
        content.add("entry_count", "entry", samples.values, "count; those not listed are zero")
    content.add("total", "time", run.total, "population size")


def _add_individuals(content: Content, individuals: Individuals) -> None:
    content.add("individual", "individual", individuals.ids)
    for name, values, meaning in [
        ("type", individuals.type_ids, "position along type"),
        ("parent", individuals.parents, "parent's id; -1 for none"),
        ("born", individuals.born, "time of birth or arrival"),
        ("died", individuals.died, "time of death; infinite while alive"),
        ("killed_by", individuals.killers, "position along cause; -1 alive, -2 removed by hand"),
        ("mate", individuals.mates, "second parent's id; -1 for none"),
        ("killer", individuals.killer_ids, "killer's id; -1 for none"),
    ]:
        content.add(f"individual_{name}", "individual", values, meaning)
    causes = list(map(cause_name, individuals.causes))
    content.add("cause", "cause", causes, "the reactions, then the interventions")
    content.attributes["individuals_time"] = float(individuals.time)


def ensemble_content(runs: "Ensemble") -> Content:
    """Lay out an ensemble."""
    experiment = runs._experiment
    content = Content(provenance_attributes(runs.provenance))
    content.attributes |= {
        "initial": json.dumps(experiment.starts(0, 1)[0].tolist()),
        "until": stop_attribute(experiment.stop),
        "mutants": json.dumps(experiment.mutants),
        "max_size": int(experiment.max_size),
        "new_types": int(experiment.evolves),
        "record_expressions": json.dumps({k: as_rows(one) for k, one in experiment.record.items()}),
    }
    if experiment.start.ndim == 2:
        content.add("initial_counts", "replicate founder", runs.initial_counts, "the drawn start")
    if experiment.variables:
        content.add("variable", "variable", list(experiment.variables))
        content.add("final_variables", "replicate variable", runs._final_variables, "at the stop")
    content.add("replicate", "replicate", np.arange(len(runs)))
    content.add("type", "type", list(runs.names))
    content.add("final_counts", "replicate type", runs.final_counts, "count at the stop")
    content.add("final_times", "replicate", runs.final_times, "time of the stop")
    content.add("loss_times", "replicate type", runs.loss_times, "time of loss; infinite if alive")
    content.add("events", "replicate", runs.events, "number of events")
    content.add("mutations", "replicate", runs.mutations, "number of mutations")
    content.add("reasons", "replicate", runs.reasons, "why it stopped")
    if runs.times is not None:
        content.add("time", "time", runs.times)
    if runs._grid_filled is not None:
        content.add("counts", "replicate time type", runs.counts, "count")
        content.add("samples", "replicate", runs._grid_filled, "number of times reached")
    if runs._grid_filled is not None and experiment.recorded:
        notes = np.ma.stack([*runs.recorded.values()], axis=-1).filled(np.nan)
        content.add("record", "record", list(experiment.recorded))
        content.add("recorded", "replicate time record", notes, _RECORDED)
    if runs.observations:
        encoder = Encoder()
        texts = [encoder.dumps(list(own)) for own in runs.observations]
        content.add("observations", "replicate", texts, "what the observer returned, as JSON")
        encoder.warn("the observations")
    return content


def trajectory_frame(run: "Trajectory") -> "pd.DataFrame":
    """Return the table that `Trajectory.to_pandas` describes."""
    import pandas as pd

    (time,) = distinct_columns(run.names, "time")
    index, columns = pd.Index(run.times, name=time), pd.Index(run.names, name="type")
    return pd.DataFrame(run.counts, index=index, columns=columns, copy=True)


def ensemble_frame(runs: "Ensemble") -> "pd.DataFrame":
    """Return the table that `Ensemble.to_pandas` describes."""
    import pandas as pd

    index, *names = distinct_columns(
        runs.names, "replicate", "final_time", "events", "mutations", "reason"
    )
    values = *runs.final_counts.T, runs.final_times, runs.events, runs.mutations, runs.reasons
    columns = dict(zip([*runs.names, *names], values, strict=True))
    return pd.DataFrame(columns, index=pd.RangeIndex(len(runs), name=index))


def distinct_columns(types: Collection[str], *columns: str) -> list[str]:
    """Name a table's own columns; one that shares its name with a type gets underscores."""
    names = []
    for name in columns:
        while name in types:
            name += "_"
        names.append(name)
    return names
