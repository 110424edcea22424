"""The growth of a rare mutant among residents."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.sparse import csgraph

from evoeco import checks, warning
from evoeco.checks import Floats
from evoeco.model.network import Network, positions_of
from evoeco.model.types import Type, TypeLike, founder_of, name_of, position
from evoeco.model.user_code.values import is_equal, state_of
from evoeco.theory._adaptive.community import Variant, community
from evoeco.theory._adaptive.residence import Residence, generation
from evoeco.theory._equilibria.roots import Present
from evoeco.theory._field import Field


def invasion_fitness(
    network: Network,
    residents: TypeLike | Iterable[TypeLike] | Mapping[Any, float],
    mutant: TypeLike,
) -> float:
    """Return a rare mutant's growth rate per individual at the residents' stable equilibrium.

    This is the s of Geritz et al. 1998: the mutant can spread if it is above zero. Under
    `Replacement` it is per generation of N attempts. Mutation to new types is switched off.

    Each type is one of the network's, or a variant such as `attrs.evolve(finch, beak=0.3)`, which
    is treated as a mutant of it. Types that are not listed are absent, unless they flow in or the
    residents make them.

    Args:
        network: The model, without interventions.
        residents: One type or several. A mapping from them to counts also says where the ODE
            starts, which fixes conserved sums and chooses among several stable equilibria.
        mutant: The rare type.

    Raises:
        ValueError: If the residents have no stable equilibrium in which all of them are present.
    """
    known, counts = positions_of(network), None
    if hasattr(residents, "items"):
        pairs = list(residents.items())
        counts = [checks.positive(count, "each count in residents") for _, count in pairs]
        residents = [one for one, _ in pairs]
    listed = [residents] if isinstance(residents, str | Type) else residents
    types = [
        one if isinstance(one, Type) else network.types[position(one, known)]
        for one in (*checks.listed(listed, "residents"), mutant)
    ]
    strangers = [one for one in types if founder_of(one) not in known]
    with warning.once():
        first, *others = (
            _fitness(network, types, counts, founder) for founder in _founders(network, strangers)
        )
    if not all(math.isclose(first, one, rel_tol=1e-6, abs_tol=1e-12) for one in others):
        raise ValueError(
            f"the fitness depends on which of the network's types {strangers[0].name!r} descends "
            "from; make it with attrs.evolve from that type, and keep the name"
        )
    return first


def _founders(network: Network, strangers: list[Type]) -> list[str]:
    """Return the types from which those with unknown names may descend."""
    if not strangers:
        return [""]
    alike = [one for one in network.types if type(one) is type(strangers[-1])] or network.types
    same = [one for one in alike if one.strategy == strangers[-1].strategy]
    return [one.name for one in same or alike]


def _fitness(network: Network, types: list[Type], counts: list[float] | None, guess: str) -> float:
    field, places = _placed(network, types, guess)
    *settled, rare = places
    if len(set(settled)) < len(settled):
        raise ValueError(f"residents has a type twice: {types[:-1]}")
    present, start = np.zeros(field.width, dtype=bool), np.zeros(field.width)
    present[settled], start[settled] = True, counts or 0
    present = _with_the_fed(field, present)
    if present[rare] and rare not in settled:
        raise ValueError(
            f"{name_of(types[-1])!r} is no rare mutant, since it flows in or arises from the "
            "residents all the time; leave out its inflow, or the mutation among fixed types"
        )
    how = "give residents as a mapping from types to the counts that the ODE starts from"
    state = start
    if present.any():
        rest = Residence(field, present, present, start if counts else None, how).counts()
        if rest is None:
            raise ValueError(
                f"the residents {types[:-1]!r:.200} have no stable equilibrium in which all are "
                "present, so no invasion fitness is defined among them"
            )
        state = rest
    if present[rare]:
        return 0.0
    return _growth(field, state, rare) * float(generation(field, state, rare))


def _placed(network: Network, types: list[Type], guess: str) -> tuple[Field, list[int]]:
    """Return the field that holds some types, and their positions in it."""
    known = positions_of(network)
    variants: list[Variant] = []
    keys: list[str | int] = []
    for one in types:
        founder = founder_of(one) if founder_of(one) in known else guess
        is_bare = type(one) is Type and one.strategy == one.name
        if one.name == founder and (is_bare or _is_same(one, network.types[known[founder]])):
            keys.append(founder)
            continue
        keys.append(next((k for k, x in enumerate(variants) if _is_same(one, x[0])), len(variants)))
        variants += [(one, founder)] * (keys[-1] == len(variants))
    kept = [key for key in keys if isinstance(key, str)]
    field, places = community(network, variants, "invasion_fitness", kept=kept, check=True)
    return field, [known[key] if isinstance(key, str) else places[key] for key in keys]


def _is_same(one: Type, other: Type) -> bool:
    return is_equal(state_of(one), state_of(other))


def _with_the_fed(field: Field, present: Present) -> Present:
    """Add the types that cannot stay absent beside some others."""
    sizes = np.exp(np.linspace(-20, 20, 9))[:, None]
    while (fed := (field.drift(sizes * present) > 0).any(axis=0) & ~present).any():
        present = present | fed
    return present


def _growth(field: Field, counts: Floats, rare: int) -> float:
    """Return the rate at which a type grows, with any absent stages of its life cycle."""
    absent = np.flatnonzero(counts == 0)
    slopes = field.jacobian(counts)[np.ix_(absent, absent)]
    cycles = csgraph.connected_components(slopes != 0, connection="strong")[1]
    own = cycles == cycles[absent == rare]
    block = slopes[np.ix_(own, own)]
    return float(block.item() if block.size == 1 else np.linalg.eigvals(block).real.max())
