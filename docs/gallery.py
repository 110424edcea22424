"""Redraw the pictures of the gallery, as small PNG files in images/.

    python docs/gallery.py [NAME ...]

A name is that of a picture, such as `lineage` or `pairwise.figure_2a`, or of a plugin, such as
`pairwise`. Without names, everything is drawn, which takes about a quarter of an hour.
"""

import argparse
import io
import runpy
import time
from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import evoeco as ee

DOCS = Path(__file__).parent
PAPERS = ("pairwise", "mutants", "moran", "dilemmas")
DPI, OWN_DPI = 90, 160
MAX_WIDTH = 1000  # pixels
COLORS = 256
# These figures are noisy at their defaults, which must take under a minute.
REPLICATES = {
    "moran.figure_4": 1000,
    "mutants.figure_4b": 10_000,
    "mutants.figure_5": 40,
    "mutants.figure_6": 150,
    "mutants.figure_10": 150,
    "mutants.figure_12": 60_000,
}


def muller() -> Figure:
    run = runpy.run_path(str(DOCS / "examples" / "branching.py"))["simulate"]()
    picture = Figure(figsize=(9, 3.9), layout="constrained")
    tree, bands = picture.subplots(1, 2)
    ee.plot.lineage(ee.lineage.prune_to_size(run, 10), limit=30, ax=tree)
    ee.plot.muller(run, frequencies=True, limit=25, ax=bands)
    return picture


def traits() -> Figure:
    run = runpy.run_path(str(DOCS / "examples" / "branching.py"))["simulate"]()
    picture = Figure(figsize=(9, 3.6), layout="constrained")
    density, tree = picture.subplots(1, 2, gridspec_kw={"wspace": 0.08})
    ee.plot.traits(run, "beak", ax=density)
    common = ee.lineage.prune_to_size(run, 250)
    ee.plot.lineage(ee.lineage.phylogeny(common, dead=True), color_by="beak", labels=[], ax=tree)
    return picture


def example(name: str) -> Callable[[], Figure]:
    return lambda: runpy.run_path(str(DOCS / "examples" / f"{name}.py"))["figure"]()


OWN = {"lineage": example("branching"), "muller": muller, "traits": traits}
OWN |= {name: example(name) for name in ("red_queen", "plasmid", "ages")}


def pictures() -> dict[str, Callable[..., Figure]]:
    """Return the function that draws each picture, by name."""
    plugins = ee.plugins.available()
    return OWN | {
        f"{paper}.{figure.__name__}": figure
        for paper in PAPERS
        for figure in plugins[paper].figures
    }


def save_small(figure: Figure, path: Path) -> None:
    """Save with a palette, which takes far fewer bytes than full colour."""
    full = io.BytesIO()
    dpi = OWN_DPI if path.stem in OWN else min(DPI, MAX_WIDTH / figure.get_figwidth())
    figure.savefig(full, format="png", dpi=dpi)
    image = Image.open(full).convert("RGB")
    image.quantize(COLORS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        path, optimize=True
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Redraw the pictures of the gallery.")
    parser.add_argument("names", nargs="*", metavar="NAME", help="a picture or a plugin")
    parser.add_argument("--folder", type=Path, default=DOCS / "images", help="where to write")
    arguments = parser.parse_args()
    known = pictures()
    chosen = []
    for wanted in arguments.names or known:
        matches = [name for name in known if wanted in (name, name.partition(".")[0])]
        if not matches:
            parser.error(f"unknown picture {wanted!r}; choose from {', '.join(known)}")
        chosen += matches

    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name in chosen:
        path = arguments.folder / f"{name}.png"
        start = time.process_time()
        options = {"replicates": REPLICATES[name]} if name in REPLICATES else {}
        save_small(known[name](**options), path)
        seconds, kilobytes = time.process_time() - start, path.stat().st_size / 1000
        print(f"{name:22} {seconds:6.1f} s of CPU {kilobytes:5.0f} kB", flush=True)


if __name__ == "__main__":
    main()
