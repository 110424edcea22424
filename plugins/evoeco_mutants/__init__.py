"""Mutant interactors: Park, Pichugin, Huang & Traulsen (2019), Phys. Rev. E 99, 022305.

Equation numbers are the paper's. Where a function takes `**model`, these are arguments of
`mutant_interactors`, with the same defaults.
"""

import evoeco as ee
from evoeco_mutants import figures
from evoeco_mutants.formulas.fixation import (
    capacity_change,
    coordination_fixation_probability,
    coordination_jump_density,
    dominance_fixation_probability,
    jump_density,
    mutations_per_fixation,
)
from evoeco_mutants.formulas.game_classes import (
    class_probabilities,
    dilemma_probability,
    establishment_probability,
    game_class,
    new_capacity,
)
from evoeco_mutants.formulas.growth import dilution_size, fixations_to_dilution, size_bound
from evoeco_mutants.formulas.payoff_walk import (
    ThetaThresholds,
    extinction_probability,
    extinction_rate,
    fixations_to_extinction,
    log_payoff_density,
    mean_capacity,
    mutations_to_extinction,
    payoff_diffusion,
    payoff_drift,
    survival_probability,
    theta_thresholds,
)
from evoeco_mutants.formulas.single_type import (
    carrying_capacity,
    single_type_extinction_time,
    size_at_next_mutation,
    threshold_payoff,
)
from evoeco_mutants.games import ExponentialPayoffs
from evoeco_mutants.models import interactors, mutant_interactors
from evoeco_mutants.recording import fast_record, record
from evoeco_mutants.recording.records import Entry, Record

plugin = ee.Plugin(
    "mutants",
    games=[ExponentialPayoffs],
    models=[interactors],
    figures=[getattr(figures, name) for name in figures.__all__],
)

__all__ = [
    "Entry", "ExponentialPayoffs", "Record", "ThetaThresholds", "capacity_change",
    "carrying_capacity", "class_probabilities", "coordination_fixation_probability",
    "coordination_jump_density", "dilemma_probability", "dilution_size",
    "dominance_fixation_probability", "establishment_probability", "extinction_probability",
    "extinction_rate", "fast_record", "figures", "fixations_to_dilution", "fixations_to_extinction",
    "game_class", "interactors", "jump_density", "log_payoff_density", "mean_capacity",
    "mutant_interactors", "mutations_per_fixation", "mutations_to_extinction", "new_capacity",
    "payoff_diffusion", "payoff_drift", "plugin", "record", "single_type_extinction_time",
    "size_at_next_mutation", "size_bound", "survival_probability", "theta_thresholds",
    "threshold_payoff",
]  # fmt: skip
