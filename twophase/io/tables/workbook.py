"""The cells of a sheet in an xlsx workbook, as text."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import datetime, time
from itertools import islice
from pathlib import PurePath
from typing import Any

from twophase.io.tables.grid import (
    MOST_TITLE_ROWS,
    Grid,
    matches,
    plain_name,
    too_large,
    too_many_rows,
)
from twophase.model.errors import InputError, Problem, name_some, quoted
from twophase.progress import log

MOST_UNPACKED_MB = 200


class Stored(str):
    """The text of a cell that the workbook holds as a number, so that its point is decimal."""

    __slots__ = ()


def split_workbook(
    data: bytes, name: str, expected: Sequence[str], most_rows: int, sheet: str | None
) -> Grid:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            return _split(data, name, expected, most_rows, sheet)
    except InputError:
        raise
    except Exception as error:  # a damaged archive can fail in any layer of zip, XML or openpyxl
        cause = f"this is not a readable xlsx workbook ({quoted(error)})"
        raise InputError(Problem(cause, "Save it again as xlsx or CSV.", name)) from None


def _split(
    data: bytes, name: str, expected: Sequence[str], most_rows: int, sheet: str | None
) -> Grid:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_MB * 1e6:
            raise too_large("the workbook unpacks to", f"{MOST_UNPACKED_MB} MB", name)
    with closing(_opened(data, values=True)) as book:
        chosen = _named(book, sheet, name) if sheet else _likeliest(book, expected, name)
        # In its quick mode, openpyxl tells of neither merged cells nor formulas.
        with chosen._get_source() as source:
            xml = source.read()
        has_formulas = re.search(rb"<(\w+:)?f[ >]", xml)
        grid, blanks = Grid(merged=_merged(xml)), set[tuple[int, int]]()
        for line, cells in _rows(chosen):
            if has_formulas:  # a formula that gave "" has the type "str", and is truly blank
                unset = (c.value is None and c.data_type != "str" for c in cells)
                blanks.update((line, index) for index, blank in enumerate(unset) if blank)
            if any(map(str.strip, row := [_text(cell) for cell in cells])):
                grid.rows.append(row)
                grid.lines.append(line)
            if len(grid.rows) > most_rows + MOST_TITLE_ROWS + 1:
                raise too_many_rows(most_rows, name)
    if blanks:
        _refuse_uncalculated(data, chosen.title, blanks, name)
    return grid


def _merged(xml: bytes) -> dict[int, list[tuple[int, int]]]:
    from openpyxl.utils import range_boundaries

    merged: dict[int, list[tuple[int, int]]] = {}
    for cells in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
        column, first, _, last = range_boundaries(cells.decode())
        if last > first:
            merged.setdefault(column, []).append((first, last))
    return merged


def _opened(data: bytes, *, values: bool) -> Any:
    from openpyxl import load_workbook

    return load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)


def _rows(sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # some programs declare a wrong size
    return enumerate(sheet.iter_rows(), start=1)


def _named(book: Any, title: str, name: str) -> Any:
    for sheet in book.worksheets:
        if plain_name(sheet.title) == plain_name(title):
            return sheet
    remedy = f"Choose from: {name_some(book.sheetnames, 20)}."
    raise InputError(Problem(f"there is no sheet {quoted(title)}", remedy, name))


def _likeliest(book: Any, expected: Sequence[str], name: str) -> Any:
    """The visible sheet with the expected headers; of several, the file's namesake or the first."""

    def fit(sheet: Any) -> tuple[bool, int, bool]:
        top = [[_text(c) for c in cells] for _, cells in islice(_rows(sheet), 4 * MOST_TITLE_ROWS)]
        found = max((matches(row, expected) for row in top if any(row)), default=-1)
        namesake = plain_name(sheet.title) == plain_name(PurePath(name).stem)
        return sheet.sheet_state == "visible", found, namesake

    fits = [fit(sheet) for sheet in book.worksheets]
    chosen = book.worksheets[fits.index(max(fits))]
    if fits.count(max(fits)) > 1:
        log.warning(f"{name} has several sheets that fit: {quoted(chosen.title)} was read.")
    return chosen


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        if value != int(value) or abs(value) >= 1e16:
            return Stored(f"{value:.15g}")
        padded = re.fullmatch("0+", cell.number_format or "")  # 7, shown as 007
        return Stored(str(int(value)).zfill(len(padded[0]) if padded else 0))
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return str(value)


def _refuse_uncalculated(data: bytes, title: str, blanks: set[tuple[int, int]], name: str) -> None:
    """A script can save formulas without their results, which would pass for empty cells."""
    remedy = "Open the workbook in a spreadsheet and save it, or type the value."
    with closing(_opened(data, values=False)) as book:
        problems = [
            Problem(f"the formula in {cell.coordinate} has no saved result", remedy, name, line)
            for line, cells in _rows(book[title])
            for index, cell in enumerate(cells)
            if cell.data_type == "f" and (line, index) in blanks
        ]
    if problems:
        raise InputError(problems)
