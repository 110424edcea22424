"""SBML files, read and written through python-libsbml."""

try:
    import libsbml  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "SBML files need python-libsbml; add it with `pip install python-libsbml`",
        name="libsbml",
    ) from error

from evoeco.formats.sbml.reading import read_sbml
from evoeco.formats.sbml.writing import write_sbml

__all__ = ["read_sbml", "write_sbml"]
