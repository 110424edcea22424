"""Plugins: named collections of games, reactions, mutations, models and figures.

A package offers one through the entry-point group "evoeco.plugins"; a script or a notebook
calls `register`. Its items are named `plugin.item`, after their class or function.
"""

import inspect
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from importlib import metadata
from typing import TYPE_CHECKING, Any

import attrs

from evoeco import checks
from evoeco.model.games import Game
from evoeco.model.mutation import Mutation
from evoeco.model.network import Network, Start, start_counts
from evoeco.model.reactions import Reaction
from evoeco.model.stopping import Stop, Until
from evoeco.model.types import TypeLike, name_of, position

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Plugin", "Scenario", "available", "failures", "register", "unregister"]

_GROUP = "evoeco.plugins"


def _parents(mutants: Iterable[TypeLike]) -> tuple[str, ...]:
    return tuple(map(name_of, checks.listed(mutants, "mutants")))


@attrs.frozen
class Scenario:
    """A network with a start and a stop: what a plugin's model returns.

    Attributes:
        network: The model.
        initial: The start, or a function that draws it, as for `simulate`.
        until: A time or stop conditions.
        mutants: Each run starts with one new mutant of each of these types.
    """

    network: Network
    # Any stands for the function, so that typed code can still hand a start to the theory.
    initial: Start | Any
    until: Until
    mutants: tuple[str, ...] = attrs.field(default=(), kw_only=True, converter=_parents)

    def __attrs_post_init__(self) -> None:
        checks.instance(self.network, Network, "network")
        if not callable(self.initial):
            start_counts(self.network, self.initial)
        positions = {name: index for index, name in enumerate(self.network.names)}
        Stop.of(self.until, positions)
        for parent in self.mutants:
            position(parent, positions, "mutants")


@attrs.frozen(init=False, repr=False)
class Plugin:
    """What a package adds to evoeco.

    Attributes:
        name: Letters, digits, "_" and "-". It prefixes the names of the items.
        games: Subclasses of `Game`.
        reactions: Subclasses of `Reaction`.
        mutations: Subclasses of `Mutation`.
        models: Functions of keyword arguments that return a `Scenario`. Their annotations tell
            `evoeco run` how to read `--set NAME=VALUE`.
        figures: Functions of keyword arguments that return a matplotlib Figure. Those that
            simulate take `replicates` and `seed`.
    """

    name: str
    games: tuple[type[Game], ...]
    reactions: tuple[type[Reaction], ...]
    mutations: tuple[type[Mutation], ...]
    models: tuple[Callable[..., Scenario], ...]
    figures: tuple[Callable[..., "Figure"], ...]

    def __init__(
        self,
        name: str,
        *,
        games: Iterable[type[Game]] = (),
        reactions: Iterable[type[Reaction]] = (),
        mutations: Iterable[type[Mutation]] = (),
        models: Iterable[Callable[..., Scenario]] = (),
        figures: Iterable[Callable[..., "Figure"]] = (),
    ) -> None:
        if not re.fullmatch(r"\w[\w-]*", checks.text(name, "a plugin's name")):
            raise ValueError(f"a plugin's name may hold letters, digits, _ and -, got {name!r}")
        kinds = (
            _subclasses(games, Game, "games"),
            _subclasses(reactions, Reaction, "reactions"),
            _subclasses(mutations, Mutation, "mutations"),
            _functions(models, "models"),
            _functions(figures, "figures"),
        )
        names = (f"{name}.{item.__name__}" for kind in kinds for item in kind)
        checks.distinct(names, f"the plugin {name!r}")
        self.__attrs_init__(name, *kinds)

    @property
    def items(self) -> Mapping[str, Any]:
        """Everything that the plugin offers, by its full name `plugin.item`."""
        kinds: list[Any] = [self.games, self.reactions, self.mutations, self.models, self.figures]
        return {f"{self.name}.{item.__name__}": item for kind in kinds for item in kind}

    def __repr__(self) -> str:
        names = ", ".join(item.__name__ for item in self.items.values())
        return f"<Plugin {self.name!r}: {names or 'empty'}>"


def _subclasses(items: Iterable[Any], base: type, what: str) -> tuple[Any, ...]:
    classes = checks.listed(items, what)
    for item in classes:
        if not (isinstance(item, type) and issubclass(item, base)):
            hint = "; pass its class" if isinstance(item, base) else ""
            raise TypeError(f"{what} takes subclasses of ee.{base.__name__}, got {item!r}{hint}")
    return classes


def _functions(items: Iterable[Any], what: str) -> tuple[Any, ...]:
    functions = checks.listed(items, what)
    for item in functions:
        if not callable(item) or not getattr(item, "__name__", "").isidentifier():
            raise TypeError(f"{what} takes named functions, got {item!r}; define it with def")
        for parameter in inspect.signature(item).parameters.values():
            if parameter.kind is parameter.POSITIONAL_ONLY:
                raise TypeError(
                    f"{parameter.name!r} of {item.__name__} is positional-only, but {what} are "
                    "called with keywords; put a * before the parameters"
                )
    return functions


_registered: dict[str, Plugin] = {}


def register(plugin: Plugin, *, replace: bool = False) -> None:
    """Make a plugin available in this process.

    Args:
        plugin: The plugin. Its name must be new, unless `replace` is given.
        replace: Take the place of a plugin registered under that name before, as when a
            notebook's cell is run again. An installed plugin is never replaced.
    """
    checks.instance(plugin, Plugin, "plugin")
    if plugin.name in _registered and not checks.flag(replace, "replace"):
        raise ValueError(
            f"duplicate plugin {plugin.name!r}: one of that name is registered already; "
            "rename it, or pass replace=True"
        )
    if discover()[0].get(plugin.name, plugin) is not plugin and plugin.name not in _registered:
        raise ValueError(
            f"duplicate plugin {plugin.name!r}: one of that name is installed; rename yours"
        )
    _registered[plugin.name] = plugin


def unregister(name: str) -> None:
    """Forget the plugin that `register` was given under this name."""
    if name not in _registered:
        raise ValueError(f"no plugin {name!r} was registered; there are {sorted(_registered)}")
    del _registered[name]


def available() -> dict[str, Plugin]:
    """Return the installed and the registered plugins by name.

    One that fails to load is left out, with a warning that names it.
    """
    plugins, errors = discover()
    for name, error in errors.items():
        warnings.warn(
            f"the plugin {name!r} failed to load: {type(error).__name__}: {error}", stacklevel=2
        )
    return plugins


def failures() -> dict[str, BaseException]:
    """Return the error, with its traceback, of each installed plugin that fails to load."""
    return discover()[1]


def discover() -> tuple[dict[str, Plugin], dict[str, BaseException]]:
    """Return what `available` and `failures` do, without a warning."""
    # Nothing is cached, so a package that is installed while a notebook runs is found.
    plugins = dict(_registered)
    errors: dict[str, BaseException] = {}
    for entry in sorted(metadata.entry_points(group=_GROUP), key=lambda e: (e.name, e.value)):
        try:
            plugin = entry.load()
            checks.instance(plugin, Plugin, f"the entry point {entry.value}")
            if plugins.setdefault(plugin.name, plugin) is not plugin:
                raise ValueError(
                    f"duplicate plugin {plugin.name!r} in {entry.value}; rename or uninstall one"
                )
        except (Exception, SystemExit) as error:
            errors[entry.name] = error
    return dict(sorted(plugins.items())), errors
