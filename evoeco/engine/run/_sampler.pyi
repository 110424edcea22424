# This module has only C functions; see _sampler.pxd.
