"""Following a chain to a time limit, from one intervention at a set time to the next."""

from typing import NamedTuple

import numpy as np

from evoeco.checks import Floats, Integers
from evoeco.model.interventions import just_after
from evoeco.theory._master.chain import Chain
from evoeco.theory._master.linear.arithmetic import EPSILON
from evoeco.theory._master.linear.elimination import Mask
from evoeco.theory._master.propagation import propagate
from evoeco.theory._master.seasons.collocation import follow
from evoeco.theory._master.steering import Due


class Course(NamedTuple):
    """What runs do up to a time limit.

    Attributes:
        final: Each node's probability at the limit.
        going: The nodes in which runs have not ended by then.
        rested: The mean time spent in each node after the end of the run.
        time: The mean time before it.
        error: The sum of the absolute errors of the probabilities.
        rounding: Their relative error besides.
    """

    final: Floats
    going: Mask
    rested: Floats
    time: float
    error: float
    rounding: float


def course(chain: Chain, start: Floats, limit: float) -> Course:
    """Follow the probabilities `start` for a time."""
    current, rested, time, error, rounding, now = start, np.zeros(len(start)), 0.0, 0.0, 0.0, 0.0
    for moment, due in [*chain.process.steering.moments(limit), (limit, ())]:
        going, length = _going(chain, now), moment - now
        if length > 0 and any(len(edges) for _, edges in chain.timed):
            result = follow(chain, current, now, moment)
        else:
            result = propagate(chain, current, length)
        current, now = result.final, moment
        rested += length * np.where(going, 0, result.average)
        time += length * float(result.average[going].sum())
        error, rounding = error + result.error, rounding + result.rounding + 4 * EPSILON
        if due:
            targets = _targets(chain, due)
            current = np.bincount(targets, current, len(start)).astype(np.float64)
            rounding += EPSILON * int(np.bincount(targets).max())
    return Course(current, going, rested, time, error, rounding)


def _going(chain: Chain, now: float) -> Mask:
    """Return the nodes in which runs go on, or wait for an intervention that would change them."""
    going, steering = chain.running.copy(), chain.process.steering
    waiting = np.flatnonzero(chain.unstopped & ~chain.running)
    states = chain.states[waiting]
    for action in steering.actions:
        if action.is_still_to_come(just_after(now)):
            changes = (steering.act(action, states) != states).any(axis=1)
            going[waiting[changes | bool(action.values)]] = True
    return going


def _targets(chain: Chain, due: Due) -> Integers:
    """Return the node that some interventions take each one to."""

    def work() -> Integers:
        targets, rows = np.arange(chain.edges.nodes), np.flatnonzero(chain.unstopped)
        after = chain.process.steering.leap(chain.states[rows], due)[0]
        keys, wanted, breaches = (
            chain.box.keys(chain.states),
            chain.box.keys(after),
            chain.box.breaches(after),
        )
        order = np.argsort(keys)
        found = order.take(np.searchsorted(keys[order], wanted), mode="clip")
        # The chain lacks where a state leads in which no run can be at such a moment.
        inside = np.where(keys[found] == wanted, found, len(targets) - 1)
        targets[rows] = np.where(breaches.any(axis=1), len(keys) + breaches.argmax(axis=1), inside)
        return targets

    return chain.once(f"after {due}", work)
