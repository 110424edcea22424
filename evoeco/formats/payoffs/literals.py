"""Matrices as programs write them: Python, MATLAB, Julia, Mathematica and R. Nothing is run."""

import re
from collections.abc import Sequence

import attrs

from evoeco.formats.payoffs.cells import Fields, Table, rows_of, shown, trimmed
from evoeco.formats.payoffs.numerals import numeral

_COMMENT = re.compile(r"""("[^"\n]*")|\(\*[^*]*\*\)|(?<![\d])%.*|\s%.*|#.*|^[ \t]*//.*""", re.M)
_LEAD = r"^[ \t]*(?:[^\W\d][\w.]*(?:\[\d+\])?[ \t]*(?::?=|<-)\s*)?"
_FACTOR = r"(?:-|[-+\d.e/]+ ?\.?\* ?)"
_START = re.compile(rf"{_LEAD}({_FACTOR})?(?=[\w.]*[\[({{])", re.M)
# Brackets in brackets, rows within one pair of brackets, or a pair of brackets for each row.
_MATRIX = re.compile(
    rf"{_LEAD}{_FACTOR}?(?:[\w.]*[\[({{]\s*(?:[\w\"']+\s*[=:]\s*)?[\w.]*[\[({{]"
    r"|\[[^\[\];\n]*[;\n]|[\[(] *[-\d][^\[\]()\n]*[\])],? *\n *[\[(])",
    re.M,
)
# One line such as "3 0; 5 1", as the command line takes a matrix.
_BARE = re.compile(r"[-+\d.e/,; \t]+")
_TOKEN = re.compile(
    r"""\.\.\.[ \t]*\n|"[^"\n]*"|'[^'\n]*'|[\w.]*[\[({]|[\])},;=\n]"""
    r"""|[^\s\[\](){},;=/]+(?:[ ]?//?[ ]?[^\s\[\](){},;=/]+)*|\S"""
)
_ENDING = re.compile(r"[\s;,]*(?://\s*(?:MatrixForm|TableForm|Grid|N)[\s;]*)?")
# They hand on their first argument as it is.
_WRAPPERS = {"array", "asarray", "matrix", "tensor", "dataframe", "matrixform", "tableform", "grid"}
_WRAPPERS |= {"float", "float64", "float32", "int64", "int32"}
_MAX_DEPTH = 20


@attrs.define
class _Group:
    """What stands in brackets, after the name of the function if they are a call."""

    line: int
    function: str
    items: list["_Group | str"] = attrs.Factory(list)
    # The line of each item.
    lines: list[int] = attrs.Factory(list)

    def arguments(self) -> list[tuple[str, "_Group | str"]]:
        """Return each value, after its keyword if it has one."""
        items = [item for item in self.items if item not in (",", ";", "\n")]
        keys = {at + 1: items[at - 1] for at in range(1, len(items)) if items[at] == "="}
        return [
            (_unquoted(keys.get(at, "")), item)
            for at, item in enumerate(items)
            if at + 1 not in keys and at + 2 not in keys
        ]


def table(text: str) -> Table | None:
    """Return the table, if a line of the text begins a matrix in brackets."""
    text = _COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)
    if ";" in text and _BARE.fullmatch(text.strip()):
        text = re.sub(r"\S.*", r"[\g<0>]", text)
    if not _MATRIX.search(text):
        return None
    groups, outside, place, line = list[_Group](), [], 0, 1
    while place < len(text):
        start = _START.match(text, place)
        if start and (text[start.end()] in "[({" or _MATRIX.match(text, place)):
            line += text.count("\n", place, start.end())
            group, end, line = _parse(text, start.end(), line)
            place = _line_end(text, end)
            if not _ENDING.fullmatch(rest := start[1] or text[end:place]):
                raise ValueError(
                    f"{shown(rest.strip())} on line {line} may change the matrix; "
                    "write the payoffs out"
                )
            groups.append(group)
        else:
            start_of_line, place = place, _line_end(text, place)
            outside.append((line, trimmed(text[start_of_line:place])))
        line += 1
    outside = [one for one in outside if one[1] and not re.match(r"(from \S+ )?import ", one[1])]
    return Table(rows_of(_rows(groups)), ",", outside=outside)


def _line_end(text: str, place: int) -> int:
    return text.find("\n", place) + 1 or len(text)


def _parse(text: str, place: int, line: int) -> tuple[_Group, int, int]:
    """Return the group that begins at a place, and the place and the line of its end."""
    stack: list[_Group] = []
    for found in _TOKEN.finditer(text, place):
        token = found[0]
        if token[-1] in "[({":
            stack.append(_Group(line, token[:-1].rpartition(".")[2].lower()))
            if len(stack) > _MAX_DEPTH:
                break
        elif token in "])}":
            group = stack.pop()
            if not stack:
                return group, found.end(), line
            stack[-1].items.append(group)
            stack[-1].lines.append(group.line)
        elif token == "\n" or token[-1] != "\n":
            stack[-1].items.append(token)
            stack[-1].lines.append(line)
        line += token[-1] == "\n"
    raise ValueError(f"the bracket that opens on line {stack[0].line} is not closed")


def _rows(groups: list[_Group]) -> list[Fields]:
    if len(groups) == 1:
        return _matrix(groups[0])
    rows = [row for group in groups for row in _matrix(group)]
    if len(rows) > len(groups):
        raise ValueError(
            f"line {groups[1].line} begins a second matrix or a call; keep only the payoffs of "
            "the row player"
        )
    return rows


