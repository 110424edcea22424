"""The event loops, built from one source for each instruction set and chosen at run time."""

import functools
import importlib.util
import itertools
import os
from typing import Any

import attrs

from evoeco import checks
from evoeco.engine.tables._tables import supported_instruction_sets


@attrs.frozen
class InstructionSet:
    """The compiled loops of one instruction set, as capsules of function pointers."""

    name: str
    single: Any
    lanes: Any


def instruction_set() -> InstructionSet:
    """Return the best loops that the processor has, unless EVOECO_INSTRUCTIONS names others."""
    return _load(os.environ.get("EVOECO_INSTRUCTIONS"))


def usable_sets() -> list[str]:
    """Return the sets that the processor has and the compiler could build, the fastest last."""
    # Each needs the one before it.
    return list(itertools.takewhile(_is_built, supported_instruction_sets()))


def _is_built(name: str) -> bool:
    return importlib.util.find_spec(f"{__name__}._{name}") is not None


@functools.cache
def _load(wanted: str | None) -> InstructionSet:
    usable = usable_sets()
    name = checks.choice(wanted or usable[-1], usable, "EVOECO_INSTRUCTIONS for this machine")
    # Much of a single run is scalar work, so it is not built for the widest vectors.
    single = importlib.import_module(f"{__name__}._{'avx2' if name == 'avx512' else name}")
    return InstructionSet(name, single.SINGLE, importlib.import_module(f"{__name__}._{name}").LANES)
