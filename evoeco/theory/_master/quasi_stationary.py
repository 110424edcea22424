"""The distribution that the runs which have not stopped settle into."""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from evoeco.checks import Floats
from evoeco.theory._master.answers import Distribution, by_counts, warn_if_unsure
from evoeco.theory._master.beyond.excursions import enclose
from evoeco.theory._master.chain import Chain
from evoeco.theory._master.linear.arithmetic import exp, log, log_sum
from evoeco.theory._master.long_run import long_run
from evoeco.theory._master.solve import RELATIVE, Outcome, logs_rounding, refine, settle
from evoeco.theory._master.state_box import Box
from evoeco.theory._master.truncation import Truncation

_POWER_STEPS = 100
# The error is worked out to first order, and taken as this many times that.
_CAUTION = 4


class _EndlessError(Exception):
    """Some runs never stop."""


def quasi_stationary(truncation: Truncation, box: Box | None) -> Distribution:
    """Return the distribution for a question without a time limit, beginning with some box."""
    chain = truncation.chain(box or truncation.first_box())
    if not chain.running[chain.at(truncation.start)].any():
        raise ValueError("runs stop at their start, so there is no quasi-stationary distribution")
    solver, tolerance = functools.partial(_solve, truncation), truncation.tolerance
    try:
        outcome = settle(truncation, solver(chain), solver, lambda _: tolerance)
        outcome = refine(truncation, outcome, solver, lambda one: RELATIVE * tolerance / one.weight)
    except _EndlessError:
        return attrs.evolve(
            long_run(truncation).distribution(truncation, running=True), decay_rate=0.0
        )
    error = outcome.missing + outcome.rounding
    warn_if_unsure("the quasi-stationary distribution", error, tolerance)
    return Distribution(
        **by_counts(outcome.chain, outcome.ends),
        error=error,
        decay_rate=1 / outcome.time,
    )


def _solve(truncation: Truncation, chain: Chain) -> Outcome:
    """Return the distribution as `ends`, with the mean time to the stop from there.

    The `leaks` are shares of the loss.
    """
    start, bounded = truncation.start, True
    if not chain.endless.any() and chain.leaky[chain.at(start)].any():
        chain, pull = enclose(truncation, chain)
        bounded = pull is not None
    reached = chain.reached_from(chain.at(start))
    if chain.endless[reached].any():
        raise _EndlessError
    occupation, size, among = chain.occupation, len(chain.states), reached & chain.passing

    def step(method: Callable[[Floats], Floats], logs: Floats) -> Floats:
        full = np.full(len(among), -np.inf)
        full[among] = logs
        result = method(full)[among]
        # What underflows must not vanish, since it might outlast all the rest.
        return np.maximum(result, result.max() - 500) if occupation.floor else result

    first = log(chain.at(start)[among].astype(np.float64))
    weights, gap, residual = _leading(functools.partial(step, occupation.times), first)
    shares = np.full(len(among), -np.inf)
    shares[among] = weights
    losses = chain.edges.inflows(shares, ~chain.running)
    weight = 1.0
    if chain.leaky[among].any():
        # A run that has leaked counts for as much as its prospect of lasting.
        prospects = _leading(functools.partial(step, occupation.earnings), 0 * weights)[0]
        weight = _CAUTION * float(exp(prospects.max() - log_sum(prospects + weights))) / gap
    return Outcome(
        chain=chain,
        ends=exp(shares[:size]),
        leaks=exp(losses[size:] - log_sum(losses)),
        time=float(exp(-log_sum(losses[:size]))),
        weight=weight,
        bounded=bounded,
        rounding=min(_CAUTION * residual / gap + occupation.rounding + logs_rounding(weights), 1),
    )


def _leading(step: Callable[[Floats], Floats], logs: Floats) -> tuple[Floats, float, float]:
    """Return the logs of a map's leading vector, the relative gap to the next, and the residual."""
    changes = [2.0]
    for _ in range(_POWER_STEPS):
        previous, logs = logs, step(logs)
        logs = logs - (scale := log_sum(logs))
        changes.append(float(abs(np.exp(logs) - np.exp(previous)).sum()))
        # However small a share is, it may come to rule if it still grows.
        slack = 1e-13 + logs_rounding(logs)
        if changes[-1] < slack and (logs - previous).max() < 1e3 * slack:
            clear = [one for one in changes[2:] if one > 1e3 * slack]
            ratio = clear[-1] / clear[-2] if len(clear) > 1 else 0.0
            return logs, max(1 - ratio, 1 / _POWER_STEPS), slack

    def apply(vector: Floats) -> Floats:
        parts = (np.maximum(sign * vector[:-3], 0) for sign in (1, -1))
        rise, fall = (exp(step(log(one)) - scale) for one in parts)
        return np.append(rise - fall, np.zeros(3))

    # Two modes fade almost equally fast. Arnoldi's method tells them apart.
    size = len(logs) + 3
    guess = np.append(np.exp(logs) + 1e-3 / size, np.zeros(3))
    values, vectors = eigs(LinearOperator((size, size), apply, dtype=np.float64), k=2, v0=guess)
    second, best = np.argsort(abs(values))
    vector = abs(vectors[:, best]) / abs(vectors[:, best]).sum()
    gap = max(float(abs(1 - values[second] / values[best])), 1e-300)
    residual = float(abs(apply(vector) / abs(values[best]) - vector).sum())
    logs = step(log(vector[:-3]))
    return logs - log_sum(logs), gap, max(residual, 1e-15 * math.sqrt(size))
