# This module has only C functions; see _pool.pxd.
