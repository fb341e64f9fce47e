"""Text files and the numbers in them, as editors and spreadsheets in any country save them."""

import codecs
import math
import re
from collections.abc import Callable, Iterable
from pathlib import Path

from .access import Unreadable

_LARGEST_BYTES = 1 << 30
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What other code pages and broken UTF-8 look like when read as Western: rare signs, or long runs of accents.
_NOT_WESTERN = re.compile(r"[^\0-\x7fÀ-ÿŒœŠšŽž°µ±ºª€«»–—‘’“”„…\xa0]|[^\0-\x7f]{4}|[ÂÃ][^\0-\x7f]")
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")


def read_text(path: Path, on_warning: Callable[[str], None] = lambda warning: None) -> str:
    """The text with plain line ends. Excel's plain CSV is not Unicode; that is accepted if it reads as Western text."""
    if path.stat().st_size > _LARGEST_BYTES:
        raise Unreadable("is too large to be a table or a matrix. Check that it is the right file.")
    content = path.read_bytes()
    if content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise Unreadable("is a workbook or an archive, not text. Save it as 'CSV UTF-8'.")
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if encoding is None and content.count(0) > len(content) / 4:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
        if encoding or _NOT_WESTERN.search(text):
            raise _not_text() from None
        on_warning("A table is not saved as UTF-8, and was read as Western European text. Check its accented letters.")
    # DOS programs end a file with Ctrl-Z.
    text = re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a\0"))
    if re.search(r"[\x00-\x08]", text):
        raise _not_text()
    return text


def _not_text() -> Unreadable:
    return Unreadable("is truncated, or is not text in a known encoding. Save it as UTF-8 (in Excel, 'CSV UTF-8').")


def _plain(word: str) -> str:
    return word.strip().replace("\N{MINUS SIGN}", "-")


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(_plain(word)) is not None


def parse_numbers(words: Iterable[tuple[int, str]]) -> list[float]:
    """All the numbers of a file, from (line, word) pairs.

    A decimal comma is fine. Beside decimal points it may be a thousands separator, so a file must keep to one mark.
    """
    values, marks = [], {}
    for line, word in words:
        plain = _plain(word)
        if not is_number(word) or not math.isfinite(value := float(plain.replace(",", "."))):
            raise Unreadable(f"has {word[:40]!r} on line {line}, where a number belongs. Write it like -1234.5.")
        marks.update({mark: f"{word[:40]!r} on line {line}" for mark in ".," if mark in plain and mark not in marks})
        values.append(value)
    if len(marks) > 1:
        raise Unreadable(
            f"mixes decimal points and commas: {' and '.join(marks.values())}. Use one, and no thousands separator."
        )
    return values
