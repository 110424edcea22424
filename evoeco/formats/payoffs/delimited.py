"""Tables with one row on each line: CSV, TSV, Markdown, and columns set apart by spaces."""

import csv
import re
from collections.abc import Iterable, Iterator

from evoeco.formats.payoffs.cells import Fields, Table, rows_of, trimmed
from evoeco.formats.payoffs.latex import plain_text
from evoeco.formats.payoffs.numerals import numeral

_COMMENT = re.compile(r'\s*"?(?:#+|%+|//)(?: +|\s*$)')
_TIGHT_COMMENT = re.compile(r"\s*(?:#+|%+|//)[^\W\d][^,;\t|]*$")
# A word must follow, since "5 %" and "strain # 2" are no comments.
_REMARK = re.compile(r"(?<=  )#\s+[^\W\d]|(?<=[\d;,)\]])[ \t]{1,80}(?:#|%|//)\s*[^\W\d]")
# Rules, fences, Excel's note of the separator, and what MATLAB and pandas print around a matrix.
_FRAME = re.compile(
    r"(?=.*(?:\||---|===))[-=+:| \t]*|[\u2500-\u257f\s]+|```\w*|sep=.|[^\W\d][\w.]*\s*(?:=|<-)"
    r"|\[\d+ rows x \d+ columns\]"
)
_BARS = str.maketrans("\u2502\u2503\u2551", "|||")
# A comma with at most one space on either side stays in its cell, as in "3, 3".
_WORD = re.compile(r'"((?:[^"]|"")*)"|((?:\([^()]*\)| ?[,;] ?|[^ \t|]|\b\|\b)+)')
_PHRASE = re.compile(r'"((?:[^"]|"")*)"|([^ \t|]+(?: [^ \t|]+)*)')
_LONE_HARD_SPACE = re.compile(r"(?<!\d)\u00a0|\u00a0(?!\d{3})")
_EMPHASIS = re.compile(r"(\*\*|\*|__|`|\$)(.+)\1")
_R_INDEX = re.compile(r"\[(?:\d+,|,\d+)\]")


def tables(text: str) -> Iterator[Table]:
    """Yield each way in which the lines may be split, from the most usual to the least."""
    written = text.translate(_BARS).split("\n")
    lines = list(map(_uncommented, written))
    bare = "\n".join(lines)
    for separator in (one for one in "\t;," if one in bare):
        yield _table(_separated(lines, separator), written, separator)
    if "|" in bare:
        rows = ((at, list(map(_unmarked, line.split("|")))) for at, line in enumerate(lines, 1))
        yield _table(rows, written, "|")
    # With as many tabs on each line, two in a row are an empty cell and no alignment.
    tabs = {line.count("\t") for line in lines if line.strip()}
    if len(tabs) != 1 or tabs == {0} or "\t\t" not in bare:
        for pattern in [_WORD] + [_PHRASE] * ("  " in bare):
            rows = ((at, _spaced(line, pattern)) for at, line in enumerate(lines, 1))
            yield _table(rows, written, " ")


def _uncommented(line: str) -> str:
    if _COMMENT.match(line) or _FRAME.fullmatch(trimmed(line)):
        return ""
    # "%C 3 0" is a row.
    if _TIGHT_COMMENT.match(line) and not re.search(r"\d \S*\d\s*$", line):
        return ""
    remark = _REMARK.search(line)
    return (
        line if remark is None or line.count('"', 0, remark.start()) % 2 else line[: remark.start()]
    )


def _table(rows: Iterable[Fields], written: list[str], separator: str) -> Table:
    cells = rows_of(rows)
    spaced = [row[0].line for row in cells if f"{separator.strip()} " in written[row[0].line - 1]]
    # Where the payoffs too are written "1, 2", a space after a comma says nothing.
    telling = separator == " " or 2 * len(spaced) < len(cells)
    sentences = {at for at in spaced if telling and _is_sentence(written[at - 1].rstrip())}
    names = {row[0].key for row in cells if row[-1].is_payoff and not row[0].is_payoff}
    # numpy and others put the mark of a comment before the names of the columns.
    for at, line in enumerate(written[: cells[0][0].line] if len(names) > 1 else [], 1):
        if mark := _COMMENT.match(line):
            rest = line[mark.end() :]
            fields = _spaced(rest, _WORD) if separator == " " else rest.split(separator)
            for row in rows_of([(at, [field.strip('"') for field in fields])]):
                if len(row) <= len(names) + 1 and names <= {cell.key for cell in row}:
                    return Table([row, *cells], separator, sentences)
    return Table(cells, separator, sentences)


def _is_sentence(line: str) -> bool:
    return re.search("[a-z]{2}", line) is not None and not re.search(r'^\s|\s\s|["\t|]', line)


def _separated(lines: list[str], separator: str) -> Iterator[Fields]:
    reader = csv.reader((f"{one}\n" for one in lines), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for fields in reader:
            yield line, _rejoined(fields, separator)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line} cannot be split into cells: {error}") from None


def _rejoined(fields: list[str], separator: str) -> list[str]:
    """Put together again the pairs in brackets that were written without quotes."""
    joined: list[str] = []
    for field in fields:
        if joined and joined[-1].startswith(("(", "[")):
            whole = trimmed(joined[-1] + separator + field)
            if numeral(whole).pair or _R_INDEX.fullmatch(whole):
                joined[-1] = whole
                continue
        joined.append(field)
    return joined


def _spaced(line: str, pattern: re.Pattern[str]) -> list[str]:
    line = _LONE_HARD_SPACE.sub(" ", line).rstrip(" \t;,")
    line = re.sub(r"^(\s*[^\W\d][^\s:]*):(?=\s[^A-Za-z]+$)", r"\1", line)
    return [quoted.replace('""', '"') or bare for quoted, bare in pattern.findall(line)]


def _unmarked(field: str) -> str:
    """Return a cell of Markdown without its emphasis."""
    marked = _EMPHASIS.fullmatch(field.strip())
    if marked is None:
        return field
    return plain_text(marked[2]) if marked[1] == "$" else marked[2].replace(marked[1], "")
