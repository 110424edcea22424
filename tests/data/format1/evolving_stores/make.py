"""How evoeco 1.0 made these stores, under Python 3.11. They are never made again."""

import functools
from pathlib import Path

import evoeco as ee
from builders.saved import finches

HERE = Path(__file__).parent

exec((HERE / "summary.txt").read_text(), scope := {})
summaries = {"whole": None, "summarised": functools.partial(scope["summary"], power=2)}
for name, summary in summaries.items():
    options = {"initial": [20], "until": 2, "replicates": 3, "seed": 1, "summary": summary}
    ee.sweep(finches, {"spread": [0.1, 0.2]}, store=HERE / name, **options)
