"""The stationary distribution, from the time that runs spend in each state between two visits home.

A cycle that leaves the box is cut short. So every time is too small if anything, and what they lack
together is at most the time to come home from outside.
"""

import functools
import math

import attrs
import numpy as np

from evoeco.checks import Floats
from evoeco.model.network import Network, Start
from evoeco.model.stopping import Stop
from evoeco.theory._master.answers import Distribution, by_counts, warn_if_unsure
from evoeco.theory._master.beyond.excursions import Pull, enclose
from evoeco.theory._master.chain import Chain
from evoeco.theory._master.linear.arithmetic import exp, log, log_sum
from evoeco.theory._master.linear.elimination import Mask, Occupation
from evoeco.theory._master.reporting import working
from evoeco.theory._master.solve import Outcome, logs_rounding, settle
from evoeco.theory._master.state_box import TooManyStatesError
from evoeco.theory._master.truncation import Truncation
from evoeco.warning import warn


def stationary(
    network: Network,
    initial: Start,
    *,
    tolerance: float = 1e-9,
    max_states: int | None = None,
    progress: bool | None = None,
) -> Distribution:
    """Return the long-run distribution of a population that never stops changing.

    It weighs the places in which runs linger rightly, however seldom they pass between them. If
    runs can be caught for good in several sets of states, it mixes these by their chances from the
    start, and a warning says so.

    Args:
        network: The model, with a fixed set of types. Its rates must not read the time.
        initial: The counts at time 0. They set any conserved sum, such as a fixed size.
        tolerance: The error that cutting off the states may cause in any probability.
        max_states: The most states to work with, as in `exact`.
        progress: Whether to show a progress bar. By default long work does, to a person.

    Raises:
        ValueError: If every run ends, the population grows without bound, or more states are
            needed.
    """
    truncation = Truncation.of(
        network, initial, Stop(), called="stationary", tolerance=tolerance, max_states=max_states
    )
    with working(progress):
        try:
            found = long_run(truncation, refuse_an_end=True)
        except TooManyStatesError as error:
            raise _too_large(truncation, error) from None
        if found.ended:
            warn(
                f"runs end with probability {found.ended:.3g}, and this distribution counts the "
                "states in which they do; for the other runs alone, ask "
                "ee.theory.exact(...).quasi_stationary()"
            )
        elif found.classes > 1:
            warn(
                f"runs are caught for good in one of {found.classes:,} separate sets of states, so "
                "this distribution depends on the start and no single run shows all of it; start "
                "within one set, or add mutation or immigration that joins them"
            )
        return found.distribution(truncation)


@attrs.frozen(eq=False, kw_only=True)
class LongRun(Outcome):
    """Where runs are after a long time. Its `leaks` are each bound's share of the error.

    Attributes:
        classes: In how many closed classes they can be caught.
        ended: The probability that they have come to rest in one state.
    """

    classes: int = 1
    ended: float = 0.0

    def distribution(self, truncation: Truncation, *, running: bool = False) -> Distribution:
        """Return the distribution of all runs, or of those that are still `running`."""
        chances = self.ends * (self.chain.running[~self.chain.outside] | (not running))
        total = float(chances.sum())
        error = self.missing / total * (1 + running) + 2 * self.rounding
        warn_if_unsure("the long-run distribution", error, truncation.tolerance)
        return Distribution(**by_counts(self.chain, chances / total), error=error)


def long_run(truncation: Truncation, *, refuse_an_end: bool = False) -> LongRun:
    """Return where the runs from the start are after a long time."""
    solver = functools.partial(_solve, truncation, refuse_an_end=refuse_an_end)
    first = solver(truncation.chain(truncation.first_box()))
    return settle(truncation, first, solver, lambda _: truncation.tolerance)


