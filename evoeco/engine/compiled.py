"""From a network to its flat tables, once."""

import weakref

import attrs

from evoeco.engine._tables import Tables
from evoeco.model.network import Network, community_of
from evoeco.model.tabulation.loop_choice import FEW_TYPES, Loop, plan
from evoeco.model.tabulation.tabulated import Community


@attrs.frozen
class Compiled:
    """A network's tables, which its runs share, and whether it can use vector lanes."""

    tables: Tables
    lanes: bool


_CACHE: weakref.WeakKeyDictionary[Community, Compiled] = weakref.WeakKeyDictionary()
_ROOMY: weakref.WeakKeyDictionary[Community, Community] = weakref.WeakKeyDictionary()


def compiled(network: Network) -> Compiled:
    """Return the tables of a network in which no new types are born."""
    community = community_of(network)
    if community not in _CACHE:
        chosen = plan(community.terms, len(network.types))
        tables = Tables(community, network.interventions, chosen.loop)
        _CACHE[community] = Compiled(tables, chosen.lanes)
    return _CACHE[community]


def evolving_community(network: Network) -> Community:
    """Return a run's own copy of a network's community, with room for the first mutants."""
    community = community_of(network)
    if community not in _ROOMY:
        roomy = community.copy()
        roomy.widen(max(len(network.types), FEW_TYPES))
        _ROOMY[community] = roomy
    return _ROOMY[community].copy()


def evolving_tables(network: Network, community: Community) -> Tables:
    """Return tables for one run's own community, in a loop that can take in new types."""
    pairwise = plan(community.terms, len(community.roster.slots)).loop is Loop.PAIRWISE
    return Tables(community, network.interventions, Loop.PAIRWISE if pairwise else Loop.GENERAL)
