"""The master equation against 100,000 simulated runs of the 20-player threshold snowdrift."""

import time

import evoeco as ee
import evoeco_dilemmas

REPLICATES = 100_000


def timed(work):
    start = time.perf_counter()
    result = work()
    return result, time.perf_counter() - start


def main():
    game = evoeco_dilemmas.ThresholdSnowdrift(players=20, threshold=10, benefit=1.5, cost=1)
    competition = ee.Competition(game, scale=100, selection=1)
    network = ee.Network(["C", "D"], [ee.Birth(0.6), ee.Death(0.1), competition])
    start, until, exact = {"C": 100, "D": 100}, ee.Fixation(), ee.theory.exact

    def ask(result):
        return result.fixation_probability("C"), result.mean_time()

    solved, solving = timed(lambda: ask(exact(network, start, until=until)))
    simulated, simulating = timed(
        lambda: ask(ee.ensemble(network, start, until=until, replicates=REPLICATES, seed=1))
    )
    print(f"exact: {solving:.2f} s; C fixes with {solved[0]}, at time {solved[1]}")
    print(f"runs: {simulating:.2f} s; C fixes with {simulated[0]}, at time {simulated[1]}")
    ratio = simulating / solving
    print(f"{REPLICATES:,} runs take {ratio:.1f} times as long as exact (target: more than 1)")


if __name__ == "__main__":
    main()
