"""What the finders of equilibria have in common."""

import itertools
from collections.abc import Iterator

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco.checks import Floats
from evoeco.model.tabulation.weights import Weights
from evoeco.simulation.progress import pulse
from evoeco.theory._field import Field
from evoeco.theory._ode.integrator import steps

Present = NDArray[np.bool_]


@attrs.frozen(eq=False)
class Root:
    """A zero of the drift. It is `singular` if the Jacobian is known to be."""

    counts: Floats
    singular: bool = False


@attrs.frozen(eq=False)
class Family:
    """Zeros that are not isolated, in which the types that are `present` have counts above 0."""

    present: Present
    dimension: int
    corners: tuple[Floats, ...] = ()


@attrs.frozen(eq=False)
class Roots:
    """What a finder found, and whether that is all there is."""

    points: list[Root]
    families: list[Family]
    complete: bool


def lone_replacement(field: Field) -> Weights | None:
    """Return the payoffs, if the network's only term is a replacement without mutation."""
    return (
        field.terms[0].selection() if len(field.terms) == 1 and field.proportional.all() else None
    )


def subsets(width: int) -> Iterator[Present]:
    """Yield each set of types, beginning with the smallest and the largest."""
    for size in sorted(range(width + 1), key=lambda size: min(size, width - size + 0.5)):
        for members in itertools.combinations(range(width), size):
            present = np.zeros(width, dtype=bool)
            present[list(members)] = True
            yield present


def attractor(field: Field, start: Floats) -> Floats:
    """Return where the ODE has got to after a good while, with dying types at zero."""
    end = start
    for step in itertools.islice(steps(field, start, 0, 1e30, tolerance=1e-4), 500):
        pulse()
        end = step.counts
        if field.is_at_rest(end) or end.max() > 1e30:
            break
    return np.where(end > 1e-11 * min(end.max(), 1), end, 0)
