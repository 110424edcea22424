"""`--start`, `--until` and `--times`."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any, Literal

import attrs
import numpy as np

from evoeco import checks
from evoeco.checks import Floats
from evoeco.cli import values
from evoeco.model import stopping
from evoeco.model.network import Start, start_counts, tabulated_of
from evoeco.plugins import Scenario

MAX_TIMES = 1_000_000

# For each word, its condition and the kind of value that may follow an equals sign.
_STOPS: dict[str, tuple[Callable[..., stopping.Condition], type | None]] = {
    "time": (stopping.Time, float),
    "fixation": (stopping.Fixation, None),
    "extinction": (stopping.Extinction, None),
    "loss": (stopping.Loss, str),
    "size": (stopping.Size, int),
    "events": (stopping.Events, int),
    "mutations": (stopping.Mutations, int),
}


def adjusted(scenario: Scenario, starts: Sequence[str], stops: Sequence[str]) -> Scenario:
    """Return the scenario with `--start` and `--until` applied."""
    names, own = scenario.network.names, scenario.initial
    changes = [change for text in starts for change in _counts(text, names)]
    checks.distinct((name for name, _ in changes), "--start")
    conditions = [_condition(part) for text in stops for part in _parts(text, names)]

    def changed(start: Start) -> Start:
        counts = start_counts(scenario.network, start).tolist()
        return dict(zip(names, counts, strict=True)) | dict(changes)

    if len(changes) == len(names):
        own = dict(changes)
    return attrs.evolve(
        scenario,
        initial=(lambda rng: changed(own(rng))) if callable(own) else changed(own),
        until=functools.reduce(operator.or_, conditions) if conditions else scenario.until,
    )


def makes_new_types(scenario: Scenario) -> bool:
    """Say whether new types can come; mutation among a fixed set makes none."""
    tabulated = tabulated_of(scenario.network)
    return tabulated.evolves or bool(tabulated.mutations)


def _counts(text: str, names: Sequence[str]) -> list[tuple[str, int]]:
    if "=" not in text:
        counts = values.read(text, Sequence[int], "--start, unless it is TYPE=COUNT,")
        if len(counts) != len(names):
            raise ValueError(
                f"--start has {len(counts)} counts for {len(names)} types; give one for each, "
                f"or name the type, as in --start {names[0]}=10"
            )
        return list(zip(names, counts, strict=True))
    # A name may itself hold commas and equals signs.
    parts = [text] if text.rpartition("=")[0] in names else text.split(",")
    changes = []
    for part in parts:
        name, equals, count = part.rpartition("=")
        if not equals:
            raise ValueError(f"--start takes TYPE=COUNT, got {part!r} in {text!r}")
        if name not in names and (name := name.strip()) not in names:
            raise ValueError(checks.unknown("type", name, names, "--start"))
        changes.append((name, values.read(count, int, f"the count of {name!r} in --start")))
    return changes


def _parts(text: str, names: Sequence[str]) -> list[str]:
    if text.startswith("loss=") and text.removeprefix("loss=") in names:
        return [text]
    return [part.strip() for part in text.split("|")]


def _condition(text: str) -> stopping.Condition:
    word, equals, value = text.partition("=")
    word = word.strip().lower()
    if not equals and not word[:1].isalpha():
        word, equals, value = "time", "=", text
    make, kind = _STOPS[checks.choice(word, _STOPS, "stop condition")]
    if not equals and kind in (None, str):
        return make()
    if kind is None:
        raise ValueError(f"--until {word} takes no value, got {text!r}")
    if not equals:
        raise ValueError(f"--until {word} needs a value, as in --until {word}=100")
    return make(values.read(value, kind, f"the {word} in --until"))


def written_stop(until: Any) -> str:
    """Return stop conditions in the words of `--until`."""
    words = []
    for condition in stopping.alternatives(until):
        word = type(condition).__name__.lower()
        if isinstance(condition, stopping.Loss) and condition.types:
            words += [f"loss={name}" for name in condition.types]
        elif isinstance(condition, stopping.Fixation) and condition.groups:
            words.append(f"fixation of a group ({values.written(condition.groups)})")
        elif isinstance(condition, stopping.Holds):
            words.append(str(condition.comparison))
        elif isinstance(condition, stopping.Both):
            words.append(" & ".join(f"({written_stop(one)})" for one in condition.conditions))
        elif isinstance(condition, stopping.Not):
            words.append(f"~({written_stop(condition.condition)})")
        else:
            limit = getattr(condition, word, None)
            words.append(word if limit is None else f"{word}={values.written(limit)}")
    return " | ".join(words)


def sampling_times(text: str | None) -> Floats | Literal["events"] | None:
    """Read `--times`: a list, START:STOP:STEP with the stop included, or "events"."""
    if text is None:
        return None
    if text == "events":
        return "events"
    if ":" not in text:
        return checks.time_grid(values.read(text, Sequence[float], "--times"))
    parts = [values.read(part, float, "each part of --times") for part in text.split(":")]
    if len(parts) != 3 or not 0 <= parts[0] <= parts[1] < math.inf or not 0 < parts[2] < math.inf:
        raise ValueError(
            "--times takes START:STOP:STEP with 0 <= START <= STOP and STEP above zero, "
            f"as in 0:100:5, got {text!r}"
        )
    # In decimal arithmetic 0:0.3:0.1 ends at 0.3, and neither before nor just after it.
    start, stop, step = (Decimal(repr(part)) for part in parts)
    size = int((stop - start) / step + Decimal("1e-9")) + 1
    if size > MAX_TIMES:
        raise ValueError(f"--times {text} has more than {MAX_TIMES:,} times; take a longer step")
    return np.array([float(min(start + step * index, stop)) for index in range(size)])
