"""Small networks of every kind of term, and a plain master equation to check them against."""

import itertools
import math

import numpy as np
from hypothesis import strategies as st

import evoeco as ee
from evoeco.model.expressions import evaluate
from oracles.gillespie import asked_channels

LARGEST = 10
RATES = st.sampled_from([0.25, 0.5, 1.0, 1.5])
MUTATIONS = st.sampled_from([None, None, ee.UniformMutation(0.2)])


@st.composite
def games(draw, names):
    others = list(itertools.combinations_with_replacement(names, draw(st.integers(1, 3))))
    payoffs = st.sampled_from([0.5, 1.0, 2.0, 3.0])
    return ee.TableGame({name: {group: draw(payoffs) for group in others} for name in names})


@st.composite
def replacements(draw, names):
    kinds = [{}, {"fitness": "exponential"}, {"rule": "fermi"}]
    return ee.Replacement(
        draw(games(names)),
        selection=draw(RATES),
        self_interaction=draw(st.booleans()),
        mutation=draw(MUTATIONS),
        **draw(st.sampled_from(kinds)),
    )


@st.composite
def reactions(draw, names):
    one, other = draw(st.sampled_from(names)), draw(st.sampled_from(names))
    rate, each = draw(RATES), {name: draw(RATES) for name in names}
    saturating = rate * ee.count(one) / (1 + ee.count(other))
    plain = [
        ee.Birth(each, mutation=draw(MUTATIONS)),
        ee.Death(each),
        ee.Channel([], [one], rate),
        ee.Channel([one], [other], rate),
        ee.Channel([one, other], [], rate / 4),
        ee.Channel([one, other], [other, other], rate / 4),
        ee.Channel([one], [one] * 3, rate / 2, mutation=draw(MUTATIONS)),
        ee.Channel([one], [], propensity=saturating),
        ee.Channel([], [one], propensity=rate * ee.exp(-ee.count(other) / 2)),
    ]
    competition = st.builds(
        ee.Competition, games(names), st.just(4), self_interaction=st.booleans()
    )
    return draw(st.one_of(st.sampled_from(plain), competition, replacements(names)))


@st.composite
def networks(draw):
    names = ["A", "B", "C"][: draw(st.sampled_from([2, 1, 2, 3]))]
    chosen = draw(st.lists(reactions(names), min_size=1, max_size=3))
    vital = [ee.Birth(1.0), ee.Death(0.75)] * draw(st.booleans())
    return ee.Network(names, chosen + vital)


@st.composite
def experiments(draw):
    """Draw a network, a start, and a stop that keeps the states few and the runs short."""
    network = draw(networks())
    start = [draw(st.sampled_from([2, 1, 3, 0])) for _ in network.names]
    start[0] += max(4 - sum(start), 0)
    conditions = [ee.Fixation(), ee.Loss(), ee.Loss("A"), ee.Extinction(), ee.Size(7)]
    if len(start) == 3:
        conditions.append(ee.Fixation(groups=[["A", "C"]]))
    until = ee.Size(LARGEST) | draw(st.sampled_from(conditions))
    return network, start, until | draw(st.sampled_from([2.0, 0.3, 20.0]))


def channel_rate(channel, counts, *, limit=False):
    """Return the rate at some counts, which may be arrays."""
    if channel.propensity is not None:
        return evaluate(channel.propensity, counts)
    reactants = channel.reactants.items()
    free = (counts[x] - (0 if limit else taken) for x, k in reactants for taken in range(k))
    return channel.rate * math.prod(free)


def outcomes(channel, names):
    """Yield each change that a channel can make, with its probability."""
    change = np.array([channel.products.get(x, 0) - channel.reactants.get(x, 0) for x in names])
    if channel.mutation is None or len(names) == 1:
        yield change, 1.0
        return
    parent, chance = int(change.argmax()), channel.mutation.probability
    chances = [1 - chance if i == parent else chance / (len(names) - 1) for i in range(len(names))]
    for brood in itertools.product(range(len(names)), repeat=change[parent]):
        yield np.bincount(brood, minlength=len(names)), math.prod(chances[i] for i in brood)


def holds(condition, counts):
    alive = {name for name, count in counts.items() if count}
    match condition:
        case ee.Fixation(groups=groups):
            leaders = {name: group[0] for group in groups or () for name in group}
            return len({leaders.get(name, name) for name in alive}) <= 1
        case ee.Loss():
            return not alive >= set(condition.types or counts)
        case ee.Extinction():
            return not alive
        case ee.Size():
            return sum(counts.values()) >= condition.size
    return False


def generator(network, start, conditions):
    """Return the reachable states, the start first, and the dense generator among them."""
    states, entries, names = [tuple(start)], [], network.names
    # Long formulas are slow to work out one state at a time.
    grid = np.indices([LARGEST] * len(names), dtype=float)
    by_name, channels = dict(zip(names, grid, strict=True)), []
    for channel in asked_channels(network):
        with np.errstate(all="ignore"):
            rates = np.broadcast_to(channel_rate(channel, by_name), grid[0].shape)
        channels.append((rates, [one for one in outcomes(channel, names) if one[0].any()]))
    for row, state in enumerate(states):
        counts = dict(zip(names, state, strict=True))
        if any(holds(condition, counts) for condition in conditions):
            continue
        for rates, changes in channels:
            for change, chance in changes:
                if rate := rates[state]:
                    target = tuple((state + change).tolist())
                    states += [target] * (target not in states)
                    entries.append((row, states.index(target), rate * chance))
    matrix = np.zeros((len(states), len(states)))
    for row, column, rate in entries:
        matrix[row, column] += rate
        matrix[row, row] -= rate
    return np.array(states), matrix
