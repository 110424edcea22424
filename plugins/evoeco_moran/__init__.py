"""Lotka-Volterra competition and its Moran limit (Constable & McKane 2017)."""

from evoeco_moran.networks import moran, slvc, weak_slvc

__all__ = ["moran", "slvc", "weak_slvc"]
