"""Estimates of how far runs stray from the ODE. They set the cost of a solve, never its answer."""

import math

import numpy as np
from scipy import linalg

from evoeco.checks import Floats
from evoeco.model.stopping import Stop
from evoeco.theory._field import Field
from evoeco.theory._master.process import has_stopped
from evoeco.theory._master.state_box import with_total

_MOST_TYPES = 20


def margin(levels: Floats) -> Floats:
    """Return the room that counts need at the least: a few of Poisson's standard deviations."""
    return np.asarray(4 * np.sqrt(levels) + 3)


def overshoot(field: Field, start: Floats, tolerance: float) -> float:
    """Estimate how far a total that falls from the start may first rise, as a random walk."""
    with np.errstate(all="ignore"):
        gains, losses = field.flows(start)
        odds = float(np.log(losses.sum() / gains.sum()))
    return -2 * math.log(tolerance) / odds if odds > 0 else math.inf


def fluctuations(field: Field, stop: Stop, end: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """Estimate how far below and above the ODE's end the counts and their total will stray.

    It uses the linear-noise approximation, and gives zeros where that does not apply.
    """
    present, nothing = np.flatnonzero(end > 0), np.zeros(len(end) + 1)
    if not len(present) or len(end) > _MOST_TYPES:
        return nothing, nothing
    with np.errstate(all="ignore"):
        both = np.array([field.jacobian(end), field.noise(end)])
    jacobian, noise = both[:, present][:, :, present]
    # Along a neutral direction the variance grows only as long as runs last.
    damping = max(0.5 / stop.time, 1e-4 * abs(jacobian).max())
    if not np.isfinite([jacobian, noise]).all() or not 0 < damping < 1e15:
        return nothing, nothing
    if np.linalg.eigvals(jacobian).real.max() > damping / 2:
        return nothing, nothing
    sums = with_total(np.eye(len(end)))[present].T
    damped = jacobian - damping * np.eye(len(present))
    covariances = sums @ linalg.solve_continuous_lyapunov(damped, -noise)
    deviations = np.sqrt(np.maximum((covariances * sums).sum(axis=1), 1e-100))
    depth = math.sqrt(_barrier(stop, field.names, end, deviations) ** 2 - 2 * math.log(tolerance))
    # As one count rises others fall, and the approximation ends where one of them meets zero.
    falls = (-covariances * (depth / deviations)[:, None] / (end[present] + 1e-9)).max(axis=1)
    rises = depth * deviations / np.maximum(falls, 1)
    return depth * deviations, rises + (falls > 1) * margin(with_total(end) + rises)


def _barrier(stop: Stop, names: tuple[str, ...], end: Floats, deviations: Floats) -> float:
    """Return how many standard deviations lie between the ODE's end and the nearest stop.

    Runs that must stray that far one way before they stop have the time to do so every way.
    """
    levels = with_total(end)
    whole = np.rint(end).astype(np.int64)[None]
    if stop.time < math.inf or not stop.awaits_outcome or has_stopped(stop, names, whole)[0]:
        return 0.0
    every = stop.fixation or stop.any_loss or stop.groups is not None
    watched = np.array([every or name in stop.losses for name in names] + [True])
    levels[-1] = min(levels[-1], max(stop.size - levels[-1], 1))
    return float((levels / deviations)[watched & (levels > 0)].min())
