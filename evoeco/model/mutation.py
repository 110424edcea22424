"""Mutation: to a new type, or among the network's own types."""

import abc
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from evoeco import checks
from evoeco.checks import Floats, in_order, labels_of
from evoeco.model.expressions import CHOOSER
from evoeco.model.types import Type, TypeLike, names_of, position
from evoeco.model.user_code.marking import formula
from evoeco.model.user_code.subclassing import Subclassable, honour_overrides

MAX_MUTATING_TYPES = 20_000


# Neither frozen nor slotted, so that ordinary subclasses work as well as attrs ones.
@attrs.define(slots=False, eq=False, on_setattr=attrs.setters.NO_OP)
class Mutation(Subclassable, abc.ABC):
    """With some probability a newborn is the first individual of a new type.

    Attributes:
        probability: The chance that a birth is a mutant's: a number, or a function of the parent.
    """

    probability: float | Callable[[Any], float] = attrs.field(validator=honour_overrides)

    @probability.validator
    def _check_probability(self, _: object, value: object) -> None:
        if not callable(value):
            checks.probability(value, "probability")

    @abc.abstractmethod
    def mutate(self, parent: Any, rng: np.random.Generator) -> Type:
        """Return the mutant's type, usually by `attrs.evolve(parent, ...)`.

        Unless it has a name that the run has not seen, it is named for you. Draw from `rng`
        alone, or the run cannot be repeated. With `@ee.formula` it runs in the engine.
        """


class InfiniteAlleles(Mutation):
    """Each mutant is a new type with its parent's traits.

    It is neutral, unless the game is a `HeritableGame`.
    """

    @formula
    def mutate(self, parent: Type, rng: np.random.Generator) -> Type:
        """Return the parent's traits unchanged."""
        return parent


class _AmongFixedTypes(Subclassable):
    __slots__ = ()
    _not_called: ClassVar[dict[str, str]] = {"mutate": "to make new types, subclass ee.Mutation"}


@attrs.frozen
class UniformMutation(_AmongFixedTypes):
    """With some probability a newborn has one of the network's other types, each equally likely.

    Attributes:
        probability: The chance that a newborn's type is not its parent's.
    """

    probability: float = attrs.field(validator=[honour_overrides, checks.by(checks.probability)])


@attrs.frozen(init=False, unsafe_hash=True)
class MatrixMutation(_AmongFixedTypes):
    """Mutation among the network's own types, by a matrix whose rows add up to one.

    Attributes:
        matrix: `matrix[i, j]` is the chance that a parent of type i has a newborn of type j.
        types: The names of the rows and columns; by default the network's types, in order.
            A type that is left out does not mutate.
    """

    matrix: Floats = attrs.field(
        eq=attrs.cmp_using(eq=np.array_equal), hash=False, validator=honour_overrides
    )
    types: tuple[str, ...] | None

    def __init__(self, matrix: ArrayLike, types: Sequence[TypeLike] | None = None) -> None:
        labels = next((axis for axis in labels_of(matrix) if isinstance(axis[0], str)), None)
        names = (
            None
            if types is None and labels is None
            else names_of(labels if types is None else types, "types")
        )
        chances = checks.square(in_order(matrix, names or (), "matrix"), "matrix")
        for index, row in enumerate(chances):
            if row.min() < 0 or abs(row.sum() - 1) > 1e-9:
                raise ValueError(
                    f"row {index} of matrix must hold probabilities that add up to 1, got {row}; "
                    "the diagonal is the chance of no mutation"
                )
        self.__attrs_init__(chances, names)


FixedMutation = UniformMutation | MatrixMutation
AnyMutation = Mutation | FixedMutation


def check_mutation(mutation: object) -> None:
    """Refuse a `mutation=` argument that is no mutation."""
    if mutation is not None and not isinstance(mutation, FixedMutation):
        checks.instance(mutation, Mutation, "mutation")
        if not callable(chance := getattr(mutation, "probability", None)):
            checks.probability(chance, "the mutation's probability")


def chance_of(mutation: Mutation, parent: Type) -> Any:
    """Return the chance that a parent's newborn is a mutant."""
    if not callable(mutation.probability):
        return float(mutation.probability)
    what = f"the probability of {type(mutation).__name__} for {parent!r}"
    chance = mutation.probability(parent)
    return chance if CHOOSER.get() else checks.probability(chance, what)


def transitions(mutation: FixedMutation, types: Sequence[Type]) -> Floats:
    """Return the chance that a parent (row) has a newborn of another type (column)."""
    size = len(types)
    if size > MAX_MUTATING_TYPES:
        raise ValueError(
            f"{type(mutation).__name__} takes at most {MAX_MUTATING_TYPES:,} types, since it keeps "
            f"a chance for each pair, but there are {size:,}; use an ee.Mutation, which makes "
            "types as they arise"
        )
    if isinstance(mutation, UniformMutation):
        chances = np.full((size, size), mutation.probability / max(size - 1, 1))
    else:
        positions = {type_.name: index for index, type_ in enumerate(types)}
        order = [
            position(name, positions, "MatrixMutation") for name in mutation.types or positions
        ]
        if len(order) != len(mutation.matrix):
            raise ValueError(
                f"the mutation matrix has {len(mutation.matrix)} rows for {len(order)} types; "
                "give it one row for each"
            )
        chances = np.zeros((size, size))
        chances[np.ix_(order, order)] = mutation.matrix
    np.fill_diagonal(chances, 0)
    return chances