def _solve(truncation: Truncation, chain: Chain, *, refuse_an_end: bool = False) -> LongRun:
    chain, pull = enclose(truncation, chain)
    classes, start, size = chain.classes, chain.at(truncation.start), len(chain.states)
    reached = np.unique(classes[chain.reached_from(start) & (classes >= 0)])
    lively = np.intersect1d(reached, classes[chain.running])
    if refuse_an_end and not len(lively) and (pull or not chain.leaky[start].any()):
        raise _always_ends()
    if len(lively) == 1 and classes.max() == 0:
        return _cycles(truncation, chain, chain.running, pull)
    passing = chain.running & (classes < 0)
    occupation = Occupation(chain.edges, chain.places, passing)
    times = occupation.times(log(start.astype(np.float64)))
    arrivals = start * ~passing + exp(chain.edges.inflows(times, ~passing))
    ends, leaks = np.where(chain.running, 0, arrivals)[:size], arrivals[size:]
    ended, rounding, bounded = float(ends.sum()), 0.0, True
    if refuse_an_end and not len(lively) and leaks.sum() <= truncation.tolerance:
        raise _always_ends()
    for number in lively:
        members = classes == number
        part, chance = _class(truncation, chain, members), float(arrivals[members].sum())
        ends += chance * part.ends
        leaks = leaks + chance * part.leaks
        rounding, bounded = max(rounding, part.rounding), bounded and part.bounded
    return LongRun(
        chain=chain,
        ends=ends,
        leaks=leaks,
        bounded=bounded,
        rounding=rounding + occupation.rounding + logs_rounding(times),
        classes=len(reached),
        ended=ended,
    )


def _class(truncation: Truncation, chain: Chain, members: Mask) -> LongRun:
    """Return the distribution in one of several closed classes, as far as the box holds it."""
    if not chain.leaky[members].any():
        return attrs.evolve(_cycles(truncation, chain, members, None), bounded=True)
    inner = attrs.evolve(truncation, start=chain.states[members.argmax()])
    own, pull = enclose(inner, inner.chain(chain.box))
    home = own.classes == own.classes[own.at(inner.start)]
    if own.classes.max() > 0 or (own.classes[home] < 0).any():
        # Outside the box there may be a way to another class.
        return _cycles(truncation, chain, members, None)
    part = _cycles(inner, own, own.running, pull)
    # What lies beyond this box counts as an error, and so makes it grow.
    breaches = chain.box.breaches(own.states)
    ends, within = np.zeros(len(chain.states)), home[~own.outside] & ~breaches.any(axis=1)
    keys, wanted = chain.box.keys(chain.states), chain.box.keys(own.states[within])
    found, order = np.isin(wanted, keys), np.argsort(keys)
    ends[order[np.searchsorted(keys[order], wanted[found])]] = part.ends[within][found]
    leaks = part.leaks + part.ends @ breaches
    lost = float(part.ends[within][~found].sum())
    return attrs.evolve(part, chain=chain, ends=ends, leaks=leaks, rounding=part.rounding + lost)


def _cycles(truncation: Truncation, chain: Chain, among: Mask, pull: Pull | None) -> LongRun:
    """Solve some nodes that all lead to one closed class, or out of the box."""
    edges, size = chain.edges, len(chain.states)
    members = np.flatnonzero(among & (chain.classes >= 0))
    distances = abs(chain.counts[members] - truncation.path[-1]).sum(axis=1)
    first, is_open = members[distances.argmin()], chain.leaky[among].any()
    for _ in range(2):
        home = np.arange(edges.nodes) == first
        occupation = Occupation(edges, chain.places, among & ~home)
        times = occupation.times(edges.inflows(np.where(home, 0, -np.inf), among))
        times[home], first = 0, times.argmax()
        # Any home gives the distribution, but one that is seldom visited gives a poor bound.
        if not is_open or times.max() < math.log(100):
            break
    shares = times - log_sum(times)
    leaks: Floats = edges.inflows(shares, chain.outside)[size:]
    bounded = pull is not None and not pull.can_end
    if is_open:
        # Without a pull, the box grows as if runs that leak came straight back to a usual state.
        pull = pull or Pull(float(exp(-edges.totals[home][0])), times > times.max() - 10)
        leaks[leaks > -np.inf] += min(pull.longest(chain, occupation, home), 1e300)
    return LongRun(
        chain=chain,
        ends=exp(shares[:size]),
        leaks=exp(np.minimum(leaks, 0)),
        bounded=bounded,
        rounding=occupation.rounding + logs_rounding(times),
    )


def _always_ends() -> ValueError:
    return ValueError(
        "every run of this network ends in a state where nothing can happen, so it has no lasting "
        "distribution; ask ee.theory.exact(...) for the distribution() at the end or for the "
        "quasi_stationary() one before it, or add mutation or immigration"
    )


def _too_large(truncation: Truncation, error: TooManyStatesError) -> TooManyStatesError:
    if truncation.holds_back(truncation.first_box()):
        return error
    return TooManyStatesError(
        "nothing holds this population back, so it has no stationary distribution that can be "
        "solved; add competition, or ask ee.theory.exact(...) for the distribution at a time"
    )
