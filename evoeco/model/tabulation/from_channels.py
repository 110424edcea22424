"""Terms of plain channels."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from evoeco.checks import Floats
from evoeco.model.expressions import counted_names
from evoeco.model.mutation import Mutation, transitions
from evoeco.model.reactions import Channel, mutating_types, net_change
from evoeco.model.tabulation.factored import mutants_of
from evoeco.model.tabulation.slots import Slots
from evoeco.model.tabulation.terms import Births, Deaths, Jump, PairDeaths, Term
from evoeco.model.types import position

MAX_BROODS = 10_000

# Channels fill a matrix only if about this share of it is used; else a dependency graph is faster.
_LEAST_DENSITY = 1 / 64


def mentioned(channel: Channel) -> list[str]:
    """Return the names of all types that a channel involves."""
    counted = [] if channel.propensity is None else counted_names(channel.propensity)
    return [*channel.reactants, *channel.products, *counted]


def channel_terms(channels: Sequence[tuple[int, Channel]], roster: Slots) -> list[Term]:
    """Tabulate channels, each with its source. They are factored if all of them allow it."""
    for _, channel in channels:
        for name in mentioned(channel):
            if name not in roster.positions:
                position(name, roster.positions, f"the channel {channel}")
    dense = len(channels) >= _LEAST_DENSITY * len(roster.positions) ** 2
    if dense and all(_is_factored(channel) for _, channel in channels):
        return _factor(channels, roster)
    jumps = (jump for source, one in channels for jump in _jumps(source, one, roster))
    return [
        jump for jump in jumps if jump.factor and (jump.change or (jump.mutants and jump.mutation))
    ]


def _is_factored(channel: Channel) -> bool:
    """Say whether a channel is a birth, a death, or a death in a meeting of two."""
    change, order = net_change(channel), sum(channel.reactants.values())
    if channel.rate is None or len(change) != 1 or not change.keys() <= channel.reactants.keys():
        return False
    return (order, *change.values()) in {(1, 1), (1, -1), (2, -1)}


def _factor(channels: Sequence[tuple[int, Channel]], roster: Slots) -> list[Term]:
    width = len(roster.slots)
    vital: dict[tuple[int, int, int], Births | Deaths] = {}
    # All pairs share one matrix. Only a pair that comes again needs another.
    layers: list[PairDeaths] = []
    depths: Counter[tuple[int, int]] = Counter()
    for source, channel in channels:
        ((name, step),) = net_change(channel).items()
        slot, others = roster.positions[name], list(Counter(channel.reactants) - Counter([name]))
        if others:
            pair = slot, roster.positions[others[0]]
            if depths[pair] == len(layers):
                sources = np.zeros((width, width), np.int32)
                layers.append(PairDeaths(source, np.zeros((width, width)), False, sources))
            layer = layers[depths[pair]]
            assert layer.sources is not None
            layer.matrix[pair], layer.sources[pair] = channel.rate, source
            depths[pair] += 1
            continue
        key = (source, step, id(channel.mutation))
        if key not in vital:
            rates, mutants = np.zeros(width), mutants_of(channel.mutation, roster)
            vital[key] = Births(source, rates, mutants) if step > 0 else Deaths(source, rates)
        vital[key].rates[slot] += channel.rate or 0
    return [*vital.values(), *layers]


def _jumps(source: int, channel: Channel, roster: Slots) -> Iterator[Jump]:
    slots, mutation = roster.positions, channel.mutation
    reactants = tuple((slots[name], order) for name, order in channel.reactants.items())
    change = {slots[name]: step for name, step in net_change(channel).items()}
    rate = 1.0 if channel.rate is None else channel.rate
    if mutation is None:
        yield Jump(source, channel, reactants, tuple(change.items()), rate)
        return
    parent = slots[mutating_types(channel)[0]]
    newcomer = len(roster.slots)
    if isinstance(mutation, Mutation):
        chances = np.zeros(newcomer + 1)
        chances[newcomer] = mutation.probability
    else:
        chances = transitions(mutation, roster.types)[parent]
    chances[parent] = max(1 - chances.sum(), 0)
    for brood, chance in _broods(chances, change[parent], channel):
        mutants = change[parent] - brood[parent]
        steps = Counter(change | {parent: 0})
        steps.update(brood)
        moves = tuple((slot, step) for slot, step in steps.items() if step and slot != newcomer)
        maker = mutation if isinstance(mutation, Mutation) else None
        yield Jump(source, channel, reactants, moves, rate * chance, mutants, parent, maker)


def _broods(chances: Floats, size: int, channel: Channel) -> Iterator[tuple[Counter[int], float]]:
    """Yield each way in which `size` newborns can fall into kinds, with its probability."""
    kinds = np.flatnonzero(chances).tolist()
    if (broods := math.comb(len(kinds) + size - 1, size)) > MAX_BROODS:
        raise ValueError(
            f"the newborns of {channel} can mutate in {broods:,} ways, but the limit is "
            f"{MAX_BROODS:,}; give it fewer newborns"
        )
    for members in itertools.combinations_with_replacement(kinds, size):
        brood = Counter(members)
        logs = (k * math.log(chances[kind]) - math.lgamma(k + 1) for kind, k in brood.items())
        yield brood, math.exp(math.lgamma(size + 1) + sum(logs))
