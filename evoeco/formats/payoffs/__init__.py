"""Payoff matrices, as people type and paste them and as spreadsheets save them."""

import itertools
import os
import re
import string
import warnings
from collections.abc import Iterator, Sequence

from evoeco import checks, waiting
from evoeco.formats.payoffs import delimited, latex, literals
from evoeco.formats.payoffs.cells import Row, Table, shown
from evoeco.formats.payoffs.encodings import WESTERN, decode, looks_western
from evoeco.formats.payoffs.layout import Layout, arrange
from evoeco.formats.payoffs.values import payoffs_of
from evoeco.model.games import MatrixGame
from evoeco.storage.atomic import as_path
from evoeco.warning import warn

_MOST_LINES_SHOWN = 10


def read_game(
    path: str | os.PathLike[str], *, encoding: str | None = None, decimal: str | None = None
) -> MatrixGame:
    """Read a payoff matrix from a text file. The row is the focal player.

    The file may be CSV or TSV, columns set apart by spaces, a table in Markdown or LaTeX, or a
    matrix as Python, R, MATLAB or Mathematica write it. A cell may hold the payoffs of both
    players, as in (3, 3), if the game is symmetric.

    Strategies are named by labels on the rows, the columns or both; with both, the columns may
    be in any order. Without labels they are "A", "B", and so on. A warning names what was left
    out, other than comments, and what could have been read in another way.

    Args:
        path: The file.
        encoding: Its code page, such as "cp1251", if it is neither Unicode nor Western European.
        decimal: "." or ",", for a file in which 1,234 or 3,3 could mean two things.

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
        with waiting.shown("reading the payoffs"):
            table, layout = _best_reading(re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff")))
            payoffs, doubts = payoffs_of(layout.payoffs, decimal, table.separator)
        if guessed:
            _check_code_page(layout.names, path)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if remarks := [*doubts, *_remarks(table, layout)]:
        warn(f"{path}: " + ". Also, ".join(remarks))
    return MatrixGame(payoffs, [name.text for name in layout.names] or _letters(len(payoffs)))


def _best_reading(text: str) -> tuple[Table, Layout]:
    """Return the first reading that gives a game, or else the outcome of the likeliest."""
    if table := latex.table(text) or literals.table(text):
        return table, arrange(table)
    tried: list[tuple[Table, Layout | ValueError]] = []
    for table in delimited.tables(text):
        try:
            layout = arrange(table)
        except ValueError as error:
            tried.append((table, error.with_traceback(None)))
            continue
        # Any one number makes a game of one strategy, which proves nothing.
        if len(layout.payoffs) > 1:
            return table, layout
        tried.append((table, layout))
    table, outcome = max(tried, key=lambda one: _fit_score(one[0]))
    if isinstance(outcome, ValueError):
        raise outcome
    return table, outcome


def _fit_score(table: Table) -> float:
    """Say how well a way of splitting suits the file: by the payoffs that it finds in rows."""
    rows = [row for row in table.rows if len(row) > 1 and any(cell.is_payoff for cell in row)]
    found = sum(len(cell.text) for row in rows for cell in row if cell.is_payoff)
    return found + sum(len(row) > 1 for row in table.rows) / (1 + len(table.rows))


def _remarks(table: Table, layout: Layout) -> Iterator[str]:
    names = [name for name in layout.names if name.line != layout.payoffs[0][0].line]
    if len(names) > 1 and names[0].line == names[-1].line and names[0].line in table.sentences:
        yield (
            f"line {names[0].line} is read as the names {[name.text for name in names]}; put "
            "them in quotes to confirm, or begin the line with '# ' if it is a title"
        )
    joint = f"{table.separator} " if table.separator in ",;" else " "
    by_line = itertools.groupby(layout.dropped, key=lambda cell: cell.line)
    lines = [(line, joint.join(cell.text for cell in cells)) for line, cells in by_line]
    if lines := sorted([*lines, *table.outside]):
        listed = [f"{shown(text)} (line {line})" for line, text in lines[:_MOST_LINES_SHOWN]]
        if rest := lines[_MOST_LINES_SHOWN:]:
            listed.append(f"the text of {len(rest)} more lines, up to line {rest[-1][0]}")
        yield (
            f"left out {', '.join(listed)}, as neither payoff nor name; delete such text, or "
            "put it on a line that begins with '# '"
        )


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
