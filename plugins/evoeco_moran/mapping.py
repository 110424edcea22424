"""The mapping between Lotka-Volterra competition and the Moran process (Table I)."""

from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

import evoeco as ee
from evoeco import checks
from evoeco_moran import _checks
from evoeco_moran._checks import Floats, Start
from evoeco_moran.formulas.two_groups import tolerance
from evoeco_moran.networks import WeakCompetition, moran, payoff_matrix, weak_slvc
from evoeco_moran.read_network import read_rates

Clock = Literal["tau", "t", "tau_M", "t_M"]

# Rates this far from neutral draw a warning. The paper's own figures go up to 0.12.
_STRONG = 0.2
# So does a size whose standard deviation is above this share of its mean.
_NOISY = 1 / 3


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Counterparts:
    """A Lotka-Volterra model and the Moran process that it reduces to.

    `to_moran` and `to_slvc` make it.

    Attributes:
        slvc: The Lotka-Volterra network.
        moran: The Moran network, to be started with `size` individuals.
        size: N = (b0 - d0) V / c0 (Eq. 48), rounded to a whole number.
        selection: s = eps (b0 - d0) / b0 (Eq. 54).
        payoffs: The matrix g, which is Phi_a - gamma_ab (Eq. 46).
        epsilon: eps, the strength of selection in the Lotka-Volterra model.
        birth: b0.
        death: d0.
        competition: c0.
        volume: V.
    """

    slvc: ee.Network
    moran: ee.Network
    size: int
    selection: float
    payoffs: Floats
    epsilon: float
    birth: float
    death: float
    competition: float
    volume: float

    @property
    def has_constant_selection(self) -> bool:
        """Whether selection is free of the frequencies: every Gamma_ab of Eq. 43 is zero."""
        relative = self.payoffs - self.payoffs[-1]
        spread = np.abs(relative - relative[:, -1:]).max()
        return bool(self.selection == 0 or spread <= tolerance(self.payoffs))

    @property
    def constant_payoffs(self) -> Floats | None:
        """rho, one payoff for each type (Eq. 51), or None if selection is not constant."""
        return self.payoffs[:, -1] if self.has_constant_selection else None

    def convert_time(self, time: ArrayLike, *, source: Clock, target: Clock) -> Any:
        """Convert a time, or an array of times, from one clock to another.

        | Clock | Meaning | In terms of tau |
        |---|---|---|
        | "tau" | that of the `slvc` network | |
        | "t" | the paper's Lotka-Volterra clock | V tau |
        | "t_M" | that of the `moran` network: attempts | b0 N tau |
        | "tau_M" | Moran generations | b0 tau |
        """
        ticks = {"tau": 1.0, "t": self.volume, "tau_M": self.birth, "t_M": self.birth * self.size}
        checks.choice(source, ticks, "source")
        checks.choice(target, ticks, "target")
        if np.asarray(time).dtype.kind not in "fiu":
            raise TypeError(
                f"time must be a number or an array, got {time!r}; of an estimate, pass its .value"
            )
        return np.multiply(time, ticks[target] / ticks[source])

    def slow_manifold(self, frequencies: Start) -> Floats:
        """Return the counts at which the Lotka-Volterra model settles, for given frequencies.

        They are `N z (1 + eps z.g.z)`, to first order in eps (Eqs. 41-43).

        Args:
            frequencies: z, as a mapping from types or a list in their order. Counts will do.
        """
        given = _checks.in_order(frequencies, self.slvc.names, "frequencies")
        z = _checks.shares(given, "frequencies")
        size = (self.birth - self.death) * self.volume / self.competition
        return size * z * float(1 + self.epsilon * z @ self.payoffs @ z)

    def moran_start(self, initial: Start) -> dict[str, int]:
        """Return the start of `size` individuals that is nearest to these frequencies (Eq. 28).

        Counts are rounded by largest remainder.

        Raises:
            ValueError: If a type that is present would get no individual.
        """
        names = self.slvc.names
        shares = _checks.shares(_checks.in_order(initial, names, "initial"), "initial")
        counts = apportion(shares, self.size)
        for name, share, count in zip(names, shares, counts, strict=True):
            if share > 0 and count == 0:
                raise ValueError(
                    f"{name!r} makes up {share:.3g} of initial, less than one of the Moran "
                    f"process's {self.size:,} individuals; start with more of it"
                )
        return dict(zip(names, counts, strict=True))

    def __repr__(self) -> str:
        kind = "constant" if self.has_constant_selection else "frequency-dependent"
        return (
            f"Lotka-Volterra: b0 = {self.birth:.6g}, d0 = {self.death:.6g}, "
            f"c0 = {self.competition:.6g}, V = {self.volume:.6g}, epsilon = {self.epsilon:.6g}\n"
            f"Moran: N = {self.size}, s = {self.selection:.6g}, "
            + (f"{kind} selection" if self.selection and self.payoffs.any() else "neutral")
        )


