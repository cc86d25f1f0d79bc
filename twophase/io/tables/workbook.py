"""The right sheet of a workbook, as rows of text."""

import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import PurePath

from twophase.io.tables.grid import (
    MOST_CELLS,
    MOST_COLUMNS,
    MOST_TITLE_ROWS,
    Grid,
    matches,
    plain_name,
    too_large,
    too_many_cells,
    too_many_columns,
    too_many_rows,
)
from twophase.io.tables.sheets.ods import ods_sheets
from twophase.io.tables.sheets.sheet import Sheet, Uncalculated
from twophase.model.errors import InputError, Problem, name_some, quoted
from twophase.progress import log

MOST_UNPACKED_MB = 200
_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND_FILE))


def sheet_titles(data: bytes, name: str) -> list[str]:
    """Of the sheets that hold anything."""
    with _readable(name):
        return [sheet.title for sheet in _sheets(data, name) if _top(sheet, 1)]


def split_workbook(
    data: bytes, name: str, expected: Sequence[str], most_rows: int, title: str | None, role: str
) -> Grid:
    with _readable(name):
        sheets = _sheets(data, name)
        chosen = _named(sheets, title, name) if title else _likeliest(sheets, expected, role, name)
        grid = _grid(chosen, most_rows, name)
        grid.other_sheets = tuple(s.title for s in sheets if s is not chosen and _top(s, 1))
    return grid


@contextmanager
def _readable(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            yield
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail in any layer of zip, XML or its library
        cause = f"this is not a readable workbook ({quoted(error)})"
        remedy = "Save it again as xlsx or CSV, without a password."
        raise InputError(Problem(cause, remedy, name)) from None


def _sheets(data: bytes, name: str) -> list[Sheet]:
    """By what the file holds, whatever its suffix."""
    if data.startswith(_COMPOUND_FILE):
        from twophase.io.tables.sheets.xls import xls_sheets

        return xls_sheets(data)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_MB * 1e6:
            raise too_large("the workbook unpacks to", f"{MOST_UNPACKED_MB} MB", name)
        if "content.xml" in archive.namelist():
            return ods_sheets(data)
    from twophase.io.tables.sheets.xlsx import xlsx_sheets

    return xlsx_sheets(data)


def _grid(sheet: Sheet, most_rows: int, name: str) -> Grid:
    grid, cells = Grid(sheet=sheet.title), 0
    for line, row in sheet.rows():
        width = max((n for n, cell in enumerate(row, start=1) if cell and cell.strip()), default=0)
        if width > MOST_COLUMNS:
            raise too_many_columns(name)
        if width:
            grid.rows.append(row[:width])
            grid.lines.append(line)
        if len(grid.rows) > most_rows + MOST_TITLE_ROWS + 1:
            raise too_many_rows(most_rows, name)
        if (cells := cells + width) > MOST_CELLS:
            raise too_many_cells(name)
    for column, first, last in sheet.merged():
        grid.merged.setdefault(column, []).append((first, last))
    _refuse_uncalculated(grid, name)
    return grid


def _top(sheet: Sheet, count: int) -> list[list[str]]:
    return list(islice((row for _, row in sheet.rows() if any(row)), count))


def _named(sheets: list[Sheet], title: str, name: str) -> Sheet:
    alike = [sheet for sheet in sheets if plain_name(sheet.title) == plain_name(title)]
    if not alike:
        remedy = f"Choose from: {name_some((sheet.title for sheet in sheets), 20)}."
        raise InputError(Problem(f"there is no sheet {quoted(title)}", remedy, name))
    return min(alike, key=lambda sheet: sheet.title != title)


def _likeliest(sheets: list[Sheet], expected: Sequence[str], role: str, name: str) -> Sheet:
    """The visible sheet with the expected headers; of several, that of the role, or the first."""

    def fit(sheet: Sheet) -> tuple[bool, int, bool, bool]:
        found = max(
            (matches(row, expected) for row in _top(sheet, MOST_TITLE_ROWS + 1)), default=-1
        )
        title = plain_name(sheet.title).removesuffix("s")
        named = (title == plain_name(own).removesuffix("s") for own in (role, PurePath(name).stem))
        return sheet.visible, found, next(named), next(named)

    fits = [fit(sheet) for sheet in sheets]
    chosen = sheets[fits.index(max(fits))]
    if fits.count(max(fits)) > 1:
        log.warning(f"{name} has several sheets that fit: {quoted(chosen.title)} was read.")
    return chosen


def _refuse_uncalculated(grid: Grid, name: str) -> None:
    """A script can save formulas without their results, which would pass for blanks or zeros."""
    remedy = "Open the workbook in a spreadsheet, recalculate and save it, or type the value."
    problems = [
        Problem(f"the formula in {cell} has no saved result", remedy, name, line)
        for line, row in zip(grid.lines, grid.rows, strict=True)
        for cell in row
        if isinstance(cell, Uncalculated)
    ]
    if problems:
        raise InputError(problems)
