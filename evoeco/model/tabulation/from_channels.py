"""The terms of a list of plain channels."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from evoeco.model.algebra import quantities
from evoeco.model.expressions import leaves
from evoeco.model.reactions import Channel, law_of, net_change
from evoeco.model.tabulation.jumps import jumps_of
from evoeco.model.tabulation.per_capita import PerCapita
from evoeco.model.tabulation.slots import Slots
from evoeco.model.tabulation.terms import Mutants, Term
from evoeco.model.tabulation.weights import Weights
from evoeco.model.types import check_traits, position

# Channels fill a matrix only if about this share of it is used; else a dependency graph is faster.
_LEAST_DENSITY = 1 / 64


def mentioned(channel: Channel) -> list[str]:
    """Return the names of all types that a channel involves."""
    counted = [leaf.value for leaf in leaves(law_of(channel), "count")]
    return [*channel.reactants, *channel.products, *counted]


def channel_terms(channels: Sequence[tuple[int, Channel]], slots: Slots) -> list[Term]:
    """Tabulate channels, each with its source. They are factored if all of them allow it."""
    for _, channel in channels:
        for name in mentioned(channel):
            if name not in slots.positions:
                position(name, slots.positions, f"the channel {channel}")
        if leaves(law := law_of(channel), "total", "payoff"):
            quantities.check(law, list(slots.positions), f"the channel {channel}")
    check_traits(
        (one for _, channel in channels for one in channel._offered), slots.types, "a channel"
    )
    dense = len(channels) >= _LEAST_DENSITY * len(slots.positions) ** 2
    if dense and all(_is_factored(channel) for _, channel in channels):
        return _factor(channels, slots)
    return [jump for source, one in channels for jump in jumps_of(source, one, slots)]


def _is_factored(channel: Channel) -> bool:
    """Say whether a channel is a birth, a death, or a death in a meeting of two."""
    change, order = net_change(channel), sum(channel.reactants.values())
    if (
        law_of(channel) is not None
        or len(change) != 1
        or not change.keys() <= channel.reactants.keys()
    ):
        return False
    return (order, *change.values()) in {(1, 1), (1, -1), (2, -1)}


def _factor(channels: Sequence[tuple[int, Channel]], slots: Slots) -> list[Term]:
    square = slots.width, slots.width
    vital: dict[tuple[int, int, int], PerCapita] = {}
    # All pairs share one matrix. Only a pair that comes again needs another.
    layers: list[PerCapita] = []
    depths: Counter[tuple[int, int]] = Counter()
    for source, channel in channels:
        ((name, step),) = net_change(channel).items()
        slot, others = slots.positions[name], list(Counter(channel.reactants) - Counter([name]))
        if others:
            pair = slot, slots.positions[others[0]]
            if depths[pair] == len(layers):
                weights, sources = Weights(np.zeros(square)), np.zeros(square, np.int32)
                layers.append(
                    PerCapita(source=source, slots=slots, step=-1, weights=weights, sources=sources)
                )
            layer = layers[depths[pair]]
            assert layer.sources is not None
            layer.weights.values[pair], layer.sources[pair] = channel.rate, source
            depths[pair] += 1
            continue
        key = (source, step, id(channel.mutation))
        if key not in vital:
            weights, mutants = Weights(np.zeros(slots.width)), Mutants.of(channel.mutation, slots)
            vital[key] = PerCapita(
                source=source, slots=slots, step=step, weights=weights, mutants=mutants
            )
        vital[key].weights.values[slot] += channel.rate
    return [*vital.values(), *layers]
