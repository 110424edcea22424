"""Read saved trajectories and ensembles."""

import decimal
import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evoeco import checks
from evoeco.engine.reasons import REASONS
from evoeco.model.expressions import from_rows
from evoeco.model.network import Network, tabulated_of
from evoeco.model.stopping import NEVER, Stop
from evoeco.model.types import Type
from evoeco.results.ensemble import Ensemble
from evoeco.results.experiment import Experiment
from evoeco.results.history import History
from evoeco.results.individuals import BY_HAND, Individuals
from evoeco.results.provenance import Provenance
from evoeco.results.samples import Samples
from evoeco.results.trajectory import Trajectory
from evoeco.storage import netcdf
from evoeco.storage.atomic import PathLike
from evoeco.storage.fingerprint import check_network, classes_of
from evoeco.storage.json_codec import Classes, from_json
from evoeco.storage.netcdf import Content, blaming, require
from evoeco.storage.type_table import read_types

_CUT = "some of its {} were dropped or moved, so only xarray can read it"


def load(path: PathLike, network: Network | None = None) -> Any:
    """Read a file that `Trajectory.save` or `Ensemble.save` wrote, or `to_xarray().to_netcdf`.

    It runs no code from the file, and needs none of your classes: without them, types keep their
    traits as attributes, but lack your methods.

    Args:
        path: The file.
        network: The model that made it. With it, an ensemble can `replay`, and types are of your
            own classes again.

    Returns:
        The `Trajectory` or the `Ensemble`.

    Raises:
        ValueError: If the file is truncated, damaged, foreign or of a newer format, or if the
            network has other tables, classes or fields than the one that made it.
    """
    if network is not None:
        checks.instance(network, Network, "network")
    kind, content = netcdf.read(path)
    if kind not in ("trajectory", "ensemble"):
        cure = "ee.Simulation.load(path, network)" if kind == "checkpoint" else "xarray"
        raise ValueError(f"{path} holds a {kind}, not a trajectory or an ensemble; use {cure}")
    provenance = read_provenance(path, content, network)
    classes = {} if network is None else classes_of(network)
    with blaming(path):
        return (_trajectory if kind == "trajectory" else _ensemble)(content, provenance, classes)


def read_seed(content: Content) -> int:
    """Return a file's seed."""
    digits = str(content.attribute("seed", int | str))
    require(digits.isdecimal(), "its seed is no whole number")
    return int(decimal.Decimal(digits))


def read_provenance(path: PathLike, content: Content, network: Network | None) -> Provenance:
    """Return where a file comes from, and refuse a network that is not its own."""
    with blaming(path):
        fingerprint, model = (content.attribute(key, str) for key in ("model_fingerprint", "model"))
        provenance = Provenance(
            seed=read_seed(content),
            network=network,
            method=content.attribute("method", str),
            step=content.attribute("step", float | None),
            engine=content.attribute("engine_version", int),
            version=content.attribute("evoeco_version", str),
            saved_model=model,
            saved_fingerprint=fingerprint,
        )
    if network is not None:
        check_network(network, fingerprint, model, path)
    return provenance


def _positions(content: Content, name: str, dim: str, least: int, length: int) -> NDArray[Any]:
    values = content.array(name, dim, "i")
    require(((values >= least) & (values < length)).all(), f"its {name!r} points to nothing")
    return values


def _trajectory(content: Content, provenance: Provenance, classes: Classes) -> Trajectory:
    network = provenance.network
    types = read_types(content, classes, () if network is None else network.types)
    times = content.array("time", "time", "f")
    seen = (
        content.texts("observations", "observation") if "observations" in content.variables else []
    )
    return Trajectory(
        times=times,
        samples=_samples(content, len(times), len(types)),
        history=_history(content, types),
        final_time=content.attribute("final_time", float),
        events=content.attribute("events", int),
        mutations=content.attribute("mutations", int),
        reason=content.attribute("reason", str),
        replicate=content.attribute("replicate", int),
        observations=tuple(from_json(text, classes) for text in seen),
        individuals=_individuals(content, types, network),
        provenance=provenance,
        recorded=_recorded(content),
        initial_counts=_initial(content) if "initial" in content.attributes else None,
    )


