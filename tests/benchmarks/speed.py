"""Events per second on one core, beside other exact simulators."""

import functools
import time

import egttools
import numpy as np
from peers import PEERS
from timing import costs
from workloads import TWO_TYPES, WORKLOADS, dominance

import evoeco as ee
import evoeco_mutants

CHECK_RUNS = 200


def ours(build, initial, until, replicates, seed):
    if replicates == 1:
        return ee.simulate(build(), initial, until=until, seed=seed).events
    runs = ee.ensemble(build(), initial, until=until, replicates=replicates, seed=seed, workers=1)
    return runs.events.sum()


def check_mean(name, make_peer, workload):
    """Refuse to time a peer whose mean counts differ from ours."""
    network, until = workload.build(), workload.check_time
    initial = workload.check_initial or workload.initial
    run = make_peer(network, initial)
    theirs = np.array([run(until, seed) for seed in range(1, CHECK_RUNS + 1)], dtype=float)
    mine = ee.ensemble(
        network, initial, until=until, replicates=20 * CHECK_RUNS, seed=1
    ).final_counts
    error = mine.std(axis=0) * np.sqrt(1 / len(theirs) + 1 / len(mine))
    if (np.abs(theirs.mean(axis=0) - mine.mean(axis=0)) > 4.5 * error).any():
        raise SystemExit(f"{name} disagrees on {workload.name}: {theirs.mean(0)}, {mine.mean(0)}")


def peer_contender(name, workload):
    """Return about a second of a peer's work. Peers count no events, so ours stand in for them."""
    check_mean(name, PEERS[name], workload)
    network, until = workload.build(), workload.check_time
    run = PEERS[name](network, workload.initial)
    while True:
        start = time.process_time()
        run(until, 1)
        spent = time.process_time() - start
        if spent > 0.7 or until == workload.until:
            break
        until = min(until * min(1.2 / spent, 2 if "SIR" in workload.name else 30), workload.until)
    repeats = int(np.ceil(1 / spent))
    runs = ee.ensemble(network, workload.initial, until=until, replicates=min(repeats, 200), seed=1)

    def contender(seed):
        for repeat in range(repeats):
            run(until, 1000 * seed + repeat)
        return repeats * runs.events.mean()

    return contender


def show(name, required, seconds):
    best = min(seconds["rebop dense"], seconds["rebop sparse"])
    others = "".join(
        f"; {peer} {seconds[peer] * 1e9:.0f} ns, ratio {seconds[peer] / seconds['evoeco']:.3g}"
        for peer in ("libRoadRunner", "plain C")
        if peer in seconds
    )
    print(
        f"{name}: {1e-6 / seconds['evoeco']:.0f} M events/s ({seconds['evoeco'] * 1e9:.1f} ns); "
        f"rebop {1e-6 / best:.3g} M events/s ({best * 1e9:.0f} ns), "
        f"ratio {best / seconds['evoeco']:.3g} (required {required}){others}",
        flush=True,
    )


def against_first_row():
    """Time what rebop cannot express, against its rate with two types."""
    rebop = {name: peer_contender(name, TWO_TYPES) for name in ("rebop dense", "rebop sparse")}
    mutants = functools.partial(evoeco_mutants.mutant_interactors, theta=0.2)
    rows = {
        ("Fig. 2A to fixation, ensemble", 5): (dominance, [1, 9], ee.Fixation(), 1_000_000),
        ("mutant interactors, ensemble", 2): (mutants, [500], ee.Mutations(50), 12),
    }
    for (name, required), job in rows.items():
        show(name, required, costs({"evoeco": functools.partial(ours, *job), **rebop}))


def fermi():
    payoffs, size, selection, exact = np.array([[3, 1], [2, 1.5]]), 200, 0.02, 0.004680409936

    def agrees(estimate, runs):
        if abs(estimate - exact) > 4.5 * np.sqrt(exact / runs):
            raise SystemExit(f"a Fermi fixation probability of {estimate} is not {exact}")
        return runs

    def mine(seed, runs=2_000_000):
        rule = ee.Replacement(ee.MatrixGame(payoffs, ["A", "B"]), selection=selection, rule="fermi")
        result = ee.ensemble(
            ee.Network(["A", "B"], [rule]),
            [1, size - 1],
            until=ee.Fixation(),
            replicates=runs,
            seed=seed,
            workers=1,
        )
        return agrees(result.fixation_probability("A").value, runs)

    def theirs(seed, runs=5000):
        egttools.Random.init_with_seed(seed)
        game = egttools.games.Matrix2PlayerGameHolder(2, payoffs)
        solver = egttools.numerical.PairwiseComparisonNumerical(size, game, 10_000)
        return agrees(solver.estimate_fixation_probability(0, 1, runs, 10**8, selection), runs)

    seconds = costs({"evoeco": mine, "EGTtools": theirs})
    print(
        f"Fermi rule, ensemble: {1 / seconds['evoeco']:,.0f} runs/s; "
        f"EGTtools {1 / seconds['EGTtools']:,.0f} runs/s, "
        f"ratio {seconds['EGTtools'] / seconds['evoeco']:.0f} (required 300)"
    )


def main(peers=tuple(PEERS)):
    for one in WORKLOADS:
        mine = functools.partial(ours, one.build, one.initial, one.until, one.replicates)
        theirs = {name: peer_contender(name, one) for name in peers}
        show(one.name, one.required, costs({"evoeco": mine, **theirs}))
    against_first_row()
    fermi()
