"""Fixation and extinction of neutral types, and of two groups under weak selection."""
