"""The two models of Constable & McKane (2017), as networks."""

from collections.abc import Iterable, Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

import evoeco as ee
from evoeco import checks
from evoeco_moran import _checks
from evoeco_moran._checks import Floats

Types = Sequence[ee.Type | str]


@ee.formula
def coefficient(entry: float) -> float:
    """Return a competition coefficient as it is: unlike a payoff, it is the harm itself."""
    return entry


@attrs.frozen
class WeakCompetition(ee.Reaction):
    """Competition that keeps the neutral model around which its network was written down.

    The rates alone do not tell b0, d0, c0 and epsilon, and the mapping depends on them.
    """

    competition: ee.Competition
    baseline: tuple[float, float, float]
    epsilon: float

    def channels(self, types: Sequence[ee.Type]) -> Iterable[ee.Reaction]:
        """Return the competition itself."""
        return [self.competition]


def named_types(types: Types | None, number: int) -> list[ee.Type]:
    """Return the given types, or else "X1", "X2", and so on."""
    if types is None:
        return [ee.Type(f"X{index + 1}") for index in range(number)]
    members = list(ee.Network(types, []).types)
    if len(members) != number:
        raise ValueError(f"types has {len(members)} names for {number} rows; give one for each")
    return members


def slvc(
    birth: ArrayLike,
    death: ArrayLike,
    competition: ArrayLike,
    volume: float,
    *,
    types: Types | None = None,
) -> ee.Network:
    """Return the stochastic Lotka-Volterra competition model (Eq. 1).

    Type a gains one at the rate `b_a n_a`, and loses one at `n_a (d_a + sum_b c_ab n_b / V)`.
    The sum includes b = a, with n_a squared. Time is the paper's tau; its clock t is V tau.

    Args:
        birth: b, one rate for each type.
        death: d, one rate for each type.
        competition: c, where `competition[a][b]` is the harm done to a by b. It may be zero.
        volume: V, the system size.
        types: The types or their names; by default "X1", "X2", ...
    """
    number = _checks.same_length(
        birth=_checks.per_type(birth, "birth", 1, least=0),
        death=_checks.per_type(death, "death", 1, least=0),
        competition=_checks.per_type(competition, "competition", 2, least=0),
    )
    members = named_types(types, number)
    births = _checks.by_label(birth, members, "birth")
    deaths = _checks.by_label(death, members, "death")
    harm = _checks.by_label(competition, members, "competition")
    names = [type_.name for type_ in members]
    return ee.Network(
        members,
        [
            ee.Birth(dict(zip(names, births.tolist(), strict=True))),
            ee.Death(dict(zip(names, deaths.tolist(), strict=True))),
            ee.Competition(
                ee.MatrixGame(harm, members),
                scale=checks.positive(volume, "volume"),
                harm=coefficient,
                self_interaction=True,
            ),
        ],
    )


def weak_slvc(
    birth: float,
    death: float,
    competition: float,
    volume: float,
    *,
    epsilon: float = 0.0,
    birth_effects: ArrayLike | None = None,
    death_effects: ArrayLike | None = None,
    competition_effects: ArrayLike | None = None,
    types: Types | None = None,
) -> ee.Network:
    """Return the Lotka-Volterra model whose types differ a little from a neutral one (Eq. 39).

    It is `slvc` with `b_a = b0 (1 + eps beta_a)`, `d_a = d0 (1 + eps delta_a)` and
    `c_ab = c0 (1 + eps gamma_ab)`. The network remembers b0, d0, c0 and eps for `to_moran`.

    Args:
        birth: b0.
        death: d0.
        competition: c0.
        volume: V, the system size.
        epsilon: eps, the strength of selection.
        birth_effects: beta, one for each type. Effects that are left out are zero.
        death_effects: delta, one for each type.
        competition_effects: gamma, a matrix whose row is the type that is harmed.
        types: The types or their names; by default "X1", "X2", ...
            A neutral model needs only these.
    """
    b0 = checks.non_negative(birth, "birth")
    d0 = checks.non_negative(death, "death")
    c0 = checks.non_negative(competition, "competition")
    eps = checks.real(epsilon, "epsilon")
    wanted = {
        "birth_effects": (birth_effects, 1),
        "death_effects": (death_effects, 1),
        "competition_effects": (competition_effects, 2),
    }
    effects = {
        what: _checks.per_type(values, what, dimensions)
        for what, (values, dimensions) in wanted.items()
        if values is not None
    }
    if effects:
        number = _checks.same_length(**effects)
        types = named_types(types, number)
        effects = {what: _checks.by_label(wanted[what][0], types, what) for what in effects}
    elif types is not None:
        number = len(ee.Network(types, []).types)
    else:
        raise ValueError("the number of types is unknown; pass types=, or one of the effects")
    b, d, c = (
        _factors(eps, effects.get(what, np.zeros((number,) * dimensions)), what)
        for what, (_, dimensions) in wanted.items()
    )
    plain = slvc(b0 * b, d0 * d, c0 * c, volume, types=types)
    *vital, contest = plain.reactions
    assert isinstance(contest, ee.Competition)
    return ee.Network(plain.types, [*vital, WeakCompetition(contest, (b0, d0, c0), eps)])


