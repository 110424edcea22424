"""Death by competition, at rates that a game sets."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from evoeco import checks
from evoeco.checks import Floats
from evoeco.model.expressions import count
from evoeco.model.games import Game, check_game
from evoeco.model.reactions import Channel, Reaction
from evoeco.model.tabulation.groups import groups_of, meetings, orderings
from evoeco.model.types import Type, TypeLike, founder_of, names_of

# Mass-action constants below this would lose digits, so such channels get an expression.
_SMALLEST_RATE = 1e-200


def reciprocal(payoff: Any) -> Any:
    """Return 1 / payoff."""
    return 1 / payoff


@attrs.frozen
class Competition(Reaction):
    """Individuals meet in groups, and each dies the faster the less it earns there.

    One individual of type i dies at the sum, over all groups k of `d - 1` co-players, of
    `harm(P_i(k))` times the number of ordered ways to draw that group from the others, over
    `scale ** (d - 1)`. With two players that is the sum over j of `(n_j - [i = j]) / (A_ij M)`
    (Huang, Hauert & Traulsen 2015, Eqs. 2-4; Czuppon & Gokhale 2018 for more players).

    Attributes:
        game: Gives the payoffs P.
        scale: M, to which the population's size is proportional.
        selection: If given, the intensity w (omega) that first replaces P by 1 + w P.
        harm: Maps one payoff to a rate; by default 1/P.
        self_interaction: Count with powers (n^2) in place of falling factorials (n (n - 1)).
        types: The types that take part, with their mutants; by default all.
    """

    game: Game = attrs.field(validator=lambda _, __, game: check_game(game))
    scale: float = attrs.field(validator=checks.by(checks.positive))
    selection: float | None = attrs.field(
        default=None,
        kw_only=True,
        validator=checks.by(checks.real),
    )
    harm: Callable[[float], float] = attrs.field(default=reciprocal, kw_only=True)
    self_interaction: bool = attrs.field(
        default=False, kw_only=True, validator=checks.by(checks.flag)
    )
    types: Sequence[TypeLike] | None = attrs.field(
        default=None, kw_only=True, validator=checks.by(names_of)
    )

    @harm.validator
    def _check_harm(self, _: object, harm: object) -> None:
        if not callable(harm):
            raise TypeError(f"harm must be a function from a payoff to a rate, got {harm!r}")

    def channels(self, types: Sequence[Type]) -> Iterable[Reaction]:
        """Yield one death for each focal type and group. The loops use a factored form."""
        players = [one for one in types if self.types is None or founder_of(one) in self.types]
        for focal in players:
            for others in groups_of(self.game, players):
                yield self._channel(focal, others)

    def _channel(self, focal: Type, others: tuple[Type, ...]) -> Channel:
        payoff = np.array([self.game.payoff(focal, others)], dtype=np.float64)
        harm = float(harms(self, payoff, lambda _: describe_meeting(focal, others))[0])
        survivors = Counter(other.name for other in others)
        reactants = Counter([focal.name]) + survivors
        per_meeting = math.prod([1 / self.scale] * len(others))
        if not self.self_interaction and _SMALLEST_RATE < per_meeting < 1 / _SMALLEST_RATE:
            return Channel(reactants, survivors, harm * orderings(others) * per_meeting)
        ways = meetings(focal, others, [self.scale] * len(others), powers=self.self_interaction)
        return Channel(reactants, survivors, propensity=harm * count(focal) * ways)


def describe_meeting(focal: Type, others: Sequence[Type]) -> str:
    """Name a meeting in an error message."""
    group = Counter(other.name for other in others)
    names = (repr(name) if n == 1 else f"{n} x {name!r}" for name, n in group.items())
    return f"{focal.name!r} against {', '.join(names)}"


def harms(competition: Competition, payoffs: Floats, meeting: Callable[[int], str]) -> Floats:
    """Turn payoffs into rates. `meeting` names the entry at a flat index, for the error."""
    selection, harm = competition.selection, competition.harm
    values = payoffs if selection is None else 1 + selection * payoffs
    if harm is reciprocal:
        at = int(values.argmin())
        if values.item(at) > 1e-308:
            return np.reciprocal(values)
    else:
        distinct, places = np.unique(values, return_inverse=True)
        rates = np.array([_apply(harm, value) for value in distinct.tolist()])
        valid = np.isfinite(rates) & (rates >= 0)
        if valid.all():
            return rates[places].reshape(values.shape)
        at = int(np.argmin(valid[places]))
    cure = (
        "pass selection=w, which replaces each payoff P by 1 + w P"
        if selection is None
        else f"with selection={selection:g} it becomes {values.flat[at]:g}; weaken selection="
    )
    raise ValueError(
        f"the payoff {payoffs.flat[at]:g} of {meeting(at)} gives no valid death rate "
        f"(harm must be finite and not negative); {cure}"
    )


def per_pair(competition: Competition, payoffs: Floats, meeting: Callable[[int], str]) -> Floats:
    """Turn the payoffs of a two-player game into death rates per pair of individuals."""
    rates = harms(competition, payoffs, meeting)
    if competition.scale < 1 and rates.max() > 1e308 * competition.scale:
        raise ValueError(f"scale={competition.scale:g} makes the death rates overflow; raise it")
    rates /= competition.scale
    return rates


def _apply(harm: Callable[[float], float], payoff: float) -> float:
    try:
        return float(harm(payoff))
    except (ZeroDivisionError, OverflowError):
        return np.inf
