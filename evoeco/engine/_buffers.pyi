# This module has only C functions; see _buffers.pxd.
