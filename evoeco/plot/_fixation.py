"""The probability of fixation against the start."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from evoeco import checks
from evoeco.engine.streams import resolve_seed
from evoeco.model.network import Network, Start, start_counts
from evoeco.model.stopping import Fixation, Until
from evoeco.model.types import TypeLike, position
from evoeco.plot import _style, figures
from evoeco.plot._colors import Colors, Paint
from evoeco.plot._header import Header
from evoeco.plot._style import GREY
from evoeco.simulation.api import ensemble


def fixation(
    network: Network,
    type_: TypeLike,
    starts: Iterable[Start],
    *,
    until: Until | None = None,
    replicates: int | None = 10_000,
    seed: int | None = None,
    exact: bool = True,
    label: str | None = None,
    colors: Colors = None,
    legend: bool = True,
    note: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Simulate and solve a type's probability of fixation, and plot both against the start.

    The horizontal axis is the type's initial frequency, or the initial size of the population if
    all starts have the same frequency. Error bars are 95% intervals. Each call on the same axes
    takes the next colour.

    Args:
        network: The model.
        type_: The type that is to be the only one left.
        starts: The initial counts, one mapping or sequence for each point.
        until: When to stop; by default `ee.Fixation()`. The note counts the runs that a limit
            left unresolved.
        replicates: The number of runs from each start; None for the exact curve alone.
        seed: Start k is simulated with the seed `seed + k`.
        exact: Whether to solve the master equation. Turn it off for a model that is too large.
        label: What to call this network in the legend, to tell it from others.
        colors: A list, whose first colour that is not yet on the axes is taken; or a mapping from
            the `label`, or else the type, to a colour.
        legend: Whether to draw the legend.
        note: Whether to say above the axes how many runs were unresolved.
        ax: Where to draw; by default in a new figure.
    """
    from evoeco import theory

    checks.instance(network, Network, "network")
    column = position(type_, {name: at for at, name in enumerate(network.names)})
    name = network.names[column]
    if hasattr(starts, "items"):
        raise TypeError(f"starts must be a list of starts, got the single start {starts!r}")
    states = np.array([start_counts(network, one) for one in checks.listed(starts, "starts")])
    if not states.size or not states.any(axis=1).all():
        raise ValueError("starts must hold at least one start, and each at least one individual")
    if not checks.flag(exact, "exact") and replicates is None:
        raise ValueError("exact=False and replicates=None leave nothing to draw; change one")
    if replicates is not None:
        replicates = checks.whole(replicates, "replicates", least=1)
    prefix = "" if label is None else f"{checks.text(label, 'label')}, "
    paint, header = Paint.of(colors), Header(legend, note)
    given = paint.pick({label or name: None})[label or name] if paint.named else None
    first_seed = resolve_seed(seed)
    stop = Fixation() if until is None else until
    sizes = states.sum(axis=1)
    shares = states[:, column] / sizes
    by_size = np.ptp(shares) == 0 and np.ptp(sizes) > 0
    x = sizes if by_size else shares
    order = np.argsort(x, kind="stable")

    solved, estimates = [], []
    if exact:
        # The largest start comes first, so that its states are likely to hold all the others.
        solution = theory.exact(network, states[sizes.argmax()], until=stop)
        solved = [solution.starting_from(one).fixation_probability(name).value for one in states]
    if replicates is not None:
        for k, state in enumerate(states):
            runs = ensemble(network, state, until=stop, replicates=replicates, seed=first_seed + k)
            estimates.append(runs.fixation_probability(name))

    ax = _style.axes(ax)
    earlier, turns = {to_rgba(line.get_color()) for line in ax.lines}, paint.cycle(1)
    fresh = next((one for one in turns if to_rgba(one) not in earlier), turns[0])
    color = fresh if given is None else given
    entries = []
    if solved:
        ax.plot(x[order], np.array(solved)[order], color=color, marker="_" if len(x) == 1 else "")
        entries.append(_style.key(f"{prefix}exact", color=color))
    if estimates:
        figures.estimates(ax, x, estimates, color=color, mfc="white")
        dot = {"color": color, "marker": "o", "ms": _style.marker_size(4), "mfc": "white", "ls": ""}
        entries.append(_style.key(f"{prefix}{replicates:,} runs each", **dot))
    neutral: dict[str, Any] = {"color": GREY, "linestyle": ":", "zorder": 1}
    ax.plot(x[order], shares[order], **neutral)
    entries.append(_style.key("neutral", **neutral))
    across = "initial size of the population" if by_size else f"initial frequency of {name}"
    _style.label(ax, across, f"fixation probability of {name}")
    cut = sum(one.unresolved for one in estimates)
    header.draw(ax, entries, f"{prefix}{cut:,} unresolved in all" if cut else "")
    return ax
