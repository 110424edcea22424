"""What ten times the individuals cost to date and to export, and ten times the mutants to draw."""

import gc
import io
import tracemalloc

import attrs
import networkx as nx
from matplotlib.figure import Figure
from timing import costs

import evoeco as ee


@attrs.frozen
class Finch(ee.Type):
    beak: float


class SmallStep(ee.Mutation):
    def mutate(self, parent, rng):
        return attrs.evolve(parent, beak=parent.beak + rng.normal(0, 0.01))


class Neutral(ee.Game):
    players = 2

    def payoff(self, focal, others):
        return 1.0


def genealogy(size):
    """Return so many individuals of a growing population, of whom about half are alive."""
    network = ee.Network(["A"], [ee.Birth(1), ee.Death(0.5)])
    until = ee.Events(3 * size // 2)
    return ee.simulate(network, [20], until=until, seed=1, individuals=True).genealogy(dead=True)


def mutants(size):
    births = ee.Birth(1, mutation=SmallStep(probability=0.05))
    network = ee.Network([Finch("finch", 0)], [births, ee.Competition(Neutral(), scale=200)])
    return ee.simulate(network, [200], until=ee.Mutations(size), seed=1)


def compare(name, work, small, large):
    def timed(given):
        return lambda _: work(given) is not None

    seconds = costs({"small": timed(small), "large": timed(large)})
    peaks = []
    for given in small, large:
        gc.collect()
        tracemalloc.start()
        work(given)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    print(
        f"{name}: {seconds['large'] / seconds['small']:.1f} times the time "
        f"({seconds['large']:.1f} s), {peaks[1] / peaks[0]:.1f} times the memory "
        f"({peaks[1] / 1e6:,.0f} MB) (target: 12)",
        flush=True,
    )


def drawing(plot, **options):
    def draw(run):
        ax = plot(run, **options, ax=Figure(layout="constrained").subplots())
        ax.figure.savefig(io.BytesIO())
        return ax

    return draw


def trees():
    small, large = genealogy(10**5), genealogy(10**6)
    print(f"{len(large):,} individuals against {len(small):,}")
    compare("networkx's own copy, for comparison", nx.DiGraph.copy, small, large)
    compare("phylogeny", ee.lineage.phylogeny, small, large)
    compare("to_tskit", ee.lineage.to_tskit, small, large)


def plots():
    small, large = mutants(10**5), mutants(10**6)
    print(f"{large.mutations:,} mutants against {small.mutations:,}")
    compare("plot.trajectory", drawing(ee.plot.trajectory), small, large)
    compare("plot.lineage", drawing(ee.plot.lineage, y="beak"), small, large)
    compare("plot.muller", drawing(ee.plot.muller, color_by="beak"), small, large)
    compare("plot.traits", drawing(ee.plot.traits, trait="beak"), small, large)


def main():
    trees()
    plots()
