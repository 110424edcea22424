"""A user's encounter, checked against the types of a network."""

import functools
import inspect
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from evoeco import checks
from evoeco.model.encounters.outcomes import Action, Entry, entries_of
from evoeco.model.expressions import Operand
from evoeco.model.formulas.branching import Branch, Failure, Path, explore
from evoeco.model.formulas.draws import FiniteDraws
from evoeco.model.formulas.shapes import Shape, numbers_of
from evoeco.model.formulas.tracing import MisuseError, Tracer, asked_rate
from evoeco.model.types import Type, founder_of, names_of, position, twin_of
from evoeco.model.user_code.marking import is_formula

# Among fixed types: for each tuple of them, each outcome with its chance.
Expansion = dict[tuple[str, ...], list[tuple[float, list[Entry]]]]
_MOST_OUTCOMES = 4096


@attrs.frozen(eq=False)
class Rule:
    """An encounter whose parts have been found sound.

    Attributes:
        encounter: The user's object.
        founders: The network's own types, by name.
        sides: For each participant, the families that it can come from.
    """

    encounter: Any
    founders: dict[str, Type]
    sides: tuple[tuple[str, ...], ...]

    @classmethod
    def of(cls, encounter: Any, types: Sequence[Type]) -> "Rule":
        """Check an encounter's participants, and that its methods take them."""
        owner, founders = type(encounter).__name__, {one.name: one for one in types}
        for name, example in (("participants", "('fox', 'hare')"), ("rate", "0.1")):
            if not hasattr(encounter, name):
                raise TypeError(f"{owner} has no `{name}`; set it, as in {name} = {example}")
        given, what = encounter.participants, f"{owner}.participants"
        if not isinstance(given, tuple | list) or len(given) > 2:
            raise TypeError(
                f"{what} must be a tuple of none, one or two entries, got {given!r}; "
                "a single one needs a comma, as in ('fox',)"
            )
        listed = ([one] if isinstance(one, str | Type) else one for one in given)
        sides = tuple(tuple(founders) if one is None else names_of(one, what) for one in listed)
        for name in itertools.chain.from_iterable(sides):
            position(name, dict.fromkeys(founders, 0), what)
        for method, more in ((encounter.rate, []), (encounter.outcome, ["rng"])):
            wanted = [*("first", "second")[: len(sides)], *more]
            try:
                if callable(method):
                    inspect.signature(method).bind(*wanted)
            except TypeError:
                raise TypeError(
                    f"{owner}.{'outcome' if more else 'rate'} must take each participant; "
                    f"write its arguments as ({', '.join(['self', *wanted])})"
                ) from None
        return cls(encounter, founders, sides)

    @property
    def name(self) -> str:
        """The name of the user's class."""
        return type(self.encounter).__name__

    def takes(self, *types: Type) -> bool:
        """Say whether these types can be its first participants."""
        return all(founder_of(one) in side for one, side in zip(types, self.sides, strict=False))

    def tuples(self, types: Sequence[Type]) -> Iterator[tuple[Type, ...]]:
        """Yield the ordered tuples of types that can meet."""
        return itertools.product(*([t for t in types if founder_of(t) in s] for s in self.sides))

    def rate(self, *types: Type) -> Operand:
        """Return the rate for one tuple of individuals."""
        names = " and ".join(repr(one.name) for one in types)
        what = f"{self.name}.rate{' for ' + names if types else ''}"
        return asked_rate(self.encounter.rate, list(map(twin_of, types)), what)

    def outcome(self, types: Sequence[Type], rng: Any) -> list[Entry]:
        """Return who is there afterwards. The user's code gets a separate object for each."""
        apart = list(map(twin_of, types))
        return entries_of(self.encounter.outcome(*apart, rng), apart, self.founders, self.name)

    def _finite(self, types: Sequence[Type], path: Path) -> list[Entry]:
        return self.outcome(types, FiniteDraws(path))

    def expansion(self) -> Expansion | None:
        """Return its outcomes among the network's own types, if it can have no others."""
        if not is_formula(self.encounter.outcome):
            return None
        tracer = Tracer(self.encounter.outcome, lambda *_: (None, []))
        found: Expansion | None = tracer.repeated(self._expansion, repr)
        return found

    def _expansion(self) -> Expansion | None:
        own = {_identity(one): one for one in reversed(self.founders.values())}
        found: Expansion = {}
        for types in self.tuples(list(self.founders.values())):
            try:
                tree = explore(functools.partial(self._finite, types), most=_MOST_OUTCOMES)
                outcomes = [
                    (p, [_settled(e, types, own) for e in end]) for p, end in _chances(tree)
                ]
            except MisuseError:
                raise
            except (TypeError, AttributeError, KeyError):
                return None
            found[tuple(one.name for one in types)] = outcomes
        return found


def _chances(tree: Any, chance: float = 1.0) -> Iterator[tuple[float, list[Entry]]]:
    if isinstance(tree, Failure):
        raise tree.error
    if isinstance(tree, Branch):
        yes = checks.real(tree.condition, "a chance")
        yield from _chances(tree.yes, chance * yes)
        yield from _chances(tree.no, chance * (1 - yes))
    else:
        yield chance, tree


def _identity(type_: Type) -> object:
    return Shape.of(type_).species, tuple(map(float, numbers_of(type_).values()))


def _settled(entry: Entry, participants: Sequence[Type], own: dict[object, Type]) -> Entry:
    """Return an entry with the type that it joins. A KeyError says that it would found one."""
    identity = _identity(entry.type)
    if entry.who >= 0 and identity == _identity(participants[entry.who]):
        action = Action.STAYS if entry.action is Action.CHANGES else entry.action
        return entry._replace(action=action, type=participants[entry.who])
    return entry._replace(type=own[identity])
