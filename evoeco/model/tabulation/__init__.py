"""Reactions become terms: arrays of rates that the simulator and the theory both read."""
