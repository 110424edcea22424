"""Run the benchmarks: `python tests/benchmarks [PART ...]`, with the `bench` extra installed."""

import argparse
import importlib
import os

PARTS = [
    "speed",
    "evolution",
    "scaling",
    "master_equation",
    "theory",
    "diffusion",
    "sweeps",
    "files",
    "trees",
    "pauses",
    "refusals",
]

if __name__ == "__main__":
    # Peers and BLAS must keep to one core. This has to be set before they load.
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of {PARTS}; all by default")
    parser.add_argument("--plot", metavar="FILE", help="draw the cost against the number of types")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}; choose from {PARTS}")
    for part in options.parts or PARTS:
        print(f"# {part}", flush=True)
        arguments = [options.plot] if part == "scaling" else []
        importlib.import_module(part).main(*arguments)
