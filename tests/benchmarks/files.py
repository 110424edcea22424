"""What ten times the rows of a payoff file, or the events of an SBML file, cost to read."""

import contextlib
import re
import tempfile
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
from timing import costs

import evoeco as ee


def square(cells, begin, between, end):
    """Return a game with about so many payoffs."""
    rows = np.random.default_rng(1).random((round(cells**0.5),) * 2).tolist()
    return begin + end.join(between.join(map(str, row)) for row in rows)


TABLES = {
    "payoffs in CSV": lambda n: square(n, "", ",", "\n"),
    "payoffs with spaces and decimal commas": lambda n: square(n, "", " ", "\n").replace(".", ","),
    "payoffs in LaTeX": lambda n: square(n, "", " & ", " \\\\\n"),
    "payoffs in Python": lambda n: square(n, "[[", ", ", "],\n[") + "]]",
    "rows of details above a game": lambda n: (
        "".join(f"detail {k},{k}\n\n" for k in range(n)) + ",A,B\nA,1,2\nB,3,4"
    ),
    "rows of a table that is refused": lambda n: "".join(f"row {k},{k},1\n" for k in range(n)),
    "rows and columns of a refused table": lambda n: "1," * n + "\n" + "1,2\n" * n,
}


def events(path, number, every):
    schedule = [ee.AddCounts({"X": 1}, at=k + 1, every=every) for k in range(number)]
    ee.write_sbml(ee.Network(["X"], [ee.Death(1)], interventions=schedule), [5], path)
    # Without priorities, the reader must make sure that no two fall together.
    text = re.sub("<priority>.*?</priority>", "", path.read_text(), flags=re.DOTALL)
    path.write_text(text.replace('TriggerTime="false"', 'TriggerTime="true"'))


def compare(name, read, small, large):
    def reading(path, times):
        def work(_):
            for _ in range(times):
                with (
                    contextlib.suppress(ValueError)
                    if "refused" in name
                    else contextlib.nullcontext()
                ):
                    read(path)
            return times

        return work

    seconds = costs({"small": reading(small, 10), "large": reading(large, 1)}, rounds=5)
    peaks = []
    for path in small, large:
        tracemalloc.start()
        reading(path, 1)(None)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    print(
        f"ten times the {name}: {seconds['large'] / seconds['small']:.1f} times the time "
        f"({seconds['large']:.2f} s), {peaks[1] / peaks[0]:.1f} times the memory (target: 12)"
    )


def main():
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        small, large = Path(folder, "small"), Path(folder, "large")
        for name, make in TABLES.items():
            small.write_text(make(2_500)), large.write_text(make(25_000))
            compare(name, ee.read_game, small, large)
        for name, every in ("SBML events", None), ("periodic SBML events", 10_000):
            events(small, 150, every), events(large, 1_500, every)
            compare(name, ee.read_sbml, small, large)


if __name__ == "__main__":
    main()
