"""Where some residents come to rest, while the other types are absent."""

import itertools

import attrs
import numpy as np

from evoeco.checks import Floats
from evoeco.model.tabulation.terms import Kernel
from evoeco.theory._equilibria import linear, newton
from evoeco.theory._equilibria.roots import Present, attractor, subsets
from evoeco.theory._equilibria.stability import Linearised
from evoeco.theory._field import Field
from evoeco.theory._ode.path import describe

_MOST_SETS = 64


@attrs.frozen(eq=False)
class Residence:
    """The question of a stable equilibrium.

    Attributes:
        field: The ODE.
        required: The types that must be there.
        allowed: Those, and the types that are there if they can be.
        start: The counts that the user gave, if any.
        how: The words that tell how to give them.
    """

    field: Field
    required: Present
    allowed: Present
    start: Floats | None
    how: str

    @np.errstate(all="ignore")
    def counts(self, near: Floats | None = None) -> Floats | None:
        """Return the stable equilibrium, if any. Of several, take that `near` some counts."""
        field, reference = self.field, self._reference()
        if self.allowed.sum() == 1 and field.only_replaces:
            return reference
        sets = self._sets()
        roots = linear.find(field, reference, sets)
        if roots is None and near is not None:
            return self._followed(reference, near)
        roots = roots or newton.find(field, reference, sets)
        stable = [x.counts for x in roots.points if not x.singular and self._is_stable(x.counts)]
        if len(stable) < 2:
            return stable[0] if stable else None
        if near is None and self.start is None:
            first, second = (describe(field.names, one) for one in stable[:2])
            raise ValueError(
                f"the residents have several stable equilibria, such as ({first}) and ({second}); "
                f"{self.how}"
            )
        aim = attractor(field, reference) if near is None else near
        return min(stable, key=lambda one: np.nansum(abs(one - aim) / (one + aim)))

    def _followed(self, reference: Floats, near: Floats) -> Floats | None:
        """Go on from the equilibrium of similar residents: straight, or else along the ODE."""
        start = np.where(self.allowed, np.maximum(near, 1e-6 * near.max()), 0)
        # Residents that need many of themselves may now need more.
        starts = [reference] if self.field.directions[1].size else [start, 100 * start]
        for guess in itertools.chain([near], (attractor(self.field, one) for one in starts)):
            found = (
                newton.polished(self.field, reference, guess)
                if guess[self.required].all()
                else None
            )
            if found is not None and self._is_stable(found):
                return found
        return None

    def _reference(self) -> Floats:
        if self.start is not None:
            return self.start
        conserved = (abs(self.field.directions[1]) > 1e-9).any(axis=1) & self.allowed
        if conserved.any() and not self.field.only_replaces:
            names = [name for name, is_in in zip(self.field.names, conserved, strict=True) if is_in]
            raise ValueError(
                f"the reactions conserve a sum of the counts of {', '.join(map(repr, names))}, on "
                f"which the equilibrium depends; {self.how}"
            )
        return np.asarray(self.allowed / self.allowed.sum())

    def _sets(self) -> list[Present]:
        optional, sets = self.allowed & ~self.required, []
        for chosen in itertools.islice(subsets(int(optional.sum())), _MOST_SETS):
            sets.append(self.required.copy())
            sets[-1][optional] = chosen
        return sets

    def _is_stable(self, counts: Floats) -> bool:
        values, is_clear = Linearised.at(self.field, counts).among(self.allowed).eigenvalues()
        return bool(is_clear.all() and (values.real < 0).all())


def generation(field: Field, counts: Floats, slot: int) -> Floats | float:
    """Return a type's unit of time at some `counts[..., type]`: N under replacement, or else 1."""
    own = [field.members(term) for term in field.terms if term.kernel is Kernel.REPLACEMENT]
    peers = [members for members in own if members[slot]]
    if not peers or len(own) < len(field.terms):
        return 1.0
    return np.asarray(counts @ peers[0])
