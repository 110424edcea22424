"""Calls that would never end, and calls that do as documented but probably not as meant."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from evoeco.engine.compiled import compiled
from evoeco.model.interventions import AddCounts, SetCounts
from evoeco.model.network import Network
from evoeco.model.reactions import Channel, net_change, parent_of
from evoeco.model.stopping import NEVER, Stop
from evoeco.results.ensemble import Ensemble
from evoeco.results.trajectory import Trajectory, history_of
from evoeco.warning import warn


def never_stops(network: Network, stop: Stop, size: int, mutations: int) -> str | None:
    """Say why a run would go on for ever, where that is certain."""
    terms = compiled(network).tabulated.terms
    only_mutations = mutations < stop.mutations < NEVER and stop == Stop(mutations=stop.mutations)
    if only_mutations and not any(term.can_mutate or term.founds for term in terms):
        return "nothing in this network mutates"
    only_sizes = stop == Stop(size=stop.size, extinction=stop.extinction)
    if only_sizes and 0 < size < stop.size and _keeps_size(network):
        # If even a population of one type changes, whichever type that is, none is ever absorbed.
        restless = {slot for term in terms for slot in term.restless(size)}
        if len(restless) == len(network.types):
            return f"the population keeps its size of {size:,}, and never stops changing"
    return None


def before(
    network: Network, mutants: Sequence[str], *, observed: bool, followed: bool = False
) -> None:
    """Warn of what a run is about to pass over."""
    flat = compiled(network)
    if observed and not flat.evolves:
        warn(
            "observer= is called when a new type is born, so never in this network; to look at "
            "the counts, pass times=, or pause an ee.Simulation"
        )
    if mutants:
        check_added_mutants(network)
    if followed:
        _check_parents(flat.tabulated.plain_channels())
    if parents := {*mutants, *flat.tabulated.mutable_types()}:
        check_model_of_mutants(network, parents)


def check_added_mutants(network: Network) -> None:
    """Warn if a mutant that is added by hand makes a population of fixed size larger."""
    if _keeps_size(network):
        warn(
            "a mutant that is added does not replace anyone, so this population of fixed size "
            "stays larger by one for each; start with that many fewer of the parent's type"
        )


def warn_of_known_name(mutation: str, given: str, founder: str) -> None:
    """Warn that a mutant is not the network's type whose name it was given."""
    warn(
        f"{mutation}.mutate returned the network's type {given!r}, but a mutant is always a "
        f"new type, which counts towards {founder!r}; to mutate among the network's "
        "types, use ee.MatrixMutation",
        topic="mutant of a known name",
    )


def warn_of_new_strategy(mutation: str, founder: str, strategy: str) -> None:
    """Warn that an ensemble counts a mutant by its family, and not by its strategy."""
    warn(
        f"{mutation}.mutate gave a mutant of {founder!r} the strategy {strategy!r}, "
        f"but in an ensemble it still counts as {founder!r}; to count by strategy, list "
        "each as a type and use ee.MatrixMutation",
        topic="mutant of another strategy",
    )


def after(network: Network, stop: Stop, result: Trajectory | Ensemble) -> None:
    """Warn if the runs stopped for something other than the outcome that they seem to report."""
    if isinstance(result, Trajectory):
        if result.final_time == 0 and result.reason in ("fixation", "loss", "extinction"):
            check_early_stop(network, history_of(result).final)
        if result.reason == "loss" and set(stop.losses) & set(network.names):
            history = history_of(result)
            clans = np.bincount(history.founders, history.final)[: len(network.types)]
            _check_loss(network.names, stop.losses, clans[None])
        return
    recipes = compiled(network).recipes
    if recipes.drafts and recipes.strategies and result.mutations.any():
        warn_of_new_strategy(*recipes.strategies)
    if not result.final_times.any() and result.reasons[0] in ("fixation", "loss", "extinction"):
        check_early_stop(network, result.final_counts[0])
    if compiled(network).evolves and (stop.losses or stop.any_loss):
        watched = result.names if stop.any_loss else stop.losses
        _check_loss(result.names, watched, result.final_counts[result.reasons == "loss"])


def _keeps_size(network: Network) -> bool:
    terms = compiled(network).tabulated.terms
    return not network.interventions and all(term.keeps_size for term in terms)


def _check_parents(channels: Sequence[Channel]) -> None:
    for channel in channels:
        change = Counter(net_change(channel))
        change.subtract((channel.becomes or {}).values())
        born = [name for name, step in change.items() if step > 0]
        if channel.reactants and any(parent_of(channel, name) is None for name in born):
            warn(
                f"the newborns of the channel {channel} get no parent, since it could be any of "
                f"the reactants; name it, as in parent={list(channel.reactants)[-1]!r}, or say who "
                "lives on with becomes=",
                topic="parents",
            )


def check_model_of_mutants(network: Network, parents: set[str]) -> None:
    """Warn if the mutants of some types would not get the model that their founders have."""
    for one in network.interventions:
        for name in parents & set(one.counts if isinstance(one, SetCounts) else ()):
            warn(
                f"SetCounts sets the count of {name!r} itself and leaves its mutants alone; to "
                f"remove them too, list ee.Bottleneck(0, types=[{name!r}], ...) before it",
                topic="SetCounts",
            )
    flat = compiled(network)
    flat.tabulated.check_for_mutants(parents, traced=flat.recipes.fills)


def check_early_stop(network: Network, counts: np.ndarray) -> None:
    """Warn, of runs that stop at their start, if a type that they lack was yet to arrive."""
    absent = {name for name, count in zip(network.names, counts, strict=False) if not count}
    arriving = {
        name
        for one in network.interventions
        if isinstance(one, AddCounts | SetCounts)
        for name, count in one.counts.items()
        if count
    }
    terms = compiled(network).tabulated.terms
    arriving |= {network.names[slot] for term in terms for slot in term.arrivals()}
    if absent & arriving or any(term.founds for term in terms):
        awaited = repr(min(absent & arriving)) if absent & arriving else "a mutant"
        warn(
            f"until holds at the start, so the run stops at time 0, before {awaited} can arrive; "
            "start with it present, or wait for it, as in ee.Fixation() & (ee.time >= 20)"
        )


def _check_loss(names: Sequence[str], watched: Sequence[str], clans: np.ndarray) -> None:
    """`clans[run, type]` counts each type with its mutants, in runs that stopped for a loss."""
    if all(name in names for name in watched):
        columns = [names.index(name) for name in watched]
        if (clans[:, columns] > 0).all(axis=1).any():
            warn(
                "ee.Loss watches each type by itself, so a run stopped while mutants of the lost "
                "type still lived, which count towards it in an ensemble's columns; to wait for "
                "them too, stop at ee.total(...) == 0, or at ee.Fixation(groups=[[...], [...]])"
            )
