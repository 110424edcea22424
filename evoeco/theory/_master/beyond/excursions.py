"""Bounds on what runs do after they leave the box, however long they go on.

Outside a core, some weighted sum of the counts falls on average at a known speed. A run is then
back in the core, or has stopped, within a known mean time (Foster 1953). The chain holds the core,
and so says how often runs leave again.
"""

import contextlib
import math

import attrs
import numpy as np
from scipy import optimize

from evoeco.checks import Floats
from evoeco.theory._master.beyond.surroundings import Sample, Surroundings
from evoeco.theory._master.chain import Chain
from evoeco.theory._master.linear.arithmetic import exp
from evoeco.theory._master.linear.elimination import Mask, Occupation
from evoeco.theory._master.state_box import (
    Box,
    TooManyStatesError,
    with_total,
)
from evoeco.theory._master.truncation import Truncation

_MOST_ROUNDS = 8
# The sum is sought that falls beyond the first of these multiples of the box for which one does.
_RADII = (1, 1.3, 2, 4, 10, 100, 10_000)


@attrs.frozen(eq=False)
class Pull:
    """What draws runs back to the core of a chain.

    Attributes:
        delay: A bound on the mean time to the core, or to the stop, of a run that has just leaked.
        core: The nodes of the core.
        weights: Those of the sum.
        top: The most that the sum can be in the box, or just after a run has left it.
        can_end: Whether runs can stop outside the box.
    """

    delay: float
    core: Mask
    weights: Floats = attrs.field(factory=lambda: np.ones(0))
    top: float = 0.0
    can_end: bool = False

    def longest(self, chain: Chain, occupation: Occupation, goals: Mask) -> float:
        """Return the log of a bound on the mean time to the goals, for a run that has leaked."""
        edges, delay = chain.edges, math.log(self.delay)
        wages = np.logaddexp(0, edges.rates_into(chain.outside) + delay)
        return float(np.logaddexp(delay, self._until_done(chain, occupation, goals, wages)))

    def largest(self, chain: Chain) -> float:
        """Return a bound on the mean of the sum at the stop, for a run that has leaked."""
        ends = chain.edges.rates_into(~chain.passing)
        tries = self._until_done(chain, chain.occupation, ~chain.passing & ~chain.outside, ends)
        return self.top * (1 + float(exp(tries)))

    def _until_done(
        self, chain: Chain, occupation: Occupation, goals: Mask, wages: Floats
    ) -> float:
        """Return the log of the most that a run earns, if each leak puts it at the worst place."""
        core = self.core & ~goals
        done = occupation.earnings(chain.edges.rates_into(goals))[core]
        most = (occupation.earnings(wages)[core] - done).max(initial=-np.inf)
        return float(most) + 4 * occupation.rounding


def enclose(truncation: Truncation, chain: Chain) -> tuple[Chain, Pull | None]:
    """Return a chain that holds a core and all the ways into it; or, failing that, no pull."""
    if "enclosed" not in chain.memo:
        larger, pull = _enclose(truncation, chain)
        if pull is None:
            # The value may yet be good, if it counts the places in which runs linger.
            larger, box = chain, truncation.around_attractors(chain.box)
            with contextlib.suppress(TooManyStatesError):
                larger = truncation.chain(box) if (box.high > chain.box.high).any() else chain
        # A chain that referred to itself would keep its large elimination alive.
        larger.memo["enclosed"] = None, pull
        chain.memo["enclosed"] = None if larger is chain else larger, pull
    found, pull = chain.memo["enclosed"]
    if found is not None and found.find(truncation.start) is None:
        return enclose(truncation, truncation.chain(found.box))
    return found or chain, pull


def _enclose(truncation: Truncation, chain: Chain) -> tuple[Chain, Pull | None]:
    budget = max(truncation.room(chain.box)[1] // 2, 2 * len(chain.states))
    thrifty = attrs.evolve(truncation, max_states=truncation.max_states or budget)
    roots = chain.states[:0]
    for _ in range(_MOST_ROUNDS):
        if not chain.leaky[~chain.outside].any():
            nowhere = np.zeros_like(chain.outside)
            return chain, Pull(1e-300, nowhere, np.ones(truncation.field.width))
        around = Surroundings(truncation, chain, chain.running)
        far, box = around.sample, chain.box
        if (weights := falling_sum(far, box)) is None:
            break
        rising = far.states[far.moving & (far.drift @ weights >= 0)]
        if not len(rising) and not around.has_strange_entries:
            return chain, _pull(truncation, chain, around, weights)
        roots = np.vstack([roots, around.entries])
        try:
            chain = thrifty.chain(truncation.covering(box, rising), roots)
        except TooManyStatesError:
            break
    return chain, None


def _pull(truncation: Truncation, chain: Chain, around: Surroundings, weights: Floats) -> Pull:
    far, core = around.sample, np.zeros_like(chain.running)
    # Half the least speed in the sample leaves room for the states between its members.
    speed = -float((far.drift @ weights)[far.moving].max(initial=-1e100)) / 2
    near = Sample.of(truncation, chain.states[chain.running[~chain.outside]])
    core[chain.running] = near.drift @ weights > -speed
    top = float(around.top[:-1] @ weights)
    return Pull(top / speed, core, weights, top, around.can_end)


def falling_sum(sample: Sample, box: Box) -> Floats | None:
    """Return weights whose sum falls in all states that lie far enough out, if they exist."""
    sizes = box.high + 1.0
    drift = sample.drift[sample.moving] / sizes[:-1]
    drift /= abs(drift).sum(axis=1, keepdims=True).clip(1e-300)
    radii = (with_total(sample.counts[sample.moving]) / box.high.clip(1)).max(axis=1)
    plain, found = sizes[:-1] / sizes[:-1].sum(), None
    for radius in reversed(_RADII):
        rows = drift[radii > radius]
        weights = plain if (rows @ plain < 0).all() else _separating(rows, plain)
        if weights is None:
            break
        found = plain = weights
    return None if found is None else found / sizes[:-1]


def _separating(rows: Floats, weights: Floats) -> Floats | None:
    """Return positive weights that make every row's sum negative, by the worst rows first."""
    width, chosen = len(weights), rows[:0]
    for _ in range(20 if width > 1 else 0):
        chosen = np.vstack([chosen, rows[np.argsort(rows @ weights)[-30:]]])
        result = optimize.linprog(
            np.append(np.zeros(width), -1),
            np.column_stack([chosen, np.ones(len(chosen))]),
            np.zeros(len(chosen)),
            np.append(np.ones(width), 0)[None],
            [1],
            bounds=[(1e-6, 1)] * width + [(0, 1)],
        )
        if result.x is None:
            return None
        weights = np.asarray(result.x[:-1], dtype=np.float64)
        if (rows @ weights < 0).all():
            return weights
        if (chosen @ weights >= 0).any():
            break
    return None
