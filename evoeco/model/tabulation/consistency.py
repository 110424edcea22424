"""Checks that mutants get the model that their founders have."""

import math
from collections import Counter
from collections.abc import Collection, Iterable

import attrs
import numpy as np

from evoeco.model.expressions import leaves, replaced
from evoeco.model.reactions import Channel, Reaction, law_of
from evoeco.model.tabulation.from_channels import mentioned
from evoeco.model.tabulation.jumps import jumps_of
from evoeco.model.tabulation.slots import Slots
from evoeco.model.tabulation.terms import Change
from evoeco.warning import warn


def same_rates(one: Iterable[Reaction], other: Iterable[Reaction], slots: Slots) -> bool:
    """Say whether two lists of leaves give the same rates, judged at one irregular state."""
    ours, theirs = _rates(one, slots), _rates(other, slots)
    return all(
        math.isclose(ours.get(key, 0), theirs.get(key, 0), rel_tol=1e-9) for key in ours | theirs
    )


def _rates(parts: Iterable[Reaction], slots: Slots) -> dict[Change | type, float]:
    counts = 3.0 + (7 * np.arange(slots.width)[None] % 11)
    rates = Counter[Change | type]()
    for leaf in parts:
        if not isinstance(leaf, Channel):
            rates[type(leaf)] += 1
        elif all(name in slots.positions for name in mentioned(leaf)):
            for jump in jumps_of(0, _at_one_moment(leaf), slots):
                for change, values in jump.moves(counts, limit=False):
                    rates[tuple(sorted(change))] += np.nan_to_num(values[0])
    return dict(rates)


def _at_one_moment(channel: Channel) -> Channel:
    """Return a channel with numbers in place of the clock and the variables."""
    law = law_of(channel)
    if law is None or not leaves(law, "time", "variable"):
        return channel
    law = replaced(law, lambda leaf: {"time": 0.7, "variable": leaf.value}.get(leaf.operation))
    if channel.propensity is None:
        return attrs.evolve(channel, rate=law)
    return attrs.evolve(channel, propensity=law)


def check_reach(
    reaction: Reaction, parts: Collection[Reaction], founder: str, mutant: str | None
) -> None:
    """Warn if a reaction's channels take in a founder, but not its mutant."""
    channels = [leaf for leaf in parts if isinstance(leaf, Channel)]
    if mutant is not None and any(mutant in mentioned(one) for one in channels):
        return
    for channel in channels:
        # A channel that merely brings in more of a type is no rule for its individuals.
        if founder in channel.reactants or mentioned(channel).count(founder) > (
            founder in channel.products
        ):
            owner = "" if reaction is channel else f" of {type(reaction).__name__}"
            warn(
                f"the channel {channel}{owner} is about {founder!r} itself, so its mutants escape "
                "it; write it with ee.Birth, ee.Death or an ee.Encounter, and count with ee.total",
                topic="escaping mutants",
            )
            return