def _factors(epsilon: float, effects: Floats, what: str) -> Floats:
    factors = 1 + epsilon * effects
    if factors.min() < 0:
        raise ValueError(
            f"epsilon={epsilon:g} times the entry {effects.flat[factors.argmin()]:g} of {what} is "
            "below -1, which makes a rate negative; weaken epsilon"
        )
    return factors


def moran(
    game: ee.Game | ArrayLike,
    *,
    selection: float,
    rule: str = "moran",
    fitness: str = "linear",
    self_interaction: bool | None = None,
    mutation: ee.Mutation | ee.UniformMutation | ee.MatrixMutation | None = None,
    types: Types | None = None,
) -> ee.Network:
    """Return a Moran process, whose size N is that of the start (Eqs. 7-13 and 19).

    By default a replaces b at the rate `(W_a n_a / sum_c W_c n_c) (n_b / N)`, with the fitness
    `W_a = 1 + s pi_a` and the mean payoff pi_a. Time is t_M: one attempt in each unit.

    Args:
        game: A Game of any number of players, a payoff matrix g, or for constant selection a
            list rho with one payoff for each type.
        selection: The intensity s; 0 is neutral.
        rule: "moran", or "fermi" for pairwise comparison, as in `ee.Replacement`.
        fitness: "linear", or "exponential" for `W_a = exp(s pi_a)`.
        self_interaction: Whether an individual is among its own possible co-players. By default
            it is under the Moran rule, and is not under the Fermi rule.
        mutation: How an offspring may differ from its parent.
        types: The types or their names; by default the game's strategies, or "X1", "X2", ...

    Raises:
        ValueError: If a fitness can reach zero or less.
    """
    if not isinstance(game, ee.Game):
        types = named_types(types, len(payoff_matrix(game)))
        game = ee.MatrixGame(payoff_matrix(_checks.by_label(game, types, "game")), types)
    if types is None:
        if game.strategies is None:
            raise ValueError(
                f"{type(game).__name__} does not list its strategies; pass types=, such as "
                "types=['C', 'D']"
            )
        types = game.strategies
    replacement = ee.Replacement(
        game,
        selection=selection,
        rule=rule,
        fitness=fitness,
        self_interaction=self_interaction,
        mutation=mutation,
    )
    return ee.Network(types, [replacement])


def payoff_matrix(game: ee.Game | ArrayLike, types: Sequence[ee.Type] | None = None) -> Floats:
    """Return the matrix g of a two-player game, of a matrix, or of constant payoffs rho."""
    if not isinstance(game, ee.Game):
        payoffs = _checks.per_type(game, "game, unless it is an ee.Game,", 1, 2)
        return payoffs if payoffs.ndim == 2 else np.tile(payoffs[:, None], len(payoffs))
    if game.players != 2:
        raise ValueError(f"game must have two players here, but it has {game.players}")
    if types is None:
        if game.strategies is None:
            raise ValueError(
                f"{type(game).__name__} does not list its strategies; pass its payoff matrix"
            )
        types = [ee.Type(strategy) for strategy in game.strategies]
    rows = [[game.payoff(one, (other,)) for other in types] for one in types]
    return _checks.per_type(rows, "the game's payoffs", 2)
