"""Selection at a fixed population size."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

import attrs
import numpy as np

from evoeco import checks
from evoeco.checks import Floats
from evoeco.model.expressions import Expression, count, exp, maximum, sum_of, where
from evoeco.model.games import Game, check_game
from evoeco.model.mutation import AnyMutation, FixedMutation, check_mutation, transitions
from evoeco.model.reactions import Channel, Reaction
from evoeco.model.tabulation.groups import groups_of, meetings
from evoeco.model.tabulation.payoffs import Lookup, Payoffs, PayoffTables, current_payoffs
from evoeco.model.tabulation.replacements import Replacements
from evoeco.model.tabulation.terms import Mutants
from evoeco.model.tabulation.weights import Weights
from evoeco.model.types import Type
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

    @fitness.validator
    def _check_fitness(self, _: object, fitness: str) -> None:
        if self.rule == "fermi" and fitness != "linear":
            raise ValueError(f"rule='fermi' compares payoffs directly; drop fitness={fitness!r}")

    def channels(self, types: Sequence[Type]) -> Iterable[Reaction]:
        """Yield a channel for each parent, offspring and victim. The loops use a factored form."""
        return self._channels(types, current_payoffs(self.game, None))

    def _channels(self, types: Sequence[Type], payoff: Lookup) -> Iterator[Channel]:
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
        rate = self._rates(types, payoff)
        for (a, c), chance in np.ndenumerate(chances):
            for b, victim in enumerate(types):
                if chance > 0 and b != c:
                    parent, child = types[a], types[c]
                    law = rate(a, b) if chance == 1 else chance * rate(a, b)
                    # Under the Moran rule a parent may be its own victim, and so be alone.
                    stays = [parent] * (a != b or self.rule == "fermi")
                    yield Channel([*stays, victim], [*stays, child], propensity=law, parent=parent)

    def _rates(self, types: Sequence[Type], payoff: Lookup) -> Callable[[int, int], Expression]:
        counts = [count(type_) for type_ in types]
        size = sum_of(counts)
        powers = self._includes_self
        sizes = [size if powers else size - k for k in range(1, int(self.game.players))]
        gains = [
            self.selection
            * sum_of(
                float(payoff(focal, others)) * meetings(focal, others, sizes, powers=powers)
                for others in groups_of(self.game.players, types)
            )
            for focal in types
        ]
        enough = size >= self._least_size
        if self.rule == "fermi":
            return lambda a, b: where(
                enough,
                counts[a]
                * (counts[b] - int(a == b))
                / (size * (size - 1) * (1 + exp(gains[b] - gains[a]))),
                0,
            )
        fitness = [1 + gain for gain in gains]
        if self.fitness == "linear" and any(
            1 + self.selection * payoff(focal, others) < 2 * _ROUNDING
            for focal in types
            for others in groups_of(self.game.players, types)
        ):
            fitness = [where(one > len(sizes) * _ROUNDING, one, 0) for one in fitness]
            enough = enough * (sum_of(w * n for w, n in zip(fitness, counts, strict=True)) > 0)
        if self.fitness == "exponential":
            alive = [where(n > 0, gain, -1e300) for n, gain in zip(counts, gains, strict=True)]
            best = maximum(*alive)
            fitness = [exp(gain - best) for gain in alive]
        weights = [w * n for w, n in zip(fitness, counts, strict=True)]
        norm = sum_of(weights) * size
        return lambda a, b: where(enough, weights[a] * counts[b] / norm, 0)

    @property
    def _includes_self(self) -> bool:
        return self.rule == "moran" if self.self_interaction is None else self.self_interaction

    @property
    def _least_size(self) -> int:
        if self._includes_self:
            return 2 if self.rule == "fermi" else 1
        return int(self.game.players)

    def _tabulate(self, source: int, tables: PayoffTables) -> Replacements:
        payoffs = tables.of(self.game, None, "Replacement")
        return _ReplacementTerm(
            source=source,
            slots=tables.slots,
            reaction=self,
            payoffs=payoffs,
            mutants=Mutants.of(self.mutation, tables.slots),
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
    payoffs: Payoffs

    def channels(self) -> Iterator[Channel]:
        return self.reaction._channels(self.slots.types, self.payoffs.lookup(self.payoffs.values))

    def selection(self) -> Weights:
        selected = bool(self.reaction.selection)
        return self.payoffs.weigh(lambda payoffs, _: payoffs * selected, powers=True)

    def heading(self) -> str:
        game = f"{type(self.reaction.game).__name__}, {self.payoffs.players} players"
        return f" ({game}, selection {self.reaction.selection:g})"

    def lines(self) -> Iterator[str]:
        reaction, types = self.reaction, self.slots.types
        law = "the Fermi rule" if self.fermi else f"{reaction.fitness} fitness"
        law += f", {reaction.mutation}" if reaction.mutation else ""
        for a, b in itertools.product(types, repeat=2):
            if a is not b or len(types) == 1:
                yield f"{a.name} + {b.name} -> 2 {a.name} by {law}"

    def admit(self, slot: int) -> Replacements:
        weights = self.payoffs.reweigh(self.weights, self.reaction._weights, slot)
        return self if weights is self.weights else attrs.evolve(self, weights=weights)
