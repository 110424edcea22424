# This module has only C functions; see _rates.pxd.
