"""The forms of rate that a network is made of.

Arrays run over slots. Without new types, slot i is `network.types[i]`. Below, n are the counts
and (m)_k is the falling factorial m (m - 1) ... (m - k + 1). `source` is the position in
`network.reactions` of the reaction that a term comes from.
"""

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco.checks import Floats
from evoeco.model.mutation import Mutation
from evoeco.model.reactions import Channel
from evoeco.model.replacement import Replacement

Groups = NDArray[np.uint8]


@attrs.frozen(eq=False)
class Mutants:
    """How newborns differ from a parent in slot i, which they do with `chances[i]`.

    Such a newborn is of type j with probability `targets[i, j]`, or, if there are no targets,
    of a new type that `mutation` makes.
    """

    chances: Floats
    targets: Floats | None
    mutation: Mutation | None


@attrs.frozen(eq=False)
class Births:
    """Type i has a newborn at rate `rates[i] n_i`."""

    source: int
    rates: Floats
    mutants: Mutants | None


@attrs.frozen(eq=False)
class Deaths:
    """Type i loses one at rate `rates[i] n_i`."""

    source: int
    rates: Floats


@attrs.frozen(eq=False)
class PairDeaths:
    """Type i loses one at rate `n_i sum_j matrix[i, j] (n_j - [i = j])`.

    With `self_interaction` there is no `[i = j]`. Where the entries come from many channels,
    `sources` holds the source of each.
    """

    source: int
    matrix: Floats
    self_interaction: bool
    sources: NDArray[np.int32] | None = None


@attrs.frozen(eq=False)
class GroupDeaths:
    """Type i loses one at rate `n_i sum_g weights[g, i] prod_j (n_j - [i = j])_k / scale^k`.

    Here k is `groups[g, j]`, and the weights include the multinomial coefficients. With
    `self_interaction` the factor is `(n_j / scale)^k`.
    """

    source: int
    groups: Groups
    weights: Floats
    scale: float
    self_interaction: bool


@attrs.frozen(eq=False)
class Replacements:
    """The rates of `reaction`, for the mean payoffs pi below. N is the sum of the counts.

    Two players (no `groups`): `pi_i = sum_j weights[i, j] (n_j - [i = j]) / (N - 1)`.
    More: `pi_i = sum_g weights[g, i] prod_j (n_j - [i = j])_k / (N - 1)_(d - 1)`, with
    k = `groups[g, j]`. With `self_interaction` powers of n_j / N take the factorials' place.
    Nobody is replaced while N is below `least_size`. A parent may replace one of its own type
    (under the Fermi rule at rate `n (n - 1) / (2 N (N - 1))`), which matters with `mutants`.
    """

    source: int
    reaction: Replacement
    groups: Groups | None
    weights: Floats
    self_interaction: bool
    least_size: int
    mutants: Mutants | None


@attrs.frozen(eq=False)
class Jump:
    """The counts step by `change`, in pairs of slot and step, at `factor` times a base rate.

    The base rate is `channel.propensity` if there is one, or else the product of (n_slot)_k over
    the pairs in `reactants`. A channel that mutates has one Jump for each number and kind of
    `mutants`. If they are of new types, made by `mutation` from the type in slot `parent`,
    `change` leaves them out.
    """

    source: int
    channel: Channel
    reactants: tuple[tuple[int, int], ...]
    change: tuple[tuple[int, int], ...]
    factor: float
    mutants: int = 0
    parent: int = -1
    mutation: Mutation | None = None


Term = Births | Deaths | PairDeaths | GroupDeaths | Replacements | Jump


def mutation_of(term: Term) -> Mutation | None:
    """Return what makes the term's new types, if it makes any."""
    if isinstance(term, (Births, Replacements)):
        return term.mutants.mutation if term.mutants else None
    return term.mutation if isinstance(term, Jump) else None


def mutates(term: Term) -> bool:
    """Say whether the term has mutants of any kind."""
    return isinstance(term, Births | Replacements | Jump) and bool(term.mutants)


def can_mutate(term: Term) -> bool:
    """Say whether the term's mutants have a chance above zero."""
    if isinstance(term, Births | Replacements) and term.mutants:
        return bool(term.mutants.chances.any())
    return isinstance(term, Jump) and term.mutants > 0 and term.factor > 0
