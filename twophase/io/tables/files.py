"""The one reader and writer of tables."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from unicodedata import is_normalized, normalize

import numpy as np
import pandas as pd

from twophase.io.tables.delimited import split_text
from twophase.io.tables.formulas import guarded, unguarded
from twophase.io.tables.grid import (
    MOST_CELLS,
    MOST_COLUMNS,
    Grid,
    header_index,
    plain_name,
    too_large,
    too_many_cells,
    too_many_columns,
    too_many_rows,
)
from twophase.io.tables.raw import RawTable, kind_of
from twophase.io.tables.sheets.sheet import Stored
from twophase.io.tables.units import stem_and_unit
from twophase.io.tables.workbook import is_workbook, sheet_titles, split_workbook
from twophase.model.arrays import Texts
from twophase.model.errors import InputError, Problem, quoted

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOKS)
MOST_MB = 500

_USUAL_MARK = {",": ".", ";": ","}
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"
_NEEDS_CLEANING = re.compile(f"[{_INVISIBLE}'=]")
_NEEDS_QUOTES = re.compile(r'[,;\t"\r\n]')


def read_table(
    path: Path,
    expected: Sequence[str] = (),
    most_rows: int = 2_000_000,
    *,
    sheet: str | None = None,
    role: str = "",
) -> RawTable:
    """Read a table, however it was saved. `expected` headers help to find the header row.

    Unless a `sheet` is named, one that is called like the `role` is preferred.
    """
    data = _bytes_of(path)
    if is_workbook(data):
        grid = split_workbook(data, path.name, expected, most_rows, sheet, role)
    else:
        grid = split_text(data, path.name, expected, most_rows)
    if not grid.rows:
        remedy = f"Give it a header row{': ' if expected else ''}{', '.join(expected)}."
        raise InputError(Problem("the file is empty", remedy, path.name))
    name = f"{path.name}, sheet {quoted(grid.sheet)}" if grid.other_sheets else path.name
    table = replace(_table(grid, name, expected), sheet=grid.sheet, other_sheets=grid.other_sheets)
    if len(table) > most_rows:
        raise too_many_rows(most_rows, path.name)
    return table


def sheets_in(path: Path) -> list[str]:
    """None for a text file."""
    data = _bytes_of(path)
    return sheet_titles(data, path.name) if is_workbook(data) else []


def _bytes_of(path: Path) -> bytes:
    try:
        if path.stat().st_size > MOST_MB * 1e6:
            raise too_large("the file holds", f"{MOST_MB} MB", path.name)
        return path.read_bytes()
    except OSError as error:
        remedy = "Check the path and its permissions, and close the file in other programs."
        raise InputError(
            Problem(f"it cannot be read: {error.strerror}", remedy, path.name)
        ) from None


def _table(grid: Grid, file: str, expected: Sequence[str]) -> RawTable:
    start = header_index(grid.rows, expected)
    header = grid.rows[start]
    # Tables that were pasted one below the other repeat their header.
    body = [index for index in range(start + 1, len(grid.rows)) if grid.rows[index] != header]
    rows, lines = [grid.rows[index] for index in body], [grid.lines[index] for index in body]
    if grid.delimiter:
        _refuse_overflow(header, rows, lines, grid.delimiter, file)
    if len(rows) * min(max(map(len, grid.rows)), MOST_COLUMNS) > MOST_CELLS:
        raise too_many_cells(file)
    if max(map(len, grid.rows)) > MOST_COLUMNS:
        header, *rows = (_narrowed(row, file) for row in (header, *rows))
    cells: dict[str, Texts] = {}
    stored = {}
    for number, written in enumerate(zip_longest(header, *rows, fillvalue=""), start=1):
        column = _cleaned(written)
        if any(column):
            name = _free_name(column[0] or f"column {number}", cells, expected, file)
            cells[name] = column[1:]
            if number in grid.merged and (
                _is_read(name, expected) or stem_and_unit(name)[1].quantity
            ):
                _refuse_merged(name, grid.merged[number], set(lines), file)
            if not grid.delimiter:
                stored[name] = np.array([isinstance(c, Stored) for c in written[1:]], dtype=bool)
    usual_mark = _USUAL_MARK.get(grid.delimiter, "")
    return RawTable(file, cells, np.array(lines, dtype=int), usual_mark, stored, tuple(expected))


def _narrowed(row: list[str], file: str) -> list[str]:
    if any(map(str.strip, row[MOST_COLUMNS:])):
        raise too_many_columns(file)
    return row[:MOST_COLUMNS]


def _refuse_overflow(
    header: list[str], rows: list[list[str]], lines: list[int], delimiter: str, file: str
) -> None:
    """An unquoted 12,5 between commas shifts every later cell into the wrong column."""
    named = max(index for index, name in enumerate(header, start=1) if name.strip())
    remedy = (
        f"Put a cell that holds {delimiter!r} in quotes, write decimals with a point, "
        "or give the column a header."
    )
    problems = [
        Problem(f"the row has {len(row)} cells, but the header names {named}", remedy, file, line)
        for row, line in zip(rows, lines, strict=True)
        if len(row) > named
        and (any(map(str.strip, row[len(header) :])) or (delimiter == "," and row[named].isdigit()))
    ]
    if problems:
        raise InputError(problems)


def _cleaned(written: Iterable[str]) -> Texts:
    cells = [cell.strip() for cell in written]
    joined = "\n".join(cells)
    if not is_normalized("NFC", joined):  # macOS writes ä as two characters, and Windows as one
        cells = [normalize("NFC", cell) for cell in cells]
    if _NEEDS_CLEANING.search(joined):
        cells = [unguarded(cell.strip(_INVISIBLE).strip()) for cell in cells]
    return np.array(cells, dtype=object)


def _is_read(name: str, expected: Sequence[str]) -> bool:
    return bool(kind_of(name)) or plain_name(name) in map(plain_name, expected)


def _refuse_merged(name: str, spans: list[tuple[int, int]], lines: set[int], file: str) -> None:
    """Its value may be meant for each row or for all together, and is stored for the first only."""
    remedy = "Unmerge it, and give each row its own value."
    problems = [
        Problem(f"a cell of {quoted(name)} is merged down to row {last}", remedy, file, first)
        for first, last in spans
        if first in lines and not lines.isdisjoint(range(first + 1, last + 1))
    ]
    if problems:
        raise InputError(problems)


def _free_name(name: str, taken: dict[str, Texts], expected: Sequence[str], file: str) -> str:
    """A user's own column may come twice, and is numbered. One that twophase reads may not."""
    if _is_read(name, expected) and plain_name(name) in map(plain_name, taken):
        cause = f"duplicate column: {quoted(name)} appears twice"
        raise InputError(Problem(cause, "Delete or rename one of the two.", file))
    free, count = name, 1
    while free in taken:
        count += 1
        free = f"{name} ({count})"
    return free


def write_table(frame: pd.DataFrame, path: Path) -> None:
    """Write a CSV that `read_table` reads back unchanged, and in which no cell is a formula."""
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(table_lines(frame))


def table_lines(frame: pd.DataFrame) -> Iterator[str]:
    columns = [[_cell(str(name)), *_column(values)] for name, values in frame.items()]
    return (",".join(row) + "\n" for row in zip(*columns, strict=True))


def _column(values: pd.Series) -> list[str]:
    cells = values.astype(object).where(values.notna(), "").tolist()
    return [f"{cell + 0.0:.15g}" if isinstance(cell, float) else _cell(str(cell)) for cell in cells]


def _cell(text: str) -> str:
    text = guarded(text.strip())
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
