"""The equilibria of a network's ODE, and their stability."""

import warnings
from collections.abc import Iterable

import attrs
import numpy as np
from numpy.typing import NDArray

from evoeco import checks
from evoeco.checks import Floats
from evoeco.model.network import Network, Start
from evoeco.simulation.progress import Progress
from evoeco.theory._equilibria import linear, newton, polynomial
from evoeco.theory._equilibria.roots import Roots
from evoeco.theory._equilibria.stability import Linearised
from evoeco.theory._field import Field
from evoeco.theory._ode.path import describe
from evoeco.theory._ode.solve import real_counts


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Equilibrium:
    """A state in which the ODE rests.

    Attributes:
        counts: The count of each type, by name.
        eigenvalues: Those of the Jacobian, by falling real part. Each conserved sum removes one.
            One is infinite, or NaN, if a rate has no finite slope here.
        stable: Whether all real parts are below zero, so that every small disturbance fades.
        degenerate: Whether a real part is zero, as at a centre, a bifurcation or the end of a line
            of equilibria, or is NaN. Such a point is never called stable.
    """

    counts: dict[str, float]
    eigenvalues: NDArray[np.float64] | NDArray[np.complex128]
    stable: bool
    degenerate: bool

    def __repr__(self) -> str:
        kind = "stable" if self.stable else "degenerate" if self.degenerate else "unstable"
        return f"<Equilibrium at {describe(list(self.counts), self.counts.values())}; {kind}>"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Continuum:
    """A line, a plane or a larger set of equilibria, as in a neutral game.

    Attributes:
        types: The names of the types that are present within it.
        dimension: 1 for a line, 2 for a plane, and so on.
        corners: The counts at its ends, as far as they are known. They are equilibria too.
    """

    types: tuple[str, ...]
    dimension: int
    corners: tuple[dict[str, float], ...]

    def __repr__(self) -> str:
        return f"<Continuum: {_shape(self)}>"


class Equilibria(list[Equilibrium]):
    """A list of equilibria, those with the fewest types first.

    Attributes:
        complete: Whether these and the `continua` are all there are; False after a search.
        continua: The sets of equilibria that are not isolated. Only their corners are in the list.
    """

    def __init__(
        self, points: Iterable[Equilibrium], *, complete: bool, continua: Iterable[Continuum]
    ) -> None:
        super().__init__(points)
        self.complete, self.continua = complete, tuple(continua)

    def __repr__(self) -> str:
        listed = "[" + ",\n ".join(map(repr, self)) + "]"
        notes = [f"and {_shape(one)}" for one in self.continua]
        notes += ["found by a search, so there may be more"] * (not self.complete)
        return "\n".join([listed, *notes])


def equilibria(
    network: Network, initial: Start | None = None, *, search: bool = False
) -> Equilibria:
    """Return the equilibria of the ODE, those in which some types are absent included.

    The list is complete for pairwise games of up to 14 types and for games of two types with any
    number of players, under `Competition` or `Replacement` and without mutation. Other networks
    are searched. A warning tells of a search, and of any continuum of equilibria.

    Args:
        network: The model, with a fixed set of types and no interventions.
        initial: Counts that fix the sums that the reactions conserve, if there are any. A network
            of `Replacement` alone has size 1 by default, so that its counts are frequencies.
        search: Accept the results of a search without a warning.
    """
    field = Field.steady(network, "equilibria")
    checks.flag(search, "search")
    reference = _reference(field, None if initial is None else real_counts(network, initial))
    with np.errstate(all="ignore"):
        roots = (
            linear.find(field, reference)
            or polynomial.find(field, reference)
            or newton.find(field, reference)
        )
    found = _assemble(field, roots)
    if found.continua:
        warnings.warn(
            f"the network is neutral or degenerate: it has {_shape(found.continua[0])}. "
            "The list holds only isolated equilibria and corners; see .continua",
            stacklevel=2,
        )
    if not found.complete and not search:
        warnings.warn(
            "these equilibria were found by a search, so there may be more; "
            "pass search=True to accept that without this warning",
            stacklevel=2,
        )
    return found


def classify(field: Field, counts: Floats, *, singular: bool = False) -> Equilibrium:
    """Return an equilibrium with its stability. It is `singular` if a zero eigenvalue is known."""
    values, is_clear = Linearised.at(field, counts).eigenvalues()
    degenerate = singular or not is_clear.all()
    return Equilibrium(
        counts=_by_name(field, counts),
        eigenvalues=values,
        stable=not degenerate and bool((values.real < 0).all()),
        degenerate=degenerate,
    )


def _reference(field: Field, initial: Floats | None) -> Floats:
    """Return a state with the wanted conserved sums."""
    if initial is not None:
        return initial
    conserved = field.directions[1]
    if conserved.size and not field.only_replaces:
        weights = abs(conserved).max(axis=1)
        names = [name for name, weight in zip(field.names, weights, strict=True) if weight > 1e-9]
        raise ValueError(
            f"the reactions conserve a sum of the counts of {', '.join(map(repr, names))}, so each "
            "value of it has its own equilibria; pass initial= to say which"
        )
    return np.full(field.width, 1 / field.width)


def _assemble(field: Field, roots: Roots) -> Equilibria:
    points = sorted(
        roots.points,
        key=lambda root: (np.count_nonzero(root.counts), *(root.counts == 0), *root.counts),
    )
    continua = [
        Continuum(
            types=tuple(
                name for name, present in zip(field.names, family.present, strict=True) if present
            ),
            dimension=family.dimension,
            corners=tuple(_by_name(field, corner) for corner in family.corners),
        )
        for family in roots.families
    ]
    listed: list[Equilibrium] = []
    with Progress(None, len(points), " equilibria") as progress:
        for root in points:
            progress.show(len(listed))
            listed.append(classify(field, root.counts, singular=root.singular))
    return Equilibria(listed, complete=roots.complete, continua=continua)


def _shape(continuum: Continuum) -> str:
    kind = {1: "line", 2: "plane"}.get(
        continuum.dimension, f"{continuum.dimension}-dimensional set"
    )
    return f"a {kind} of equilibria of {', '.join(map(repr, continuum.types))}"


def _by_name(field: Field, counts: Floats) -> dict[str, float]:
    return dict(zip(field.names, counts.tolist(), strict=True))
