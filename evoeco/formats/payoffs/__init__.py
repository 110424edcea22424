"""Payoff matrices in CSV and TSV files."""

import itertools
import os
import statistics
import string
import warnings
from collections.abc import Sequence

import numpy as np

from evoeco import checks
from evoeco.formats.payoffs.cells import WESTERN, Cell, Row, decode, looks_western, split
from evoeco.formats.payoffs.numerals import numeral, settled_values
from evoeco.model.games import MatrixGame
from evoeco.storage.atomic import as_path


def read_game(
    path: str | os.PathLike[str], *, encoding: str | None = None, decimal: str | None = None
) -> MatrixGame:
    """Read a payoff matrix from a CSV or TSV file. The row is the focal player.

    Strategies are named by labels on the rows, the columns or both; with both, the columns may
    be in any order. Without labels they are "A", "B", and so on. The separator, the decimal
    mark and the encoding are detected, and titles, empty rows and stray spaces are skipped.

    Args:
        path: The file.
        encoding: Its code page, such as "cp1251", if it is neither Unicode nor Western European.
        decimal: "." or ",", for a file in which a number such as 1,234 could mean two things.

    Raises:
        ValueError: If the file is no square table of numbers, or is ambiguous. The message
            names the line and the cell.
    """
    if encoding is not None:
        checks.text(encoding, "encoding")
    if decimal is not None:
        checks.choice(decimal, (".", ","), "decimal")
    data = as_path(path).read_bytes()
    try:
        text, guessed = decode(data, encoding)
        rows, separator = split(text)
        labels, cells = _arrange(rows)
        payoffs = _payoffs(cells, decimal, separator)
        if guessed:
            _check_code_page(labels, path)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return MatrixGame(payoffs, [label.text for label in labels] or _letters(len(payoffs)))


def _arrange(rows: list[Row]) -> tuple[Row, list[Row]]:
    """Return the strategies' labels, if there are any, and the square of payoffs in their order."""
    above, body = _find_body(rows)
    above = [row for row in above if len(row) > 1]
    header = above[-1] if above else []
    columns = sorted({cell.column for row in body for cell in row})
    headed = (at for at in columns if _heads(header, [_cell(row, at) for row in body]))
    first = next(headed, columns[0])
    columns.remove(first)
    labels = [_cell(row, first) for row in body]
    words = sum(bool(label.text) and not label.is_number for label in labels)
    if words < len(body) and not (len(columns) >= len(body) and (words or header)):
        labels, columns = [], sorted([first, *columns])
    if labels and header:
        header, columns = _without_notes(header, columns, labels, body)
    cells = [[_cell(row, column) for column in columns] for row in body]
    _check_square(cells)
    if labels and len(header) == len(columns) + 1 and (corner := _cell(header, first)).text:
        header = [cell for cell in header if cell is not corner]
        if not words and not _same_names(header, labels):
            raise ValueError(
                f"{corner} heads numbers, not names: a row is missing, or a column is too many"
            )
    if header and len(header) != len(columns):
        if not _is_title(header, labels):
            raise ValueError(
                f"{header[0]} begins {len(header)} names for {len(columns)} columns of payoffs; "
                "give each column one name"
            )
        header = []
    if header and not labels and len(above) > 1 and len(above[-2]) == len(header):
        raise ValueError(
            f"either {above[-2][0]} or {header[0]} could begin the strategies' names; "
            "delete the lines that do not hold them"
        )
    _check_labels(labels)
    _check_labels(header)
    if not header or not labels:
        return labels or header, cells
    if _is_index(labels) and not any(cell.is_number for cell in header):
        return header, cells
    if _is_index(header) and words == len(labels):
        return labels, cells
    order = _column_order(header, labels)
    return labels, [[row[at] for at in order] for row in cells]


