"""From the bytes of a file to text."""

import codecs
import re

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
            text = data.decode(encoding or marked or "utf-8", "replace")
            lines = text[: text.find("\ufffd") + 1].splitlines() or [""]
            raise ValueError(
                f"line {len(lines)} ({lines[-1][-40:]!r}) is not valid "
                f"{encoding or error.encoding}; save the file as UTF-8, or name its code page "
                "with encoding="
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
