"""Hosts and parasites: two populations of fixed size chase each other until a type is lost.

A parasite gains from the host that it matches, and a host gains from meeting the other parasite.

    python hosts_and_parasites.py
"""

import evoeco as ee

hosts, parasites = ["H1", "H2"], ["P1", "P2"]
game = ee.MatrixGame([[0, 0, 0, 1], [0, 0, 1, 0], [1, 0, 0, 0], [0, 1, 0, 0]], hosts + parasites)
network = ee.Network(
    hosts + parasites,
    [
        ee.Replacement(game, selection=2, types=hosts, against=parasites),
        ee.Replacement(game, selection=2, types=parasites, against=hosts),
    ],
)
start = {"H1": 3, "H2": 7, "P1": 7, "P2": 7}

if __name__ == "__main__":
    runs = ee.ensemble(network, start, until=ee.Loss(), replicates=20_000, seed=1)
    print("The master equation gives 0.47489 and 48.553.")
    print("H1 is the type that is lost:", runs.loss_probability("H1"))
    print("Mean time to a loss:        ", runs.mean_time())