def _recorded(content: Content) -> dict[str, Any]:
    if "recorded" not in content.variables:
        return {}
    table = content.array("recorded", "time record", "f")
    return dict(zip(content.texts("record", "record"), table.T.copy(), strict=True))


def _initial(content: Content) -> NDArray[Any]:
    if "initial_counts" in content.variables:
        starts = content.array("initial_counts", "replicate founder", "i").astype(np.int64)
        require(((starts >= 0) & (starts <= checks.MAX_COUNT)).all(), "its starts are no counts")
        return starts
    counts = json.loads(content.attribute("initial", str))
    return np.array([checks.whole(count, "a count in initial") for count in counts], np.int64)


def _samples(content: Content, length: int, width: int) -> Samples:
    if "counts" in content.variables:
        counts = content.array("counts", "time type", "if")
        total = content.array("total", "time", "if")
        require(np.allclose(counts.sum(axis=1), total, rtol=1e-9, atol=0), _CUT.format("types"))
        return Samples.of(counts)
    rows = _positions(content, "entry_time", "entry", 0, length)
    require((np.diff(rows) >= 0).all(), "its entries are out of order")
    return Samples(
        np.searchsorted(rows, np.arange(length + 1)).astype(np.int64),
        _positions(content, "entry_type", "entry", 0, width).astype(np.int32),
        content.array("entry_count", "entry", "if"),
    )


def _history(content: Content, types: tuple[Type, ...]) -> History:
    ids = {"": -1} | {type_.name: index for index, type_ in enumerate(types)}
    parents = np.array([ids.get(name, len(ids)) for name in content.texts("parent", "type")], int)
    require((parents < np.arange(len(types))).all(), "a type's parent is not among its elders")
    born, died = (content.array(name, "type", "f") for name in ("born", "died"))
    peak, final = (content.array(name, "type", "if") for name in ("peak", "final_counts"))
    families, bearers = (
        np.array([ids.get(one, -2) for one in content.texts(name, "type")], int)
        if name in content.variables
        else None
        for name in ("family", "first_bearer")
    )
    require(families is None or families.min() >= 0, "a type's family is unknown")
    require(bearers is None or bearers.min() >= -1, "a type's first bearer is unknown")
    return History(types, parents, born, died, peak, final, families, bearers)


def _individuals(
    content: Content, types: tuple[Type, ...], network: Network | None
) -> Individuals | None:
    if "individuals_time" not in content.attributes:
        return None
    causes: tuple[Any, ...] = tuple(content.texts("cause", "cause"))
    if network is not None:
        causes = (*network.reactions, *network.interventions)
    return Individuals(
        content.array("individual", "individual", "i"),
        _positions(content, "individual_type", "individual", 0, len(types)),
        content.array("individual_parent", "individual", "i"),
        content.array("individual_born", "individual", "f"),
        content.array("individual_died", "individual", "f"),
        _positions(content, "individual_killed_by", "individual", BY_HAND, len(causes)),
        types,
        causes,
        content.attribute("individuals_time", float),
        **{
            field: content.array(name, "individual", "i")
            for field, name in (("mates", "individual_mate"), ("killer_ids", "individual_killer"))
            if name in content.variables
        },
    )


