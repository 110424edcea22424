"""Fluctuations around a stable equilibrium, in the linear-noise approximation."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from evoeco import checks, waiting
from evoeco.checks import Floats
from evoeco.model.network import Network, Start
from evoeco.simulation.progress import Progress
from evoeco.theory._equilibria.find import Equilibrium, classify
from evoeco.theory._equilibria.stability import Linearised
from evoeco.theory._field import Field
from evoeco.theory._ode.path import describe
from evoeco.theory._ode.solve import real_counts

_MOST_ELIMINATED = 30


def covariance(network: Network, equilibrium: Equilibrium | Start) -> Floats:
    """Return the covariance matrix of the counts around a stable equilibrium.

    It is the S of `J S + S J^T + B = 0`, where J is the Jacobian and B sums, over all channels,
    the rate times the outer product of the change. Conserved sums do not fluctuate.

    Args:
        network: The model, with a fixed set of types and no interventions.
        equilibrium: One of `equilibria(network)`, or its counts.
    """
    basis, jacobian, noise = _linearise(network, equilibrium, "covariance")
    matrix = basis @ _lyapunov(jacobian, noise) @ basis.T
    return np.asarray((matrix + matrix.T) / 2, dtype=np.float64)


def spectrum(network: Network, equilibrium: Equilibrium | Start, frequencies: ArrayLike) -> Floats:
    """Return `power[frequency, type]` of the counts around a stable equilibrium.

    It is the Fourier transform of the autocovariance, the diagonal of
    `(i w - J)^-1 B (i w - J)^-H`. Its integral over all w, both signs, is 2 pi times the variance.
    A peak away from zero is an oscillation that noise keeps going.

    Args:
        network: The model, with a fixed set of types and no interventions.
        equilibrium: One of `equilibria(network)`, or its counts.
        frequencies: The angular frequencies w, in radians per unit of time.
    """
    basis, jacobian, noise = _linearise(network, equilibrium, "spectrum")
    grid, identity = checks.array(frequencies, "frequencies", 1), np.eye(len(jacobian))
    power = np.empty((len(grid), len(basis)))
    with Progress(None, len(grid), " frequencies") as progress:
        for at, frequency in enumerate(grid):
            progress.show(at)
            response = basis @ np.linalg.inv(1j * frequency * identity - jacobian)
            power[at] = (response @ noise * response.conj()).sum(axis=1).real
    return power


@waiting.shown("Solving for the covariance")
def _lyapunov(jacobian: Floats, noise: Floats) -> Floats:
    """Solve for the covariance. Elimination keeps a slow mode's digits beside fast ones."""
    size, identity = len(jacobian), np.eye(len(jacobian))
    if size > _MOST_ELIMINATED:
        return np.asarray(linalg.solve_continuous_lyapunov(jacobian, -noise))
    system = np.kron(jacobian, identity) + np.kron(identity, jacobian)
    rows = abs(system).max(axis=1, initial=0)
    return np.linalg.solve(system / rows[:, None], -noise.ravel() / rows).reshape(size, size)


@waiting.shown("Linearising")
def _linearise(
    network: Network, equilibrium: Equilibrium | Start, tool: str
) -> tuple[Floats, Floats, Floats]:
    """Return a basis of the directions that fluctuate, and J and B in that basis."""
    field = Field.steady(network, tool)
    if isinstance(equilibrium, list) and any(isinstance(one, Equilibrium) for one in equilibrium):
        raise TypeError("equilibrium is a list of equilibria; pick a stable one from it")
    given = equilibrium.counts if isinstance(equilibrium, Equilibrium) else equilibrium
    counts = real_counts(network, given, "equilibrium")
    state = describe(field.names, counts)
    if any(field.replaces) and 0 < counts.sum() < 1.5:
        raise ValueError(
            f"the state {state} holds frequencies, but fluctuations depend on the population's "
            "size; pass the start, as in ee.theory.equilibria(network, initial)"
        )
    gains, losses = field.flows(counts)
    elsewhere = ValueError(
        f"the state {state} is no equilibrium of this network, since its drift is "
        f"{describe(field.names, gains - losses)}; take one from ee.theory.equilibria"
    )
    if not (abs(gains - losses) <= 1e-4 * abs(gains + losses)).all():
        raise elsewhere
    known = isinstance(equilibrium, Equilibrium) and equilibrium.degenerate
    point = classify(field, counts, singular=known)
    if not point.stable:
        raise ValueError(
            f"the equilibrium at {state} is not stable (it has the eigenvalue "
            f"{point.eigenvalues[0]:.3g}), so fluctuations do not settle; pick a stable one"
        )
    # A type that is absent from a stable equilibrium stays so.
    near = Linearised.at(field, counts).among(counts > 0)
    # Along a slow mode the drift is slight even far from the equilibrium.
    distance = np.linalg.solve(near.jacobian, (gains - losses)[near.free])
    if (abs(distance) > 0.01 * counts[near.free]).any():
        raise elsewhere
    return near.basis, near.jacobian, field.noise(counts)[np.ix_(near.free, near.free)]
