"""From a network to its flat tables, once."""

import weakref

import attrs

from evoeco.engine._tables import Tables
from evoeco.model.network import Network, tabulated_of
from evoeco.model.tabulation.loop_choice import FEW_TYPES, Loop, plan
from evoeco.model.tabulation.tabulated import Tabulated


@attrs.frozen
class Compiled:
    """A network's tables, which its runs share, and whether it can use vector lanes."""

    tables: Tables
    lanes: bool


_CACHE: weakref.WeakKeyDictionary[Tabulated, Compiled] = weakref.WeakKeyDictionary()
_ROOMY: weakref.WeakKeyDictionary[Tabulated, Tabulated] = weakref.WeakKeyDictionary()


def compiled(network: Network) -> Compiled:
    """Return the tables of a network in which no new types are born."""
    tabulated = tabulated_of(network)
    if tabulated not in _CACHE:
        chosen = plan(tabulated.terms, len(network.types))
        tables = Tables(tabulated, network.interventions, chosen.loop)
        _CACHE[tabulated] = Compiled(tables, chosen.lanes)
    return _CACHE[tabulated]


def evolving_copy(network: Network) -> Tabulated:
    """Return a run's own copy of a network's terms, with room for the first mutants."""
    tabulated = tabulated_of(network)
    if tabulated not in _ROOMY:
        roomy = tabulated.copy()
        roomy.widen(max(len(network.types), FEW_TYPES))
        _ROOMY[tabulated] = roomy
    return _ROOMY[tabulated].copy()


def evolving_tables(network: Network, tabulated: Tabulated) -> Tables:
    """Return tables for one run's own terms, in a loop that can take in new types."""
    pairwise = plan(tabulated.terms, len(tabulated.roster.slots)).loop is Loop.PAIRWISE
    return Tables(tabulated, network.interventions, Loop.PAIRWISE if pairwise else Loop.GENERAL)
