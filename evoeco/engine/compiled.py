"""From a network to its flat tables, once. What runs a network asks here, and not the model."""

import functools
import weakref

from evoeco.engine._tables import Tables
from evoeco.engine.run._driver import Limits
from evoeco.model.network import Network, tabulated_of
from evoeco.model.stopping import Stop
from evoeco.model.tabulation.loop_choice import FEW_TYPES, Loop, plan
from evoeco.model.tabulation.tabulated import Tabulated


class Compiled:
    """A network as the engine holds it.

    Attributes:
        tabulated: Its terms, which must not be changed.
        evolves: Whether new types can be born, so that each run needs tables of its own.
        lanes: Whether its ensembles can use vector lanes.
    """

    def __init__(self, network: Network) -> None:
        self.tabulated, self._interventions = tabulated_of(network), network.interventions
        self.names, self.evolves = network.names, bool(self.tabulated.mutations)
        self._plan = plan(self.tabulated.terms, len(self.names))
        self.lanes = self._plan.lanes

    @functools.cached_property
    def tables(self) -> Tables:
        """The tables of the network's own types, which all runs without new types share."""
        return Tables(self.tabulated, self._interventions, self._plan.loop)

    def limits(self, stop: Stop, max_size: int) -> Limits:
        """Return a stop that names only the network's own types, as compiled code reads it."""
        return Limits(stop, self.names, list(map(self.names.index, stop.losses)), max_size)

    def own_terms(self) -> Tabulated:
        """Return a run's own copy of the terms, with room for the first mutants."""
        return self.tabulated.copy(FEW_TYPES)

    def own_tables(self, terms: Tabulated) -> Tables:
        """Return tables for one run's own terms, in a loop that can take in new types."""
        pairwise = plan(terms.terms, terms.slots.width).loop is Loop.PAIRWISE
        return Tables(terms, self._interventions, Loop.PAIRWISE if pairwise else Loop.GENERAL)


_CACHE: dict[int, Compiled] = {}


def compiled(network: Network) -> Compiled:
    """Return a network's compiled form, which is kept for as long as the network is."""
    if id(network) not in _CACHE:
        _CACHE[id(network)] = Compiled(network)
        weakref.finalize(network, _CACHE.pop, id(network), None)
    return _CACHE[id(network)]
