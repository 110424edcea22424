"""Comparisons within four standard errors."""

import numpy as np


def assert_estimates(estimate, expected):
    assert 0 < estimate.stderr < 0.05 * abs(expected)
    assert abs(estimate.value - expected) < 4 * estimate.stderr, (estimate, expected)


def assert_mean(samples, expected):
    samples = np.asarray(samples, dtype=float)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    assert (abs(samples.mean(axis=0) - expected) <= 4 * error).all(), (samples.mean(0), expected)


def assert_same_means(one, other):
    one, other = np.asarray(one, dtype=float), np.asarray(other, dtype=float)
    # Under the hypothesis both have the same variance, which the pooled sample knows best.
    error = np.concatenate([one, other]).std(axis=0) * np.sqrt(1 / len(one) + 1 / len(other))
    assert (abs(one.mean(axis=0) - other.mean(axis=0)) <= 4 * error).all(), (
        one.mean(0),
        other.mean(0),
    )
