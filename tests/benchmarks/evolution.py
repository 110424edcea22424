"""Mutants, environments and encounters on one core, beside plain C for each model.

Set-up is included. To time some rows only, put a part of their names in EVOECO_ROWS.
"""

import ctypes
import os
import platform
import subprocess
import tempfile
from pathlib import Path

import evolving_models as models
import numpy as np
from timing import costs

import evoeco as ee
import evoeco_mutants


def library():
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(__file__).with_name("one_model_each.c"), Path(folder, "peers.so")
        flags = ["-O3", "-march=native", "-fopenmp-simd", "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, source, "-o", target, "-lm"], check=True)
        return ctypes.CDLL(str(target))


def in_c(peers, name, seed, *arguments):
    """Return the events of one run of a peer, and its number to compare."""
    function, out = getattr(peers, name), ctypes.c_double()
    function.restype = ctypes.c_double
    given = (
        one.ctypes.data_as(ctypes.c_void_p) if isinstance(one, np.ndarray) else ctypes.c_double(one)
        for one in arguments
    )
    return function(ctypes.c_uint64(seed * 2**40), *given, ctypes.byref(out)), out.value


def ours(build, start, until, replicates=1, **options):
    """Return a function from a seed to the number of events."""

    def run(seed):
        if replicates == 1:
            return ee.simulate(build(), start, until=until, seed=seed, **options).events
        many = {"replicates": replicates, "seed": seed, "workers": 1}
        return ee.ensemble(build(), start, until=until, **many).events.sum()

    return run


def trait_row(mutation, until, share):
    name = f"one trait, mutation {mutation:g}"
    return name, lambda: models.traits(mutation), [1000], until, 1, share, "traits", [mutation], 0


# A name, our network, start, time and replicates, the share of that work for the peer, the peer
# with its arguments after the time, and the column to compare.
BESIDE_C = [
    trait_row(1e-3, 10_000, 1),
    trait_row(1e-2, 4000, 1),
    trait_row(0.1, 2000, 0.5),
    trait_row(1, 1000, 0.05),
    ("neutral alleles", lambda: models.alleles(False), [12000], 800, 1, 1, "alleles", [0], 0),
    ("heritable births", lambda: models.alleles(True), [12000], 600, 1, 1, "alleles", [0.01], 0),
    *(
        (
            f"loners, {d} players",
            lambda d=d: models.loners(d),
            [300] * 3,
            50,
            n,
            0.2,
            "groups",
            [d, models.loner_weights(d)],
            0,
        )
        for d, n in ((5, 256), (20, 64))
    ),
    (
        "rock-paper-scissors",
        models.rock_paper_scissors,
        [200, 150, 150],
        1e5,
        512,
        0.2,
        "moran",
        [1 + 0.3 * models.CYCLE],
        0,
    ),
    (
        "switching capacity",
        models.switching,
        [125, 125],
        ee.Fixation(),
        1024,
        0.2,
        "switching",
        [],
        None,
    ),
    ("predator and prey", models.chase, [1000, 330], 2000, 1, 1, "chase", [], 1),
    ("random mating", models.mating, [1000], 2000, 1, 1, "mating", [], 0),
]


def beside_c(peers, name, build, start, until, replicates, share, peer, arguments, column):
    timed = column is not None
    short = until / (100 if replicates == 1 else 5) if timed else until
    theirs = np.array([in_c(peers, peer, k, *[short] * timed, *arguments)[1] for k in range(20)])
    runs = ee.ensemble(build(), start, until=short, replicates=60, seed=1, workers=1)
    mine = runs.final_counts[:, column] if timed else runs.final_times
    if abs(theirs.mean() - mine.mean()) > 4.5 * mine.std() * (1 / 20 + 1 / 60) ** 0.5:
        raise SystemExit(f"plain C disagrees on {name}: {theirs.mean()} for {mine.mean()}")

    def plain(seed):
        time = [until * share if replicates == 1 else until] * timed
        seeds = range(1000 * seed, 1000 * seed + max(int(replicates * share), 1))
        return sum(in_c(peers, peer, one, *time, *arguments)[0] for one in seeds)

    report(name, "plain C", costs({"ours": ours(build, start, until, replicates), "other": plain}))


def interactors(mutation):
    return lambda: evoeco_mutants.mutant_interactors(theta=0.2, mutation=mutation)


def rivals(start, until, replicates, **options):
    return ours(lambda: models.rivals(len(start), **options), start, until, replicates)


def neighbour(until, size=1000, mutation=0.01, **options):
    return ours(lambda: models.traits(mutation, size, **options), [size], until)


def moran_trait(seed):
    reaction = ee.Replacement(models.Seeds(), selection=0.1, mutation=models.Step(0.01))
    return ours(lambda: ee.Network([models.Animal("A")], [reaction]), [1000], 2e6)(seed)


TWO = rivals([500, 500], 50, 640)
RECORD = {"mean": ee.mean("z"), "variance": ee.variance("z"), "other": ee.mean("y")}
SAMPLED = [lambda: models.traits(0.01), [1000], 4000]
# A name, a model with a feature, and the same without it.
CLIFFS = [
    ("UniformMutation(0.01)", rivals([500, 500], 50, 640, mutation=ee.UniformMutation(0.01)), TWO),
    (
        "InfiniteAlleles(1e-3), 100 events",
        rivals([10, 10], 2.5, 100_000, scale=20, mutation=ee.InfiniteAlleles(1e-3)),
        rivals([10, 10], 2.5, 300_000, scale=20),
    ),
    (
        "mutant interactors, 1e-2",
        ours(interactors(1e-2), [500], 500, 128),
        ours(interactors(1e-5), [500], 500, 256),
    ),
    (
        "ancestors",
        ours(models.rivals, [500, 500], 4000, individuals="ancestors"),
        ours(models.rivals, [500, 500], 15000),
    ),
    ("a ninth type", rivals([100] * 9, 30, 256), rivals([100] * 8, 30, 256)),
    ("a thirteenth type", rivals([100] * 13, 30, 128), rivals([100] * 12, 30, 128)),
    ("seasonal births", rivals([500, 500], 50, 320, birth=1 + 0.5 * ee.sin(ee.time)), TWO),
    (
        "a drug by thresholds",
        ours(lambda: models.therapy(True), [400, 400], 50, 640),
        ours(lambda: models.therapy(False), [400, 400], 50, 640),
    ),
    (
        "SIR by encounters",
        *(ours(lambda k=k: models.epidemic(k), [9990, 10, 0], 100, 2560) for k in (True, False)),
    ),
    (
        "recording three traits",
        *(ours(*SAMPLED, times=np.linspace(0, 4000, 200), record=one) for one in (RECORD, None)),
    ),
    (
        "two traits",
        neighbour(2000, game=models.Seeds(traits=("z", "y")), step=models.TwoSteps),
        neighbour(2000),
    ),
    ("a trait game of three", neighbour(1000, game=models.Seeds(3)), neighbour(2000)),
    ("a trait under Replacement", moran_trait, neighbour(2000)),
    ("mutation 0.1 among 15", neighbour(30_000, 15, 0.1), neighbour(2000)),
    ("1e6 mutations, per event", neighbour(2000, mutation=0.5), neighbour(200, mutation=0.5)),
]


def report(name, other, seconds):
    ratio, (mine, theirs) = seconds["other"] / seconds["ours"], seconds.values()
    print(
        f"{name}: {mine * 1e9:.1f} ns; {other} {theirs * 1e9:.1f} ns; ratio {ratio:.3g}", flush=True
    )


def main():
    wanted, peers = os.environ.get("EVOECO_ROWS", "").split(","), library()
    print(platform.processor() or platform.machine())
    for row in BESIDE_C:
        if any(part in row[0] for part in wanted):
            beside_c(peers, *row)
    for name, feature, plain in CLIFFS:
        if any(part in name for part in wanted):
            report(name, "without", costs({"ours": feature, "other": plain}))
