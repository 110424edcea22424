"""What the plugins offer: finding an item by its name, and `evoeco list`."""

import argparse
import functools
import inspect
from collections.abc import Callable
from typing import Any

import evoeco as ee
from evoeco import checks
from evoeco.cli import parameters, scripts, values
from evoeco.cli.summary import aligned, complain
from evoeco.plugins import Plugin, Scenario, discover

_KINDS = ("models", "figures", "games", "reactions", "mutations")
_COMMANDS = {"models": "run", "figures": "figure"}


def _payoff_file(
    game: ee.MatrixGame,
    *,
    birth: float = 0.6,
    death: float = 0.1,
    scale: float = 1000,
    selection: float | None = None,
    self_interaction: bool = False,
) -> Scenario:
    """Birth, death and competition, with one type for each strategy of the file's game.

    It runs from 100 of each type to time 100. The last three parameters are those of
    `ee.Competition`.
    """
    competition = ee.Competition(
        game, scale, selection=selection, self_interaction=self_interaction
    )
    network = ee.Network(game.strategies, [ee.Birth(birth), ee.Death(death), competition])
    return Scenario(network, dict.fromkeys(game.strategies, 100), ee.Time(100))


def find(name: str, kind: str | None = None) -> tuple[str, Callable[..., Any]]:
    """Return an item with its full name. `kind` is "models" or "figures", or None for any.

    The plugin's name may be left out where only one has such an item. A payoff file is a model,
    and `script.py:name` is whatever the file calls so.
    """
    if (file := scripts.file_in(name)) is not None:
        return name, scripts.item(name, file)
    plugins, errors = discover()
    offered = {
        f"{plugin.name}.{item.__name__}": (one, item)
        for plugin in plugins.values()
        for one in _KINDS
        for item in getattr(plugin, one)
    }
    fitting = {full: item for full, (one, item) in offered.items() if kind in (None, one)}
    matches = [full for full in fitting if name in (full, full.partition(".")[2])]
    if len(matches) == 1:
        return matches[0], fitting[matches[0]]
    if matches:
        raise ValueError(f"{name!r} could be {' or '.join(matches)}; give the full name")
    if name in offered:
        actual = offered[name][0]
        command = _COMMANDS.get(actual, "list")
        raise ValueError(f"{name} is a {actual[:-1]}; use `evoeco {command} {name}`")
    if kind != "figures" and values.is_file(name):
        return name, functools.partial(_payoff_file, ee.read_game(values.path_of(name)))
    if (prefix := name.partition(".")[0]) in errors:
        raise ValueError(_failure(prefix, errors[prefix])) from errors[prefix]
    if kind != "figures" and name.lower().endswith((".csv", ".tsv", ".txt", ".md", ".tex")):
        raise ValueError(f"there is no payoff file {name!r}")
    if not fitting:
        raise ValueError(f"unknown name {name!r}; no plugin offers {kind or 'anything'}")
    if kind is None:
        raise ValueError(checks.unknown("name", name, [*plugins, *fitting]))
    raise ValueError(checks.unknown(kind[:-1], name, fitting))


def _failure(name: str, error: BaseException) -> str:
    return f"the plugin {name!r} failed to load: {type(error).__name__}: {error}"


def show(options: argparse.Namespace) -> None:
    """Print every plugin's items, one plugin's, or one item's description and parameters."""
    plugins, errors = discover()
    if options.name in plugins:
        print(_overview(plugins[options.name]))
    elif options.name is not None:
        print(_details(*find(options.name)))
    else:
        print(*map(_overview, plugins.values()), sep="\n\n")
        print("\n`evoeco list NAME` shows the parameters of any of these.")
        for name, error in errors.items():
            complain(f"warning: {_failure(name, error)}")


def _docstring(item: Any) -> str:
    # Not inspect.getdoc, which would give a class without a docstring that of its base.
    return inspect.cleandoc(getattr(item, "func", item).__doc__ or "")


def _overview(plugin: Plugin) -> str:
    lines = [plugin.name]
    for kind in _KINDS:
        rows = [
            (f"    {plugin.name}.{item.__name__}", _docstring(item).partition("\n")[0])
            for item in getattr(plugin, kind)
        ]
        if rows:
            lines += [f"  {kind}", aligned(rows)]
    return "\n".join(lines)


def _details(name: str, item: Callable[..., Any]) -> str:
    parts = [name, _docstring(item)]
    if isinstance(item, type):
        call = parameters.as_call(name.rpartition(":")[2], item)
        parts.append(f"As a value for --set, with its parameters and their defaults:\n  {call}")
    elif rows := parameters.described(item):
        table = aligned([(f"  {setting}", wanted) for setting, wanted in rows])
        parts.append(f"Parameters for --set, with their defaults:\n{table}")
    return "\n\n".join(filter(None, parts))
