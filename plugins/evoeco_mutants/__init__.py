"""Mutant interactors: Park, Pichugin, Huang & Traulsen (2019), Phys. Rev. E 99, 022305."""

import evoeco as ee
from evoeco_mutants.model import ExponentialPayoffs, mutant_interactors

plugin = ee.Plugin("mutants", games=[ExponentialPayoffs])

__all__ = ["ExponentialPayoffs", "mutant_interactors", "plugin"]
