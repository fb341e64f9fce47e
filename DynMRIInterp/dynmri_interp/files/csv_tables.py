"""CSV files as Excel and Windows save them."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ..tables import plain_text
from .access import AnyPath, Unreadable, reading
from .text import read_text

Row = dict[str, str]

_DELIMITERS = ",;\t|"


def read_table(
    path: AnyPath, required_columns: Sequence[str], *, on_warning: Callable[[str], None] = lambda warning: None
) -> list[Row]:
    """The rows below the first line that names all `required_columns`.

    Keys are the column names in lower case, cells are trimmed, and empty rows are left out.
    `on_warning` hears if the encoding had to be assumed.
    """
    with reading(Path(path)):
        return [row for _, row in parse_table(read_text(Path(path), on_warning), required_columns)]


def parse_table(text: str, required_columns: Sequence[str]) -> list[tuple[int, Row]]:
    """The rows of `read_table`, each with its line number."""
    required = [_column_name(column) for column in required_columns]
    lines = text.split("\n")
    start, delimiter = _find_header(lines, required)
    records = _records("\n".join(lines[start:]), delimiter, start)
    columns = [_column_name(cell) for cell in next(records)[1]]
    if not set(required) <= set(columns):
        raise Unreadable(f"has a misplaced quote in its header, on line {start + 1}. Correct it.")
    if twice := next((name for name in columns if name and columns.count(name) > 1), None):
        raise Unreadable(f"has two columns called {twice!r}. Remove or rename one.")
    width = max(number for number, name in enumerate(columns, 1) if name)
    rows = []
    for line, cells in records:
        if any(cells[width:]):
            raise Unreadable(
                f"has more cells on line {line} than it has column names. Put quotes around a cell that "
                f"contains {delimiter!r}, or name the column."
            )
        if any(cells) and [_column_name(cell) for cell in cells[:width]] != columns[:width]:
            cells += [""] * (width - len(cells))
            rows.append((line, {name: plain_text(cell) for name, cell in zip(columns, cells, strict=False) if name}))
    return rows


def _column_name(cell: str) -> str:
    return " ".join(cell.split()).lower()


def _find_header(lines: list[str], required: list[str]) -> tuple[int, str]:
    """The number of the header's line, from 0, and the delimiter that makes it one."""
    missing = required
    for number, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            names = {_column_name(cell.strip().strip('"')) for cell in re.split(re.escape(delimiter), line)} - {""}
            lacking = [name for name in required if name not in names]
            if names and not lacking:
                return number, delimiter
            missing = min(missing, lacking, key=len)
    raise Unreadable(f"has no column {', '.join(map(repr, missing))}. Its header must name {', '.join(required)}.")


def _records(text: str, delimiter: str, lines_before: int) -> Iterator[tuple[int, list[str]]]:
    # A strict reader notices a quote that is never closed, but would also refuse blanks after one that is.
    quoted_cell = rf'(?:^|(?<={re.escape(delimiter)})) *("[^"]*(?:""[^"]*)*") *'
    text = re.sub(quoted_cell, r"\1", text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = lines_before + 1
    try:
        for cells in reader:
            yield line, [cell.strip() for cell in cells]
            line = lines_before + reader.line_num + 1
    except csv.Error:
        raise Unreadable(f"has a misplaced or unclosed quote on line {line}. Correct it.") from None
