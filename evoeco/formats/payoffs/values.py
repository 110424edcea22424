"""From the square of cells to the row player's payoffs."""

import itertools

import numpy as np

from evoeco.checks import Floats
from evoeco.formats.payoffs.cells import Cell, Row
from evoeco.formats.payoffs.numerals import Numeral, unambiguous_values


def payoffs_of(square: list[Row], decimal: str | None, separator: str) -> tuple[Floats, list[str]]:
    """Return the payoffs, and what else the cells could have meant."""
    cells, size = list(itertools.chain(*square)), len(square)

    def read(numerals: list[Numeral]) -> Floats:
        values = unambiguous_values(numerals, decimal=decimal, point_is_usual=separator != ";")
        for at, (one, value) in enumerate(zip(numerals, values, strict=True)):
            if value is None:
                raise ValueError(_fault(cells[at % len(cells)], one, decimal))
        return np.array(values, dtype=np.float64).reshape(-1, size, size)

    def is_number(cell: Cell) -> bool:
        return decimal in cell.numeral.values if decimal else bool(cell.numeral.values)

    numbers = all(map(is_number, cells))
    # Some write a single number on the diagonal, where both players get the same.
    pairs = [
        cell.numeral.pair or ((cell.numeral, cell.numeral) if at % (size + 1) == 0 else None)
        for at, cell in enumerate(cells)
    ]
    sample = next((cell for cell in cells if cell.numeral.pair), None)
    if sample is None or None in pairs or (numbers and decimal == "," and "," in sample.text):
        return read([cell.numeral for cell in cells])[0], []
    halves = [pair[player] for player in (0, 1) for pair in pairs if pair]
    if not numbers:
        own, other = read(halves)
        _check_symmetry(square, own, other)
        return own, []
    # Each cell is one number and a pair alike, such as 3,3 or 1/4. Symmetry is no coincidence.
    own, other = np.reshape([min(one.values.values()) for one in halves], (2, size, size))
    symmetric, whole = (own == other.T).all(), all(cell.numeral.pair for cell in cells)
    comma = "," in sample.text
    if symmetric and whole and size > 1:
        single = "pass decimal=','" if comma else "write decimals"
        return read(halves)[0], [
            f"cells such as {sample} are read as the payoffs of both players, since they make a "
            f"symmetric game; put them in brackets to confirm, or {single} if each is one number"
        ]
    payoffs = read([cell.numeral for cell in cells])[0]
    if decimal is None and comma and (symmetric or whole):
        return payoffs, [
            f"cells such as {sample} are read as one number with a decimal comma; pass "
            "decimal=',' to confirm, or put them in brackets if they hold both players' payoffs"
        ]
    return payoffs, []


def _fault(cell: Cell, numeral: Numeral, decimal: str | None) -> str:
    if numeral.ambiguous:
        low, high = sorted(numeral.values.values(), key=abs)
        return (
            f"{cell} could be {low:g} or {high:g}; name the decimal mark with decimal='.' or "
            "decimal=',', or give the number a fourth decimal"
        )
    if numeral.values:
        return f"{cell} is not a finite number with decimal={decimal!r}"
    return f"{cell} is a pair of payoffs, but other cells are not; write all in one way"


def _check_symmetry(square: list[Row], own: Floats, other: Floats) -> None:
    for row, column in np.argwhere(own != other.T)[:1].tolist():
        raise ValueError(
            f"the game is not symmetric: the row player gets {own[row, column]:g} at "
            f"{square[row][column]}, but in the same place the column player gets "
            f"{other[column, row]:g}, at {square[column][row]}; evoeco's players have no roles, "
            "so give one payoff for each cell"
        )
