"""Gillespie's direct method in plain Python: the algorithm that every compiled loop must follow."""

import bisect
import functools
import itertools
import math

import evoeco as ee
from evoeco.model.expressions import evaluate


def asked_channels(network):
    """Return the channels that the reactions give, without the tables that the loops read."""

    def expand(reactions):
        for one in reactions:
            yield from [one] if type(one) is ee.Channel else expand(one.channels(network.types))

    return list(expand(network.reactions))


def propensity(channel, counts):
    if channel.propensity is not None:
        return float(evaluate(channel.propensity, counts))
    ways = (math.perm(counts[name], order) for name, order in channel.reactants.items())
    return channel.rate * math.prod(ways)


def offspring_chances(mutation, parent, names):
    if isinstance(mutation, ee.MatrixMutation):
        return mutation.matrix[names.index(parent)]
    other = mutation.probability / (len(names) - 1)
    return [1 - mutation.probability if name == parent else other for name in names]


def fire(channel, state, names, rng):
    counts = dict(zip(names, state, strict=True))
    for name in names:
        step = channel.products.get(name, 0) - channel.reactants.get(name, 0)
        if step > 0 and channel.mutation:
            for newborn in rng.choices(
                names, offspring_chances(channel.mutation, name, names), k=step
            ):
                counts[newborn] += 1
        else:
            counts[name] += step
    return tuple(counts.values())


def simulator(network):
    """Return a function from (start, until, rng) to the final counts and the number of events."""
    names, channels = network.names, asked_channels(network)

    @functools.cache
    def cumulative_rates(state):
        counts = dict(zip(names, state, strict=True))
        return list(itertools.accumulate(propensity(channel, counts) for channel in channels))

    @functools.cache
    def without_mutants(at, state):
        return fire(channels[at], state, names, None)

    def run(start, until, rng):
        state, time, events = tuple(start), 0.0, 0
        while (total := (edges := cumulative_rates(state))[-1]) > 0:
            time += rng.expovariate(total)
            if time > until:
                break
            at, before = bisect.bisect(edges, rng.random() * total), state
            if channels[at].mutation:
                state = fire(channels[at], state, names, rng)
            else:
                state = without_mutants(at, state)
            events += state != before
        return (*state, events)

    return run
