"""The lanes, built with the flags that setup.py gives for "avx512"."""

include "shared.pxi"
include "wide.pxi"
include "rich_list.pxi"
include "lanes.pxi"
