"""The paper's network, and its model for `evoeco run`."""

import evoeco as ee
from evoeco import checks
from evoeco_mutants._parameters import BIRTH, DEATH, MUTATION, PAYOFF, SCALE, Parameters
from evoeco_mutants.games import ExponentialPayoffs

ANCESTOR = "ancestor"


def mutant_interactors(
    *,
    theta: float,
    mutation: float = MUTATION,
    birth: float = BIRTH,
    death: float = DEATH,
    scale: float = SCALE,
    payoff: float = PAYOFF,
) -> ee.Network:
    """Return the network of Park et al. (2019), Eq. 1, with the one type "ancestor".

    An individual of type i dies from competition at the sum over j of
    `(n_j - [i = j]) / (A_ij scale)`. No rate is capped.

    Args:
        theta: The chance that a mutant's payoff exceeds the maternal one, between 0 and 1.
        mutation: The chance that a newborn is of a new type (mu).
        birth: Births per individual and unit of time (lambda_b).
        death: Intrinsic deaths per individual and unit of time (lambda_d).
        scale: M. One type with payoff a settles near `K = a M (birth - death)`.
        payoff: The ancestor's payoff against itself (a_11).
    """
    game = ExponentialPayoffs(theta, first=payoff)
    births = ee.Birth(birth, mutation=ee.InfiniteAlleles(checks.probability(mutation, "mutation")))
    return ee.Network([ANCESTOR], [births, ee.Death(death), ee.Competition(game, scale)])


def interactors(
    *,
    theta: float = 0.2,
    mutation: float = MUTATION,
    birth: float = BIRTH,
    death: float = DEATH,
    scale: float = SCALE,
    payoff: float = PAYOFF,
    mutations: int = 200,
) -> ee.Scenario:
    """Mutants with random new payoffs change a population's size (Park et al. 2019).

    As in the paper, a run starts at the carrying capacity, with one mutant.

    Args:
        theta: The chance that a mutant's payoff exceeds the maternal one.
        mutation: The chance that a newborn is of a new type.
        birth: Births per individual and unit of time.
        death: Intrinsic deaths per individual and unit of time.
        scale: M, to which the population's size is proportional.
        payoff: The ancestor's payoff against itself.
        mutations: Stop at this many mutants, the first included, or at extinction. With
            `mutation=0`, stop when one type is left, or after 1,000 generations.
    """
    network = mutant_interactors(
        theta=theta, mutation=mutation, birth=birth, death=death, scale=scale, payoff=payoff
    )
    residents = Parameters(birth=birth, death=death, scale=scale, payoff=payoff).residents
    # Without further mutants the first one is lost, or fixes, or coexists all but for ever.
    end = ee.Extinction() if mutation else ee.Fixation() | ee.Time(1000 / birth)
    return ee.Scenario(
        network, {ANCESTOR: residents}, ee.Mutations(mutations) | end, mutants=[ANCESTOR]
    )
