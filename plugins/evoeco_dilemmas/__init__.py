"""Social dilemmas with d players in a population of changing size (Czuppon & Gokhale 2018)."""

from evoeco_dilemmas.games import (
    LinearPublicGoods,
    Snowdrift,
    SynergyPublicGoods,
    ThreePlayerBenchmark,
    ThresholdPublicGoods,
    ThresholdSnowdrift,
)

__all__ = [
    "LinearPublicGoods",
    "Snowdrift",
    "SynergyPublicGoods",
    "ThreePlayerBenchmark",
    "ThresholdPublicGoods",
    "ThresholdSnowdrift",
]
