"""Split text into rows and cells, at commas, semicolons, tabs or bars."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

from twophase.io.tables.grid import MOST_TITLE_ROWS, Grid, header_index, matches, too_many_rows
from twophase.model.errors import InputError, Problem

_DELIMITERS = ",;\t|"
_SAMPLE_CHARACTERS = 200_000
_DECLARATION = re.compile(r'"?sep=([^\r\n"])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)


def split_text(text: str, name: str, expected: Sequence[str], most_rows: int) -> Grid:
    if not re.search(rf"[^\s{_DELIMITERS}]", text):
        return Grid()
    # The shape of a long street exceeds the module's own limit for a cell.
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    if declared := _DECLARATION.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        sample = text[:_SAMPLE_CHARACTERS]
        delimiter = max(_DELIMITERS, key=lambda mark: _fit(sample, mark, expected))
    if _longer_than(text, delimiter, most_rows + MOST_TITLE_ROWS + 1):
        raise too_many_rows(most_rows, name)
    try:
        return _grid(text, delimiter, name)
    except InputError:
        # People who align columns by hand leave spaces after a closing quote.
        return _grid(re.sub(rf'" +(?=[{re.escape(delimiter)}\r\n]|$)', '"', text), delimiter, name)


def _filled_rows(text: str, delimiter: str) -> Iterator[list[str]]:
    """Leniently, for a first look."""
    with suppress(csv.Error):
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
        yield from filter(any, rows)


def _fit(sample: str, delimiter: str, expected: Sequence[str]) -> tuple[int, bool, float, int]:
    """The right delimiter reveals the expected headers, and gives rows as wide as the header."""
    rows = list(islice(_filled_rows(sample, delimiter), 2 * MOST_TITLE_ROWS))
    if not rows:
        return 0, False, 0.0, 0
    start = header_index(rows, expected)
    width = len(rows[start])
    alike = sum(len(row) == width for row in rows[start:]) / len(rows)
    return matches(rows[start], expected), width > 1, alike, width


def _longer_than(text: str, delimiter: str, count: int) -> bool:
    if max(text.count("\n"), text.count("\r")) < count:
        return False
    return next(islice(_filled_rows(text, delimiter), count, None), None) is not None


def _grid(text: str, delimiter: str, name: str) -> Grid:
    grid, line = Grid(delimiter=delimiter), 1
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            if any(map(str.strip, row)):
                grid.rows.append(row)
                grid.lines.append(line)
            line = reader.line_num + 1
    except csv.Error:
        cause = "a quotation mark opens a cell here and does not close at the cell's end"
        remedy = 'Close it, and write a quotation mark inside a cell twice ("").'
        raise InputError(Problem(cause, remedy, name, line)) from None
    return grid
