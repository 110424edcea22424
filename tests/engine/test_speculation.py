"""Single runs of large populations guess events ahead. Recording each event turns that off."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evoeco as ee
from builders.loop_cases import chemistry, names_of, random_game
from evoeco.engine.exact import usable_sets


def game_network(rng, types, size, mutation=None, extra=()):
    competition = ee.Competition(random_game(rng, names_of(types)), size * types)
    reactions = [ee.Birth(1.2, mutation=mutation), ee.Death(0.2), competition, *extra]
    return ee.Network(names_of(types), reactions)


def switching(rng, types, size):
    # The last type comes and goes, while the others are many.
    last = f"T{types}"
    channels = [ee.Channel([], [last], size / 100), ee.Channel([last], [], size / 20)]
    plain = chemistry(rng, types, 3 * types, order=1).reactions
    return ee.Network(names_of(types + 1), [*plain, *channels, ee.Channel(["T0"] * 2, [], 1e-4)])


NETWORKS = {
    "pairwise": game_network,
    "new types": lambda *given: game_network(*given, mutation=ee.InfiniteAlleles(2e-3)),
    "fixed types": lambda rng, types, size: game_network(
        rng, types + 1, size, mutation=ee.UniformMutation(0.01)
    ),
    "short list": switching,
}


def record(run):
    lives = [
        (name, one["born"], one["died"], one["peak"]) for name, one in run.lineage.nodes.items()
    ]
    return run.final_counts.tolist(), run.final_time, run.events, run.mutations, run.reason, lives


@pytest.mark.parametrize("name", NETWORKS)
@given(
    types=st.integers(1, 7),
    size=st.sampled_from([30, 300, 10_000]),
    events=st.integers(1000, 3000),
    stop=st.sampled_from(["events", "time", "size", "loss"]),
    instructions=st.sampled_from(usable_sets()),
    seed=st.integers(0, 2**32),
)
def test_guessing_changes_no_bit(name, types, size, events, stop, instructions, seed):
    rng = np.random.default_rng(seed)
    network = NETWORKS[name](rng, types, size)
    start = [size] * types + [3] * (len(network.types) - types)
    others = {
        "events": ee.Events(events),
        "time": ee.Time(events / (4 * types * size)),
        "size": ee.Size(sum(start) + 25),
        "loss": ee.Loss(),
    }
    arguments = {"until": ee.Events(events) | others[stop], "seed": seed}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EVOECO_INSTRUCTIONS", instructions)
        guessed = ee.simulate(network, start, times=[0], **arguments)
    assert record(guessed) == record(ee.simulate(network, start, times="events", **arguments))
