"""`script.py:model`, a function of the user's own file."""

import inspect
import sys
import traceback
import types
from collections.abc import Callable
from typing import Any

from evoeco import checks
from evoeco.cli import values

# Not "__main__", so that what the script does when Python runs it is left out.
_MODULE = "__script__"


def file_in(name: str) -> str | None:
    """Return the file of `script.py:model` or of `script.py`, and None for any other name."""
    return next((one for one in (name, name.rpartition(":")[0]) if one.endswith(".py")), None)


def item(name: str, file: str) -> Callable[..., Any]:
    """Run a file, and return the function or the class that the name points to."""
    if not values.is_file(file):
        raise ValueError(f"there is no file {file!r}")
    members, wanted = vars(_imported(file)), name.removeprefix(file).removeprefix(":")
    found: Callable[..., Any] | None = members.get(wanted)
    if callable(found):
        return found
    own = [k for k, one in members.items() if inspect.isfunction(one) and one.__module__ == _MODULE]
    if not own:
        raise ValueError(f"{file} defines no function; write one that returns an ee.Scenario")
    if not wanted:
        raise ValueError(f"name a function of {file}: " + " or ".join(f"{file}:{k}" for k in own))
    raise ValueError(checks.unknown("function", wanted, own, file))


def classes_beside(function: Callable[..., Any]) -> dict[str, type]:
    """Return the classes that a script's function can see, by name. A plugin registers its own."""
    names = getattr(inspect.unwrap(function), "__globals__", {})
    members = names.items() if names.get("__name__") == _MODULE else ()
    return {name: one for name, one in members if isinstance(one, type)}


def _imported(file: str) -> types.ModuleType:
    path = values.path_of(file).resolve()
    module = sys.modules[_MODULE] = types.ModuleType(_MODULE)
    module.__file__ = str(path)
    # As under `python script.py`, it can import the files beside it.
    if str(path.parent) not in sys.path:
        sys.path.insert(0, str(path.parent))
    try:
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f" at line {one.lineno}" for one in frames if one.filename == str(path)]
        cure = '; put what it does by itself under `if __name__ == "__main__":`'
        raise ValueError(
            f"{file} failed{''.join(lines[-1:])}: {type(error).__name__}: {error}"
            + cure * isinstance(error, SystemExit)
        ) from error
    return module
