"""Tell whether two networks are the same, in another process or years later.

A fingerprint is made of the model as a user can state it, and never of the forms in which the
engine holds it, so that those are free to change.
"""

import itertools
from collections.abc import Iterator
from typing import Any

from evoeco.model.network import Network, recipes_of, tabulated_of
from evoeco.model.reactions import Channel
from evoeco.storage.hashing import Walk, classes_in
from evoeco.storage.json_codec import Classes


def _tables(network: Network) -> Iterator[Any]:
    """Yield what the user's code returned when the network was made; it is not asked again.

    First come the built-in reactions that the network's own stand for. Then, for each that is no
    Channel, the rate of each type, or the payoffs: `[focal, other]` among the types that play, or
    `[group, focal]` with the groups in the order of `itertools.combinations_with_replacement`.
    A user's `harm` adds the rates that it gave.
    """
    tabulated = tabulated_of(network)
    yield tabulated.leaves
    for part in itertools.chain.from_iterable(tabulated.parts()):
        if not isinstance(part, Channel):
            yield from part.answers()


def fingerprint(network: Network) -> str:
    """Digest a network's classes, fields and tables, part by part."""
    walk = Walk()
    parts = {
        "types": network.types,
        "reactions": network.reactions,
        "interventions": network.interventions,
        "tables": list(_tables(network)),
    }
    return " ".join(f"{name}:{walk(part)}" for name, part in parts.items())


def difference(network: Network, saved: str) -> str | None:
    """Name the first part in which a network differs from a saved fingerprint, if any."""
    theirs = saved.split()
    return next(
        (one.split(":")[0] for one in fingerprint(network).split() if one not in theirs), None
    )


def check_network(network: Network, saved: str, description: str, where: object) -> None:
    """Refuse a network that is not the one that a file was made with."""
    part = difference(network, saved)
    if part is not None:
        shown = description if len(description) < 2000 else description[:2000] + " ..."
        raise ValueError(
            f"{where} was made with another network: the {part} differ. Give the same model, "
            f"with the same classes and fields. It was:\n{shown}"
        )


def classes_of(network: Network) -> Classes:
    """Return by name the classes of a network's types, and of the records in its fields."""
    samples = [shape.sample for shape in recipes_of(network).shapes]
    return classes_in([network.types, network.reactions, tabulated_of(network).mutations, samples])
