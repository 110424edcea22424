"""A switching environment: does a slow strain ever beat a fast one?

Two strains share a carrying capacity that switches at random between a poor and a rich value
(after Wienand, Frey & Mobilia 2017). The slow strain wins only by chance, and chance counts for
most while the population is small.

    python switching.py
"""

import evoeco as ee

capacity = ee.Variable("capacity", 40)
network = ee.Network(
    ["slow", "fast"],
    [ee.Birth({"slow": 0.9, "fast": 1}), ee.Death(ee.total() / capacity)],
    interventions=[ee.SetVariables({capacity: 50 - capacity}, rate=0.5)],
)
start = {"slow": 10, "fast": 10}

if __name__ == "__main__":
    until = ee.Loss()
    runs = ee.ensemble(network, start, until=until, replicates=20_000, seed=1)
    solved = ee.theory.exact(network, start, until=until)
    for name, answer in [("By simulation", runs), ("By the master equation", solved)]:
        print(name)
        print("  The slow strain wins:", answer.probability(ee.total("slow") > 0))
        print("  Mean time to a loss: ", answer.mean_time())
