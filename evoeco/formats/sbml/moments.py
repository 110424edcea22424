"""Where events and interventions part: when several act at one moment.

Interventions that are due act in their order, each on the state that it finds, and only then are
the triggers judged again. SBML judges them after each event, may call off an event that waits, and
may work out its values beforehand.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence, Set

import attrs

from evoeco.formats.sbml.mathml import symbols_in
from evoeco.model.expressions import Expression, key_of, leaves


@attrs.frozen(eq=False, kw_only=True)
class Step:
    """An event or an intervention, by the symbols that it touches.

    Attributes:
        label: Its name in a message.
        at: Its first time, unless it has a trigger.
        every: Its period.
        when: Its trigger.
        reads: What its new values depend on.
        writes: What it changes.
        stale: Whether the values are worked out when it is set off.
        fleeting: Whether it is called off if its trigger turns false while it waits.
    """

    label: str
    at: float | None
    every: float | None
    when: Expression | None
    reads: Set[object]
    writes: Set[object]
    stale: bool = False
    fleeting: bool = False


def doubts(steps: Sequence[Step]) -> Iterator[str]:
    """Describe each way in which the two may come to differ. The steps are in their order."""
    watched = {one: symbols_in(one.when) for one in steps if one.when is not None}
    if not watched and not any(one.stale and one.reads for one in steps):
        return
    for first, second in _meetings(steps):
        both = f"should {first.label} and {second.label} act at one moment"
        if second.stale and first.writes & second.reads:
            yield (
                f"{both}, the second takes its values after the first; confirm that with "
                'useValuesFromTriggerTime="false"'
            )
        if second.fleeting and first.writes & watched.get(second, set()):
            yield f'{both}, the first cannot call off the second; confirm with persistent="true"'
        for third, trigger in watched.items():
            touched = third.reads | third.writes | trigger
            interferes = third is not second and (
                second.writes & touched or second.reads & third.writes
            )
            if first.writes & trigger and interferes:
                yield (
                    f"{both}, SBML judges the trigger of {third.label} between the two, but "
                    "evoeco only after both"
                )


def _meetings(steps: Sequence[Step]) -> Iterator[tuple[Step, Step]]:
    """Yield the pairs that may act at one moment, each in its order."""
    places = {one: place for place, one in enumerate(steps)}
    single, others = defaultdict[str, list[Step]](list), list[Step]()
    for one in steps:
        once = one.when is None and one.every is None
        (single[f"{one.at:.9g}"] if once else others).append(one)
    for together in single.values():
        yield from itertools.combinations(together, 2)
    mixed = itertools.product(others, itertools.chain.from_iterable(single.values()))
    for pair in itertools.chain(itertools.combinations(others, 2), mixed):
        first, second = sorted(pair, key=places.__getitem__)
        if _may_meet(first, second):
            yield first, second


def _may_meet(first: Step, second: Step) -> bool:
    if first.when is not None and second.when is not None:
        return not _exclude_each_other(first.when, second.when)
    timed, other = (first, second) if first.when is None else (second, first)
    if other.when is not None:
        # A reaction never falls on a set time.
        return timed.at == 0 or bool(leaves(other.when, "time"))
    if timed.every is None:
        timed, other = other, timed
    if other.every not in (None, timed.every):
        return True
    assert timed.at is not None and other.at is not None and timed.every is not None
    beats = (other.at - timed.at) / timed.every
    in_time = other.every is not None or beats > -0.5
    return in_time and (not math.isfinite(beats) or abs(math.remainder(beats, 1)) < 1e-7)


def _exclude_each_other(first: Expression, second: Expression) -> bool:
    """Say whether two triggers hold one quantity in ranges that do not overlap."""
    ranges: dict[object, tuple[float, float]] = {}
    waiting = [first, second]
    while waiting:
        node = waiting.pop()
        kind = node.operation
        if kind == "logical_and":
            waiting += node.operands
        elif kind.startswith(("less", "greater", "equal")) and (
            node.operands[1].operation == "number"
        ):
            quantity, limit = key_of(node.operands[0]), node.operands[1].value
            low, high = ranges.get(quantity, (-math.inf, math.inf))
            if not kind.startswith("less"):
                low = max(low, math.nextafter(limit, math.inf) if kind == "greater" else limit)
            if not kind.startswith("greater"):
                high = min(high, math.nextafter(limit, -math.inf) if kind == "less" else limit)
            ranges[quantity] = low, high
    return any(low > high for low, high in ranges.values())
