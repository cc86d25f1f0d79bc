"""A file of load samples, such as an hourly year."""

import re
from pathlib import Path

import numpy as np

from twophase.io.tables.files import read_table
from twophase.io.tables.grid import plain_name
from twophase.io.tables.headers import match_headers
from twophase.io.tables.numbers import is_number
from twophase.io.tables.raw import RawTable
from twophase.io.tables.text import decode
from twophase.io.tables.units import stem_and_unit
from twophase.model.arrays import Floats
from twophase.model.columns import Column
from twophase.model.errors import InputError, Problem, name_some, quoted
from twophase.model.operation import MOST_LOAD_SHARE
from twophase.model.remarks import Remarks

MOST_SAMPLES = 1_000_000

_LOAD_HEADERS, _HOURS = ("load_share", "share", "load", "load_kw"), "hours"
_COLUMNS = "Name the column load_share, for shares of the peak, or load_kw."
_LABELS = ("hour", _HOURS, "time", "timestamp", "date", "datetime", "step", "id")
_TOTAL = re.compile(r"(total|sum|summe|gesamt)\W*", re.IGNORECASE)


def read_load(path: Path, peak_kw: float, said: Remarks) -> tuple[Floats, Floats | None]:
    """The samples as shares of `peak_kw`, and the hours of each if the file has them."""
    table = _table(path)
    durations = match_headers([Column(_HOURS)], table, said, _labels(table))
    header = _load_header(table, durations.used, said)
    load, problems = _shares(table, header, peak_kw)
    hours, problems = None, problems + durations.problems
    if match := durations.matches.get(_HOURS):
        hours, faults = _column(table, match.header, np.inf, "Give the hours that the load lasts.")
        problems += faults + _clock(hours, match.header, table.file)
        hours = match.converted(hours)
    if not len(table):
        problems.append(Problem("there are no samples", "Give a row for each.", table.file))
    elif any(_TOTAL.fullmatch(cells[-1]) for cells in table.cells.values()):
        problems.append(Problem("the row is a total", "Delete it.", table.file, int(table.row[-1])))
    if problems:
        raise InputError(problems)
    _account(table, header, durations.used, load, said)
    return load, hours


def _table(path: Path) -> RawTable:
    """A bare list of numbers needs no header."""
    table = read_table(path, (*_LOAD_HEADERS, _HOURS), MOST_SAMPLES, role="load")
    if not is_number(next(iter(table.cells), "")):
        return table
    if table.stored:
        raise InputError(Problem("the sheet has no header row", _COLUMNS, table.file))
    text = decode(path.read_bytes(), path.name)
    lines = np.array([line.rstrip(",;").strip(' \t"') for line in text.splitlines()])
    filled = np.flatnonzero(lines != "")
    if not is_number(lines[filled[0]]):
        raise InputError(Problem("the table has no header row", _COLUMNS, table.file))
    return RawTable(table.file, {_LOAD_HEADERS[0]: lines[filled].astype(object)}, filled + 1, "")


def _labels(table: RawTable) -> list[str]:
    return [header for header in table.cells if plain_name(header) in _LABELS]


def _load_header(table: RawTable, durations: set[str], said: Remarks) -> str:
    """One that is named so, or the only one in a unit of power, or the only one that is left."""
    known = [header for header in map(table.header, _LOAD_HEADERS) if header]
    others = [header for header in table.cells if header not in (*_labels(table), *durations)]
    in_unit = [h for h in others if stem_and_unit(h)[1].quantity in ("power", "share")]
    if known or len(in_unit) == 1:
        return (known or in_unit)[0]
    if len(others) != 1 or stem_and_unit(others[0])[1].quantity:
        cause = f"none of the columns {name_some(table.cells)} is known to hold the load"
        raise InputError(Problem(cause, _COLUMNS, table.file))
    said.warnings.append(
        f"{table.file}: {quoted(others[0])} names no unit, and is read as shares of the peak."
    )
    return others[0]


def _shares(table: RawTable, header: str, peak_kw: float) -> tuple[Floats, list[Problem]]:
    unit = stem_and_unit(header)[1]
    if unit.quantity == "power":
        peak = peak_kw / unit.factor
        remedy = f"Give up to {MOST_LOAD_SHARE:g} times the peak of {peak_kw:,.1f} kW."
    else:
        peak = 1 / unit.factor
        remedy = f"Give shares of the peak up to {MOST_LOAD_SHARE:g}, or name the column load_kw."
    load, problems = _column(table, header, MOST_LOAD_SHARE * peak, remedy)
    return load / (peak or 1.0), problems


def _column(table: RawTable, header: str, most: float, remedy: str) -> tuple[Floats, list[Problem]]:
    values, faults = table.numbers(header)
    for index in np.flatnonzero(~((values >= 0) & (values <= most))).tolist():
        text = table.cells[header][index]
        fault = f"{header} is {quoted(text)}, out of range", remedy
        blank = f"{header} is blank", "Fill it in, or delete the row."
        faults.setdefault(index, fault if text else blank)
    return values, [Problem(*faults[k], table.file, int(table.row[k])) for k in sorted(faults)]


def _clock(hours: Floats, header: str, file: str) -> list[Problem]:
    """Hours of the year or of the day would skew the answer, if taken for durations."""
    steps = np.diff(hours)
    ticks, midnights = steps == 1, (steps == -23)
    if ticks.sum() < 3 or np.mean(ticks | midnights | (steps == 0)) < 0.9:
        return []
    cause = f"{quoted(header)} counts up like a clock, but is read as how long each load lasts"
    return [Problem(cause, "Rename the column to hour.", file)]


def _account(table: RawTable, header: str, used: set[str], load: Floats, said: Remarks) -> None:
    said.notes += table.unread_sheets()
    if unread := [h for h in table.cells if h not in (header, *used, *_labels(table))]:
        said.notes.append(f"{table.file}: not read: {name_some(unread, 12)}.")
    said.warnings += table.doubts(header)
    if load.max() < 0.05:
        said.warnings.append(
            f"{table.file}: the load never exceeds {load.max():.2%} of the peak. Check its unit."
        )
