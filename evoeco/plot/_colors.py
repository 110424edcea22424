"""Traits of types, and the colours that types and traits get."""

import functools
import numbers
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import matplotlib
import numpy as np
from matplotlib import collections
from matplotlib.axes import Axes
from matplotlib.colors import (
    Colormap,
    ListedColormap,
    Normalize,
    is_color_like,
    to_rgba_array,
)
from matplotlib.patches import Patch

from evoeco import checks
from evoeco.checks import Floats
from evoeco.model.types import Type
from evoeco.plot import _style
from evoeco.plot._style import GREY, LITERAL, Entry
from evoeco.storage.json_codec import fields_of

Trait = str | Callable[[Any], Any]
Colors: TypeAlias = Mapping[Any, Any] | Sequence[Any] | None
ColorMap: TypeAlias = str | Colormap | None
Norm: TypeAlias = Normalize | tuple[float, float] | None

# Viridis without its palest yellow, in which a thin line vanishes on white paper.
VIRIDIS = ListedColormap(matplotlib.colormaps["viridis"](np.linspace(0, 0.9, 256)), "viridis_90")


@attrs.frozen
class Values:
    """One trait of several nodes.

    Attributes:
        name: What to call the trait in a figure.
        values: Each node's value, or None where its type lacks the trait.
    """

    name: str
    values: list[Any]

    @classmethod
    def of(cls, trait: Trait, nodes: Sequence[Mapping[str, Any]], what: str) -> "Values":
        """Read a trait from the attributes of a graph's nodes."""
        if callable(trait):
            name = getattr(trait, "__name__", "<")
            return cls("trait" if name[0] == "<" else name, [trait(one["type"]) for one in nodes])
        if not isinstance(trait, str):
            raise TypeError(f"{what} must be a trait's name or a function of a type, got {trait!r}")
        values = [_read(node, trait) for node in nodes]
        if nodes and all(value is None for value in values):
            known = {name: 0 for node in nodes for name in (*fields_of(node.get("type")), *node)}
            known.pop("type", None)
            raise ValueError(checks.unknown("trait", trait, known, what))
        return cls(trait, values)

    def numbers(self) -> Floats | None:
        """Return the values as numbers, with NaN for missing ones; None if they are no numbers."""
        for kind in set(map(type, self.values)) - {type(None)}:
            if kind is bool or not issubclass(kind, numbers.Real):
                return None
        return np.array(self.values, dtype=np.float64)


def _read(node: Mapping[str, Any], trait: str) -> Any:
    type_ = node.get("type")
    if isinstance(type_, Type):
        return getattr(type_, trait, node.get(trait))
    # In a flattened tree, the type is a name and its traits are the node's.
    return type_ if trait == "name" else node.get(trait)


@attrs.frozen(eq=False)
class Shades:
    """The colours of some nodes: either fixed ones, or numbers on a scale.

    Attributes:
        values: A colour or a number for each node.
        entries: What the legend must say of them.
        scale: For numbers, their name, colour map and norm.
    """

    values: Floats
    entries: list[Entry]
    scale: tuple[str, Colormap, Normalize] | None = None

    def apply(
        self, ax: Axes, parts: Sequence[tuple[collections.Collection, Any]], *, bar: bool
    ) -> None:
        """Colour each artist by the nodes that its index picks, and add a colour bar."""
        if self.scale is None:
            for artist, nodes in parts:
                if isinstance(artist, collections.LineCollection):
                    artist.set_edgecolor(self.values[nodes])
                else:
                    artist.set_facecolor(self.values[nodes])
            return
        name, cmap, norm = self.scale
        artists = [artist for artist, _ in parts]
        for artist, nodes in parts:
            artist.set(array=np.ma.masked_invalid(self.values[nodes]), cmap=cmap, norm=norm)
            artist.callbacks.connect("changed", functools.partial(_follow, artists))
        add_scale(ax, artists[0], name, bar=bar)
        for artist in artists:
            artist.update_scalarmappable()


def _follow(artists: list[collections.Collection], leader: collections.Collection) -> None:
    """Let a later `set_cmap` or `set_norm` on one part of a plot reach the others."""
    cmap, norm = leader.get_cmap(), leader.norm
    for artist in artists:
        if artist.get_cmap() is not cmap:
            artist.set_cmap(cmap)
        if artist.norm is not norm:
            artist.set_norm(norm)


def add_scale(ax: Axes, artist: collections.Collection, name: str, *, bar: bool) -> None:
    """Give an artist a colour bar, and make it the one that `pyplot.set_cmap` changes."""
    if ax.figure.canvas.manager is not None:
        from matplotlib import pyplot

        if pyplot.get_fignums() and pyplot.gcf() is ax.figure and pyplot.gca() is ax:
            pyplot.sci(artist)
    if bar:
        ax.figure.colorbar(artist, ax=ax, aspect=30, pad=0.03).set_label(name, **LITERAL)


