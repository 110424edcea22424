"""Which cells of a table are payoffs, and which are names."""

import itertools
import operator
import re
from collections import Counter

import attrs

from evoeco.formats.payoffs.cells import Cell, Row, Table, empty_cell

# What pandas, R and spreadsheets put around the number of a row or a column that has no name.
_COUNTING = re.compile(r"\d+|(?:V|X|Var|Column ?|\.\.\.|Unnamed: )\d+|\[,\d+\]|\[\d+,\]")


@attrs.frozen
class Layout:
    """What each cell is.

    Attributes:
        names: The strategies' names, if the table has any.
        payoffs: The square of payoffs, in the order of the names.
        dropped: The cells that are none of these, nor a second copy of the names, nor an index.
    """

    names: Row
    payoffs: list[Row]
    dropped: Row


def arrange(table: Table) -> Layout:
    """Find the payoffs and the names."""
    above, body = _find_body(table.rows)
    above = [row for row in above if len(row) > 1]
    index, labels, columns = _find_columns(body, above)
    header = _find_header(above, labels, len(columns), table)
    if labels and header:
        header, columns = _without_notes(header, columns, labels, body)
    payoffs = _square(body, columns)
    corner, header = _without_corner(header, columns, labels, index)
    _check_names(labels)
    _check_names(header)
    used = {*index, *labels, *corner, *header, *itertools.chain(*payoffs)}
    dropped = [cell for row in table.rows for cell in row if cell not in used]
    return Layout(*_matched(header, labels, payoffs), dropped)


