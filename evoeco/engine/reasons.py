"""Why the compiled code returns. The numbers agree with _driver.pxd."""

import enum

# Why a run stops. Saved files hold positions in this tuple.
REASONS = (
    "interrupted",
    "time",
    "events",
    "fixation",
    "loss",
    "extinction",
    "size",
    "mutations",
    "absorbed",
    "condition",
)


class Signal(enum.IntEnum):
    """What the compiled code returns when it needs Python, or has met an error."""

    UNFINISHED = 0
    NEW_TYPE = len(REASONS)
    NEEDS_ROW = enum.auto()
    DEAD_TYPE = enum.auto()
    INVALID_RATE = enum.auto()
    TOO_LARGE = enum.auto()
    STALLED = enum.auto()
    TOO_MANY_INDIVIDUALS = enum.auto()
    TOO_FREQUENT = enum.auto()
    STEP_TOO_LONG = enum.auto()
    STEP_TOO_SHORT = enum.auto()
    INVALID_MUTANT = enum.auto()
    INVALID_VARIABLE = enum.auto()
    TRIGGER_LOOP = enum.auto()
    ENDLESS = enum.auto()
    NOT_JUDGED = enum.auto()


# The compiled code returns after about this many nanoseconds, for Ctrl-C and progress bars.
STRETCH = 3e7
