"""Selection at a fixed population size."""

from collections.abc import Callable, Iterable, Sequence

import attrs
import numpy as np

from evoeco import checks
from evoeco.checks import Floats
from evoeco.model.expressions import Expression, count, exp, maximum, total, where
from evoeco.model.games import Game, check_game
from evoeco.model.mutation import AnyMutation, FixedMutation, check_mutation, transitions
from evoeco.model.reactions import Channel, Reaction
from evoeco.model.tabulation.groups import groups_of, meetings
from evoeco.model.types import Type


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

    game: Game = attrs.field(validator=lambda _, __, game: check_game(game))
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
        rate = self._rates(types)
        for (a, c), chance in np.ndenumerate(chances):
            for b, victim in enumerate(types):
                if chance > 0 and b != c:
                    parent, child = types[a], types[c]
                    law = rate(a, b) if chance == 1 else chance * rate(a, b)
                    yield Channel([parent, victim], [parent, child], propensity=law, parent=parent)

    def _rates(self, types: Sequence[Type]) -> Callable[[int, int], Expression]:
        counts = [count(type_) for type_ in types]
        size = total(counts)
        powers = includes_self(self)
        sizes = [size if powers else size - k for k in range(1, int(self.game.players))]
        gains = [
            self.selection
            * total(
                float(self.game.payoff(focal, others))
                * meetings(focal, others, sizes, powers=powers)
                for others in groups_of(self.game, types)
            )
            for focal in types
        ]
        enough = size >= least_size(self)
        if self.rule == "fermi":
            return lambda a, b: where(
                enough,
                counts[a]
                * (counts[b] - int(a == b))
                / (size * (size - 1) * (1 + exp(gains[b] - gains[a]))),
                0,
            )
        fitness = [1 + gain for gain in gains]
        if self.fitness == "exponential":
            alive = [where(n > 0, gain, -1e300) for n, gain in zip(counts, gains, strict=True)]
            best = maximum(*alive)
            fitness = [exp(gain - best) for gain in alive]
        weights = [w * n for w, n in zip(fitness, counts, strict=True)]
        norm = total(weights) * size
        return lambda a, b: where(enough, weights[a] * counts[b] / norm, 0)


def includes_self(replacement: Replacement) -> bool:
    """Say whether payoffs include self-interaction, with the rule's default filled in."""
    given = replacement.self_interaction
    return replacement.rule == "moran" if given is None else given


def least_size(replacement: Replacement) -> int:
    """Return the population size below which nobody is replaced, for want of a full group."""
    if includes_self(replacement):
        return 2 if replacement.rule == "fermi" else 1
    return int(replacement.game.players)


def check_fitness(replacement: Replacement, payoffs: Floats, meeting: Callable[[int], str]) -> None:
    """Refuse payoffs with which a linear fitness can reach zero."""
    if replacement.rule == "moran" and replacement.fitness == "linear":
        fitness = 1 + replacement.selection * payoffs
        at = int(np.argmin(fitness))
        if fitness.flat[at] <= 0:
            raise ValueError(
                f"with selection={replacement.selection:g}, the payoff {payoffs.flat[at]:g} of "
                f"{meeting(at)} gives the fitness {fitness.flat[at]:g}, which must be above zero; "
                "weaken selection= or pass fitness='exponential'"
            )
