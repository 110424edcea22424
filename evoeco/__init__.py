"""Stochastic eco-evolutionary dynamics: write the model once, then ask it anything."""

import importlib
from typing import TYPE_CHECKING

from evoeco.model.competition import Competition
from evoeco.model.expressions import Expression, count, exp, log, maximum, minimum, where
from evoeco.model.games import Game, HeritableGame, MatrixGame, TableGame
from evoeco.model.interventions import AddCounts, Bottleneck, SetCounts
from evoeco.model.mutation import InfiniteAlleles, MatrixMutation, Mutation, UniformMutation
from evoeco.model.network import Network
from evoeco.model.reactions import Channel, Reaction
from evoeco.model.replacement import Replacement
from evoeco.model.stopping import (
    Condition,
    Events,
    Extinction,
    Fixation,
    Loss,
    Mutations,
    Size,
    Time,
)
from evoeco.model.types import Type
from evoeco.model.vital import Birth, Death
from evoeco.results.ensemble import Ensemble
from evoeco.results.estimate import Estimate
from evoeco.results.individuals import Individual, Individuals
from evoeco.results.trajectory import Trajectory
from evoeco.simulation.ensembles import ensemble
from evoeco.simulation.errors import SimulationError
from evoeco.simulation.single import simulate
from evoeco.simulation.snapshot import Snapshot
from evoeco.simulation.stepping import Simulation
from evoeco.version import __version__

if TYPE_CHECKING:
    from evoeco import plot, plugins, theory
    from evoeco.formats.payoff_tables import read_game
    from evoeco.formats.sbml import read_sbml, write_sbml
    from evoeco.plugins import Plugin, Scenario
    from evoeco.results import lineage
    from evoeco.results.loading import load
    from evoeco.simulation.sweeps import SweepError, sweep

# These need scipy, matplotlib, networkx or xarray, or are seldom used, so they load on first use.
_LAZY_MODULES = {
    "lineage": "evoeco.results.lineage",
    "plot": "evoeco.plot",
    "plugins": "evoeco.plugins",
    "theory": "evoeco.theory",
}
_LAZY_NAMES = {
    "Plugin": "evoeco.plugins",
    "Scenario": "evoeco.plugins",
    "SweepError": "evoeco.simulation.sweeps",
    "load": "evoeco.results.loading",
    "read_game": "evoeco.formats.payoff_tables",
    "read_sbml": "evoeco.formats.sbml",
    "sweep": "evoeco.simulation.sweeps",
    "write_sbml": "evoeco.formats.sbml",
}

__all__ = [
    "AddCounts", "Birth", "Bottleneck", "Channel", "Competition", "Condition", "Death",
    "Ensemble", "Estimate", "Events", "Expression", "Extinction", "Fixation", "Game",
    "HeritableGame", "Individual", "Individuals", "InfiniteAlleles", "Loss", "MatrixGame",
    "MatrixMutation", "Mutation", "Mutations", "Network", "Plugin", "Reaction", "Replacement",
    "Scenario", "SetCounts", "Simulation", "SimulationError", "Size", "Snapshot", "SweepError",
    "TableGame", "Time", "Trajectory", "Type", "UniformMutation", "__version__", "count",
    "ensemble", "exp", "lineage", "load", "log", "maximum", "minimum", "plot", "plugins",
    "read_game", "read_sbml", "simulate", "sweep", "theory", "where", "write_sbml",
]  # fmt: skip

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _LAZY_MODULES:
            return importlib.import_module(_LAZY_MODULES[name])
        if name in _LAZY_NAMES:
            return getattr(importlib.import_module(_LAZY_NAMES[name]), name)
        raise AttributeError(f"module 'evoeco' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
