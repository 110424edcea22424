"""Numbers as people type them: either decimal mark, grouped digits, fractions, pairs."""

import math
import re
import unicodedata
from collections.abc import Collection

import attrs

_SPELLINGS = str.maketrans(
    dict.fromkeys("\u2212\u2013\uff0d", "-")
    | dict.fromkeys("\u00a0\u2009\u202f", " ")
    | {"\u2044": "/", "\uff0e": ".", "\uff0b": "+", "\u2019": "'"}
)
_VULGAR = re.compile("[\u00bc-\u00be\u2150-\u215e]")
# Both conventions agree on these, or only one applies: nothing here could be thousands.
_PLAIN = re.compile(r"-?[0-9]{1,99}(\.(?:[0-9]{1,2}|[0-9]{4,}))?(?:[eE][+-]?[0-9]{1,2})?")
_BRACKETED = re.compile(r"[(\[{<](.*)[)\]}>]")
# What may stand between the payoffs of the two players, from the clearest to the least clear.
_BETWEEN = (";", "|", "\\", ", ", ",", "/")
_MIXED = re.compile(r"(\d+) +(\d+)/(\d+)")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{group} '])\d{{3}}(?:(?P=group)\d{{3}})*"
    return re.compile(rf"(?:(?:{grouped}|\d+)(?:[{decimal}]\d+)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


@attrs.frozen
class Numeral:
    """The ways to read some text as a number.

    Attributes:
        values: Its finite value for each decimal mark that fits; empty if it is no number.
        text: The text, in plain characters.
        pair: Both players' payoffs, if it can be read as two numbers.
    """

    values: dict[str, float]
    text: str
    pair: "tuple[Numeral, Numeral] | None" = None

    @property
    def ambiguous(self) -> bool:
        """Whether it is like 1,234: a fraction by one convention and thousands by the other."""
        return len(set(self.values.values())) > 1


def numeral(text: str) -> Numeral:
    """Read text as a number by both conventions, and as a pair of numbers."""
    if plain := _PLAIN.fullmatch(text):
        return Numeral(dict.fromkeys("." if plain[1] else _PATTERNS, float(text)), text)
    single = _single(text)
    bracketed = _BRACKETED.fullmatch(single.text)
    inside = bracketed[1] if bracketed else single.text
    between = next((mark for mark in _BETWEEN if mark in inside), None)
    halves = inside.split(between) if bracketed or between not in (None, "|") else []
    if len(halves) != 2 or re.match(r"0\d", halves[1]):
        return single
    first, second = map(_single, halves)
    return Numeral(
        single.values, single.text, (first, second) if first.values and second.values else None
    )


def _single(text: str) -> Numeral:
    plain = _VULGAR.sub(lambda match: " " + unicodedata.normalize("NFKC", match[0]), text)
    plain = plain.translate(_SPELLINGS).strip()
    sign = -1.0 if plain.startswith("-") else 1.0
    digits = plain[1:].lstrip() if plain.startswith(("-", "+")) else plain
    values = {mark: sign * _unsigned(digits, mark) for mark in _PATTERNS}
    return Numeral({mark: one for mark, one in values.items() if math.isfinite(one)}, plain)


def _unsigned(text: str, mark: str) -> float:
    if mixed := _MIXED.fullmatch(text):
        whole, above, below = map(float, mixed.groups())
        return (whole * below + above) / below if above < below else math.nan
    if "/" in text:
        above, below = (_decimal(part.strip(), mark) for part in text.split("/", 1))
        return above / below if below else math.nan
    return _decimal(text, mark)


def _decimal(text: str, mark: str) -> float:
    if re.fullmatch(r"\d+\.(?:[eE][+-]?\d+)?", text):
        return float(text)
    match = _PATTERNS[mark].fullmatch(text)
    if not match:
        return math.nan
    return float(text.replace(match["group"] or " ", "").replace(mark, "."))


def unambiguous_values(
    numerals: Collection[Numeral], *, decimal: str | None, point_is_usual: bool
) -> list[float | None]:
    """Return each numeral's value, or None where it has none or the others do not settle it.

    A mark is taken for thousands only if `decimal` says so or a number such as 1,234.5 shows it.
    """
    if decimal is not None:
        return [one.values.get(decimal) for one in numerals]
    telling = [one for one in numerals if len(one.values) == 1]
    marks = {mark for one in telling for mark in one.values}
    if not marks and point_is_usual:
        marks = {"."}
    mark = marks.pop() if len(marks) == 1 else None
    other = "," if mark == "." else "."
    grouping = any(other in one.text for one in telling)

    def value(one: Numeral) -> float | None:
        if not one.ambiguous:
            return next(iter(one.values.values()), None)
        return one.values[mark] if mark and (grouping or other not in one.text) else None

    return [value(one) for one in numerals]
