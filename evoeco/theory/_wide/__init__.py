"""Rates and their slopes, in arithmetic that neither overflows nor loses a rare type."""
