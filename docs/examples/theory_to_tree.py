"""Theory predicts that a population splits, a run shows it, and neutral genes record it."""

import attrs
import msprime
import numpy as np

import evoeco as ee


@attrs.frozen
class Finch(ee.Type):
    beak: float


class SmallStep(ee.Mutation):
    @ee.formula
    def mutate(self, parent, rng):
        return attrs.evolve(parent, beak=parent.beak + rng.normal(0, 0.08))


class Seeds(ee.Game):
    players = 2

    @ee.formula
    def payoff(self, focal, others):  # The supply of seeds over the overlap of the two niches.
        return np.exp(-(focal.beak**2) / 2 + ((focal.beak - others[0].beak) / 0.6) ** 2 / 2)


births = ee.Birth(1, mutation=SmallStep(probability=4e-3))
network = ee.Network([Finch("finch", -0.8)], [births, ee.Competition(Seeds(), scale=400)])
run = ee.simulate(network, [300], until=1200, seed=1, individuals="ancestors")
tree = ee.lineage.phylogeny(run.genealogy(), sample=40, seed=1)

figure, (theory, density, descent) = ee.plot.figures.panels(3, size=(10, 3.4))
ee.plot.invasibility(network, "beak", (-1, 1), resolution=80, ax=theory)
ee.plot.traits(run, "beak", ax=density)
ee.plot.lineage(tree, color_by="beak", ax=descent)
figure.savefig("theory_to_tree.png")

genes = msprime.sim_mutations(ee.lineage.to_tskit(tree, sequence_length=1e5), 1e-6, random_seed=1)
print(f"neutral diversity per site: {genes.diversity():.2g}")
