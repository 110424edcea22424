"""The commands and their options."""

import argparse
import re
from collections.abc import Callable
from typing import Any, NoReturn

from evoeco.cli import catalogue, commands, values
from evoeco.simulation.methods import METHODS
from evoeco.version import __version__

_EXAMPLES = """examples:
  evoeco list
  evoeco list PLUGIN.MODEL
  evoeco run PLUGIN.MODEL --set scale=500 --until 100 --plot run.png
  evoeco run PLUGIN.MODEL --start X=5 --until fixation --replicates 1e5 --csv runs.csv
  evoeco run script.py:model --set 'game=PLUGIN.GAME(niche=0.5)'
  evoeco run payoffs.csv --set birth=0.6 --set death=0.1 --until 100
  evoeco figure PLUGIN.FIGURE --out figure.pdf
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if re.match(r"unrecognized arguments: [^-\s]\S*=", message):
            message += "; each NAME=VALUE needs its own --set or --start"
        raise ValueError(f"{message}; see `{self.prog} --help`")


def _reading(kind: type, least: int | None = None) -> Callable[[str], Any]:
    def read(text: str) -> Any:
        try:
            value = values.read(text, kind, "the value")
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        if least is not None and value < least:
            raise argparse.ArgumentTypeError(f"the value must be {least} or more, got {text}")
        return value

    return read


def make_parser() -> argparse.ArgumentParser:
    """Return the parser. The `command` of its result is a function of that result."""
    parser = _Parser(
        prog="evoeco",
        description="Stochastic eco-evolutionary dynamics: run your own models or a plugin's.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"evoeco {__version__}")
    choices = parser.add_subparsers(title="commands", required=True)
    for name, purpose, command, add_options in (
        ("list", "show the models and figures, or one's parameters", catalogue.show, _list),
        ("run", "simulate a model, once or many times", commands.run, _run),
        ("figure", "draw one of a plugin's figures", commands.figure, _figure),
    ):
        one = choices.add_parser(
            name, help=purpose, description=f"{purpose.capitalize()}.", allow_abbrev=False
        )
        add_options(one)
        one.add_argument("--traceback", action="store_true", help="show where an error arose")
        one.set_defaults(command=command)
    return parser


def _list(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="a plugin, or one of its items")


def _settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set", action="append", default=[], dest="settings", metavar="NAME=VALUE",
        help="set a parameter; repeat for more. `evoeco list NAME` shows them",
    )  # fmt: skip


def _run(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", metavar="MODEL",
        help="a name from `evoeco list`, script.py:function for a function of your own, or a text "
        "file with a payoff matrix. `evoeco list MODEL` shows the parameters",
    )  # fmt: skip
    _settings(parser)
    add = parser.add_argument_group("start and stop (by default the model's own)").add_argument
    add(
        "--start", action="append", default=[], metavar="TYPE=COUNT",
        help="change one type's count, repeated for more; or all counts in order, as in 10,90",
    )  # fmt: skip
    add(
        "--until", "--stop", action="append", default=[], metavar="STOP",
        help="a time, fixation, extinction, loss, loss=TYPE, size=N, events=N or mutations=N; "
        "repeat to stop at the first of several",
    )  # fmt: skip

    add = parser.add_argument_group("simulation").add_argument
    add("--replicates", type=_reading(int, 1), metavar="N", help="run an ensemble of N runs")
    add("--seed", type=_reading(int, 0), metavar="N", help="by default drawn, and printed")
    add("--workers", type=_reading(int, 1), metavar="N", help="threads; by default all cores")
    add("--method", choices=list(METHODS), default="exact", help="by default exact")
    add("--step", type=_reading(float), metavar="DT", help="the time step of the method sde")
    add(
        "--times", metavar="TIMES",
        help="when to sample: 0,10,50 or START:STOP:STEP, or events (a single run only)",
    )  # fmt: skip
    add("--max-size", type=_reading(int, 1), metavar="N", help="the size that is an error")
    add("--no-progress", action="store_true", help="show no progress bar on a terminal")

    add = parser.add_argument_group("output").add_argument
    add("--csv", metavar="FILE", help="the counts as a table; - for standard output")
    add("--netcdf", metavar="FILE", help="the whole result, for evoeco.load or xarray")
    add("--plot", metavar="FILE", help="a picture of the result: .png, .pdf, .svg, ...")
    add("--lineage", metavar="FILE", help="the mutants' tree: a picture, .nwk or .graphml")
    add("--muller", metavar="FILE", help="a Muller plot of the mutants")


def _figure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="a figure from `evoeco list`")
    parser.add_argument("--out", required=True, metavar="FILE", help=".png, .pdf, .svg, ...")
    parser.add_argument("--replicates", metavar="N", help="the number of runs to simulate")
    parser.add_argument("--seed", metavar="N", help="by default the figure's own")
    _settings(parser)
