# This module has only C functions; see _watch.pxd.
