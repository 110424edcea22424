"""Selection at a fixed population size."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

import attrs
import numpy as np

from evoeco import checks
from evoeco.checks import Floats
from evoeco.model.expressions import (
    UNDEFINED,
    Expression,
    Operand,
    count,
    exp,
    maximum,
    sum_of,
    where,
)
from evoeco.model.games import Game, check_game
from evoeco.model.mutation import AnyMutation, FixedMutation, check_mutation, transitions
from evoeco.model.reactions import Channel, Reaction
from evoeco.model.tabulation.groups import groups_of, meetings
from evoeco.model.tabulation.payoffs import Lookup, PayoffTables, current_payoffs
from evoeco.model.tabulation.replacements import Replacements
from evoeco.model.tabulation.terms import Mutants
from evoeco.model.tabulation.weights import Weights
from evoeco.model.types import Type, TypeLike, founder_of, names_of
from evoeco.model.user_code.subclassing import honour_overrides

# A linear fitness within this of zero is zero.
_ROUNDING = 1e-15


@attrs.frozen
class Replacement(Reaction):
    """One individual's offspring takes another's place, so the size N stays fixed.

    There is one attempt per unit of time (the clock t_M of Constable & McKane 2017). With mean
    payoffs pi, type a replaces type b at the rate

    - Moran rule: `(W_a n_a / sum_c W_c n_c) (n_b / N)`, with fitness W (their Eqs. 7-12);
    - Fermi rule: `n_a n_b / (N (N - 1)) / (1 + exp(-s (pi_a - pi_b)))`.

    Attributes:
        game: Gives the payoffs, for any number of players.
        selection: The intensity s.
        rule: "moran" or "fermi".
        fitness: For the Moran rule, "linear" (W = 1 + s pi) or "exponential" (W = exp(s pi)).
        self_interaction: Whether co-players are drawn with replacement from everyone, the
            focal individual included. By default they are under the Moran rule alone.
        mutation: How the offspring may differ from its parent.
        types: The types that replace each other, with their mutants; by default all. N is their
            count, and each Replacement makes one attempt per unit of time.
        against: The types that give them their payoffs; by default `types`. While there are too
            few of these, all fitnesses are equal.
    """

    game: Game = attrs.field(validator=[honour_overrides, lambda _, __, game: check_game(game)])
    selection: float = attrs.field(default=1.0, kw_only=True, validator=checks.by(checks.real))
    rule: str = attrs.field(
        default="moran",
        kw_only=True,
        validator=checks.by(checks.among("moran", "fermi")),
    )
    fitness: str = attrs.field(
        default="linear",
        kw_only=True,
        validator=checks.by(checks.among("linear", "exponential")),
    )
    self_interaction: bool | None = attrs.field(
        default=None,
        kw_only=True,
        validator=checks.by(checks.flag),
    )
    mutation: AnyMutation | None = attrs.field(
        default=None, kw_only=True, validator=lambda _, __, value: check_mutation(value)
    )
    types: Sequence[TypeLike] | None = attrs.field(
        default=None, kw_only=True, validator=checks.by(names_of)
    )
    against: Sequence[TypeLike] | None = attrs.field(
        default=None, kw_only=True, validator=checks.by(names_of)
    )

    @fitness.validator
    def _check_fitness(self, _: object, fitness: str) -> None:
        if self.rule == "fermi" and fitness != "linear":
            raise ValueError(f"rule='fermi' compares payoffs directly; drop fitness={fitness!r}")

    def channels(self, types: Sequence[Type]) -> Iterable[Reaction]:
        """Yield a channel for each parent, offspring and victim. The loops use a factored form."""
        return self._channels(types, current_payoffs(self.game, self.types, self._against))

    def _channels(self, everyone: Sequence[Type], payoff: Lookup) -> Iterator[Channel]:
        types, others = (
            [one for one in everyone if scope is None or founder_of(one) in scope]
            for scope in (self.types, self._against)
        )
        mutation = self.mutation
        chances = np.zeros((len(types), len(types)))
        if isinstance(mutation, FixedMutation):
            chances, mutation = transitions(mutation, types), None
        if mutation is not None:
            raise ValueError(
                "a Replacement whose mutants are new types cannot be written as channels; "
                "let your reaction return the Replacement itself"
            )
        np.fill_diagonal(chances, 1 - chances.sum(axis=1))
        rate = self._rates(types, others, payoff)
        for (a, c), chance in np.ndenumerate(chances):
            for b, victim in enumerate(types):
                if chance > 0 and b != c:
                    parent, child = types[a], types[c]
                    law = rate(a, b) if chance == 1 else chance * rate(a, b)
                    # Under the Moran rule a parent may be its own victim, and so be alone.
                    stays = [parent] * (a != b or self.rule == "fermi")
                    yield Channel([*stays, victim], [*stays, child], propensity=law, parent=parent)

    def _rates(
        self, types: Sequence[Type], among: Sequence[Type], payoff: Lookup
    ) -> Callable[[int, int], Expression]:
        counts = [count(type_) for type_ in types]
        size = sum_of(counts)
        powers, players = self._includes_self, int(self.game.players)
        apart = self._against != self.types
        pool = sum_of(map(count, among)) if apart else size

        def gain(focal: Type) -> Expression:
            first = int(any(one.name == focal.name for one in among))
            sizes = [pool if powers else pool - (first + k) for k in range(players - 1)]
            mean = sum_of(
                float(payoff(focal, others)) * meetings(focal, others, sizes, powers=powers)
                for others in groups_of(players, among)
            )
            return self.selection * (where(sizes[-1] > 0, mean, 0) if apart else mean)

        gains = list(map(gain, types))
        enough = size >= self._least_size
        if self.rule == "fermi":
            return lambda a, b: where(
                enough,
                counts[a]
                * (counts[b] - int(a == b))
                / (size * (size - 1) * (1 + exp(gains[b] - gains[a]))),
                0,
            )
        fitness = [1 + one for one in gains]
        if self.fitness == "linear" and any(
            1 + self.selection * payoff(focal, others) < 2 * _ROUNDING
            for focal in types
            for others in groups_of(players, among)
        ):
            fitness = [where(one > players * _ROUNDING, one, 0) for one in fitness]
            enough = enough * (sum_of(w * n for w, n in zip(fitness, counts, strict=True)) > 0)
        if self.fitness == "exponential":
            alive = [where(n > 0, one, -1e300) for n, one in zip(counts, gains, strict=True)]
            best = maximum(*alive)
            fitness = [exp(one - best) for one in alive]
        weights = [w * n for w, n in zip(fitness, counts, strict=True)]
        norm = sum_of(weights) * size
        return lambda a, b: where(enough, weights[a] * counts[b] / norm, 0)

    @property
    def _includes_self(self) -> bool:
        return self.rule == "moran" if self.self_interaction is None else self.self_interaction

    @property
    def _against(self) -> Sequence[TypeLike] | None:
        return self.types if self.against is None else self.against

    @property
    def _least_size(self) -> int:
        if self._includes_self or self._against != self.types:
            return 2 if self.rule == "fermi" else 1
        return int(self.game.players)

    def _tabulate(self, source: int, tables: PayoffTables) -> Replacements:
        payoffs = tables.of(self.game, self.types, self._against, "Replacement")
        return _ReplacementTerm(
            source=source,
            slots=tables.slots,
            reaction=self,
            payoffs=payoffs,
            mutants=Mutants.of(self.mutation, tables.slots, self.types),
            weights=payoffs.weigh(self._weights, powers=self._includes_self),
            fermi=self.rule == "fermi",
            exponential=self.fitness == "exponential",
            least_size=self._least_size,
        )

    def _weights(self, payoffs: Floats, meeting: Callable[[int], str]) -> Floats:
        if self.rule == "fermi" or self.fitness == "exponential":
            return self.selection * payoffs
        fitness = 1 + self.selection * payoffs
        at = int(np.argmin(fitness))
        if fitness.flat[at] < -_ROUNDING:
            raise ValueError(
                f"with selection={self.selection:g}, the payoff {payoffs.flat[at]:g} of "
                f"{meeting(at)} gives the fitness {fitness.flat[at]:g}, which must not be below "
                "zero; weaken selection= or pass fitness='exponential'"
            )
        return np.where(fitness > _ROUNDING, fitness, 0)


@attrs.frozen(eq=False, kw_only=True)
class _ReplacementTerm(Replacements):
    reaction: Replacement

    def channels(self) -> Iterator[Channel]:
        return self.reaction._channels(self.slots.types, self.payoffs.lookup(self.payoffs.values))

    def selection(self) -> Weights | None:
        if self.payoffs.scope is not None or self.payoffs.against is not None:
            return None
        selected = bool(self.reaction.selection)
        return self.payoffs.weigh(lambda payoffs, _: payoffs * selected, powers=True)

    def heading(self) -> str:
        game = f"{type(self.reaction.game).__name__}, {self.payoffs.players} players"
        return f" ({game}, selection {self.reaction.selection:g})"

    def lines(self) -> Iterator[str]:
        reaction, types = self.reaction, self.payoffs.focal.types
        law = "the Fermi rule" if self.fermi else f"{reaction.fitness} fitness"
        law += f", {reaction.mutation}" if reaction.mutation else ""
        for a, b in itertools.product(types, repeat=2):
            if a is not b or len(types) == 1:
                yield f"{a.name} + {b.name} -> 2 {a.name} by {law}"

    def weigh(self, payoffs: Floats, meeting: Callable[[int], str]) -> Floats:
        return self.reaction._weights(payoffs, meeting)

    def link(self, payoff: Expression) -> Operand:
        gain = self.reaction.selection * payoff
        if self.fermi or self.exponential:
            return gain
        return where(1 + gain > _ROUNDING, 1 + gain, where(1 + gain < -_ROUNDING, UNDEFINED, 0))
