"""Judge the simulator by the Discrete Stochastic Model Test Suite.

    python tests/verification/dsmts.py FOLDER

FOLDER holds cases 00001 to 00039 of `cases/stochastic` in the SBML Test Suite (Evans, Gillespie &
Wilkinson 2008). A sample misses if its mean is 3 standard errors off, or its variance 5. A right
simulator misses by chance, so a case with two or more misses is run once more, with the second
seed, and fails only if that run has two or more as well.
"""

import argparse
import csv
import sys
from pathlib import Path

import numpy as np

import evoeco as ee

SEEDS = (1, 2)
CASES = [f"{number:05}" for number in range(1, 40)]
# Species that a rule defines have no type: the factor, and the type that they multiply.
DEFINED = {"00019": {"y": (2, "X")}}
# Most of its runs die out, so the counts are far from normal.
HEAVY_TAILED = "00003"


def read_expected(path):
    """Return the columns of a results file."""
    with path.open(newline="") as stream:
        header, *rows = filter(None, csv.reader(stream))
    return dict(zip(map(str.strip, header), np.array(rows, dtype=float).T, strict=True))


def birth_death_kurtosis(network, initial, times):
    """Return the exact kurtosis of a linear birth-death process at times above zero."""
    birth, death = (
        next(one.rate for one in network.reactions if sum(one.products.values()) == left)
        for left in (2, 0)
    )
    # One founder's family has died out, or else has a geometric size (Kendall 1948).
    growth = np.exp((birth - death) * times)
    alive = 1 - death * (growth - 1) / (birth * growth - death)
    q = birth * (growth - 1) / (birth * growth - death)
    eulerian = (1, 1 + q, 1 + 4 * q + q**2, 1 + 11 * q + 11 * q**2 + q**3)
    m1, m2, m3, m4 = (alive * top / (1 - q) ** k for k, top in enumerate(eulerian, 1))
    fourth_cumulant = m4 - 4 * m3 * m1 - 3 * m2**2 + 12 * m2 * m1**2 - 6 * m1**4
    return 3 + fourth_cumulant / (sum(initial.values()) * (m2 - m1**2) ** 2)


def count_misses(case, network, initial, expected, replicates, seed):
    """Return how many means and variances lie outside the suite's ranges."""
    times = expected["time"]
    runs = ee.ensemble(
        network, initial, until=times[-1], times=times, replicates=replicates, seed=seed
    )
    misses = 0
    for name in (column.removesuffix("-mean") for column in expected if column.endswith("-mean")):
        factor, source = DEFINED.get(case, {}).get(name, (1, name))
        counts = factor * runs[source].astype(float).filled(np.nan)
        mean, deviation = expected[f"{name}-mean"], expected[f"{name}-sd"]
        varies = deviation > 0
        # Chance cannot excuse a wrong value where there is no variance.
        misses += 2 * np.any(counts[:, ~varies] != mean[~varies], axis=0).sum()
        scores = (counts[:, varies] - mean[varies]) / deviation[varies]
        heavy = case == HEAVY_TAILED
        kurtosis = birth_death_kurtosis(network, initial, times[varies]) if heavy else 3
        z = np.sqrt(replicates) * scores.mean(axis=0)
        y = np.sqrt(replicates / (kurtosis - 1)) * ((scores**2).mean(axis=0) - 1)
        misses += np.sum(~(abs(z) < 3)) + np.sum(~(abs(y) < 5))
    return int(misses)


def judge(folder, case, replicates):
    """Return "pass" or "FAIL", and the evidence."""
    path = folder / case / f"{case}-sbml-l3v1.xml"
    try:
        network, initial = ee.read_sbml(path)
    except ValueError as error:
        return "FAIL", str(error).removeprefix(f"{path}: ")
    expected = read_expected(folder / case / f"{case}-results.csv")
    tallies = []
    for seed in SEEDS:
        tallies.append(count_misses(case, network, initial, expected, replicates, seed))
        if tallies[-1] < 2:
            break
    return "pass" if tallies[-1] < 2 else "FAIL", f"misses: {', then '.join(map(str, tallies))}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds the folders 00001 to 00039")
    parser.add_argument("--replicates", type=int, default=10_000, help="by default 10,000")
    options = parser.parse_args()
    if missing := [case for case in CASES if not (options.folder / case).is_dir()]:
        parser.error(f"{options.folder} has no case {missing[0]}; name the suite's folder")
    verdicts = []
    for case in CASES:
        verdict, evidence = judge(options.folder, case, options.replicates)
        verdicts.append(verdict)
        print(f"{case}  {verdict}  {evidence}", flush=True)
    passed, failed = map(verdicts.count, ("pass", "FAIL"))
    print(f"{passed} passed, {failed} failed")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
