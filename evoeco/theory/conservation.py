"""Sums of counts that no reaction changes."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from evoeco.checks import Floats
from evoeco.model.tabulation.terms import (
    Births,
    Deaths,
    GroupDeaths,
    Jump,
    PairDeaths,
    Replacements,
    Term,
)
from evoeco.theory import _rates as rates


def directions(terms: Sequence[Term], width: int) -> tuple[Floats, Floats]:
    """Return orthonormal bases, as columns, of the ways the counts can move and of the rest."""
    gram, single = np.zeros((width, width)), np.zeros(width, dtype=bool)
    for term in terms:
        match term:
            case Births():
                single |= rates.births(term, np.ones(width)) > 0
            case Deaths():
                single |= term.rates > 0
            case PairDeaths():
                single |= term.matrix.any(axis=1)
            case GroupDeaths():
                single |= term.weights.any(axis=0)
            case Replacements():
                gram += np.eye(width) - 1 / width
            case Jump():
                change = change_of(term, width)
                gram += np.outer(change, change) / (change @ change or 1)
    if single.all():
        return np.eye(width), np.zeros((width, 0))
    values, vectors = linalg.eigh(gram + np.diag(single))
    moving = values > 1e-12 * values.max()
    return (np.eye(width) if moving.all() else vectors[:, moving]), vectors[:, ~moving]


def change_of(term: Jump, width: int) -> Floats:
    """Return what one firing adds to each count."""
    change = np.zeros(width)
    for slot, step in term.change:
        change[slot] = step
    return change
