"""The lanes, built with the flags that setup.py gives for "avx512"."""

include "shared.pxi"
include "lanes.pxi"
