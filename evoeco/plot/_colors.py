"""Traits of types, as colours and as positions."""

import numbers
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.patches import Patch

from evoeco import checks
from evoeco.checks import Floats
from evoeco.plot._style import GREY, LITERAL, PALETTE, Entry
from evoeco.storage.json_codec import fields_of

Trait = str | Callable[[Any], Any]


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
        values = [getattr(node.get("type"), trait, node.get(trait)) for node in nodes]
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


def colors_of(ax: Axes, trait: Values) -> tuple[Floats, list[Entry]]:
    """Return each node's colour, and the legend of categories. Numbers get a colour bar."""
    amounts = trait.numbers()
    if amounts is None:
        return _categories([None if value is None else str(value) for value in trait.values])
    known = np.isfinite(amounts)
    colors = to_rgba_array(GREY).repeat(len(amounts), axis=0)
    if known.any():
        scale = ScalarMappable(Normalize(amounts[known].min(), amounts[known].max()), "viridis")
        # The bar comes first, because it widens a range that is a single value.
        ax.figure.colorbar(scale, ax=ax, aspect=30, pad=0.02).set_label(trait.name, **LITERAL)
        colors[known] = scale.to_rgba(amounts[known])
    return colors, [] if known.all() else [(Patch(color=GREY), f"no {trait.name}")]


def _categories(names: list[str | None]) -> tuple[Floats, list[Entry]]:
    tally = Counter(name for name in names if name is not None)
    common = dict(tally.most_common(len(PALETTE)))
    colors: dict[str | None, str] = dict(
        zip((name for name in tally if name in common), PALETTE, strict=False)
    )
    entries: list[Entry] = [(Patch(color=color), str(name)) for name, color in colors.items()]
    if sum(common.values()) < len(names):
        entries.append((Patch(color=GREY), "other"))
    return to_rgba_array([colors.get(name, GREY) for name in names]), entries
