"""Adaptive dynamics: which rare mutants spread, and where a trait therefore goes."""
