"""Trace a user's formula, and make sure that the trace does what the function does."""

import contextlib
import inspect
import itertools
import math
import pickle
import random
import traceback
from collections.abc import Callable, Iterator, Sequence
from types import CellType
from typing import Any

import attrs
import numpy as np

from evoeco import checks
from evoeco.model.expressions import (
    CHOOSER,
    Expression,
    Operand,
    evaluate,
    key_of,
    leaves,
    name_in_state,
)
from evoeco.model.formulas.branching import Branch, Failure, explore, merged
from evoeco.model.formulas.draws import DRAWS, Draws, symbolic_draw
from evoeco.model.formulas.shapes import Shape, numbers_of
from evoeco.model.types import Type
from evoeco.model.user_code.marking import is_formula
from evoeco.model.user_code.values import state_of

# A result is a list of what it is like, which must be the same everywhere, and of its numbers.
Result = tuple[Any, Sequence[Operand]]
Call = Callable[[Sequence[Type], Any], Result]

_TRIALS = 4
# Beyond so many tuples of shapes, a trace is no longer checked.
_CHECKED = 16
_ADVICE = "or take @ee.formula away, and it will run in Python"


class FormulaError(TypeError, ValueError):
    """A function that is marked as a formula is none."""

    function: Any = None


@attrs.frozen
class Tracer:
    """Traces a formula for participants of given shapes.

    Attributes:
        function: The user's function, for errors.
        call: Calls it with the participants and a generator, and returns a `Result`.
        named: Whether types keep their names, so that a formula may read them.
    """

    function: Any
    call: Call
    named: bool = False
    _calls: Iterator[int] = attrs.field(init=False, factory=itertools.count)

    def __call__(self, *shapes: Shape) -> Any:
        """Return the tree of its results."""
        names = [shape.family for shape in shapes]
        mutants = names if self.named else [f"{name}.{k + 1}" for k, name in enumerate(names)]
        if next(self._calls) >= _CHECKED:
            return self._tree(shapes, mutants)
        tree = self.repeated(lambda: self._tree(shapes, names), _key)
        if _key(tree) != _key(self._tree(shapes, mutants)):
            raise self.refusal(
                "it depends on a type's name, which differs for each mutant; read its strategy",
                ".name",
            )
        for trial in range(_TRIALS):
            self._compare(tree, shapes, mutants, trial)
        return tree

    def repeated(self, ask: Callable[[], Any], key: Callable[[Any], Any]) -> Any:
        """Return what comes of asking the function, if it uses nothing but its arguments."""
        before = _other_generators(self.function)
        first, again = ask(), ask()
        if _other_generators(self.function) != before:
            raise self.refusal(
                "it draws from a generator of its own; draw from rng alone", "random"
            )
        if key(first) != key(again):
            raise self.refusal(
                "two calls give two results, as with a counter or a draw from np.random, which "
                "would be frozen; let it depend on its arguments alone",
                "+=",
                "next(",
                "random",
            )
        return first

    def _tree(self, shapes: Sequence[Shape], names: Sequence[str]) -> Any:
        def call(_: object) -> Result:
            stand_ins = map(Shape.stand_in, shapes, itertools.count(), names)
            return self.call(list(stand_ins), Draws(symbolic_draw))

        try:
            return explore(call)
        except (TypeError, AttributeError, NotImplementedError) as error:
            if isinstance(error, MisuseError):
                raise
            raise self.refusal(str(error), error=error) from error

    def _compare(
        self, tree: Any, shapes: Sequence[Shape], names: Sequence[str], trial: int
    ) -> None:
        """Call the plain function on real numbers: the shapes' own at first, and then others."""
        rng, state = np.random.default_rng(trial), dict[Any, Any]()
        types = []
        for who, (shape, name) in enumerate(zip(shapes, names, strict=True)):
            values = numbers_of(shape.sample)
            for column, kind in shape.kinds.items() if trial else ():
                step = rng.normal(0, 0.1) if kind is float else rng.integers(2)
                values[column] = values[column] + step if kind is not bool else step
            types.append(shape.made(values, name))
            state |= {("trait", (who, c)): one for c, one in numbers_of(types[-1]).items()}

        def standard(kind: str, number: int, _: object) -> float:
            key = kind, number * len(DRAWS) + DRAWS.index(kind)
            state[key] = rng.normal() if kind == "normal" else rng.random()
            return float(state[key])

        try:
            with np.errstate(all="ignore"):
                form, numbers = self.call(types, Draws(standard))
        except (TypeError, ValueError, ArithmeticError, LookupError, AssertionError):
            return
        while isinstance(tree, Branch):
            tree = tree.yes if _value(tree.condition, state) else tree.no
        if isinstance(tree, Failure):
            raise self.refusal(str(tree.error), error=tree.error)
        agree = (
            math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-12)
            or not (math.isfinite(a) and math.isfinite(b))
            for a, b in (
                (_value(a, state), _value(b, state)) for a, b in zip(numbers, tree[1], strict=False)
            )
        )
        if _form_key(form) != _form_key(tree[0]) or not all(agree):
            raise self.refusal(
                f"for {', '.join(map(repr, types))} it does otherwise than for their stand-ins, as "
                "with `is`, isinstance or a conversion of a trait; use the traits as numbers",
                " is ",
                "isinstance",
            )

    def refusal(self, why: str, *clues: str, error: Exception | None = None) -> FormulaError:
        """Return an error that names the function, and the line of an error or of a clue."""
        function = inspect.unwrap(getattr(self.function, "func", self.function))
        code = getattr(function, "__code__", None) or type(function).__call__.__code__
        file, line, text = code.co_filename, code.co_firstlineno, ""
        with contextlib.suppress(OSError):
            lines, first = inspect.getsourcelines(code)
            suspects = (at for clue in clues for at, one in enumerate(lines) if clue in one)
            line = first + next(suspects, 0)
            text = lines[line - first]
        for frame in traceback.extract_tb(error.__traceback__) if error else ():
            if frame.filename == file:
                line, text = frame.lineno or line, frame.line or ""
        name = getattr(function, "__qualname__", type(function).__name__).rpartition("<locals>.")[2]
        quoted = f" (`{text.strip()}`)" if text.strip()[:1] not in "@" else ""
        refusal = FormulaError(
            f"{name} is no formula, at line {line} of {file}{quoted}: {why}; {_ADVICE}"
        )
        refusal.function = function
        return refusal