@attrs.frozen(eq=False)
class Paint:
    """What `colors=`, `cmap=` and `norm=` ask for.

    Attributes:
        named: The colours that were given by name.
        listed: Those that were given as a list.
        cmap: The colour map, if one was given.
        norm: The norm, if one was given.
    """

    named: dict[str, Any]
    listed: list[Any]
    cmap: Colormap | None
    norm: Normalize | None

    @classmethod
    def of(cls, colors: Colors, cmap: ColorMap = None, norm: Norm = None) -> "Paint":
        """Check the three arguments."""
        if colors is not None and (cmap is not None or norm is not None):
            raise ValueError("colors= leaves nothing for cmap= or norm= to do; give one of them")
        named, listed = {}, []
        if colors is not None and hasattr(colors, "items"):
            named = {str(getattr(key, "name", key)): one for key, one in colors.items()}
        elif colors is not None:
            listed = [colors] if is_color_like(colors) else list(checks.listed(colors, "colors"))
        if colors is not None and not (named or listed):
            raise ValueError("colors is empty; give at least one colour, or leave it out")
        for color in *named.values(), *listed:
            if not is_color_like(color):
                raise ValueError(f"{color!r} in colors is no colour that matplotlib knows")
        if isinstance(cmap, str):
            cmap = matplotlib.colormaps[checks.choice(cmap, list(matplotlib.colormaps), "cmap")]
        elif cmap is not None and not isinstance(cmap, Colormap):
            raise TypeError(f"cmap must be a colour map or its name, got {cmap!r}")
        if norm is not None and not isinstance(norm, Normalize):
            ends = checks.reals(norm, "norm, unless it is a Normalize,", dimensions=[1])
            if len(ends) != 2 or ends[0] >= ends[1]:
                raise ValueError(f"norm must be a lower and a higher value, got {norm!r}")
            norm = Normalize(*ends)
        return cls(named, listed, cmap, norm)

    @property
    def in_turn(self) -> bool:
        """Whether the user gave colours for whatever is drawn, to be taken in turn."""
        return bool(self.listed) or self.cmap is not None

    def cycle(self, size: int) -> list[Any]:
        """Return the colours that so many things take in turn. There may be fewer or more."""
        if self.norm is not None:
            raise ValueError("norm= needs numbers to colour; name a numeric trait with color_by=")
        if self.cmap is None:
            return self.listed or _style.cycle()
        qualitative = self.cmap.N <= 20
        spots = np.arange(self.cmap.N) if qualitative else (np.arange(size) + 0.5) / max(size, 1)
        return list(map(tuple, self.cmap(spots)))

    def pick(self, defaults: Mapping[str, Any], known: Collection[str] = ()) -> dict[str, Any]:
        """Return the colour of each name: the user's if there is one, and else its default."""
        turns = self.cycle(len(defaults))
        if self.in_turn:
            return {name: turns[at % len(turns)] for at, name in enumerate(defaults)}
        self._refuse_slips(defaults, known)
        return {name: self.named.get(name, color) for name, color in defaults.items()}

    def shades(self, trait: Values) -> Shades:
        """Colour nodes by a trait: numbers on a scale, and other values as categories."""
        amounts = None if self.named or self.listed else trait.numbers()
        if amounts is None:
            return self._categories([None if one is None else str(one) for one in trait.values])
        known = np.isfinite(amounts)
        entries: list[Entry] = [] if known.all() else [(Patch(color=GREY), f"no {trait.name}")]
        if not known.any():
            return Shades(to_rgba_array(GREY).repeat(len(amounts), axis=0), entries)
        norm = self.norm or Normalize()
        norm.autoscale_None(amounts[known])
        return Shades(amounts, entries, (trait.name, self.color_map(VIRIDIS, GREY), norm))

    def color_map(self, ours: Colormap, missing: Any) -> Colormap:
        """Return the user's colour map, or else ours, with a colour for missing values."""
        cmap = self.cmap or matplotlib.colormaps.get_cmap(_style.setting("image.cmap", ours))
        return cmap.with_extremes(bad=missing)

    def _refuse_slips(self, drawn: Collection[str], known: Collection[str] = ()) -> None:
        # One mapping may serve several plots, so a spare name is a slip only if another lacks one.
        lacking = [name for name in drawn if name not in self.named]
        for name in self.named if lacking else ():
            if name not in drawn and name not in known:
                raise ValueError(checks.unknown("name", name, lacking, "colors"))

    def _categories(self, names: list[str | None]) -> Shades:
        tally = Counter(name for name in names if name is not None)
        turns = self.cycle(min(len(tally), 12))
        if self.named:
            self._refuse_slips(tally)
            colors: dict[Any, Any] = {one: self.named[one] for one in tally if one in self.named}
        else:
            common = dict(tally.most_common(len(turns)))
            colors = dict(zip((name for name in tally if name in common), turns, strict=False))
        entries: list[Entry] = [(Patch(color=color), name) for name, color in colors.items()]
        if sum(tally[name] for name in colors) < len(names):
            entries.append((Patch(color=GREY), "other"))
        return Shades(to_rgba_array([colors.get(name, GREY) for name in names]), entries)
