"""The SDE at scale 1e9 should cost at most twice what it does at 1e3."""

import time

import evoeco as ee

GAME = ee.MatrixGame([[1, 0.75], [1.25, 0.5]], ["X", "Y"])
REPLICATES = 2_000


def seconds(scale):
    """Time Fig. 1B of Huang, Hauert & Traulsen (2015), from the same densities at any scale."""
    network = ee.Network(["X", "Y"], [ee.Birth(0.6), ee.Death(0.1), ee.Competition(GAME, scale)])
    began = time.process_time()
    ee.ensemble(
        network, [scale / 2] * 2, until=100, replicates=REPLICATES, seed=1, method="sde", workers=1
    )
    return time.process_time() - began


def main():
    small, large = (min(seconds(scale) for _ in range(3)) for scale in (1e3, 1e9))
    print(
        f"SDE, {REPLICATES:,} runs: {small:.3f} s at scale 1e3, {large:.3f} s at 1e9; "
        f"ratio {large / small:.2f} (target: at most 2)"
    )


if __name__ == "__main__":
    main()
