"""Checkpoints as files."""

import json

from evoeco import checks
from evoeco.engine.streams import ENGINE_VERSION
from evoeco.model.network import Network
from evoeco.model.types import Type
from evoeco.results.loading import read_provenance
from evoeco.results.provenance import Provenance
from evoeco.results.saving import provenance_attributes
from evoeco.simulation.replicate.checkpoint import Checkpoint, capture, restore
from evoeco.simulation.replicate.state import Replicate
from evoeco.simulation.snapshot import Observer
from evoeco.storage import netcdf
from evoeco.storage.atomic import PathLike
from evoeco.storage.fingerprint import classes_of
from evoeco.storage.json_codec import Encoder, from_json
from evoeco.storage.netcdf import Content, blaming
from evoeco.storage.type_table import add_types, read_types

_STATE = "state_"


def save(replicate: Replicate, path: PathLike) -> None:
    """Write a checkpoint, unless `load` could not rebuild its mutants."""
    checkpoint, network = capture(replicate), replicate.network
    content = Content(provenance_attributes(Provenance(seed=replicate.seed, network=network)))
    content.attributes |= {
        "time": replicate.run.time,
        "events": replicate.run.events,
        "mutations": replicate.run.mutations,
        # The seed has an attribute of its own, which holds any size.
        "state": json.dumps(checkpoint.numbers | {"seed": None}),
    }
    for name, values in checkpoint.arrays.items():
        content.add(_STATE + name, f"{name}_entry", values)
    _add_mutants(content, checkpoint.mutants, network)
    encoder = Encoder()
    texts = [encoder.dumps(one) for one in checkpoint.observations]
    content.add("observations", "observation", texts, "what the observer returned, as JSON")
    encoder.warn("the observations")
    netcdf.write(path, "checkpoint", content)


def _add_mutants(content: Content, mutants: tuple[Type, ...], network: Network) -> None:
    encoder = Encoder()
    add_types(content, mutants, encoder)
    if encoder.not_plain:
        raise TypeError(
            f"a mutant has a trait that is not plain data ({min(encoder.not_plain)}), "
            "so it cannot be saved; use numbers, texts, arrays, containers or attrs classes"
        )
    known = {"Type", *classes_of(network)}
    strangers = {kind.__name__ for kind in {*encoder.classes, *map(type, mutants)}} - known
    if strangers:
        raise TypeError(
            f"a mutant needs the class {min(strangers)}, but the network has no such class, or "
            "several, to rebuild it from; add a type that uses it to the network, with count 0"
        )


def load(path: PathLike, network: Network, *, observer: Observer | None = None) -> Replicate:
    """Read a checkpoint. The compiled code trusts its state, so the checksum must be there."""
    checks.instance(network, Network, "network")
    kind, content = netcdf.read(path, sealed=True)
    if kind != "checkpoint":
        raise ValueError(f"{path} is no checkpoint but a saved {kind}; try ee.load(path)")
    provenance = read_provenance(path, content, network)
    if provenance.engine > ENGINE_VERSION:
        raise ValueError(
            f"{path} has engine version {provenance.engine}, from a newer evoeco "
            f"({provenance.version}); this one has version {ENGINE_VERSION}; upgrade it"
        )
    classes = classes_of(network)
    with blaming(path):
        checkpoint = Checkpoint(
            numbers=json.loads(content.attribute("state", str)) | {"seed": provenance.seed},
            arrays={
                name.removeprefix(_STATE): variable.values
                for name, variable in content.variables.items()
                if name.startswith(_STATE)
            },
            mutants=read_types(content, classes),
            observations=tuple(
                from_json(text, classes) for text in content.texts("observations", "observation")
            ),
        )
    return restore(checkpoint, network, observer=observer)
