"""The supplement's variant, in which the game sets births in place of deaths."""

from collections.abc import Iterable, Sequence

import attrs

import evoeco as ee
from evoeco import checks


@attrs.frozen
class PayoffBirth(ee.Reaction):
    """When X meets Y, X has an offspring at the rate of its payoff (Eqs. S1-S3).

    Type i grows at `n_i` times the sum over j of `A_ij (n_j - [i = j])`. That is quadratic in
    the population's size, which can explode in a finite time: stop runs with `ee.Size`.

    Attributes:
        game: A two-player game with payoffs of zero or more, per pair and unit of time.
        self_interaction: Count with n^2 in place of n (n - 1).
    """

    game: ee.Game
    self_interaction: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        checks.instance(self.game, ee.Game, "game")
        if self.game.players != 2:
            raise ValueError(f"game must have 2 players, got {self.game.players}")
        checks.flag(self.self_interaction, "self_interaction")

    def channels(self, types: Sequence[ee.Type]) -> Iterable[ee.Reaction]:
        """Yield X + Y -> 2 X + Y for each ordered pair of types."""
        for focal in types:
            for other in types:
                payoff = self.game.payoff(focal, (other,))
                if payoff < 0:
                    raise ValueError(
                        f"the payoff {payoff:g} of {focal.name!r} against {other.name!r} is no "
                        "birth rate; payoffs must be zero or more"
                    )
                yield ee.Channel([focal, other], [focal, focal, other], rate=payoff)
                if self.self_interaction and focal is other:
                    # n^2 = n (n - 1) + n
                    yield ee.Channel([focal], [focal, focal], rate=payoff)
