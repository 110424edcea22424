"""Two digests of a function's own code. Neither sees comments, docstrings or decorators.

Bytecode is always at hand, but changes with the version of Python. The source does not, but it
may be missing, or have been edited since it was imported.
"""

import __future__

import ast
import bisect
import copy
import dis
import functools
import linecache
import types
import warnings
from typing import Any

from evoeco.storage.code_hashing.reading import with_inner
from evoeco.storage.hashing import digest

# These depend on the layout of the source, or on what else its file or cell imports.
_PADDING = {"NOP", "EXTENDED_ARG", "PUSH_NULL"}
_NO_MEANING = {"ctx", "kind", "type_comment", "annotation", "returns"}

Definition = ast.FunctionDef | ast.Lambda


@functools.lru_cache(maxsize=4096)
def bytecode_digest(code: types.CodeType) -> str:
    """Return a digest that holds within one version of Python."""
    steps = [step for step in dis.get_instructions(code) if step.opname not in _PADDING]
    offsets = [step.offset for step in steps]

    def argument(step: dis.Instruction) -> Any:
        if step.opcode in dis.hasconst:
            return _constant(code.co_consts[step.arg or 0])
        if step.opcode in dis.hasjrel:
            return bisect.bisect_left(offsets, step.argval)
        return ascii(step.argval)

    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    listing = [(step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), argument(step)) for step in steps]
    return digest([arguments, listing])


def _constant(value: object) -> Any:
    if isinstance(value, types.CodeType):
        return bytecode_digest(value)
    return sorted(map(ascii, value)) if isinstance(value, frozenset) else ascii(value)


@functools.lru_cache(maxsize=4096)
def source_digest(code: types.CodeType) -> str:
    """Return a digest for any version of Python; "" if no source compiles to this very code."""
    linecache.checkcache(code.co_filename)
    with warnings.catch_warnings(action="ignore"):  # the user has had them at the import
        named = _definitions("".join(linecache.getlines(code.co_filename))).get(code.co_name, [])
        for node in sorted(named, key=lambda node: abs(node.lineno - code.co_firstlineno)):
            if _compiles_to(node, code):
                return digest(_plain(node))
    return ""


@functools.lru_cache(maxsize=16)
def _definitions(source: str) -> dict[str, list[Definition]]:
    """Return a file's functions by name, without their decorators and defaults."""
    found: dict[str, list[Definition]] = {}
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # it is being edited
        return found
    for node in ast.walk(tree):
        if isinstance(node, Definition):
            found.setdefault(getattr(node, "name", "<lambda>"), []).append(_bare(node))
    return found


def _bare(node: Definition) -> Definition:
    """Drop what runs where a function is defined; its results count as data."""
    arguments = copy.copy(node.args)
    arguments.defaults, arguments.kw_defaults = [], [None] * len(arguments.kwonlyargs)
    changes: dict[str, Any] = {"args": arguments}
    if isinstance(node, ast.FunctionDef):
        # Under its own name it would find itself, in place of a global of that name.
        changes |= {"decorator_list": [], "name": "<function>"}
    return type(node)(**vars(node) | changes)


def _compiles_to(node: Definition, code: types.CodeType) -> bool:
    frame: Any = ast.parse(f"def frame({', '.join(code.co_freevars)}): pass")
    statement = ast.copy_location(ast.Expr(node), node) if isinstance(node, ast.Lambda) else node
    frame.body[0].body = [statement]
    flags = code.co_flags & __future__.annotations.compiler_flag
    try:
        compiled = compile(frame, "", "exec", flags, dont_inherit=True)
    except SyntaxError:
        return False
    return any(bytecode_digest(one) == bytecode_digest(code) for one in with_inner(compiled))


def _plain(node: Any) -> Any:
    """Return a syntax tree as lists, without the empty fields that versions of Python add."""
    if isinstance(node, list):
        return [_plain(one) for one in node if not _is_docstring(one)]
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.JoinedStr):
        return _plain([one for one in node.values if getattr(one, "value", None) != ""])
    if not isinstance(node, ast.AST):
        return node
    fields = {
        name: _plain(value)
        for name, value in ast.iter_fields(node)
        if name not in _NO_MEANING and value not in (None, [])
    }
    return [type(node).__name__, fields]


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
