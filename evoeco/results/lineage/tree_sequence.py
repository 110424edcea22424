"""A dated tree as a tree sequence of tskit."""

import json
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from evoeco import checks
from evoeco.checks import Floats, Integers
from evoeco.results.lineage.dating import Dated, Sample, chosen_tips
from evoeco.results.lineage.export import plain_value
from evoeco.results.lineage.forest import Forest, Tree

if TYPE_CHECKING:
    import tskit


def to_tskit(
    tree: Tree,
    *,
    sample: Sample = None,
    dead: bool = False,
    seed: int | None = None,
    sequence_length: float = 1.0,
) -> "tskit.TreeSequence":
    """Return the dated tree as a `tskit.TreeSequence` whose samples are the survivors.

    The samples are the first nodes, in the order of the tree. A tip's metadata holds its key as
    "name", and its type's name as "type". Times count back from the end, in the model's unit.
    tskit allows no branch of length zero, so such a branch gets the length of a rounding error.
    If the tips descend from several founders, each founder is a root, at its birth.

    Args:
        tree: What `phylogeny` takes, or its result.
        sample: As for `phylogeny`.
        dead: Let the dead be samples too, each at its death. Otherwise the dead tips of a dated
            tree are nodes, but no samples.
        seed: As for `phylogeny`.
        sequence_length: The length of the genome, all of which has this one tree.
    """
    try:
        import tskit
    except ModuleNotFoundError as error:
        message = "to_tskit needs tskit; add it with `pip install tskit`"
        raise ModuleNotFoundError(message, name="tskit") from error

    length = checks.positive(sequence_length, "sequence_length")
    forest = Forest.of(tree)
    tips = samples = chosen_tips(forest, sample, dead, seed)
    if forest.dated and sample is None and not dead:
        tips = np.append(samples, np.flatnonzero(forest.childless & ~forest.alive))
    dated = Dated.of(forest, tips)
    times, parents = dated.times, dated.parents
    if len(dated.origins) > 1:
        # Without the branches up to the founders, their families would seem closer than they are.
        parents = np.append(parents, np.full(len(dated.origins), -1))
        parents[list(dated.origins)] = np.arange(len(times), len(parents))
        times = np.append(times, list(dated.origins.values()))

    tables = tskit.TableCollection(length)
    tables.populations.metadata_schema = tskit.MetadataSchema.permissive_json()
    tables.populations.add_row({"name": "pop_0", "description": ""})
    notes = list(map(_metadata, forest.keys(tips), forest.attributes(tips)))
    metadata, offsets = tskit.pack_bytes(notes + [b""] * (len(times) - len(tips)))
    tables.nodes.set_columns(
        flags=(np.arange(len(times)) < len(samples)).astype(np.uint32) * tskit.NODE_IS_SAMPLE,
        time=_ages(times, parents, forest.final_time),
        population=np.zeros(len(times), dtype=np.int32),
        metadata=metadata,
        metadata_offset=offsets,
    )
    tables.nodes.metadata_schema = tskit.MetadataSchema.permissive_json()
    children = np.flatnonzero(parents >= 0)
    tables.edges.set_columns(
        left=np.zeros(len(children)),
        right=np.full(len(children), length),
        parent=parents[children].astype(np.int32),
        child=children.astype(np.int32),
    )
    tables.sort()
    return tables.tree_sequence()


def _metadata(key: Any, attributes: dict[str, Any]) -> bytes:
    type_ = attributes.get("type")
    return json.dumps({"name": plain_value(key), "type": getattr(type_, "name", type_)}).encode()


def _ages(times: Floats, parents: Integers, end: float) -> Floats:
    """Count back from the end, with each node older than its children, which come before it."""
    ages, least = [*(end - times).tolist(), 0.0], 2 * math.ulp(max(end, 1e-100))
    for at, parent in enumerate(parents.tolist()):
        if ages[parent] <= ages[at]:
            ages[parent] = ages[at] + least
    return np.array(ages[:-1])