def _ensemble(content: Content, provenance: Provenance, classes: Classes) -> Ensemble:
    names = content.texts("type", "type")
    checks.distinct(names, "its types")
    reasons = content.array("reasons", "replicate", "OU")
    codes = np.full(len(reasons), len(REASONS), dtype=np.uint8)
    for code, reason in enumerate(REASONS):
        codes[reasons == reason] = code
    require((codes < len(REASONS)).all(), "it has an unknown reason to stop")
    experiment = _experiment(content, provenance.network)
    _check_whole(content, names, experiment, provenance.network)
    final_counts = content.array("final_counts", "replicate type", "if")
    counts = filled = None
    if "counts" in content.variables:
        counts = content.array("counts", "replicate time type", "if")
        filled = _positions(
            content, "samples", "replicate", 0, len(content.array("time", "time", "f")) + 1
        )
        counts[np.arange(counts.shape[1]) >= filled[:, None]] = 0
        require(np.isfinite(counts).all(), _CUT.format("times"))
        # xarray holds masked counts as floats.
        counts = counts.astype(final_counts.dtype, copy=False)
    recorded = counts is not None and bool(experiment.recorded)
    if recorded:
        require(
            content.texts("record", "record") == list(experiment.recorded), _CUT.format("records")
        )
    seen = content.texts("observations", "replicate") if "observations" in content.variables else []
    return Ensemble(
        names=tuple(names),
        final_counts=final_counts,
        final_times=content.array("final_times", "replicate", "f"),
        loss_times=content.array("loss_times", "replicate type", "f"),
        events=content.array("events", "replicate", "i"),
        mutations=content.array("mutations", "replicate", "i"),
        reason_codes=codes,
        grid_counts=counts,
        grid_filled=filled,
        observations=tuple(tuple(from_json(text, classes)) for text in seen),
        experiment=experiment,
        provenance=provenance,
        final_variables=content.array("final_variables", "replicate variable", "f")
        if experiment.variables
        else None,
        grid_notes=content.array("recorded", "replicate time record", "f") if recorded else None,
    )


def _check_whole(
    content: Content, names: list[str], experiment: Experiment, network: Network | None
) -> None:
    """Refuse a selection made with xarray, whose estimates or replays would be wrong."""
    replicates = content.array("replicate", "replicate", "i")
    require(np.array_equal(replicates, np.arange(len(replicates))), _CUT.format("replicates"))
    own = () if network is None else network.names
    whole = len(names) == experiment.width
    require(whole and tuple(names[: len(own)]) == own, _CUT.format("types"))


def _experiment(content: Content, network: Network | None) -> Experiment:
    """Read what `replay` hands to the compiled loops, so check it as if a user had typed it."""
    until, mutants = (json.loads(content.attribute(name, str)) for name in ("until", "mutants"))
    start, record = (
        _initial(content),
        json.loads(content.attribute("record_expressions", str | None) or "{}"),
    )
    require(
        network is None or start.shape[-1] == len(network.types), "its start has the wrong length"
    )
    # Files of format 1 do not say whether types could be born.
    evolves = content.attribute("new_types", int | None)
    if evolves is None:
        mutated = content.array("mutations", "replicate", "i").any()
        evolves = mutated if network is None else tabulated_of(network).evolves
    stop = Stop(**{name: _STOP_CHECKS[name](value, name) for name, value in until.items()})
    return Experiment(
        start=start,
        stop=stop,
        times=content.array("time", "time", "f") if "time" in content.variables else None,
        max_size=_limit(content.attribute("max_size", int), "max_size"),
        mutants=_names(mutants, "mutants"),
        variables=tuple(content.texts("variable", "variable"))
        if "variable" in content.variables
        else (),
        record={name: from_rows(rows) for name, rows in record.items()},
        evolves=bool(evolves),
    )


def _limit(value: object, what: str) -> int:
    return checks.whole(value, what, most=NEVER)


def _names(values: object, what: str) -> tuple[str, ...]:
    return tuple(checks.text(name, what) for name in checks.listed(values, what))


_STOP_CHECKS: dict[str, Any] = {
    "time": checks.non_negative,
    **dict.fromkeys(("size", "events", "mutations"), _limit),
    **dict.fromkeys(("fixation", "any_loss", "extinction"), checks.flag),
    "losses": _names,
    "condition": checks.text,
    "groups": lambda groups, what: tuple(_names(group, what) for group in groups),
}
