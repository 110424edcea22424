"""What a function reads and changes outside itself, as far as its bytecode tells."""

import dis
import functools
import itertools
import types
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

_CHANGING_METHODS = {
    "add", "append", "clear", "discard", "extend", "insert", "pop", "remove", "setdefault",
    "update",
}  # fmt: skip
_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD")
_GLOBALS = ("LOAD_GLOBAL", "LOAD_NAME", "STORE_GLOBAL")
_ENCLOSED = ("LOAD_DEREF", "STORE_DEREF")

# A variable and the attributes and keys after it: `a.b["c"]` is ("a", ".b", "[c").
Route = tuple[str, ...]


@attrs.frozen
class Uses:
    """What a function, and those inside it, use.

    Attributes:
        routes: Each use of a global or enclosing variable.
        changed: The routes to what it changes, such as a list that it fills or a count of calls.
        kept: The attributes that it both reads and changes, such as a cache in `self`.
        imports: The modules that it imports, with leading dots if they are relative.
        names: All names and texts in it.
    """

    routes: tuple[Route, ...]
    changed: frozenset[Route]
    kept: frozenset[str]
    imports: tuple[str, ...]
    names: frozenset[str]


@functools.lru_cache(maxsize=4096)
def uses_of(outermost: types.CodeType) -> Uses:
    """Read a function's code."""
    routes, changed, imports, names = set[Route](), set[Route](), set[str](), set[str]()
    loaded, stored = set[str](), set[str]()
    # Whether `super()` reads __class__ depends on the version of Python.
    enclosing = set(outermost.co_freevars) - {"__class__"}
    for code in with_inner(outermost):
        names.update(code.co_names, (one for one in code.co_consts if isinstance(one, str)))
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        targets = {place_of(step) for step in steps if changes_its_object(step)}
        for at, step in enumerate(steps):
            changes = step.opname.startswith("STORE") or place_of(step) in targets
            if step.opname in _GLOBALS or (step.opname in _ENCLOSED and step.argval in enclosing):
                route = (step.argval, *_attributes_and_keys_from(steps, at + 1))
                routes.add(route)
                if changes:
                    changed.add(route[:-1] if route[-1][1:] in _CHANGING_METHODS else route)
            elif step.opname in (*_ATTRIBUTES, "STORE_ATTR"):
                loaded.update([step.argval] * (step.opname in _ATTRIBUTES))
                stored.update([step.argval] * (changes and step.argval not in _CHANGING_METHODS))
            elif step.opname == "IMPORT_NAME":
                imports.add("." * steps[at - 2].argval + step.argval)
    # What lies within a changed variable may or may not be there yet.
    routes = {
        min((one for one in changed if route[: len(one)] == one), default=route) for route in routes
    }
    return Uses(
        tuple(sorted(routes)),
        frozenset(changed),
        frozenset(loaded & stored),
        tuple(sorted(imports)),
        frozenset(names),
    )


def _attributes_and_keys_from(steps: Sequence[dis.Instruction], start: int) -> Iterator[str]:
    for step, following in itertools.pairwise(itertools.islice(steps, start, None)):
        if step.opname in _ATTRIBUTES:
            yield f".{step.argval}"
        elif step.opname == "LOAD_CONST" and isinstance(step.argval, str) and _indexes(following):
            yield f"[{step.argval}"
        elif not _indexes(step):
            return


def _indexes(step: dis.Instruction) -> bool:
    return step.opname == "BINARY_SUBSCR" or (step.opname, step.argrepr) == ("BINARY_OP", "[]")


def with_inner(code: types.CodeType) -> Iterator[types.CodeType]:
    """Yield a function's code, and that of all functions and classes within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from with_inner(constant)


def place_of(step: dis.Instruction) -> object:
    """Return where a step begins in the source; `calls.append` and `calls[0] =` at `calls`."""
    return step.positions and (step.positions.lineno, step.positions.col_offset)


def changes_its_object(step: dis.Instruction) -> bool:
    """Say whether a step is likely to change the object that it acts on."""
    if step.opname in _ATTRIBUTES:
        return step.argval in _CHANGING_METHODS
    return step.opname in ("STORE_SUBSCR", "STORE_SLICE", "STORE_ATTR", "DELETE_SUBSCR")


def closure_of(function: types.FunctionType) -> dict[str, Any]:
    """Return the enclosing variables that have a value."""
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            found[name] = cell.cell_contents
        except ValueError:
            continue
    return found
