"""The master equation against 100,000 simulated runs, and how soon it hears Ctrl-C."""

import signal
import time

import evoeco as ee
import evoeco_dilemmas

REPLICATES = 100_000


def timed(work):
    start = time.perf_counter()
    result = work()
    return result, time.perf_counter() - start


def against_runs():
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


def three_counts():
    game = ee.MatrixGame([[1, 5, 0.625], [0.625, 1, 5], [5, 0.625, 1]], ["R", "P", "S"])
    network = ee.Network(game.strategies, [ee.Birth(0.6), ee.Death(0.1), ee.Competition(game, 60)])

    def solve():
        return ee.theory.exact(network, [10, 10, 10], until=ee.Fixation())

    solved, solving = timed(solve)
    usual, delays = signal.signal(signal.SIGALRM, signal.default_int_handler), []
    for share in 0.05, 0.2, 0.4, 0.6:
        due = time.perf_counter() + share * solving
        signal.setitimer(signal.ITIMER_REAL, share * solving)
        try:
            solve()
        except KeyboardInterrupt:
            delays.append(time.perf_counter() - due)
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, usual)
    print(f"three counts: {solved.states:,} states in {solving:.1f} s")
    print(f"an interrupt ends it within {max(delays):.2f} s (target: 1)")


def main():
    against_runs()
    three_counts()


if __name__ == "__main__":
    main()
