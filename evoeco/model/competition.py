"""Death by competition, at rates that a game sets."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from evoeco import checks
from evoeco.checks import Floats
from evoeco.model.algebra import quantities
from evoeco.model.expressions import (
    UNDEFINED,
    Expression,
    Operand,
    as_expression,
    count,
    key_of,
    where,
)
from evoeco.model.games import Game, check_game
from evoeco.model.reactions import Channel, Reaction
from evoeco.model.tabulation.groups import describe_meeting, groups_of, meetings, orderings
from evoeco.model.tabulation.payoffs import Lookup, PayoffTables, current_payoffs
from evoeco.model.tabulation.per_capita import PerCapita
from evoeco.model.tabulation.terms import GameTerm, Term
from evoeco.model.tabulation.varying import Varying
from evoeco.model.types import Type, TypeLike, founder_of, names_of
from evoeco.model.user_code.marking import formula
from evoeco.model.user_code.subclassing import honour_overrides

# Mass-action constants below this would lose digits, so such channels get an expression.
_SMALLEST_RATE = 1e-200


@formula
def reciprocal(payoff: Any) -> Any:
    """Return 1 / payoff."""
    return 1 / payoff


def _scale(scale: object, what: str) -> Operand:
    return scale if isinstance(scale, Expression) else checks.positive(scale, what)


@attrs.frozen
class Competition(Reaction):
    """Individuals meet in groups, and each dies the faster the less it earns there.

    One individual of type i dies at the sum, over all groups k of `d - 1` co-players, of
    `harm(P_i(k))` times the number of ordered ways to draw that group from the others, over
    `scale ** (d - 1)`. With two players that is the sum over j of `(n_j - [i = j]) / (A_ij M)`
    (Huang, Hauert & Traulsen 2015, Eqs. 2-4; Czuppon & Gokhale 2018 for more players).

    Attributes:
        game: Gives the payoffs P.
        scale: M, to which the population's size is proportional. It may be an expression.
        selection: If given, the intensity w (omega) that first replaces P by 1 + w P.
        harm: Maps one payoff to a rate; by default 1/P.
        self_interaction: Count with powers (n^2) in place of falling factorials (n (n - 1)).
        types: The types that take part, with their mutants; by default all.
    """

    game: Game = attrs.field(validator=[honour_overrides, lambda _, __, game: check_game(game)])
    scale: Operand = attrs.field(eq=key_of, validator=checks.by(_scale))
    selection: float | None = attrs.field(
        default=None,
        kw_only=True,
        validator=checks.by(checks.real),
    )
    harm: Callable[[Any], Any] = attrs.field(default=reciprocal, kw_only=True)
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
        return self._channels(
            types, self._harm_of(current_payoffs(self.game, self.types, self.types))
        )

    def _harm_of(self, payoff: Lookup) -> Lookup:
        return lambda focal, others: self._harms(
            np.array([payoff(focal, others)], dtype=np.float64),
            lambda _: describe_meeting(focal, others),
        ).item()

    def _channels(self, types: Sequence[Type], harm: Lookup) -> Iterator[Channel]:
        players = [one for one in types if self.types is None or founder_of(one) in self.types]
        for focal in players:
            for others in groups_of(self.game.players, players):
                yield self._channel(focal, others, harm(focal, others))

    def _channel(self, focal: Type, others: tuple[Type, ...], harm: float) -> Channel:
        survivors = Counter(other.name for other in others)
        reactants = Counter([focal.name]) + survivors
        per_meeting = math.prod([1 / self.scale] * len(others))
        in_range = (
            isinstance(per_meeting, Expression) or _SMALLEST_RATE < per_meeting < 1 / _SMALLEST_RATE
        )
        if in_range and not self.self_interaction:
            return Channel(reactants, survivors, harm * orderings(others) * per_meeting)
        ways = meetings(focal, others, [self.scale] * len(others), powers=self.self_interaction)
        if self.self_interaction:
            # One individual can take every place of its type, and must not be found lacking.
            reactants = Counter(dict.fromkeys(reactants, 1))
            survivors = reactants - Counter([focal.name])
        return Channel(reactants, survivors, propensity=harm * count(focal) * ways)

    def _tabulate(self, source: int, tables: PayoffTables) -> Term:
        payoffs, slots = tables.of(self.game, self.types, self.types, "Competition"), tables.slots
        term = _CompetitionTerm(
            source=source,
            slots=slots,
            reaction=self,
            payoffs=payoffs,
            step=-1,
            weights=payoffs.weigh(self._weights, powers=self.self_interaction),
            scale=1.0 if payoffs.players == 2 else self._unit,
        )
        if not isinstance(self.scale, Expression):
            return term
        quantities.check(self.scale, list(slots.positions), "the scale of Competition")
        varying = _VaryingCompetitionTerm(source=source, slots=slots, step=-1, factor=term)
        return varying.filled({at: varying.rate_of(slots[at]) for at in slots.positions.values()})

    @property
    def _unit(self) -> float:
        """The scale in the tables. An expression is left for the engine to work out."""
        return 1.0 if isinstance(self.scale, Expression) else self.scale

    def _weights(self, payoffs: Floats, meeting: Callable[[int], str]) -> Floats:
        """Return the harms. Those of pairs are divided by the scale, which the loops then spare."""
        rates = self._harms(payoffs, meeting)
        if self.game.players == 2:
            if self._unit < 1 and rates.max() > 1e308 * self._unit:
                raise ValueError(f"scale={self._unit:g} makes the death rates overflow; raise it")
            rates /= self._unit
        return rates

    def _harms(self, payoffs: Floats, meeting: Callable[[int], str]) -> Floats:
        selection, harm = self.selection, self.harm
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


@attrs.frozen(eq=False, kw_only=True, slots=False)
class _CompetitionTerm(GameTerm, PerCapita):
    reaction: Competition

    def channels(self) -> Iterator[Channel]:
        reaction, table = self.reaction, self.payoffs
        if reaction.harm is reciprocal:
            return reaction._channels(
                self.slots.types, reaction._harm_of(table.lookup(table.values))
            )
        weight = table.lookup(self.weights.values * (reaction._unit / self.scale))
        return reaction._channels(
            self.slots.types, lambda focal, others: weight(focal, others) / orderings(others)
        )

    def heading(self) -> str:
        reaction = self.reaction
        selection = "" if reaction.selection is None else f", selection {reaction.selection:g}"
        scale = reaction.scale if isinstance(reaction.scale, Expression) else f"{reaction.scale:g}"
        game = f"{type(reaction.game).__name__}, {self.payoffs.players} players"
        return f" ({game}, scale {scale}{selection})"

    def answers(self) -> list[Any]:
        return super().answers() + [self.weights.values] * (self.reaction.harm is not reciprocal)

    def hooks(self) -> list[Any]:
        return [self.reaction.harm, *super().hooks()]

    def weigh(self, payoffs: Floats, meeting: Callable[[int], str]) -> Floats:
        return self.reaction._weights(payoffs, meeting)

    def link(self, payoff: Expression) -> Operand:
        reaction = self.reaction
        value = payoff if reaction.selection is None else 1 + reaction.selection * payoff
        harm = quantities.unless_negative(reaction.harm(value))
        return harm * (1 / reaction._unit) ** (self.payoffs.players - 1)

    @property
    def order(self) -> int:
        return self.payoffs.players

    @property
    def link_hook(self) -> Any:
        return self.reaction.harm


@attrs.frozen(eq=False, kw_only=True, slots=False)
class _VaryingCompetitionTerm(Varying):
    factor: _CompetitionTerm

    def rate_of(self, type_: Type) -> Operand:
        scale = as_expression(self.factor.reaction.scale)
        return 1 / where(scale > 0, scale, UNDEFINED) ** (self.order - 1)

    @property
    def order(self) -> int:
        return self.factor.order

    def laws_among(self, types: Sequence[Type]) -> Iterator[tuple[Operand, Sequence[Type]]]:
        yield 1 / self.factor.reaction.scale, ()

    def channels_in(self, *, limit: bool) -> Iterator[Channel]:
        return self.factor.channels()

    def heading(self) -> str:
        return self.factor.heading()

    def answers(self) -> list[Any]:
        return self.factor.answers()

    @property
    def size(self) -> int:
        return self.factor.size

    @property
    def reach(self) -> int:
        return self.order


def _apply(harm: Callable[[float], float], payoff: float) -> float:
    try:
        return float(harm(payoff))
    except (ZeroDivisionError, OverflowError):
        return np.inf
