"""The mark of a formula."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def formula(function: Function, /) -> Function:
    """Mark a function as a pure formula of its arguments, so that mutants need no Python.

    It goes on `Game.payoff`, `Mutation.mutate`, `HeritableGame.inherit`, an `Encounter`'s `rate`
    and `outcome`, and on a function that gives a rate, a harm or a chance of mutation. When a
    network is built, it is called with stand-ins for the traits and the random draws, and the
    engine then repeats what it did to them. It stays an ordinary function of ordinary values.

    It may use arithmetic, comparisons, `if`, `min`, `max`, numpy's element-wise functions,
    `np.where`, tuples of numbers, and `rng.normal`, `uniform`, `random`, `exponential`,
    `lognormal`, `gamma` and `integers`.
    """
    if not callable(function) or isinstance(function, type):
        raise TypeError(f"ee.formula marks a function or a method, got {function!r}")
    target: Any = function.__func__ if isinstance(function, staticmethod) else function
    try:
        target._is_formula = True
    except AttributeError:
        marked = functools.wraps(function)(lambda *args: function(*args))
        vars(marked)["_stands_for"] = function
        return cast("Function", formula(marked))
    return function


def unmarked(function: Any) -> Any:
    """Return what `formula` was given, where it had to wrap that to mark it."""
    own = vars(function)
    # A decorator above the mark copies both attributes, and then replaces the second.
    return (
        own["_stands_for"]
        if own.get("_stands_for", function) is own.get("__wrapped__")
        else function
    )


def is_formula(function: object) -> bool:
    """Say whether a function has the mark. Anything that is no function counts as one."""
    if isinstance(function, functools.partial) and is_formula(function.func):
        return True
    marked = getattr(function, "_is_formula", None) or getattr(
        type(function).__call__, "_is_formula", None
    )
    return not callable(function) or marked is True
