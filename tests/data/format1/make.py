"""How the files in this folder were made: `PYTHONPATH=tests python tests/data/format1/make.py`.

Every later version must open them, so they are never made again after a release. A new format gets
a new folder. expected.json holds values from the objects in memory, not from the files.
"""

import json
import shutil
from pathlib import Path

import evoeco as ee
from builders.saved import census, every_kind, finches, rivals
from evoeco.storage.fingerprint import fingerprint

HERE = Path(__file__).parent


def main():
    options = {"seed": 2**70, "times": [0, 2, 4], "individuals": True, "observer": census}
    simulation = ee.Simulation(finches(), [20], **options)
    run = simulation.run(4)
    run.save(HERE / "trajectory.nc")
    simulation.save(HERE / "checkpoint.nc")

    until = ee.Fixation() | 6
    runs = ee.ensemble(rivals(), [2, 3], until=until, replicates=6, seed=4, times=[0, 5])
    runs.save(HERE / "ensemble.nc")

    shutil.rmtree(HERE / "store", ignore_errors=True)
    options = {"initial": [3, 3], "until": 2, "replicates": 3, "seed": 1}
    data = ee.sweep(rivals, {"scale": [10, 20.5]}, store=HERE / "store", **options)

    expected = {
        "names": run.names,
        "counts": run.counts.tolist(),
        "events": run.events,
        "beaks": [one.beak for one in run.types],
        "lineage": list(run.lineage.edges),
        "individuals": [[one.type.name, one.parent, one.born] for one in run.individuals],
        "observed_times": [one["time"] for one in run.observations],
        "ensemble_counts": runs.counts.tolist(),
        "ensemble_times": runs.final_times.tolist(),
        "ensemble_reasons": runs.reasons.tolist(),
        "sweep_counts": data.final_counts.values.tolist(),
        "sweep_seeds": data.point_seed.values.tolist(),
        **{f"network {name}": fingerprint(network) for name, network in every_kind().items()},
    }
    lines = (f" {json.dumps(name)}: {json.dumps(value)}" for name, value in expected.items())
    (HERE / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
