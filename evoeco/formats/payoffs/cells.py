"""Cells that know their place, whatever notation they were written in."""

import functools
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

import attrs

from evoeco.formats.payoffs.numerals import Numeral, numeral

_INVISIBLE = re.compile(r"^[\s\0\x1a\ufeff\u200b]+|(?<![\s\0\x1a\u200b])[\s\0\x1a\u200b]+$")

# A row as it was written: its line, and the text in each column.
Fields = tuple[int, Sequence[str]]


@attrs.frozen(eq=False, weakref_slot=False)
class Cell:
    """A cell's trimmed text and its readings as a number. Lines and columns count from 1."""

    line: int
    column: int
    text: str
    numeral: Numeral
    is_payoff: bool

    @property
    def key(self) -> str:
        """The text as a name, without regard to case and spacing."""
        return " ".join(self.text.casefold().split())

    def __str__(self) -> str:
        return (
            f"line {self.line}, cell {self.column} ({shown(self.text) if self.text else 'empty'})"
        )


# The cells that hold something, from left to right; there is at least one.
Row = list[Cell]


@attrs.frozen
class Table:
    """One way to split a file into cells.

    Attributes:
        rows: The rows that hold something.
        separator: What stands between cells.
        sentences: The lines that may be prose which the separator has cut up.
        outside: Each line of text around a matrix, with its number.
    """

    rows: list[Row]
    separator: str
    sentences: Collection[int] = ()
    outside: Sequence[tuple[int, str]] = ()


def shown(text: str) -> str:
    """Quote text, cut to a length that suits a message."""
    return repr(text if len(text) <= 60 else text[:60] + "...")


def trimmed(text: str) -> str:
    """Return text without the spaces and the invisible marks around it."""
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def empty_cell(line: int, column: int) -> Cell:
    """Return a stand-in for a cell that holds nothing."""
    return Cell(line, column, "", numeral(""), False)


def rows_of(written: Iterable[Fields]) -> list[Row]:
    """Return the rows that hold something."""
    read = functools.cache(numeral)
    texts = [(line, list(map(trimmed, fields))) for line, fields in written]
    # Among plain numbers, "(0, 1)" is the name of a strategy.
    numerals = (one for _, fields in texts for one in map(read, fields))
    with_pairs = (
        sum(1 if one.pair and "/" not in one.text else -bool(one.values) for one in numerals) >= 0
    )

    def cell(line: int, column: int, text: str) -> Cell:
        one = read(text)
        return Cell(line, column, text, one, bool(one.values or (with_pairs and one.pair)))

    rows = ([cell(line, at, one) for at, one in enumerate(row, 1) if one] for line, row in texts)
    return [row for row in rows if row]
