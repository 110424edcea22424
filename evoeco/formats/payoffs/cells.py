"""From the bytes of a CSV or TSV file to cells that know their place."""

import codecs
import csv
import io
import re
import unicodedata

import attrs

from evoeco.formats.payoffs.numerals import Numeral, numeral

WESTERN = "cp1252"

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_INVISIBLE = re.compile(r"^[\s\0\x1a\ufeff\u200b]+|(?<![\s\0\x1a\u200b])[\s\0\x1a\u200b]+$")


@attrs.frozen
class Cell:
    """A cell's trimmed text and its readings as a number. Lines and columns count from 1."""

    line: int
    column: int
    text: str
    numeral: Numeral

    @property
    def is_number(self) -> bool:
        """Whether it is a finite number by some convention."""
        return bool(self.numeral.values)

    def __str__(self) -> str:
        shown = self.text if len(self.text) <= 40 else self.text[:40] + "..."
        return f"line {self.line}, cell {self.column} ({repr(shown) if shown else 'empty'})"


# The cells that hold something, from left to right; there is at least one.
Row = list[Cell]


def decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """Return the text, and whether its code page is a guess."""
    if data.startswith(_WORKBOOKS):
        raise ValueError("this is a workbook or an archive, not text; save the sheet as CSV")
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if marked is None and data.count(0) > len(data) / 4:
        marked = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or marked or "utf-8"), False
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}; name one such as 'cp1251'") from None
    except UnicodeDecodeError as error:
        partly_utf8 = not data.decode("utf-8", "ignore").isascii()
        if encoding or marked or partly_utf8:
            rows, _ = split(data.decode(encoding or marked or "utf-8", "replace"))
            spoilt = (cell for row in rows for cell in row if "\ufffd" in cell.text)
            raise ValueError(
                f"{next(spoilt, 'the file')} is not valid {encoding or error.encoding}; "
                "save the file as UTF-8, or name its code page with encoding="
            ) from None
    return data.decode(WESTERN, "replace"), True


def looks_western(text: str) -> bool:
    """Say whether text is Latin with a few accents, which another code page seldom mimics."""
    rare = [letter for letter in text if not letter.isascii()]
    return not rare or (
        all(letter.isalpha() or letter in "\u00a0\u2013\u2014\u2019°€" for letter in rare)
        and re.search("[A-Za-z]", text) is not None
        and re.search(r"[^\0-\x7f]{3}", text) is None
    )


def split(text: str) -> tuple[list[Row], str]:
    """Return the rows that hold something, and the separator: the one that gives most numbers."""
    tables = {separator: _rows(text, separator) for separator in "\t;," if separator in text}
    numbers = {
        separator: sum(cell.is_number for row in rows if len(row) > 1 for cell in row)
        for separator, rows in tables.items()
    }
    if any(numbers.values()):
        best = max(numbers, key=numbers.__getitem__)
        return tables[best], best
    separator = next(iter(tables), " ")
    spaced = _rows(text, " ")
    if sum(len(row) > 1 and row[-1].is_number for row in spaced) > 1:
        return spaced, " "
    return tables.get(separator) or _rows(text, "\t"), separator


def _rows(text: str, separator: str) -> list[Row]:
    lines = io.StringIO(text, newline=None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    try:
        for fields in reader:
            texts = (unicodedata.normalize("NFC", _INVISIBLE.sub("", one)) for one in fields)
            row = [Cell(line, at, one, numeral(one)) for at, one in enumerate(texts, 1) if one]
            if row:
                rows.append(row)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line} cannot be split into cells: {error}") from None
    return rows
