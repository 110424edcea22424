"""Invasion fitness as a function of one trait of the resident and of the mutant."""

import functools
import itertools
import numbers
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from evoeco import checks, waiting
from evoeco.checks import Floats, Integers
from evoeco.model.network import Network, Start, positions_of
from evoeco.model.types import Type, TypeLike, position, traits_of
from evoeco.simulation.progress import Progress, pulse
from evoeco.theory._adaptive.community import community
from evoeco.theory._adaptive.residence import Residence, generation
from evoeco.theory._field import Field
from evoeco.theory._ode.solve import real_counts
from evoeco.theory._wide.numbers import plain, widened

# The count of a rare mutant. Any number of them leave each other and the resident alone.
_RARE = 1e-180
# Building a network costs about as much as so many entries of its tables.
_OVERHEAD = 500
# The most values in a network, if its tables grow only with the pairs of types.
_WIDEST = 256


class Landscape:
    """One type of a network, whose trait is varied. The other types are its environment.

    Attributes:
        low: The least value of the trait.
        high: The greatest.
    """

    def __init__(
        self,
        network: Network,
        trait: str,
        bounds: Sequence[float],
        evolving: TypeLike | None,
        initial: Start | None,
        called: str,
    ) -> None:
        self._network, self._trait, self._called = network, trait, called
        self._slot = _bearer(network, checks.text(trait, "trait"), evolving)
        ends = [checks.real(one, "each of bounds") for one in checks.listed(bounds, "bounds")]
        if len(ends) != 2 or not ends[0] < ends[1]:
            raise ValueError(f"bounds must be a lower and a higher value, got {bounds!r}")
        self.low, self.high = ends
        self._start = None if initial is None else real_counts(network, initial)
        # The counts of the network's types beside each resident so far; NaN if it has no rest.
        self._rests: dict[float, Floats] = {}
        self._is_checked = False

    def table(self, values: Floats) -> Floats:
        """Return `[fitness or turnover, resident, mutant]` for all pairs of some values.

        The turnover is the sum of the rates that cancel in the fitness. Both are NaN where the
        resident has no stable equilibrium.
        """
        if self._block == _WIDEST >= len(values):
            with waiting.shown("Working out invasion fitness"):
                return self._rows(values, values)
        size = max(self._block // 2, 1)
        parts = [slice(first, first + size) for first in range(0, len(values), size)]
        found = np.empty((2, len(values), len(values)))
        with Progress(None, len(parts) ** 2, " blocks") as progress:
            for done, (rows, columns) in enumerate(itertools.product(parts, repeat=2)):
                progress.show(done)
                found[:, rows, columns] = self._rows(values[rows], values[columns])
        return found

    def beside(self, residents: Floats, mutants: Floats) -> Floats:
        """Return the same for each resident's own `mutants[resident, k]`."""
        found, each = np.empty((2, *mutants.shape)), mutants.shape[1]
        # Pairs of different residents are of no use, so wide networks would be wasted.
        rows, columns = max(min(self._block, 20) // each, 1), max(self._block - 1, 1)
        for first, left in itertools.product(
            range(0, len(residents), rows), range(0, each, columns)
        ):
            pulse()
            part = np.s_[first : first + rows, left : left + columns]
            pairs = self._rows(residents[part[0]], mutants[part].ravel())
            own = np.arange(len(mutants[part]))
            found[:, *part] = pairs.reshape(2, len(own), len(own), -1)[:, own, own]
        return found

    def check_viable(self) -> None:
        """Refuse if no resident so far had an equilibrium."""
        if np.isnan(list(self._rests.values())).all():
            raise ValueError(
                f"residents have no stable equilibrium at any {self._trait} from {self.low:g} to "
                f"{self.high:g}, so no invasion fitness is defined among them"
            )

    def _rows(self, residents: Floats, mutants: Floats) -> Floats:
        """Return the `table` of some residents and some mutants, from one network of them all."""
        values, at = np.unique(np.append(residents, mutants), return_inverse=True)
        field, places = self._community(values.tolist())
        own, rare = np.split(places[at], [len(residents)])
        rests = self._rests_of(residents, field, own)
        lives, found = ~np.isnan(rests[:, 0]), np.full((2, len(residents), len(mutants)), np.nan)
        if lives.any():
            self._check_twin(residents[lives][0])
            found[:, lives] = self._growth(field, rests[lives], own[lives], rare)
        return found

    @np.errstate(all="ignore")
    def _growth(self, field: Field, rests: Floats, own: Integers, rare: Integers) -> Floats:
        """Let all mutants meet each resident at once."""
        states, rows = np.zeros((len(rests), field.width)), np.arange(len(rests))
        states[:, : rests.shape[1]], states[:, self._slot] = rests, 0
        states[:, rare] = _RARE
        states[rows, own] = rests[:, self._slot]
        flows = plain(field.compiled(trace=False).flows(widened(states)))
        gains, losses = flows[:, :, rare] / states[:, rare]
        found = np.array([gains - losses, gains + losses])
        found *= np.reshape(generation(field, states, self._slot), (-1, 1))
        if len(rare) > 1 and (gains > 1e-20 / _RARE).any():
            # One that grows so fast is rare no more, and holds back the others.
            each = [self._growth(field, rests, own, one) for one in rare[:, None]]
            return np.concatenate(each, axis=2)
        return found

    def _rests_of(self, residents: Floats, field: Field, own: Integers) -> Floats:
        """Return the counts of the network's types, if each value in turn is the resident's."""
        values = residents.tolist()
        if len(self._network.types) == 1:
            forms = [term.lotka_volterra() for term in field.terms]
            if field.only_replaces:
                self._rests |= dict.fromkeys(values, np.ones(1))
            elif len(known := [form for form in forms if form]) == len(forms):
                growth, harm = np.zeros((2, field.width))
                for form in known:
                    growth += form.gains - form.losses
                    harm += np.diagonal(form.matrix) if np.ndim(form.matrix) else 0
                sizes = growth / np.where((growth > 0) & (harm > 0), harm, np.nan)
                self._rests |= dict(zip(values, sizes[own, None], strict=True))
        # The others are followed from the network's own value, at which residents likely live.
        home = getattr(self._network.types[self._slot], self._trait)
        first = [] if self._rests else [min(max(home, self.low), self.high)]
        for value in first + values:
            if value not in self._rests:
                self._rests[value] = self._rest(value)
        return np.array([self._rests[value] for value in values])

    def _rest(self, value: float) -> Floats:
        pulse()
        field = self._community([value])[0]
        living = [one for one, counts in self._rests.items() if not np.isnan(counts[0])]
        near = self._rests[min(living, key=lambda one: abs(one - value))] if living else None
        own, how = np.arange(field.width) == self._slot, "pass the ODE's start as initial="
        counts = Residence(field, own, own | True, self._start, how).counts(near)
        return np.full(field.width, np.nan) if counts is None else counts

    def _check_twin(self, value: float) -> None:
        """Refuse a network that tells a mutant from its resident by more than the trait."""
        if self._is_checked:
            return
        field, places = self._community([value, value])
        # Either may be the resident, and only one of them has the founder's name.
        for pair in places, places[::-1]:
            found = self._growth(field, self._rests[value][None], *pair[:, None])
            fitness, turnover = found[:, 0, 0]
            if abs(fitness) <= 1e-6 * turnover < 1e100:
                continue
            name = self._network.names[self._slot]
            raise ValueError(
                f"a mutant with the resident's own {self._trait} is not neutral: it grows at the "
                f"rate {fitness:.3g}. Either births mutate among fixed types, or a reaction is "
                f"about {name!r} itself, so that its mutants escape; write that with ee.Birth, "
                "ee.Death or ee.Competition, or as an ee.Reaction whose `channels` goes over all "
                "`types`, and count with ee.total"
            )
        self._is_checked = True

    def _community(self, values: Sequence[float]) -> tuple[Field, Integers]:
        founder: Any = self._network.types[self._slot]
        variants = [(attrs.evolve(founder, **{self._trait: x}), founder.name) for x in values]
        field, places = community(self._network, variants, self._called)
        return field, np.array(places)

    @functools.cached_property
    def _block(self) -> int:
        """The number of values in a network at which a pair costs least."""
        costs: dict[int, float] = {}
        for size in 2, 4, 8, 16, 32:
            field = self._community(np.linspace(self.low, self.high, size).tolist())[0]
            entries = sum(term.size or 10 * len(term.formulas() or [0]) for term in field.terms)
            costs[size] = (_OVERHEAD + entries) / size**2
            if size > 2 and costs[size] > costs[size // 2]:
                return size // 2
        return _WIDEST


def _bearer(network: Network, trait: str, evolving: TypeLike | None) -> int:
    """Return the position of the type whose trait is varied."""
    positions = positions_of(network)
    types: Sequence[Type] = network.types
    if evolving is not None:
        types = [types[position(evolving, positions, "evolving")]]
    having = [one for one in types if trait in traits_of(one)]
    if not having:
        known = dict.fromkeys(name for one in types for name in traits_of(one))
        if not known:
            raise ValueError(
                f"unknown trait {trait!r}, since the types have none; subclass ee.Type with "
                "@attrs.frozen, and give it one"
            )
        raise ValueError(checks.unknown("trait", trait, known))
    if len(having) > 1:
        raise ValueError(
            f"several types have the trait {trait!r}; name the one whose trait is varied, as in "
            f"evolving={having[0].name!r}, and the others will be its environment"
        )
    value = getattr(having[0], trait)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"the trait {trait!r} must be a number, got {value!r}")
    return positions[having[0].name]
