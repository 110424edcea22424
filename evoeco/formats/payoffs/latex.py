"""Matrices and tables in LaTeX."""

import re
import unicodedata
from collections.abc import Iterator

from evoeco.formats.payoffs.cells import Fields, Table, rows_of, shown

# An argument in braces, with up to two levels of braces within.
_INSIDE = r"(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*"
_GROUP = rf"\{{{_INSIDE}\}}"
_OPTION = r"\[[^\[\]]*\]"
_COMMENT = re.compile(r"(?<!\\)%.*")
_BEGIN = re.compile(
    rf"\\begin\{{(?:tabular[x*]\}}{_GROUP}|(?:tabular|array|longtable|blockarray)\}})"
    rf"(?:{_OPTION})?\s*{_GROUP}"
    rf"|\\begin\{{game\}}{_GROUP}{_GROUP}(?:{_OPTION})*|\\begin\{{\w*matrix\*?\}}(?:\[[lcr]\])?"
)
_END = re.compile(r"\\end\{(?:tabular[x*]?|array|longtable|blockarray|game|\w*matrix\*?)\}")
_PLAIN_MATRIX = re.compile(rf"\\\w*matrix\s*\{{({_INSIDE})\}}")
_ROW_END = re.compile(r"(\\\\(?:\[[\d.]+[a-z]{2}\])?|\\cr\b|\\tabularnewline)")
_SPAN = re.compile(rf"\\multicolumn\{{(\d{{1,2}})\}}{_GROUP}")
_FRACTION = re.compile(r"\\(?:[dts]|nice)?frac\s*(?:\{([^{}]*)\}|(\d))\s*(?:\{([^{}]*)\}|(\d))")
_LAYOUT = re.compile(
    r"\\(?:hline|(?:top|mid|bottom)rule|left|right|[bB]igg?[lr]?|q?quad|centering|displaystyle"
    r"|text(?:bf|it|sc|tt|rm|sf)?|math(?:bf|it|rm|sf)|emph|underline|boldsymbol|bm|bf|it|mbox|num"
    r"|noindent|small|footnotesize)(?![A-Za-z])"
    rf"|\\(?:c(?:mid)?(?:line|rule)(?:\(\w+\))?|hhline|phantom|cellcolor|rowcolor|textcolor){_GROUP}"
    rf"|\\multirow{_GROUP}(?:{_GROUP}|\*)|\\(?:begin\{{block\}}{_GROUP}|end\{{block\}})"
    r"|\\[,;:!()\[\]]|(?<!\\)\$"
)
# What a document may have around its table without saying anything about the payoffs.
_FRAME = re.compile(
    rf"\\(?:begin|end|caption|label|documentclass|usepackage)(?:{_OPTION})?{_GROUP}(?:{_OPTION})?"
)
_NAME = re.compile(r"(?:[^=]*=)?[\s()\[\].,;]*")


def table(text: str) -> Table | None:
    """Return the table, if the text holds one in LaTeX."""
    text = _COMMENT.sub("", text)
    if "&" not in text or not (_ROW_END.search(text) or _BEGIN.search(text)):
        return None
    start, end, before, after = 0, len(text), "", ""
    if (begin := _BEGIN.search(text)) and (finish := _END.search(text, begin.end())):
        start, end = begin.end(), finish.start()
        before, after = text[: begin.start()], text[finish.end() :]
    elif matrix := _PLAIN_MATRIX.search(text):
        (start, end), before, after = matrix.span(1), text[: matrix.start()], text[matrix.end() :]
    first, last = (text.count("\n", 0, place) + 1 for place in (start, end))
    if "&" in after and _ROW_END.search(after):
        raise ValueError(f"a second table follows line {last}; keep one in the file")
    outside = [*enumerate(_lines(before), 1), *enumerate(_lines(after), last)]
    outside = [(at, line) for at, line in outside if not _NAME.fullmatch(line)]
    for at, line in outside:
        if at in (first, last):
            raise ValueError(
                f"{shown(line)} on line {at} may change the matrix; write the payoffs out"
            )
    return Table(rows_of(_rows(text[start:end], first)), "&", outside=outside)


def plain_text(markup: str) -> str:
    """Return what a piece of LaTeX shows. A command that could change its value is kept."""
    text = _LAYOUT.sub("", markup.replace("{,}", ","))
    text = _FRACTION.sub(lambda found: f" {found[1] or found[2]}/{found[3] or found[4]}", text)
    text = re.sub(r"\\([A-Za-z]+)", _greek, text)
    text = re.sub(r"(?<!\\)[{}]", "", text).replace("--", "-").replace("~", " ")
    return " ".join(re.sub(r"\\([ &%$#_{}])", r"\1", text).split())


def _greek(command: re.Match[str]) -> str:
    case = "CAPITAL" if command[1][0].isupper() else "SMALL"
    try:
        return unicodedata.lookup(f"GREEK {case} LETTER {command[1].replace('mbda', 'mda')}")
    except KeyError:
        return command[0]


def _lines(text: str) -> list[str]:
    bare = _FRAME.sub(lambda found: "\n" * found[0].count("\n"), text)
    return list(map(plain_text, bare.split("\n")))


def _rows(body: str, line: int) -> Iterator[Fields]:
    for row in _ROW_END.split(body)[::2]:
        fields = []
        for cell in re.split(r"(?<!\\)&", row):
            span = _SPAN.search(cell)
            fields += [plain_text(_SPAN.sub("", cell))] + [""] * (int(span[1]) - 1 if span else 0)
        yield line + row.partition("&")[0].count("\n"), fields
        line += row.count("\n")
