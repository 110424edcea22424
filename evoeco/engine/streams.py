"""Seeds, and the independent random streams of each replicate."""

import enum
import functools
import numbers
import os

import numpy as np

# Raise this whenever a seed would give another run: a change of streams or of arithmetic.
ENGINE_VERSION = 3

Key = tuple[int, int, int]


class Stream(enum.IntEnum):
    """The streams of code that runs in Python. Those of compiled code are in _random.pxd."""

    MUTANTS = 0
    USER = 1
    START = 2


def resolve_seed(seed: object) -> int:
    """Check a seed, or draw one if there is none."""
    if seed is None:
        return int.from_bytes(os.urandom(8)) >> 1
    if not isinstance(seed, numbers.Integral) or isinstance(seed, bool):
        raise TypeError(f"seed must be a whole number or None, got {seed!r}")
    if int(seed) < 0:
        raise ValueError(f"seed must be 0 or more, got {seed}")
    return int(seed)


@functools.lru_cache(maxsize=64)
def key_of(seed: int, branches: tuple[int, ...] = ()) -> Key:
    """Hash a seed into the 192 bits from which the loops derive each replicate's streams."""
    sequence = np.random.SeedSequence(seed, spawn_key=_words(branches))
    first, second, third = sequence.generate_state(3, np.uint64).tolist()
    return first, second, third


def _words(branches: tuple[int, ...]) -> tuple[int, ...]:
    """Return the branches of forks in words of a fixed length, so that no two are confused."""
    return tuple(word for one in branches for word in (len(Stream), one >> 32, one % 2**32))


def generator(
    seed: int, replicate: int, stream: Stream, branches: tuple[int, ...] = ()
) -> "np.random.Generator":
    """Return a replicate's stream for code that runs in Python."""
    sequence = np.random.SeedSequence(seed, spawn_key=(replicate, int(stream), *_words(branches)))
    return np.random.Generator(np.random.SFC64(sequence))
