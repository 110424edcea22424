"""Which compiled loop suits a set of terms. Only their structure decides."""

import enum
from collections.abc import Sequence

import attrs
import numpy as np

from evoeco.model.tabulation.terms import (
    Births,
    Deaths,
    GroupDeaths,
    Jump,
    PairDeaths,
    Replacements,
    Term,
    mutates,
)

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


def plan(terms: Sequence[Term], types: int) -> Plan:
    """Choose the loop for a network's terms."""
    mutating = any(map(mutates, terms))
    if all(isinstance(term, Births | Deaths | PairDeaths) for term in terms):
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
    kinds = {
        PairDeaths: "pairwise competition by running sums",
        GroupDeaths: "d-player competition by unordered groups",
        Replacements: "replacement in factored form",
        Jump: "channels through a dependency graph",
    }
    used = [words for kind, words in kinds.items() if any(isinstance(t, kind) for t in terms)]
    why = f"The general loop: no special loop fits, so it takes {' and '.join(used)}."
    return Plan(Loop.GENERAL, False, why)


def _list_length(term: Term) -> float:
    if isinstance(term, Births | Deaths):
        return int(np.count_nonzero(term.rates))
    if isinstance(term, PairDeaths):
        return int(np.count_nonzero(term.matrix)) + term.self_interaction * len(term.matrix)
    if isinstance(term, Jump) and term.channel.propensity is None:
        return 1 if sum(order for _, order in term.reactants) <= 2 else np.inf
    return np.inf


def _memo_length(terms: Sequence[Term], types: int) -> float:
    jumps = sum(isinstance(term, Jump) for term in terms)
    replacements = sum(isinstance(term, Replacements) for term in terms)
    per_type = 2 * types if jumps + replacements < len(terms) else 0
    return per_type + jumps + (2 * replacements if replacements <= 1 else np.inf)
