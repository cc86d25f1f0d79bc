"""A file of load samples, such as an hourly year."""

import re
from pathlib import Path

import numpy as np

from twophase.io.tables.files import read_table
from twophase.io.tables.grid import plain_name
from twophase.io.tables.numbers import is_number
from twophase.io.tables.raw import RawTable
from twophase.io.tables.text import decode
from twophase.model.arrays import Floats
from twophase.model.errors import InputError, Problem, name_some, quoted
from twophase.model.operation import MOST_LOAD_SHARE

MOST_SAMPLES = 1_000_000

_SHARES, _KILOWATTS, _HOURS = ("load_share", "share", "load"), ("load_kw",), "hours"
_COLUMNS = "Name the column load_share, for shares of the peak, or load_kw."
_LABELS = ("hour", _HOURS, "time", "timestamp", "date", "datetime", "step", "id")
_TOTAL = re.compile(r"(total|sum|summe|gesamt)\W*", re.IGNORECASE)


def read_load(path: Path, peak_kw: float) -> tuple[Floats, Floats | None]:
    """The samples as shares of `peak_kw`, and the hours of each if the file has them."""
    table = _table(path)
    header = _load_header(table)
    if header in map(table.header, _KILOWATTS):
        scale = peak_kw
        remedy = f"Give kW, up to {MOST_LOAD_SHARE:g} times the peak of {peak_kw:,.1f} kW."
    else:
        scale = 1.0
        remedy = f"Give shares of the peak up to {MOST_LOAD_SHARE:g}, or name the column load_kw."
    load, problems = _column(table, header, MOST_LOAD_SHARE * scale, remedy)
    hours = None
    if hours_header := table.header(_HOURS):
        hours, faults = _column(table, hours_header, np.inf, "Give the hours that the load lasts.")
        problems += faults + _running_count(hours, table.file)
    if not len(table):
        problems.append(Problem("there are no samples", "Give a row for each.", table.file))
    elif any(_TOTAL.fullmatch(cells[-1]) for cells in table.cells.values()):
        problems.append(Problem("the row is a total", "Delete it.", table.file, int(table.row[-1])))
    if problems:
        raise InputError(problems)
    return load / (scale or 1.0), hours


def _table(path: Path) -> RawTable:
    """A bare list of numbers needs no header."""
    table = read_table(path, (*_SHARES, *_KILOWATTS, _HOURS), MOST_SAMPLES)
    if not is_number(next(iter(table.cells), "")):
        return table
    if table.stored:
        raise InputError(Problem("the sheet has no header row", _COLUMNS, table.file))
    text = decode(path.read_bytes(), path.name)
    lines = np.array([line.rstrip(",;").strip(' \t"') for line in text.splitlines()])
    filled = np.flatnonzero(lines != "")
    if not is_number(lines[filled[0]]):
        raise InputError(Problem("the table has no header row", _COLUMNS, table.file))
    return RawTable(table.file, {_SHARES[0]: lines[filled].astype(object)}, filled + 1, "")


def _load_header(table: RawTable) -> str:
    known = [header for header in map(table.header, (*_SHARES, *_KILOWATTS)) if header]
    others = [header for header in table.cells if plain_name(header) not in _LABELS]
    if not known and len(others) != 1:
        cause = f"none of the columns {name_some(table.cells)} is known to hold the load"
        raise InputError(Problem(cause, _COLUMNS, table.file))
    return (known or others)[0]


def _column(table: RawTable, header: str, most: float, remedy: str) -> tuple[Floats, list[Problem]]:
    values, faults = table.numbers(header)
    for index in np.flatnonzero(~((values >= 0) & (values <= most))).tolist():
        text = table.cells[header][index]
        fault = f"{header} is {quoted(text)}, out of range", remedy
        blank = f"{header} is blank", "Fill it in, or delete the row."
        faults.setdefault(index, fault if text else blank)
    return values, [Problem(*faults[k], table.file, int(table.row[k])) for k in sorted(faults)]


def _running_count(hours: Floats, file: str) -> list[Problem]:
    """1, 2, 3 and so on are hours of the year, which as durations would skew the answer."""
    cause = "hours counts up by one from row to row, but is read as how long each load lasts"
    counting = len(hours) > 12 and np.all(np.diff(hours) == 1)
    return [Problem(cause, "Rename the column to hour.", file)] * bool(counting)
