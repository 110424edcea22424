"""Flat tables, random streams and the compiled event loops."""

import importlib.util
from pathlib import Path

if importlib.util.find_spec("evoeco.engine.run._run") is None:
    raise ImportError(
        f"evoeco was imported from {Path(__file__).parents[2]}, where its compiled loops are not "
        "built. Run `pip install -e .` there to build them in place; or, if you have installed "
        "evoeco with `pip install .`, start Python from another folder."
    )
