"""Which code is the user's, and which is a library's or evoeco's."""

import functools
import importlib.metadata
import os
import re
import sys
import types
from importlib.machinery import ModuleSpec
from pathlib import Path

# The objects of other libraries are more likely to be a progress bar or a connection than data.
DATA_PACKAGES = frozenset({"attr", "numpy", "pandas", "scipy", "xarray"})

_INSTALLED = re.compile(r"[/\\](site|dist)-packages[/\\]")
_MADE_BY_PYTHON_CODE = 1 << 9  # Py_TPFLAGS_HEAPTYPE
_STANDARD_LIBRARY = str(Path(os.__file__).parent)


class Ownership:
    """The user's code is what is not installed, and any package with a class of the model."""

    def __init__(self) -> None:
        self._model_packages: set[str] = set()

    def is_users(self, item: type | types.FunctionType | types.ModuleType | ModuleSpec) -> bool:
        """Say whether a class, a function or a module is the user's."""
        if isinstance(item, ModuleSpec):
            return self._has(item.name, item.origin)
        if isinstance(item, types.ModuleType):
            return self._has(item.__name__, vars(item).get("__file__"))
        if isinstance(item, types.FunctionType):
            # Not __module__, which a library's wrapper takes over from the function that it wraps.
            return self._has(item.__globals__.get("__name__", ""), item.__globals__.get("__file__"))
        module = item.__module__
        if module in ("abc", "builtins"):  # also the home of a class that exec or type made
            known = vars(sys.modules[module]).get(item.__name__) is item
            return not known and bool(item.__flags__ & _MADE_BY_PYTHON_CODE)
        if any(base.__module__.startswith("evoeco.") for base in item.__mro__):
            self._model_packages.add(module.partition(".")[0])
        return self._has(module, getattr(sys.modules.get(module), "__file__", None))

    def _has(self, module: str, file: str | None) -> bool:
        package, file = module.partition(".")[0], file or ""
        if package in own_packages() or package in DATA_PACKAGES:
            return False
        if package in sys.stdlib_module_names:  # unless a script has taken the name
            return file.endswith(".py") and not file.startswith(_STANDARD_LIBRARY)
        return package in self._model_packages or not _INSTALLED.search(file)


@functools.cache
def own_packages() -> frozenset[str]:
    """Return evoeco and the plugins that come with it, whose code every upgrade changes."""
    found = importlib.metadata.distributions(name="evoeco")
    modules = (entry.module for one in found for entry in one.entry_points)
    return frozenset({"evoeco", *(module.partition(".")[0] for module in modules)})
