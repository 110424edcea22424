"""The rates that must stay defined and not negative along an ODE."""

import functools
import operator
from collections.abc import Iterator

import attrs

from evoeco.model.algebra.quantities import in_counts
from evoeco.model.expressions import Expression, as_expression, count, leaves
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
    for words, written, takers in _rates(network):
        rate = in_counts(written, network.types)
        invalid = ~(rate + _SLACK * gross(rate) >= 0)
        present = (count(name) > 0 for name in takers)
        laws.append(Law(words, rate, functools.reduce(operator.and_, present, invalid)))
    return laws


def _rates(network: Network) -> Iterator[tuple[str, Expression, list[str]]]:
    """Yield each expression with words for it, and the types without which it does not act."""
    tabulated = tabulated_of(network)
    for channel in tabulated.plain_channels():
        law, kind = law_of(channel), "propensity" if channel.rate is None else "rate"
        if law is not None and (kind == "rate" or leaves(law, "time", "variable")):
            yield f"the channel {channel} has the {kind}", law, list(channel.reactants)
    for term in (one for one in tabulated.terms if isinstance(one, Varying)):
        owner = type(network.reactions[term.source]).__name__
        for rate, takers in term.laws_among(network.types):
            if isinstance(rate, Expression):
                names = [one.name for one in takers]
                whom = f" for {' and '.join(map(repr, names))}" if names else ""
                written = term.written_out(rate, takers[0], limit=True) if takers else rate
                yield f"{rate}, the rate of {owner}{whom}, is", as_expression(written), names