def apportion(shares: Floats, size: int) -> list[int]:
    """Round `size * shares` to whole numbers with that sum, by largest remainder."""
    # Rounding first makes equal remainders tie exactly; the earlier type then wins.
    ideal = np.round(shares * size, 9)
    counts = np.floor(ideal).astype(np.int64)
    counts[np.argsort(np.round(counts - ideal, 9), kind="stable")[: size - counts.sum()]] += 1
    return [int(count) for count in counts]


def _neutral_size(birth: float, death: float, competition: float, volume: float) -> int:
    if birth <= death or competition <= 0:
        raise ValueError(
            f"with birth {birth:g}, death {death:g} and competition {competition:g} the population "
            "has no size to settle at, so it has no Moran counterpart; birth must be above death, "
            "and competition above zero"
        )
    size = (birth - death) * volume / competition
    if not 1.5 <= size <= 1e15:
        raise ValueError(
            f"the population settles at {size:.3g} individuals, but a Moran counterpart needs "
            "from 2 to 1e15; change the volume or scale"
        )
    return round(size)


def _warn_if_rough(pair: Counterparts, departure: float) -> None:
    if departure > _STRONG:
        checks.warn(
            f"selection is too strong for the mapping to hold: a rate differs by {departure:.0%} "
            f"from the neutral model's, and first order is good to about {_STRONG:.0%}",
            topic="selection too strong for the mapping",
        )
    noise = (pair.birth / (pair.birth - pair.death) / pair.size) ** 0.5
    if noise > _NOISY:
        checks.warn(
            f"the population is too small for the mapping to hold: its size of {pair.size} "
            f"fluctuates by {noise:.0%}",
            topic="population too small for the mapping",
        )


def to_moran(
    network: ee.Network, *, baseline: tuple[float, float, float] | None = None
) -> Counterparts:
    """Return a Lotka-Volterra network together with its Moran counterpart.

    The mapping expands the rates around a neutral model (b0, d0, c0). Another choice of it changes
    the result only at the order that the mapping drops. A network from `weak_slvc` brings its
    own, and its eps. For any other, eps is the largest relative departure from it, of a birth
    rate, a growth rate or a competition coefficient.

    Args:
        network: Any network with the rates of Eq. 1: from `slvc` or `weak_slvc`, or made of
            `ee.Birth`, `ee.Death`, two-player `ee.Competition` and channels of those kinds. V is
            the scale of its first Competition, or else 1.
        baseline: (b0, d0, c0). By default they are the means of the rates.

    Raises:
        ValueError: If the network has no counterpart.

    Warns:
        ModelWarning: If selection is too strong, or the population too small, for the mapping.
    """
    checks.instance(network, ee.Network, "network")
    birth, death, harm = read_rates(network)
    stated = next((one for one in network.reactions if isinstance(one, WeakCompetition)), None)
    reactions = [stated.competition] if stated else network.reactions
    volume = float(next((one.scale for one in reactions if isinstance(one, ee.Competition)), 1.0))
    competition, growth = harm * volume, birth - death
    if baseline is None:
        baseline = stated.baseline if stated else (birth.mean(), death.mean(), competition.mean())
    neutral = _checks.per_type(baseline, "baseline", 1, least=0).tolist()
    if len(neutral) != 3:
        raise ValueError(f"baseline must be (birth, death, competition), got {baseline!r}")
    b0, d0, c0 = neutral
    size = _neutral_size(checks.positive(b0, "the baseline's birth rate"), d0, c0, volume)
    for name, rate, own in zip(network.names, growth, harm.diagonal(), strict=True):
        if rate > 0 and own == 0:
            raise ValueError(
                f"network has no Moran counterpart: {name!r} does not compete with itself, so "
                "alone it grows without bound"
            )
    # Reading the rates back costs a few bits, which must not pass for selection.
    gains, losses, turnover = (
        np.where(np.abs(change) < 1e-13 * b0 / (b0 - d0), 0, change)
        for change in (growth / (b0 - d0) - 1, competition / c0 - 1, birth / b0 - 1)
    )
    departure = max(float(np.abs(change).max()) for change in (gains, losses, turnover))
    epsilon = stated.epsilon if stated and stated.epsilon else departure
    selection = epsilon * (b0 - d0) / b0
    payoffs = (gains[:, None] - losses) / (epsilon or 1)
    payoffs.flags.writeable = False
    if (least := 1 + (selection * payoffs).min()) <= 0:
        raise ValueError(
            f"network has no Moran counterpart: selection is so strong that a fitness would be "
            f"{least:.3g}; make the types' rates more alike"
        )
    # A Moran game goes by strategy, and types that share one may still differ in their rates.
    pair = Counterparts(
        slvc=network,
        moran=moran(payoffs, selection=selection, types=network.names),
        size=size,
        selection=selection,
        payoffs=payoffs,
        epsilon=epsilon,
        birth=b0,
        death=d0,
        competition=c0,
        volume=volume,
    )
    _warn_if_rough(pair, departure)
    return pair


