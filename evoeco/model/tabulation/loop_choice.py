"""Which compiled loop suits a set of terms. Only their structure decides."""

import enum
from collections import Counter
from collections.abc import Sequence

import attrs
import numpy as np

from evoeco.model.tabulation.jumps import Jump, jumps_of
from evoeco.model.tabulation.terms import Kernel, Term

# The engine's fixed-size buffers hold this much; _model.pxd repeats the numbers.
FEW_TYPES = 8
LIST_TYPES = 16
LIST_LENGTH = 32
MEMO_LENGTH = 6


class Loop(enum.IntEnum):
    """The compiled loops."""

    PAIRWISE = 0
    LIST = 1
    MEMO = 2
    GENERAL = 3


@attrs.frozen
class Plan:
    """A loop, whether ensembles run it in vector lanes, and the reasons in words."""

    loop: Loop
    lanes: bool
    why: str


def engine_terms(terms: Sequence[Term]) -> list[Term]:
    """Return the terms as the engine runs them: one without a kernel becomes its channels."""
    return [
        one
        for term in terms
        for one in (
            [term]
            if term.kernel is not None
            else (j for c in term.channels() for j in jumps_of(term.source, c, term.slots))
        )
    ]


def plan(terms: Sequence[Term], types: int) -> Plan:
    """Choose the loop for a network's terms."""
    terms = engine_terms(terms)
    mutating = any(term.mutates for term in terms)
    if all(_players(term) in (1, 2) for term in terms):
        why = (
            "The pairwise loop: every rate is a birth, a death or a death in a meeting of two, "
            "so each type has just one rate up and one down."
        )
        return Plan(Loop.PAIRWISE, types <= FEW_TYPES and not mutating, why)
    if not mutating and types <= LIST_TYPES and sum(map(_list_length, terms)) <= LIST_LENGTH:
        why = (
            f"The short-list loop: there are at most {LIST_LENGTH} mass-action channels with up "
            "to two reactants, which are cheapest to evaluate all at once."
        )
        return Plan(Loop.LIST, True, why)
    if not mutating and types <= 2 and _memo_length(terms, types) <= MEMO_LENGTH:
        why = (
            f"The memo loop: with at most two types and {MEMO_LENGTH} kinds of event, the rates "
            "of a state are worked out once and then read from a table."
        )
        return Plan(Loop.MEMO, True, why)
    used = " and ".join(dict.fromkeys(filter(None, map(_technique, terms))))
    return Plan(Loop.GENERAL, False, f"The general loop: no special loop fits, so it takes {used}.")


def _players(term: Term) -> int:
    """Return the size of a meeting, or 0 unless its rates are sums over meetings."""
    form = term.per_capita()
    return form[1].players if form else 0


def _technique(term: Term) -> str:
    if term.kernel is Kernel.PER_CAPITA:
        ways = "", "pairwise competition by running sums", "d-player games by unordered groups"
        return ways[min(_players(term), 3) - 1]
    if term.kernel is Kernel.JUMP:
        return "channels through a dependency graph"
    return "replacement in factored form"


def _list_length(term: Term) -> float:
    if (form := term.per_capita()) and form[1].players <= 2:
        weights = form[1]
        return int(np.count_nonzero(weights.values)) + weights.powers * len(weights.values)
    if isinstance(term, Jump) and term.channel.propensity is None:
        return 1 if sum(order for _, order in term.reactants) <= 2 else np.inf
    return np.inf


def _memo_length(terms: Sequence[Term], types: int) -> float:
    kernels = Counter(term.kernel for term in terms)
    replacements = 2 * kernels[Kernel.REPLACEMENT] if kernels[Kernel.REPLACEMENT] <= 1 else np.inf
    return 2 * types * bool(kernels[Kernel.PER_CAPITA]) + kernels[Kernel.JUMP] + replacements
