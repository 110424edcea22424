"""Spreading replicates over threads and executors."""
