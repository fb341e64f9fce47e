"""Comparing and listing the names that users give."""

import unicodedata
from collections.abc import Sequence

_NAMES_SHOWN = 12


def comparable(name: str) -> str:
    # macOS stores the accents of file names as characters of their own.
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def some(names: Sequence[str]) -> str:
    """The first few `names`, on one line."""
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(map(repr, names[:_NAMES_SHOWN])) + more