def _matrix(group: _Group) -> list[Fields]:
    if not group.function:
        return _nested(group)
    arguments = group.arguments()
    if group.function in ("rbind", "cbind"):
        names = [key for key, _ in arguments]
        matrix = [(getattr(one, "line", group.line), _entries(one)) for _, one in arguments]
        if group.function == "rbind":
            return _labelled(matrix, names, [])
        return _labelled(_transposed(matrix), [], names)
    if group.function not in _WRAPPERS | {"structure"} or not arguments:
        raise ValueError(f"line {group.line} calls {group.function!r}; write the payoffs out")
    options, data = dict(arguments[1:]), arguments[0][1]
    if isinstance(data, _Group) and data.function == "c":
        return _from_r(group, _entries(data), arguments[1:])
    index, columns = (_names(options.pop(key, None)) for key in ("index", "columns"))
    options.pop("" if options.get("") == "float" else "dtype", None)
    if options or not isinstance(data, _Group):
        raise _unknown_argument(group, min(options, default=""))
    return _labelled(_matrix(data), index, columns)


def _unknown_argument(group: _Group, key: str) -> ValueError:
    which = f"the argument {key!r}" if key else "an argument"
    return ValueError(
        f"{which} of {group.function!r} on line {group.line} is not understood; "
        "write the payoffs as a list of rows"
    )


def _nested(group: _Group) -> list[Fields]:
    """Read a list of rows, or rows that semicolons or line ends set apart."""
    values = [item for item in group.items if item not in (",", "\n")]
    if any(isinstance(one, str) and one.startswith(":") for one in values):
        raise ValueError(f"line {group.line} begins a dictionary; write a list of rows")
    rows = [one for one in values if isinstance(one, _Group)]
    if len(rows) == len(values):
        return [(row.line, _entries(row)) for row in rows]
    matrix: list[tuple[int, list[str]]] = []
    fresh = True
    for line, item in zip(group.lines, group.items, strict=True):
        if item in (";", "\n"):
            fresh = True
        elif item != ",":
            matrix += [(line, [])] * fresh
            matrix[-1][1].append(_entry(item, line))
            fresh = False
    return list(matrix)


def _from_r(
    group: _Group, entries: list[str], arguments: list[tuple[str, _Group | str]]
) -> list[Fields]:
    """Read R's `matrix` or `structure`, which fill one column after another unless told not to."""
    options = {key.lower().lstrip("."): value for key, value in arguments if key}
    free = (key for key in ("nrow", "ncol", "byrow", "dimnames", "") if key not in options)
    options |= {next(free, ""): value for key, value in arguments if not key}
    by_row, labels = options.pop("byrow", "F"), options.pop("dimnames", None)
    sizes = [size for key in ("nrow", "ncol", "dim") for size in _entries(options.pop(key, None))]
    if options or by_row not in ("T", "TRUE", "F", "FALSE"):
        raise _unknown_argument(group, min(options, default="byrow"))
    size = round(len(entries) ** 0.5)
    if set(sizes) != {str(size)} or size**2 != len(entries):
        raise ValueError(
            f"the table must be square, but line {group.line} puts {len(entries)} payoffs into "
            f"the shape {' by '.join(sizes) or 'of one column'}"
        )
    matrix: list[Fields] = [
        (group.line, entries[at * size : (at + 1) * size]) for at in range(size)
    ]
    names = [_names(one) for _, one in labels.arguments()] if isinstance(labels, _Group) else []
    rows, columns = [*names, [], []][:2]
    return _labelled(matrix if by_row in ("T", "TRUE") else _transposed(matrix), rows, columns)


def _transposed(matrix: Sequence[Fields]) -> list[Fields]:
    line, columns = matrix[0][0] if matrix else 1, [entries for _, entries in matrix]
    if len(set(map(len, columns))) > 1:
        raise ValueError(f"the columns that begin on line {line} differ in length")
    return [(line, row) for row in zip(*columns, strict=True)]


def _labelled(matrix: Sequence[Fields], rows: list[str], columns: list[str]) -> list[Fields]:
    if not matrix or not any(rows + columns):
        return list(matrix)
    line = matrix[0][0]
    if any(rows) and len(rows) != len(matrix):
        raise ValueError(f"line {line} has {len(rows)} names for {len(matrix)} rows")
    names = rows if any(rows) else [""] * len(matrix)
    body = [(at, [name, *row]) for (at, row), name in zip(matrix, names, strict=True)]
    return [(line, ["", *columns]), *body]


def _names(value: _Group | str | None) -> list[str]:
    return [] if value in ("NULL", "None") else _entries(value)


def _entries(value: _Group | str | None) -> list[str]:
    if not isinstance(value, _Group):
        return [] if value is None else [_spelled(value)]
    if value.function in _WRAPPERS and len(value.items) == 1:
        return _entries(value.items[0])
    if value.function not in ("", "c"):
        raise ValueError(f"line {value.line} calls {value.function!r}; write the payoffs out")
    pairs = zip(value.items, value.lines, strict=True)
    return [_entry(item, line) for item, line in pairs if item not in (",", "\n")]


def _entry(item: _Group | str, line: int) -> str:
    if isinstance(item, _Group):
        entries = _entries(item)
        return entries[0] if len(entries) == 1 else f"({', '.join(entries)})"
    if item[0] in "\"'":
        return _unquoted(item)
    if not numeral(text := _spelled(item)).values:
        raise ValueError(f"{shown(item)} on line {line} is not a finite number; write its value")
    return text


def _spelled(token: str) -> str:
    """Spell the numbers of R, Julia and Mathematica as others do."""
    return re.sub(r"(?<=\d)L$|`[\d.]*", "", token).replace("//", "/").replace("*^", "e")


def _unquoted(item: _Group | str) -> str:
    return item.strip("\"'") if isinstance(item, str) else "?"
