"""Compare the ODE of each SBML file in a folder with libRoadRunner's (extra `verify`).

    python tests/verification/sbml_odes.py FOLDER

A file passes if each amount stays within 1e-4 of its largest value, or is refused with a reason.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import roadrunner

import evoeco as ee

TOLERANCE = 1e-4


def their_amounts(path, names, times):
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-10, 1e-16
    runner.integrator.maximum_num_steps = 10**6
    return np.asarray(runner.simulate(times=times.tolist(), selections=list(names)))


def judge(path, until):
    """Return "pass", "refused", "skipped" or "FAIL", and the evidence."""
    try:
        with warnings.catch_warnings(action="ignore", category=ee.ModelWarning):
            network, initial = ee.read_sbml(path)
    except ValueError as error:
        return "refused", str(error).removeprefix(f"{path}: ")
    # Off round times, where the two may sample on either side of an event.
    times = np.append(0, np.linspace(0.0513, 0.9997, 20) * until)
    try:
        theirs = their_amounts(path, network.names, times)
    except RuntimeError as error:
        return "skipped", f"libRoadRunner fails: {error}"
    sizes = abs(theirs).max(axis=0) + 1e-6 * abs(theirs).max() + 1e-300
    if not (theirs > -TOLERANCE * sizes).all():
        return "skipped", "the file's amounts turn negative or undefined"
    try:
        ours = ee.theory.ode(network, initial, until=until, times=times).counts
    except (ArithmeticError, RuntimeError, ValueError) as error:
        return "FAIL", str(error)
    gap = (abs(ours - theirs) / sizes)[1:].max()
    return "pass" if gap < TOLERANCE else "FAIL", f"differs by {gap:.1e}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds files that end in .xml")
    parser.add_argument("--until", type=float, default=10, help="by default 10")
    options = parser.parse_args()
    paths = sorted(options.folder.glob("*.xml"))
    if not paths:
        parser.error(f"{options.folder} has no file that ends in .xml")
    verdicts = []
    for path in paths:
        verdict, evidence = judge(path, options.until)
        verdicts.append(verdict)
        print(f"{path.name}  {verdict:7}  {evidence}", flush=True)
    print(", ".join(f"{verdicts.count(one)} {one}" for one in sorted(set(verdicts))))
    return int("FAIL" in verdicts)


if __name__ == "__main__":
    sys.exit(main())