def _find_body(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """Return the rows above the payoffs, and the rows of payoffs."""
    beginnings = {_key(row[0]) for row in rows if len(row) > 1}

    def names_a_row(row: Row) -> bool:
        return len(row) > 1 and _key(row[-1]) in beginnings and not row[-1].is_number

    rows = [row for row in rows if not _is_comment(row) or names_a_row(row)]
    numeric = [at for at, row in enumerate(rows) if any(cell.is_number for cell in row)]
    if not numeric:
        found = f"the last row begins at {rows[-1][0]}" if rows else "it is empty"
        raise ValueError(f"the file holds no payoffs; {found}")
    width = statistics.median_high(len(rows[at]) for at in numeric)
    start, end = numeric[0], numeric[-1] + 1
    # Details of an export, such as "version,2", are narrower than the table and set off from it.
    for at, row in enumerate(rows[: end - 1]):
        if len(row) >= width or row[0].is_number or row[0].column > 1:
            break
        if at >= start and (rows[at + 1][0].line > row[0].line + 1 or at + 1 not in numeric):
            start = next(later for later in numeric if later > at)
    # A footnote is skipped, but a last row of unreadable payoffs is reported.
    while end < len(rows) and len(rows[end]) == width > 1:
        end += 1
    if _is_numeric_header(rows[start], rows[start + 1 : end]):
        start += 1
    return rows[:start], rows[start:end]


def _is_comment(row: Row) -> bool:
    return row[0].text.startswith("# ")


def _heads(header: Row, column: Row) -> bool:
    """Say whether a column holds the very words that the header names."""
    words = not any(cell.is_number for cell in column)
    return words and set(map(_key, column)) <= set(map(_key, header))


def _is_numeric_header(row: Row, below: list[Row]) -> bool:
    if len(below) < 2 or len(row) < len(below):
        return False
    names, labels = row[-len(below) :], [other[0] for other in below]
    corner = row[: -len(below)]
    if len(corner) > 1 or any(cell.is_number for cell in corner):
        return False
    if any(len(other) <= len(below) for other in below):
        return False
    counts_named_rows = not corner and names[0].column > labels[0].column and _is_index(names)
    return _same_names(names, labels) or counts_named_rows


def _cell(row: Row, column: int) -> Cell:
    at = column - row[0].column
    if 0 <= at < len(row) and row[at].column == column:
        return row[at]
    found = (cell for cell in row if cell.column == column)
    return next(found, Cell(row[0].line, column, "", numeral("")))


def _without_notes(
    header: Row, columns: list[int], labels: Row, body: list[Row]
) -> tuple[Row, list[int]]:
    """Drop the columns to the right of the payoffs that hold no number and name no row."""
    last = max(cell.column for row in body for cell in row if cell.is_number)
    names = {_key(label) for label in labels}
    if not names <= {_key(cell) for cell in header if cell.column <= last}:
        return header, columns
    return [cell for cell in header if cell.column <= last], [at for at in columns if at <= last]


def _check_square(cells: list[Row]) -> None:
    height, width = len(cells), len(cells[0])
    if height == width:
        return
    for cell in itertools.chain(*cells):
        if not cell.is_number:
            raise ValueError(
                f"{cell} is not a number, or the rows differ in length; the table must be square, "
                "and decimal commas need quotes or semicolons between the cells"
            )
    beyond = cells[width][0] if height > width else cells[0][height]
    raise ValueError(
        f"the table must be square, but it has {height} rows of {width} payoffs; "
        f"{beyond} is the first that does not fit"
    )


def _is_title(row: Row, labels: Row) -> bool:
    """Say whether a row that does not fit the columns is prose with commas in it."""
    names = {_key(label) for label in labels}
    return any(" " in cell.text for cell in row) and names.isdisjoint(map(_key, row))


def _is_index(labels: Row) -> bool:
    """Say whether labels merely count, as those that pandas and R add do."""
    texts = [label.text for label in labels]
    return any(texts == [str(at + base) for at in range(len(texts))] for base in (0, 1))


def _key(label: Cell) -> str:
    return " ".join(label.text.casefold().split())


def _same_names(header: Row, labels: Row) -> bool:
    return sorted(map(_key, header)) == sorted(map(_key, labels))


def _check_labels(labels: Row) -> None:
    seen: dict[str, Cell] = {}
    for label in labels:
        if not label.text:
            raise ValueError(f"{label} should name a strategy")
        if seen.setdefault(label.text, label) is not label:
            raise ValueError(f"{label} repeats {seen[label.text]}; give each strategy its own name")


def _column_order(header: Row, labels: Row) -> list[int]:
    """Return the column of each row's strategy. Case matters only where it tells names apart."""
    by_case = len(set(map(_key, labels))) < len(labels)
    key = (lambda label: label.text) if by_case else _key
    columns = {key(cell): at for at, cell in enumerate(header)}
    names = set(map(key, labels))
    for label in labels:
        if key(label) not in columns:
            stranger = next((cell for cell in header if key(cell) not in names), header[0])
            raise ValueError(
                f"{label} names a row but no column, while a column is named at {stranger}; "
                "give rows and columns the same names"
            )
    return [columns[key(label)] for label in labels]


def _payoffs(cells: list[Row], decimal: str | None, separator: str) -> checks.Floats:
    flat = list(itertools.chain(*cells))
    numerals = [cell.numeral for cell in flat]
    values = settled_values(numerals, decimal=decimal, point_is_usual=separator != ";")
    for cell, value in zip(flat, values, strict=True):
        if value is None and cell.numeral.ambiguous:
            low, high = sorted(cell.numeral.values.values(), key=abs)
            raise ValueError(
                f"{cell} could be {low:g} or {high:g}; name the decimal mark with decimal='.' or "
                "decimal=',', or give the number a fourth decimal"
            )
        if value is None:
            mark = f" with decimal={decimal!r}" if cell.is_number else ""
            raise ValueError(f"{cell} is not a finite number{mark}; write one such as -0.5 or 1/2")
    return np.array(values, dtype=np.float64).reshape(len(cells), -1)


def _check_code_page(labels: Row, path: object) -> None:
    for label in labels:
        if not looks_western(label.text):
            raise ValueError(
                f"{label} is neither UTF-8 nor Western European text; save the file as UTF-8, "
                "or name its code page, such as encoding='cp1251'"
            )
    if accented := [label.text for label in labels if not label.text.isascii()]:
        warnings.warn(
            f"{path} is not UTF-8, so it was read as {WESTERN}, with the names {accented}; "
            "pass encoding= to confirm or change that",
            UnicodeWarning,
            stacklevel=3,
        )


def _letters(size: int) -> Sequence[str]:
    """Name strategies as a spreadsheet names its columns."""
    words = (itertools.product(string.ascii_uppercase, repeat=n) for n in itertools.count(1))
    return list(map("".join, itertools.islice(itertools.chain.from_iterable(words), size)))
