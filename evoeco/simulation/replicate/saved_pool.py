"""The pool of types in a checkpoint.

"register" has a row for each type: its parent, its family, its birth, its loss and its peak.
"ids" has the type that each slot's row goes by, and "payoffs_k" the k-th table among those, oldest
first. The "clone_" arrays run over the seats; files of format 1 have none, since each type there
has a slot to itself.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from evoeco.engine.run._run import CLONE, LIFE
from evoeco.model.types import Type, as_mutant
from evoeco.simulation.replicate.state import Replicate

Arrays = Mapping[str, Any]
_PARENT, _FAMILY, _BORN, _DIED, _PEAK, _WIDTH = range(6)
# With more living types than this, a run that is taken over goes on as a crowd if it can.
_MANY = 256


def arrays_of(replicate: Replicate) -> dict[str, Any]:
    """Return the history and the tables."""
    assert replicate.founding is not None
    run, recipes, tabulated = (
        replicate.run,
        replicate.compiled.recipes,
        replicate.founding.rows.tabulated,
    )
    lives, clones, slots = run.lives(), run.clones(), tabulated.slots
    families = np.array(recipes.families())[lives["shape"]]
    columns = lives["parent"], families, lives["born"], lives["died"], lives["peak"]
    ids = np.full(slots.width, -1, np.int32)
    if recipes.fills:
        firsts = clones[(clones["id"] >= 0) & (clones["row"] >= 0) & (clones["place"] == 0)]
        ids[firsts["row"]] = firsts["id"]
        slots, types = replicate.compiled.tabulated.slots.copy(slots.width), replicate.types()
        for slot in np.argsort(ids).tolist():
            if ids[slot] >= len(slots.founders):
                slots.seat(slot, types[ids[slot]])
    else:
        for name, slot in slots.positions.items():
            ids[slot] = replicate.ancestry.get(name, -1)
    arrays = {"register": np.column_stack(columns).ravel(), "ids": ids}
    for at, table in enumerate(tabulated.tables):
        if table.heritable or not recipes.fills:
            arrays[f"payoffs_{at}"] = table.copy(slots).among().flatten()
    return arrays


def with_families(founders: Sequence[Type], mutants: Sequence[Type], arrays: Arrays) -> list[Type]:
    """Return all types by id, each knowing its family."""
    families = arrays["register"][_FAMILY::_WIDTH][len(founders) :] if mutants else ()
    return [*founders] + [
        as_mutant(one, one.name, one.strategy, founders[int(family)].name)
        for one, family in zip(mutants, families, strict=True)
    ]


def strangers(replicate: Replicate, types: Sequence[Type], arrays: Arrays) -> list[Type]:
    """Return living types that a replicate's formulas would not lead to."""
    recipes, ids = replicate.compiled.recipes, arrays.get("clone_id", arrays.get("ids", ()))
    mutants = [types[id_] for id_ in ids if id_ >= len(recipes.founders)]
    return [one for one in mutants if not replicate.founding or recipes.shape_of(one) is None]


def _census(replicate: Replicate, arrays: Arrays) -> tuple[Any, Any, Any, Any]:
    """Return the lives, the clones, their counts and their peaks."""
    founders = len(replicate.network.types)
    blank = np.column_stack([np.full(founders, -1), np.arange(founders), np.zeros((founders, 3))])
    register = arrays.get("register", blank).reshape(-1, _WIDTH)
    lives = np.zeros(len(register), LIFE)
    for name, column in zip(("parent", "shape", "born", "died", "peak"), register.T, strict=True):
        lives[name] = column
    if "clone_id" in arrays:
        clones = np.zeros(len(arrays["clone_id"]), CLONE)
        for name in CLONE.names or ():
            clones[name] = arrays[f"clone_{name}"]
        return lives, clones, arrays["clone_counts"], arrays["clone_peaks"]
    ids = arrays.get("ids", np.arange(founders))
    rows = np.flatnonzero(ids >= 0)
    counts, peaks, born, lost = (arrays[name][rows] for name in ("counts", "peaks", "born", "lost"))
    lives["born"][ids[rows]], lives["peak"][ids[rows]] = born, peaks
    lives["died"][ids[rows]] = np.where((counts > 0) & (rows >= founders), np.inf, lost)
    kept = (counts > 0) | (rows < founders)
    clones = np.zeros(kept.sum(), CLONE)
    clones["id"], clones["row"] = ids[rows[kept]], rows[kept]
    clones["family"] = clones["clan"] = lives["shape"][clones["id"]]
    return lives, clones, counts[kept], peaks[kept]


def restore(
    replicate: Replicate, types: Sequence[Type], numbers: Any, arrays: Arrays, *, exact: bool
) -> None:
    """Give a blank replicate its history, its living types and their rows."""
    assert replicate.founding is not None
    run, recipes, rows = replicate.run, replicate.compiled.recipes, replicate.founding.rows
    founders = len(recipes.founders)
    for id_ in range(founders, len(types)):
        replicate.ancestry.enter(id_, types[id_])
    lives, clones, counts, peaks = _census(replicate, arrays)
    traits = np.full((len(lives), len(recipes.columns)), np.nan)
    for seat in np.flatnonzero(clones["id"] >= 0).tolist():
        id_ = clones["id"][seat]
        shape = recipes.shape_of(types[id_]) if id_ >= founders else id_
        traits[id_], lives["shape"][id_], clones["shape"][seat] = (
            recipes.numbers(types[id_]),
            shape,
            shape,
        )
    run.load_types(lives, traits, clones, counts, peaks, numbers.get("pool"))
    housed = np.flatnonzero((clones["id"] >= 0) & (clones["row"] >= 0))
    if (
        not (exact or any(table.heritable for table in rows.tabulated.tables))
        or "ids" not in arrays
    ):
        housed = housed[:founders]
    else:
        ids = arrays["ids"]
        seated = {slot: types[ids[slot]] for slot in np.argsort(ids).tolist() if ids[slot] >= 0}
        payoffs = {int(key[8:]): one for key, one in arrays.items() if key.startswith("payoffs_")}
        rows.tabulated.restore(seated, len(ids), payoffs, payoffs_alone=recipes.fills)
        rows.retable()
    for seat in housed[np.lexsort((clones["place"][housed], clones["row"][housed]))].tolist():
        run.give_row(seat, clones["row"][seat])
    for slot in np.unique(clones["row"][housed])[founders:].tolist() if recipes.fills else ():
        run.refill(slot)
    if exact:
        run.load_pool(numbers, arrays)
    elif len(housed) > founders or len(clones) < _MANY or not run.gather():
        replicate.founding.resume()
