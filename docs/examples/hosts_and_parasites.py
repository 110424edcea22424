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
    until = ee.Loss()
    runs = ee.ensemble(network, start, until=until, replicates=20_000, seed=1)
    solved = ee.theory.exact(network, start, until=until)
    for name, answer in [("By simulation", runs), ("By the master equation", solved)]:
        print(name)
        print("  H1 is the type that is lost:", answer.loss_probability("H1"))
        print("  Mean time to a loss:        ", answer.mean_time())
