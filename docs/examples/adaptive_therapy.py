"""Adaptive therapy: pause the drug, so that sensitive cells hold the resistant ones back.

The drug kills only sensitive cells. It stops when the tumour has shrunk to 15 cells, and starts
again at 30. Resistant cells divide more slowly, and all cells compete for the same room.

    python adaptive_therapy.py
"""

import evoeco as ee

drug, crowding = ee.Variable("drug", 1), ee.total() / 50
network = ee.Network(
    ["S", "R"],
    [ee.Birth({"S": 1, "R": 0.8}), ee.Death({"S": crowding + drug, "R": crowding})],
    interventions=[
        ee.SetVariables({drug: 0}, when=ee.total() <= 15),
        ee.SetVariables({drug: 1}, when=ee.total() >= 30),
    ],
)
start, relapse = {"S": 37, "R": 3}, ee.total("R") >= 20

if __name__ == "__main__":
    until = relapse | ee.Loss("R")
    runs = ee.ensemble(network, start, until=until, replicates=20_000, seed=1)
    solved = ee.theory.exact(network, start, until=until)
    for name, answer in [("By simulation", runs), ("By the master equation", solved)]:
        print(name)
        print("  Resistant cells take over:", answer.probability(relapse))
        print("  Mean time to the outcome: ", answer.mean_time())
