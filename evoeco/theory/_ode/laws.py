"""The rates that must stay defined and not negative along an ODE."""

import math
from collections.abc import Iterator

import attrs

from evoeco.model.algebra.quantities import in_counts
from evoeco.model.expressions import Expression, Operand, count, leaves, sum_of
from evoeco.model.network import Network, tabulated_of
from evoeco.model.reactions import law_of
from evoeco.model.tabulation.varying import Varying
from evoeco.theory._ode.switches import gross

# A rate that only approaches zero, as 1 - N / K does, may pass it by this share of its parts.
_SLACK = 1e-8


@attrs.frozen(eq=False)
class Law:
    """A rate that a user wrote.

    Attributes:
        words: What an error says before its value.
        rate: The rate, of the counts, the time and the variables.
        broken: True where it acts, and is negative or undefined.
    """

    words: str
    rate: Expression
    broken: Expression


def laws_of(network: Network) -> list[Law]:
    """Return them all. A propensity of the counts alone is none: it is taken as it is written."""
    laws = []
    for words, written, groups in _rates(network):
        rate = in_counts(written, network.types)
        # An infinite rate is undefined once it is multiplied by zero.
        invalid = ~(rate + _SLACK * gross(rate) + 0 * rate >= 0)
        acts = sum_of(math.prod(count(name) > 0 for name in group) for group in groups) > 0
        laws.append(Law(words, rate, invalid & acts))
    return laws


def _rates(network: Network) -> Iterator[tuple[str, Expression, list[list[str]]]]:
    """Yield each expression with words for it, and the groups of types among which it acts."""
    tabulated = tabulated_of(network)
    for channel in tabulated.plain_channels():
        law, kind = law_of(channel), "propensity" if channel.rate is None else "rate"
        if law is not None and (kind == "rate" or leaves(law, "time", "variable")):
            yield f"the channel {channel} has the {kind}", law, [list(channel.reactants)]
    for term in (one for one in tabulated.terms if isinstance(one, Varying)):
        owner = type(network.reactions[term.source]).__name__
        shared: dict[int, tuple[Operand, Expression, list[list[str]]]] = {}
        for rate, takers in term.laws_among(network.types):
            written = term.written_out(rate, takers[0], limit=True) if takers else rate
            if isinstance(written, Expression):
                groups = shared.setdefault(id(written), (rate, written, []))[2]
                groups.append([one.name for one in takers])
        for rate, written, groups in shared.values():
            names = " and ".join(map(repr, groups[0])) if len(groups) == 1 else ""
            yield f"{rate}, the rate of {owner}{names and ' for '}{names}, is", written, groups