def to_slvc(
    network: ee.Network, *, size: int, birth: float, death: float, competition: float = 1.0
) -> Counterparts:
    """Return a Moran network together with a Lotka-Volterra counterpart.

    There is one for each choice of b0, d0 and c0. It has `V = N c0 / (b0 - d0)`,
    `eps = s b0 / (b0 - d0)` and `gamma = -g`, and all its types have the same birth and death.

    Args:
        network: One `ee.Replacement` of a two-player game by the Moran rule, without mutation.
            Exponential fitness and the choice of self-interaction do not matter at this order.
        size: N.
        birth: b0.
        death: d0, below b0.
        competition: c0.

    Raises:
        ValueError: If the network has no counterpart with these rates.

    Warns:
        ModelWarning: If selection is too strong, or the population too small, for the mapping.
    """
    checks.instance(network, ee.Network, "network")
    replacement = _sole_replacement(network)
    size = checks.whole(size, "size", least=2)
    b0, d0 = checks.positive(birth, "birth"), checks.non_negative(death, "death")
    c0 = checks.positive(competition, "competition")
    if b0 <= d0:
        raise ValueError(f"birth must be above death, got birth={birth} and death={death}")
    volume, epsilon = size * c0 / (b0 - d0), replacement.selection * b0 / (b0 - d0)
    payoffs = payoff_matrix(replacement.game, network.types)
    payoffs.flags.writeable = False
    if (most := (epsilon * payoffs).max()) >= 1:
        raise ValueError(
            "network has no Lotka-Volterra counterpart with these rates: a competition coefficient "
            f"would be {c0 * (1 - most):.3g}, but must be above zero; "
            "weaken selection or lower death"
        )
    pair = Counterparts(
        slvc=weak_slvc(
            b0, d0, c0, volume, epsilon=epsilon, competition_effects=-payoffs, types=network.names
        ),
        moran=network,
        size=size,
        selection=replacement.selection,
        payoffs=payoffs,
        epsilon=epsilon,
        birth=b0,
        death=d0,
        competition=c0,
        volume=volume,
    )
    _warn_if_rough(pair, float(np.abs(epsilon * payoffs).max()))
    return pair


def _sole_replacement(network: ee.Network) -> ee.Replacement:
    reaction = network.reactions[0] if len(network.reactions) == 1 else None
    if not isinstance(reaction, ee.Replacement) or network.interventions:
        why = "it is not one ee.Replacement and nothing else"
    elif reaction.game.players != 2:
        why = f"its game has {reaction.game.players} players"
    elif reaction.rule != "moran":
        why = f"it has rule={reaction.rule!r}"
    elif reaction.mutation is not None:
        why = "it has mutation"
    else:
        return reaction
    raise ValueError(
        f"network has no Lotka-Volterra counterpart: {why}. The mapping needs a two-player game "
        "under the Moran rule, without mutation"
    )
