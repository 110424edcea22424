"""The event loops, built from one source for each instruction set and chosen at run time."""

import functools
import importlib
import os
from typing import Any

import attrs

from evoeco import checks
from evoeco.engine._tables import supported_instruction_sets


@attrs.frozen
class InstructionSet:
    """The compiled loops of one instruction set, as capsules of function pointers."""

    name: str
    single: Any
    lanes: Any


def instruction_set() -> InstructionSet:
    """Return the best loops that the processor has, unless EVOECO_INSTRUCTIONS names others."""
    return _load(os.environ.get("EVOECO_INSTRUCTIONS"))


@functools.cache
def _load(wanted: str | None) -> InstructionSet:
    supported = supported_instruction_sets()
    name = checks.choice(
        wanted or supported[-1], supported, "EVOECO_INSTRUCTIONS for this processor"
    )
    # Much of a single run is scalar work, so it is not built for the widest vectors.
    single = importlib.import_module(f"{__name__}._{'avx2' if name == 'avx512' else name}")
    return InstructionSet(name, single.SINGLE, importlib.import_module(f"{__name__}._{name}").LANES)
