"""All loops, built with the flags that setup.py gives for "portable"."""

include "shared.pxi"
include "random_blocks.pxi"
include "speculation.pxi"
include "single.pxi"
include "general.pxi"
include "lanes.pxi"
