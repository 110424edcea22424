"""How the files in this folder were made, with the release that wrote format 1.

Each checkpoint has beside it the run so far, as that release saved it.
"""

from pathlib import Path

import evoeco as ee
from builders.saved import paused_runs, rivals

HERE = Path(__file__).parent

if __name__ == "__main__":
    for name, (network, start, options) in paused_runs().items():
        simulation = ee.Simulation(network, start, seed=3, **options)
        simulation.run(5).save(HERE / f"{name}_run.nc")
        simulation.save(HERE / f"{name}.nc")
    options = {"until": 2, "replicates": 3, "seed": 1, "times": [0, 1], "method": "sde"}
    ee.ensemble(rivals(), [5, 5], **options).save(HERE / "diffusion.nc")
