"""Interleaved timing."""

import statistics
import time

ROUNDS = 3


def costs(contenders, clock=time.process_time, rounds=ROUNDS):
    """Return each contender's median seconds per unit of work. A contender returns its units."""
    samples = {name: [] for name in contenders}
    for seed in range(1, rounds + 1):
        for name, contender in contenders.items():
            start = clock()
            units = contender(seed)
            samples[name].append((clock() - start) / units)
    return {name: statistics.median(values) for name, values in samples.items()}