def _find_body(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """Return the rows above the payoffs, and the rows of payoffs."""
    tallies = [sum(cell.is_payoff for cell in row) for row in rows]
    numeric = [at for at, tally in enumerate(tallies) if tally]
    if not numeric:
        raise ValueError(f"the file holds no payoffs; {_best_guess(rows)}")
    weights = Counter(tallies)
    # The numbers on a row of the game: that tally which fills most of a square.
    size = max(weights, key=lambda tally: (tally * min(weights[tally], tally + 1), tally))
    mentions = Counter(cell.key for row in rows for cell in row if not cell.is_payoff)

    def is_prose(at: int) -> bool:
        """Say whether a row is like "Table 1" or "version,2", and no row of the game."""
        first, worded = rows[at][0], any(re.search(r"[^\W\d]{4}", cell.text) for cell in rows[at])
        in_game = mentions[first.key] > 1 or (first.is_payoff and not worded)
        return tallies[at] < size and not in_game

    core = list(itertools.dropwhile(is_prose, reversed(numeric)))
    core = list(itertools.dropwhile(is_prose, reversed(core)))
    # One of the numbers on each row may be an index.
    indexed = size > 2 and _is_numbering([rows[at][0] for at in core if tallies[at] == size])
    if len(core) >= size - indexed:
        numeric = core
    start, end = numeric[0], numeric[-1] + 1
    # A footnote is dropped, but a missing last row of unreadable payoffs is reported.
    while end < len(rows) and end - start < size - indexed and len(rows[end]) == len(rows[end - 1]):
        end += 1
    if _is_numeric_header(rows[start], rows[start + 1 : end]):
        start += 1
    return rows[:start], rows[start:end]


def _best_guess(rows: list[Row]) -> str:
    if not rows:
        return "it is empty"
    last = (cell for row in reversed(rows) for cell in reversed(row))
    cell = next((cell for cell in last if re.search(r"\d", cell.text)), rows[-1][-1])
    return f"{cell} is not a number such as -0.5 or 1/2"


def _is_numeric_header(row: Row, below: list[Row]) -> bool:
    if len(below) < 2 or len(row) < len(below):
        return False
    names, labels = row[-len(below) :], [other[0] for other in below]
    corner = row[: -len(below)]
    if len(corner) > 1 or any(cell.is_payoff for cell in corner):
        return False
    if any(len(other) <= len(below) for other in below):
        return False
    # Under a heading such as "name", the numbers 0, 1, ... could also be a row of the game.
    indexed = _is_numbering(labels) and not below[0][1].is_payoff
    return _same_names(names, labels) or (_is_numbering(names) and (not corner or indexed))


def _find_columns(body: list[Row], above: list[Row]) -> tuple[Row, Row, list[int]]:
    """Return the index and the names of the rows, if they have them, and the remaining columns."""
    filled: dict[int, Row] = {}
    for cell in itertools.chain(*body):
        filled.setdefault(cell.column, []).append(cell)
    columns = sorted(filled)
    worded = [at for at in columns if not any(cell.is_payoff for cell in filled[at])]
    full = [at for at in worded if len(filled[at]) == len(body)]
    index: Row = []
    if full and full[0] != columns[0] and len(columns) - len(worded) > len(body):
        first = filled[columns[0]]
        if len(first) == len(body) > 1 and _is_numbering(first):
            index, columns = first, columns[1:]
    headings = {cell.key for row in above for cell in row}
    headed = (at for at in full if {cell.key for cell in filled[at]} <= headings)
    # Words to the left of the names, such as "Player 1", are no part of the table.
    leading = set(itertools.takewhile(set(worded).__contains__, columns))
    chosen = next(headed, next((at for at in full if at in leading), columns[0]))
    labels = _column(body, chosen)
    words = sum(bool(label.text) and not label.is_payoff for label in labels)
    if words == len(body):
        return index, labels, [at for at in columns if at != chosen and at not in leading]
    if len(columns) > len(body) and (words or above):
        return index, labels, columns[1:]
    return index, [], columns


def _column(body: list[Row], column: int) -> Row:
    return [
        next((cell for cell in row if cell.column == column), None)
        or empty_cell(row[0].line, column)
        for row in body
    ]


def _find_header(above: list[Row], labels: Row, width: int, table: Table) -> Row:
    """Return the row that names the columns, if there is one."""
    names = {label.key for label in labels}
    for row in reversed(above if names else []):
        if names <= {cell.key for cell in row}:
            return row
    above = [row for row in above if _may_name(row, names, width)]
    if not above:
        return []
    header = above[-1]
    if table.separator == " " and (header[0].text[0] == ">" or header[-1].text[-1] in ":="):
        return []
    sentence = header[0].line in table.sentences
    if not _is_numbering(header[-width:]) and names.isdisjoint(cell.key for cell in header):
        fits = len(header) == width or (bool(labels) and len(header) == width + 1)
        prose = sentence or any(" " in cell.text for cell in header)
        if (prose and not fits) or (sentence and labels and not _is_numbering(labels)):
            return []
    rival = above[-2] if len(above) > 1 and not labels else []
    if len(rival) == len(header) and (sentence or rival[0].line not in table.sentences):
        raise ValueError(
            f"either {rival[0]} or {header[0]} could begin the strategies' names; "
            "delete the lines that do not hold them"
        )
    return header


def _may_name(row: Row, names: set[str], width: int) -> bool:
    """Say whether a row could be meant for the columns' names, as "version,2" could not."""
    numbers = any(cell.is_payoff for cell in row)
    return not numbers or _is_numbering(row[-width:]) or any(cell.key in names for cell in row)


def _without_notes(
    header: Row, columns: list[int], labels: Row, body: list[Row]
) -> tuple[Row, list[int]]:
    """Drop the columns to the right of the payoffs that hold no number and name no row."""
    last = max(cell.column for row in body for cell in row if cell.is_payoff)
    if not {label.key for label in labels} <= {cell.key for cell in header if cell.column <= last}:
        return header, columns
    kept = [cell for cell in header if cell.column <= last or cell.column == labels[0].column]
    return kept, [at for at in columns if at <= last]


def _square(body: list[Row], columns: list[int]) -> list[Row]:
    """Return the cells in these columns, which must be as many as the rows."""
    height, width, payoffs = len(body), len(columns), []
    for row in body:
        held = {cell.column: cell for cell in row}
        payoffs.append([held.get(at) or empty_cell(row[0].line, at) for at in columns])
        odd = next((cell for cell in payoffs[-1] if not cell.is_payoff), None)
        if odd is not None and height == width:
            raise ValueError(f"{odd} is not a finite number; write one such as -0.5 or 1/2")
        if odd is not None:
            raise ValueError(
                f"{odd} is not a number, or the rows differ in length; the table must be square, "
                "and decimal commas need quotes or semicolons between the cells"
            )
    if height != width:
        beyond = payoffs[width][0] if height > width else payoffs[0][height]
        raise ValueError(
            f"the table must be square, but it has {height} rows of {width} payoffs; "
            f"{beyond} is the first that does not fit"
        )
    return payoffs


def _without_corner(header: Row, columns: list[int], labels: Row, index: Row) -> tuple[Row, Row]:
    """Return the headings of the rows' names and index, and then the names of the columns."""
    if not header or len(header) == len(columns):
        return [], header
    sides = {side[0].column for side in (labels, index) if side}
    corner = [cell for cell in header if cell.column in sides]
    names = [cell for cell in header if cell.column not in sides]
    if len(names) != len(columns) and labels and _same_names(header[-len(columns) :], labels):
        # Between spaces, a heading need not stand in the column that it heads.
        return header[: -len(columns)][-len(sides) :] if index else [], header[-len(columns) :]
    if len(names) != len(columns):
        raise ValueError(
            f"{header[0]} begins {len(header)} names for {len(columns)} columns of payoffs; "
            "give each column one name"
        )
    counted = _is_numbering(labels) and corner[0].key in ("unnamed: 0", "index", "id")
    if all(label.is_payoff for label in labels) and not (counted or _same_names(names, labels)):
        raise ValueError(
            f"{corner[0]} heads numbers, not names: a row is missing, or a column is too many"
        )
    return corner, names


def _matched(header: Row, labels: Row, payoffs: list[Row]) -> tuple[Row, list[Row]]:
    """Return the names, and the payoffs with their columns in the order of the rows."""
    if not header or not labels:
        names = labels or header
        return [] if names and names[0].text in ("[1,]", "[,1]") else names, payoffs
    if not _same_names(header, labels):
        if _is_numbering(labels) and not any(cell.is_payoff for cell in header):
            return _matched(header, [], payoffs)
        if _is_numbering(header) and not any(cell.is_payoff for cell in labels):
            return labels, payoffs
    order = _column_order(header, labels)
    return labels, [[row[at] for at in order] for row in payoffs]


def _is_numbering(labels: Row) -> bool:
    """Say whether labels merely count, as those that pandas and R add do."""
    if not labels or not all(_COUNTING.fullmatch(label.text) for label in labels):
        return False
    numbers = [re.sub(r"\D", "", label.text) for label in labels]
    # R counts the column of names too.
    bases = (0, 1) if labels[0].is_payoff else (0, 1, 2)
    return any(numbers == [str(at + base) for at in range(len(labels))] for base in bases)


def _same_names(header: Row, labels: Row) -> bool:
    return sorted(cell.key for cell in header) == sorted(cell.key for cell in labels)


def _check_names(labels: Row) -> None:
    seen: dict[str, Cell] = {}
    for label in labels:
        if not label.text:
            raise ValueError(f"{label} should name a strategy")
        if seen.setdefault(label.text, label) is not label:
            raise ValueError(f"{label} repeats {seen[label.text]}; give each strategy its own name")


def _column_order(header: Row, labels: Row) -> list[int]:
    """Return the column of each row's strategy. Case matters only where it tells names apart."""
    by_case = len({label.key for label in labels}) < len(labels)
    key = operator.attrgetter("text" if by_case else "key")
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
