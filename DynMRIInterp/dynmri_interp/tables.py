"""Writing tables that a spreadsheet opens without running anything in them."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

# Text that already starts with apostrophes gets one more, so that the guard can be taken off again.
_LOOKS_LIKE_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")


def spreadsheet_text(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would take it for a formula."""
    return f"'{text}" if _LOOKS_LIKE_FORMULA.match(text) else text


def plain_text(cell: str) -> str:
    """The inverse of `spreadsheet_text`."""
    return cell[1:] if cell.startswith("'") and _LOOKS_LIKE_FORMULA.match(cell) else cell


def _cell(value: object) -> object:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return "" if value != value else value


def write_csv(path: str | Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write UTF-8, with the byte-order mark that Excel needs. Pass numbers as numbers; NaN and None stay empty."""
    with Path(path).open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)
