"""Split text into rows and cells, at commas, semicolons, tabs or bars."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice

from twophase.io.tables.grid import (
    MOST_CELLS,
    MOST_TITLE_ROWS,
    Grid,
    header_index,
    matches,
    too_many_cells,
    too_many_rows,
)
from twophase.io.tables.text import decode, roughly_decoded
from twophase.model.errors import InputError, Problem

_DELIMITERS = ",;\t|"
_SAMPLE_CHARACTERS = 200_000
_DECLARATION = re.compile(r'"?sep=([^\r\n"])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)


def split_text(data: bytes, name: str, expected: Sequence[str], most_rows: int) -> Grid:
    # The shape of a long street exceeds the module's own limit for a cell.
    csv.field_size_limit(max(csv.field_size_limit(), len(data)))
    _refuse_too_large(data, name, expected, most_rows)
    text = decode(data, name)
    if not re.search(rf"[^\s{_DELIMITERS}]", text):
        return Grid()
    delimiter, start = _delimiter(text[:_SAMPLE_CHARACTERS], expected)
    text = text[start:]
    try:
        return _grid(text, delimiter, name)
    except InputError:
        # People who align columns by hand leave spaces after a closing quote.
        return _grid(re.sub(rf'" +(?=[{re.escape(delimiter)}\r\n]|$)', '"', text), delimiter, name)


def _delimiter(sample: str, expected: Sequence[str]) -> tuple[str, int]:
    """And where the text goes on after a declaration of it."""
    if declared := _DECLARATION.match(sample):
        return declared[1], declared.end()
    return max(_DELIMITERS, key=lambda mark: _fit(sample, mark, expected)), 0


def _refuse_too_large(data: bytes, name: str, expected: Sequence[str], most_rows: int) -> None:
    """As a stream, since the text and its cells take many times the file's size in memory."""
    long = max(data.count(b"\n"), data.count(b"\r")) > most_rows
    if not long and len(data) < MOST_CELLS:
        return
    sample = roughly_decoded(data).read(_SAMPLE_CHARACTERS)
    delimiter, start = _delimiter(sample, expected)
    if data.count(delimiter.encode()) > MOST_CELLS:
        raise too_many_rows(most_rows, name) if long else too_many_cells(name)
    if long:
        lines = roughly_decoded(data)
        lines.read(start)
        rows = _filled_rows(lines, delimiter)
        top = list(islice(rows, MOST_TITLE_ROWS + 1)) or [[""]]
        first = header_index(top, expected)
        body = filter(top[first].__ne__, chain(top[first:], rows))
        if any(islice(body, most_rows, None)):
            raise too_many_rows(most_rows, name)


def _filled_rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """Leniently, for a first look."""
    with suppress(csv.Error):
        yield from filter(any, csv.reader(lines, delimiter=delimiter, skipinitialspace=True))


def _fit(sample: str, delimiter: str, expected: Sequence[str]) -> tuple[int, bool, float, int]:
    """The right delimiter reveals the expected headers, and gives rows as wide as the header."""
    rows = list(
        islice(_filled_rows(io.StringIO(sample, newline=""), delimiter), 2 * MOST_TITLE_ROWS)
    )
    if not rows:
        return 0, False, 0.0, 0
    start = header_index(rows, expected)
    width = len(rows[start])
    alike = sum(len(row) == width for row in rows[start:]) / len(rows)
    return matches(rows[start], expected), width > 1, alike, width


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
