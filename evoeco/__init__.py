"""Stochastic eco-evolutionary dynamics: write the model once, then ask it anything."""

import importlib
from typing import TYPE_CHECKING

from evoeco import engine  # noqa: F401  (it says so if the loops are not built)
from evoeco.version import __version__

if TYPE_CHECKING:
    from evoeco import checks, plot, plugins, theory
    from evoeco.formats.payoffs import read_game
    from evoeco.formats.sbml import read_sbml, write_sbml
    from evoeco.model.algebra.quantities import mean, payoff, richness, time, total, variance
    from evoeco.model.birth_death import Birth, Death
    from evoeco.model.competition import Competition
    from evoeco.model.encounters.encounter import Encounter
    from evoeco.model.encounters.outcomes import changed, child
    from evoeco.model.expressions import (
        Expression,
        Variable,
        cos,
        count,
        exp,
        log,
        maximum,
        minimum,
        sin,
        sqrt,
        where,
    )
    from evoeco.model.games import Game, HeritableGame, MatrixGame, TableGame
    from evoeco.model.interventions import AddCounts, Bottleneck, SetCounts, SetVariables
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
    from evoeco.model.user_code.marking import formula
    from evoeco.plugins import Plugin, Scenario
    from evoeco.results import lineage
    from evoeco.results.ensemble import Ensemble
    from evoeco.results.estimate import Estimate
    from evoeco.results.individuals import Individual, Individuals
    from evoeco.results.loading import load
    from evoeco.results.trajectory import Trajectory
    from evoeco.simulation.api import ensemble, simulate
    from evoeco.simulation.errors import SimulationError
    from evoeco.simulation.snapshot import Snapshot
    from evoeco.simulation.stepping import Simulation
    from evoeco.simulation.sweeps import SweepError, sweep
    from evoeco.warning import ModelWarning

# Each part loads on first use, since many need scipy, matplotlib, networkx or xarray.
_MODULES = {
    "checks": "checks",
    "lineage": "results.lineage",
    "plot": "plot",
    "plugins": "plugins",
    "theory": "theory",
}
_NAMES = {
    "formats.payoffs": "read_game",
    "formats.sbml": "read_sbml write_sbml",
    "model.competition": "Competition",
    "model.algebra.quantities": "mean payoff richness time total variance",
    "model.encounters.encounter": "Encounter",
    "model.encounters.outcomes": "changed child",
    "model.expressions": "Expression Variable cos count exp log maximum minimum sin sqrt where",
    "model.user_code.marking": "formula",
    "model.games": "Game HeritableGame MatrixGame TableGame",
    "model.interventions": "AddCounts Bottleneck SetCounts SetVariables",
    "model.mutation": "InfiniteAlleles MatrixMutation Mutation UniformMutation",
    "model.network": "Network",
    "model.reactions": "Channel Reaction",
    "model.replacement": "Replacement",
    "model.stopping": "Condition Events Extinction Fixation Loss Mutations Size Time",
    "model.types": "Type",
    "model.birth_death": "Birth Death",
    "plugins": "Plugin Scenario",
    "results.ensemble": "Ensemble",
    "results.estimate": "Estimate",
    "results.individuals": "Individual Individuals",
    "results.loading": "load",
    "results.trajectory": "Trajectory",
    "simulation.errors": "SimulationError",
    "simulation.api": "ensemble simulate",
    "simulation.snapshot": "Snapshot",
    "simulation.stepping": "Simulation",
    "simulation.sweeps": "SweepError sweep",
    "warning": "ModelWarning",
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names.split()}

__all__ = [
    "AddCounts", "Birth", "Bottleneck", "Channel", "Competition", "Condition", "Death", "Encounter",
    "Ensemble", "Estimate", "Events", "Expression", "Extinction", "Fixation", "Game",
    "HeritableGame", "Individual", "Individuals", "InfiniteAlleles", "Loss", "MatrixGame",
    "MatrixMutation", "ModelWarning", "Mutation", "Mutations", "Network", "Plugin", "Reaction",
    "Replacement", "Scenario", "SetCounts", "SetVariables", "Simulation", "SimulationError", "Size",
    "Snapshot", "SweepError", "TableGame", "Time", "Trajectory", "Type", "UniformMutation",
    "Variable", "__version__", "changed", "checks", "child", "cos", "count", "ensemble", "exp",
    "formula", "lineage", "load", "log", "maximum", "mean", "minimum", "payoff", "plot", "plugins",
    "read_game", "read_sbml", "richness", "simulate", "sin", "sqrt", "sweep", "theory", "time",
    "total", "variance", "where", "write_sbml",
]  # fmt: skip

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            value = importlib.import_module(f"evoeco.{_MODULES[name]}")
        elif name in _HOMES:
            value = getattr(importlib.import_module(f"evoeco.{_HOMES[name]}"), name)
        else:
            raise AttributeError(f"module 'evoeco' has no attribute {name!r}")
        globals()[name] = value
        return value


def __dir__() -> list[str]:
    return __all__
