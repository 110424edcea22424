"""Why a run stops."""

# The loops return positions in this tuple (see _state.pxd), and saved files hold them.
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
)
