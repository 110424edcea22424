"""Social dilemmas between cooperators, "C", and defectors, "D"."""

import abc
import functools
import math
from typing import Any, ClassVar

import attrs

import evoeco as ee
from evoeco import checks


def _amount() -> Any:
    return attrs.field(validator=checks.by(checks.non_negative))


def _number_of_players(least: int) -> Any:
    return attrs.field(validator=checks.by(functools.partial(checks.whole, least=least)))


def _check_threshold(threshold: int, players: int) -> None:
    if threshold > players:
        raise ValueError(
            f"threshold={threshold} is above the group size, players={players}, so no group "
            "could reach it; lower threshold or raise players"
        )


class _Dilemma(ee.Game):
    """A game in which only the number of cooperators in the group matters."""

    strategies: ClassVar[tuple[str, str]] = ("C", "D")

    @ee.formula
    def payoff(self, focal: ee.Type, others: tuple[ee.Type, ...]) -> float:
        """Return the payoff of `focal` among `players - 1` others."""
        played = [one.strategy for one in (focal, *others)]
        if len(played) != self.players:
            raise ValueError(f"others must hold {self.players - 1} co-players, got {len(others)}")
        if unknown := set(played) - {"C", "D"}:
            raise ValueError(
                f"unknown strategy {min(unknown)!r} in {type(self).__name__}; choose 'C' or 'D'"
            )
        return self._payoff(played[0] == "C", played.count("C"))

    @abc.abstractmethod
    def _payoff(self, cooperates: bool, cooperators: int) -> float:
        """Return a member's payoff; `cooperators` counts the whole group, that member included."""


@attrs.frozen(kw_only=True)
class Snowdrift(_Dilemma):
    """The two-player snowdrift game of Huang, Hauert & Traulsen (2015).

    With the rows and columns C and D, the payoffs are `[[B - G/2, B - G], [B, epsilon]]`.

    Attributes:
        benefit: B, which both get if either cooperates.
        cost: G, which the cooperators share; at most B.
        epsilon: What a defector gets from a defector. A death rate of 1/payoff needs it above 0.
    """

    players: ClassVar[int] = 2
    benefit: float = _amount()
    cost: float = _amount()
    epsilon: float = _amount()

    def __attrs_post_init__(self) -> None:
        if self.cost > self.benefit:
            raise ValueError(
                f"cost={self.cost:g} is above benefit={self.benefit:g}, which is no snowdrift; "
                "lower cost, or give the payoffs to ee.MatrixGame"
            )

    def _payoff(self, cooperates: bool, cooperators: int) -> float:
        if cooperates:
            return self.benefit - self.cost / cooperators
        return self.benefit if cooperators else self.epsilon


@attrs.frozen(kw_only=True)
class ThresholdSnowdrift(_Dilemma):
    """The snowdrift game in which it takes several cooperators to succeed (Souza et al. 2009).

    With j cooperators in the group, everyone gets b if j >= theta, and each cooperator pays c/j.
    Below the threshold nobody gains, and each cooperator pays c/theta.

    Attributes:
        players: d, the size of a group.
        threshold: theta, from 1 to d.
        benefit: b.
        cost: c.
    """

    players: int = _number_of_players(2)
    threshold: int = _number_of_players(1)
    benefit: float = _amount()
    cost: float = _amount()

    def __attrs_post_init__(self) -> None:
        _check_threshold(self.threshold, self.players)

    def _payoff(self, cooperates: bool, cooperators: int) -> float:
        gain = self.benefit if cooperators >= self.threshold else 0.0
        return gain - cooperates * self.cost / max(cooperators, self.threshold)


@attrs.frozen(kw_only=True)
class ThresholdPublicGoods(_Dilemma):
    """The N-person stag hunt (Pacheco et al. 2009).

    With j cooperators in the group, everyone gets `F c j / d` if j >= theta, and nothing
    otherwise. Each cooperator pays c in either case.

    Attributes:
        players: d, the size of a group.
        threshold: theta, from 1 to d.
        factor: F, by which the contributions are multiplied.
        cost: c, one contribution.
    """

    players: int = _number_of_players(2)
    threshold: int = _number_of_players(1)
    factor: float = _amount()
    cost: float = _amount()

    def __attrs_post_init__(self) -> None:
        _check_threshold(self.threshold, self.players)

    def _payoff(self, cooperates: bool, cooperators: int) -> float:
        pot = self.factor * self.cost * cooperators if cooperators >= self.threshold else 0.0
        return pot / self.players - cooperates * self.cost


@attrs.frozen(kw_only=True)
class LinearPublicGoods(_Dilemma):
    """The public goods game: with j cooperators everyone gets `r c j / d`, and each pays c.

    Attributes:
        players: d, the size of a group.
        factor: r, by which the contributions are multiplied. It is a dilemma for 1 < r < d.
        cost: c, one cooperator's contribution.
    """

    players: int = _number_of_players(2)
    factor: float = _amount()
    cost: float = _amount()

    def _payoff(self, cooperates: bool, cooperators: int) -> float:
        return self.factor * self.cost * cooperators / self.players - cooperates * self.cost


@attrs.frozen(kw_only=True)
class SynergyPublicGoods(_Dilemma):
    """Public goods with synergy or discounting (Hauert et al. 2006).

    With j cooperators in the group, everyone gets `(b / d) (1 + w + ... + w^(j - 1))`, and each
    cooperator pays c.

    Attributes:
        players: d, the size of a group.
        benefit: b, what the first cooperator provides to the group.
        synergy: w, by which each further cooperator's benefit is multiplied: synergy above 1,
            discounting below.
        cost: c.
    """

    players: int = _number_of_players(2)
    benefit: float = _amount()
    synergy: float = _amount()
    cost: float = _amount()

    def __attrs_post_init__(self) -> None:
        if self.synergy > 1 and (self.players - 1) * math.log10(self.synergy) > 300:
            raise ValueError(
                f"synergy={self.synergy:g} with players={self.players} gives payoffs beyond the "
                "range of numbers; lower synergy"
            )

    def _payoff(self, cooperates: bool, cooperators: int) -> float:
        units = math.fsum(self.synergy**k for k in range(cooperators))
        return self.benefit / self.players * units - cooperates * self.cost


@attrs.frozen(kw_only=True)
class ThreePlayerBenchmark(_Dilemma):
    """The three-player game of Czuppon & Gokhale (2018), with their A as "C" and B as "D".

    Among 0, 1 and 2 cooperating co-players, C gets (1, 0.5, 1) and D gets (0.5, 1.25, 0.5). The
    gradient of selection is then the one for which their Eq. 5 holds.

    Attributes:
        shift: Added to the first and last payoff of D; 0.05 y in their Figs. 3 and 4. The two
            interior fixed points merge at -0.25.
    """

    players: ClassVar[int] = 3
    shift: float = attrs.field(default=0.0, validator=checks.by(checks.real))

    def _payoff(self, cooperates: bool, cooperators: int) -> float:
        if cooperates:
            return 0.5 if cooperators == 2 else 1.0
        return 1.25 if cooperators == 1 else 0.5 + self.shift
