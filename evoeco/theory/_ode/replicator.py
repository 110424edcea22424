"""Replicator dynamics: selection among frequencies in an endless population of fixed size."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from evoeco import checks
from evoeco.checks import Floats
from evoeco.model.games import Game, check_game
from evoeco.model.network import Network, Start, tabulated_of
from evoeco.model.replacement import Replacement
from evoeco.model.stopping import Time
from evoeco.model.tabulation.weights import Numbers
from evoeco.model.types import TypeLike
from evoeco.theory._ode.path import Path, describe, follow
from evoeco.theory._ode.setting import Setting
from evoeco.theory._ode.solve import real_counts, states_of
from evoeco.theory._wide.rates import Rates


def replicator(
    game: Game,
    initial: Start,
    *,
    until: float | Time,
    times: ArrayLike | None = None,
    adjusted: bool = False,
    types: Sequence[TypeLike] | None = None,
) -> Path:
    """Solve the replicator equation `dx_i/dt = x_i (f_i - f)` of a game of any number of players.

    Here f_i is the mean payoff of type i among co-players drawn at the frequencies x, and f is
    the mean of the f_i.

    Args:
        game: Gives the payoffs.
        initial: Frequencies, or counts to be turned into frequencies.
        until: The last time.
        times: When to sample; by default 1,001 even times.
        adjusted: Divide the right-hand side by f, which must then stay above zero.
        types: Who plays. By default the game's strategies, or else the keys of `initial`.

    Returns:
        A path whose counts are frequencies.
    """
    dynamics = _Replicator(game, types, initial, adjusted)
    start = _shares(real_counts(dynamics.network, initial), "initial")
    end = (until if isinstance(until, Time) else Time(until)).time
    everyone = np.ones(len(start), dtype=bool)
    rates = Rates(dynamics.network.names, everyone, tables=[dynamics])
    path = follow(Setting(rates, dynamics.network.types), start, end, times)
    return attrs.evolve(
        path,
        counts=_shares(path.counts, "counts"),
        final_counts=_shares(path.final_counts, "counts"),
    )


def replicator_drift(
    game: Game,
    frequencies: Start,
    *,
    adjusted: bool = False,
    types: Sequence[TypeLike] | None = None,
) -> Floats:
    """Return the right-hand side of the replicator equation, at one state or many.

    Args:
        game: Gives the payoffs.
        frequencies: A mapping from types, or an array whose last axis runs over the types. Each
            state is scaled to add up to one.
        adjusted: Divide by the population's mean payoff, which must then be above zero.
        types: Who plays. By default the game's strategies, or else the keys of `frequencies`.
    """
    dynamics = _Replicator(game, types, frequencies, adjusted)
    states = states_of(dynamics.network, frequencies, "frequencies")
    return dynamics.drift(_shares(states, "frequencies"))


def _shares(counts: Floats, what: str) -> Floats:
    totals = counts.sum(axis=-1, keepdims=True)
    if not totals.all():
        raise ValueError(f"{what} has no type at all; give at least one a share above zero")
    return np.asarray(counts / totals)


class _Replicator:
    """The replicator equation of a game, as a table of rates."""

    def __init__(
        self, game: Game, types: Sequence[TypeLike] | None, state: Start, adjusted: bool
    ) -> None:
        check_game(game)
        if types is None:
            types = game.strategies or (list(state.keys()) if hasattr(state, "keys") else None)
        if types is None:
            raise ValueError(f"{type(game).__name__} does not name its strategies; pass types=")
        self.adjusted = checks.flag(adjusted, "adjusted")
        # A network tabulates and checks the payoffs. Exponential fitness accepts any.
        self.network = Network(types, [Replacement(game, fitness="exponential")])
        (term,) = tabulated_of(self.network).terms
        payoffs = term.selection()
        assert payoffs is not None
        self.payoffs = payoffs

    def drift(self, counts: Numbers) -> Numbers:
        states = counts.reshape(-1, counts.shape[-1])
        payoffs = self.payoffs.means(states, limit=True)
        mean = (states * payoffs).sum(axis=1, keepdims=True) / states.sum(axis=1, keepdims=True)
        if self.adjusted and (mean.real <= 0).any():
            at = int(mean.real.argmin())
            raise ValueError(
                f"the adjusted dynamics divide by the mean payoff, which is {mean.real.min():.3g} "
                f"at {describe(self.network.names, states[at].real)}; add a constant to the payoffs"
            )
        change = states * (payoffs - mean) / (mean if self.adjusted else 1)
        return np.asarray(change.reshape(counts.shape))

    def flows(self, counts: Numbers) -> tuple[Numbers, float]:
        return self.drift(counts), 0.0

    def unproportional(self) -> Sequence[int]:
        return []

    def lotka_volterra(self) -> None:
        return None