class MisuseError(TypeError):
    """A function returns what it must not, whether it is a formula or not."""


def asked_rate(rate: Any, types: Sequence[Type], what: str) -> Operand:
    """Return a rate, which may be a function of some types: a sound number, or an expression."""
    if callable(rate) and is_formula(rate) and CHOOSER.get() is None:
        # With real traits too, a formula may branch on the state.
        tree = explore(lambda _: rate(*types))
        value = merged(tree) if isinstance(tree, Branch) else tree
    else:
        value = rate(*types) if callable(rate) else rate
    if isinstance(value, Expression):
        return value if leaves(value) else checks.non_negative(float(evaluate(value, {})), what)
    if CHOOSER.get() is not None and isinstance(value, int | float):
        return float(value)
    return checks.non_negative(
        float(value) if isinstance(value, bool | np.bool_) and callable(rate) else value, what
    )


def _value(operand: Operand, state: dict[Any, Any]) -> float:
    if not isinstance(operand, Expression):
        return float(operand)
    # Any value will do for the rest of a run's state, as long as it is the same on both sides.
    for leaf in leaves(operand):
        key = leaf.value if leaf.operation == "count" else (leaf.operation, name_in_state(leaf))
        state.setdefault(key, 0.7 + len(state) % 5)
    return float(evaluate(operand, state))


def _form_key(form: Any) -> Any:
    return (
        [_form_key(one) for one in form] if isinstance(form, list) else getattr(form, "key", form)
    )


def _key(tree: Any) -> Any:
    if isinstance(tree, Branch):
        return key_of(tree.condition), _key(tree.yes), _key(tree.no)
    if isinstance(tree, Failure):
        return None
    return _form_key(tree[0]), [repr(key_of(one)) for one in tree[1]]


def _other_generators(function: Any) -> bytes:
    """Return the states of the random generators that a function could reach by itself."""
    kinds = np.random.Generator, np.random.RandomState, random.Random
    own = [one for one in _within_reach(function) if isinstance(one, kinds)]
    return pickle.dumps([np.random.get_state(), random.getstate(), own])  # noqa: NPY002


def _within_reach(function: Any) -> Iterator[object]:
    owner = getattr(function, "__self__", function)
    yield from state_of(owner).values()
    if hasattr(function, "__code__"):
        for name in function.__code__.co_names:
            yield from (function.__globals__.get(name), getattr(type(owner), name, None))
        cells = (cell for cell in function.__closure__ or () if cell != CellType())
        yield from (cell.cell_contents for cell in cells)
