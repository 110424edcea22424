"""Which compiled loop suits a set of terms. Only their structure decides."""

import enum
from collections import Counter
from collections.abc import Sequence

import attrs
import numpy as np

from evoeco.model.expressions import key_of, leaves, sum_of
from evoeco.model.tabulation.jumps import Jump, jumps_of
from evoeco.model.tabulation.listing import listed
from evoeco.model.tabulation.terms import Kernel, Term

# The engine's fixed-size buffers hold this much; _model.pxd and _state.pxd repeat the numbers.
FEW_TYPES = 12
LIST_TYPES = 16
LIST_LENGTH = 32
MEMO_LENGTH = 6
_LIST_VARIABLES = 16
_LIST_FACTORIALS = 512
# The short list works out all its expressions for each event, so they must be short too.
_LIST_OPERATIONS = 100
_LIST_PAYOFFS = 2000


class Loop(enum.IntEnum):
    """The compiled loops."""

    PAIRWISE = 0
    LIST = 1
    MEMO = 2
    GENERAL = 3


# Terms as the engine runs them, each with the position of the tabulated term that it comes from.
Parts = list[tuple[int, Term]]


@attrs.frozen
class Plan:
    """A loop with its terms, whether ensembles run it in vector lanes, and the reasons in words."""

    loop: Loop
    parts: Parts
    lanes: bool
    why: str


def as_jumps(term: Term, *, limit: bool = False) -> Sequence[Term]:
    """Return jumps that stand for a term. In the `limit`, the population is large."""
    jumps = term.jumps(limit=limit)
    if jumps is None:
        return [jump for one in term.channels() for jump in jumps_of(term.source, one, term.slots)]
    return jumps


def engine_terms(terms: Sequence[Term], *, expand: bool, limit: bool = False) -> Parts:
    """Turn terms without a kernel into jumps, and with `expand` the varying ones too."""
    lowered = (None, Kernel.VARYING) if expand else (None,)
    return [
        (origin, one)
        for origin, term in enumerate(terms)
        for one in (as_jumps(term, limit=limit) if term.kernel in lowered else [term])
    ]


def plan(terms: Sequence[Term], types: int, *, evolves: bool, variables: int) -> Plan:
    """Choose the loop for a network's terms."""
    parts = engine_terms(terms, expand=False)
    few = types <= FEW_TYPES and not evolves
    steady = few and not any(term.mutates for _, term in parts)
    if all(_players(term) in (1, 2) or (steady and _is_steady(term)) for _, term in parts):
        why = (
            "The pairwise loop: every rate is a birth, a death or a death in a meeting of two, "
            "so each type has just one rate up and one down."
        )
        return Plan(Loop.PAIRWISE, parts, few, why)
    varying = [term for _, term in parts if term.kernel is Kernel.VARYING]
    payoffs = sum(table.weights.values.size for term in varying for table in term.tables())
    if not evolves and types <= LIST_TYPES and payoffs <= _LIST_PAYOFFS:
        short = engine_terms(terms, expand=True) if varying else parts
        chosen = _short_loop([term for _, term in short], types, variables)
        if chosen is not None:
            return Plan(chosen[0], short, True, chosen[1])
    used = " and ".join(dict.fromkeys(filter(None, (_technique(term) for _, term in parts))))
    why = f"The general loop: no special loop fits, so it takes {used}."
    return Plan(Loop.GENERAL, parts, False, why)


def _short_loop(terms: Sequence[Term], types: int, variables: int) -> tuple[Loop, str] | None:
    jumps = [term for term in terms if isinstance(term, Jump)]
    if any(not (one.change or one.brood or one.intervention >= 0) for one in jumps):
        return None
    forms = [listed(jump) for jump in jumps[: LIST_LENGTH + 1]]
    laws = [part for form in forms if form for part in form[1:] if key_of(part) != 1]
    special = any(term.can_mutate for term in terms) or any(one.intervention >= 0 for one in jumps)
    plain = not laws and all(isinstance(term, Jump) or 0 < _players(term) <= 2 for term in terms)
    length = sum(_list_length(term, types) for term in terms) if None not in forms else np.inf
    timed = any(leaves(jump.law, "time", "variable") for jump in jumps)
    tabled = types <= 2 and not (special or timed or (plain and length <= LIST_LENGTH))
    if tabled and _memo_length(terms, types) <= MEMO_LENGTH:
        return Loop.MEMO, (
            f"The memo loop: with at most two types and {MEMO_LENGTH} kinds of event, the "
            "rates of a state are worked out once and then read from a table."
        )
    operations = len(key_of(sum_of(laws))) - len(laws)  # type: ignore[arg-type]
    if length <= LIST_LENGTH and operations <= _LIST_OPERATIONS and variables <= _LIST_VARIABLES:
        return Loop.LIST, (
            f"The short-list loop: there are at most {LIST_LENGTH} kinds of event, whose rates "
            "are cheapest to evaluate all at once."
        )
    return None


def _is_steady(term: Term) -> bool:
    """Say whether a term has births or deaths at rates that read nothing but variables."""
    if term.kernel is not Kernel.VARYING or term.tables() or not term.effect:
        return False
    return all(len(leaves(one)) == len(leaves(one, "variable")) for one in term.expressions())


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
    if term.kernel is Kernel.VARYING:
        return "expressions type by type"
    return "replacement in factored form"


def _list_length(term: Term, types: int) -> float:
    if term.kernel is Kernel.JUMP:
        return 1
    weights = term.weights  # type: ignore[attr-defined]
    if weights.players > 2 and types * (weights.players + 1) > _LIST_FACTORIALS:
        return np.inf
    if term.kernel is Kernel.REPLACEMENT:
        members = types if term.scope is None else len(term.scope)
        unlisted = term.mutates and term.fermi  # type: ignore[attr-defined]
        return np.inf if unlisted else float(members * (members - 1 + term.mutates))
    if weights.players > 2:
        return types
    return int(np.count_nonzero(weights.values) + (weights.powers + term.can_mutate) * types)


def _memo_length(terms: Sequence[Term], types: int) -> float:
    kernels = Counter(term.kernel for term in terms)
    replacing = [term for term in terms if term.kernel is Kernel.REPLACEMENT]
    if len(replacing) > 1 or any(term.mutates or term.selection() is None for term in replacing):
        return np.inf
    return 2 * types * bool(kernels[Kernel.PER_CAPITA]) + kernels[Kernel.JUMP] + 2 * len(replacing)
