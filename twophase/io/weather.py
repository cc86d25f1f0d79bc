"""A year of outdoor temperatures: a shipped climate, an EPW file, or a table."""

from importlib.metadata import distribution
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from twophase.io.imported import checked_numbers
from twophase.io.tables.files import read_table
from twophase.io.tables.raw import RawTable
from twophase.io.tables.text import decode
from twophase.io.tables.units import UNITS, stem_and_unit
from twophase.model.arrays import Floats
from twophase.model.errors import InputError, Problem, name_some, quoted
from twophase.model.remarks import Remarks
from twophase.model.units import COMMON_YEAR_H

DEFAULT_CLIMATE = "potsdam"
# The test reference years of 2010 of the Deutscher Wetterdienst, in the order of their regions.
CLIMATES = (
    "bremerhaven", "rostock", "hamburg", "potsdam", "essen", "bad-marienberg", "kassel",
    "braunlage", "chemnitz", "hof", "fichtelberg", "mannheim", "muehldorf", "stoetten", "garmisch",
)  # fmt: skip
_NAMES = (
    "outdoor", "outdoortemperature", "outsidetemperature", "temperature", "temp", "t", "tair",
    "tamb", "ambient", "airtemperature", "tempair", "drybulb", "drybulbtemperature", "t2m",
    "temperature2m", "tttu", "temperatur", "außentemperatur", "aussentemperatur",
    "lufttemperatur",
)  # fmt: skip
_PLAUSIBLE_C = (-70, 60)
_MOST_BYTES, _MOST_ROWS = 50_000_000, 110_000
_MOST_GAPS = 0.02  # of the values
_EPW_HEADER_LINES, _EPW_COLUMN = 8, 6
_STEPS_A_DAY = (1, 8, 24, 48, 96, 144, 288)


def read_weather(weather: str | PathLike[str], said: Remarks) -> Floats:
    """°C in equal steps through one year."""
    if str(weather).lower() in CLIMATES:
        return _climate(str(weather).lower())
    path = Path(weather)
    if not path.is_file():
        remedy = f"Give an EPW file, a table, or one of {', '.join(CLIMATES)}."
        raise InputError(Problem(f"the weather {quoted(weather)} is no file or climate", remedy))
    outdoor_c = _epw(path) if path.suffix.lower() == ".epw" else _table(path, said)
    if not any(days * steps == len(outdoor_c) for days in (365, 366) for steps in _STEPS_A_DAY):
        cause = f"its {len(outdoor_c):,} values are not one year"
        raise InputError(Problem(cause, f"Give {COMMON_YEAR_H:,} hours, or 365 days.", path.name))
    return _without_gaps(outdoor_c, path.name, said)


def _climate(name: str) -> Floats:
    file = f"demandlib/vdi/resources_weather/TRY2010_{CLIMATES.index(name) + 1:02}_Jahr.dat"
    text = Path(str(distribution("demandlib").locate_file(file))).read_text(encoding="latin-1")
    return np.array([float(line.split()[8]) for line in text.split("***")[1].strip().splitlines()])


def _epw(path: Path) -> Floats:
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(Problem("it is larger than 50 MB", "Give one year.", path.name))
    lines = decode(path.read_bytes(), path.name).strip().splitlines()
    if not lines or not lines[0].upper().startswith("LOCATION"):
        raise InputError(
            Problem("it is no EPW file", "Its first line must be LOCATION.", path.name)
        )
    rows = (line.split(",") for line in lines[_EPW_HEADER_LINES:] if line.strip(", "))
    cells = [row[_EPW_COLUMN] if len(row) > _EPW_COLUMN else "" for row in rows]
    return np.asarray(pd.to_numeric(np.array(cells, dtype=object), errors="coerce"), dtype=float)


def _table(path: Path, said: Remarks) -> Floats:
    table = read_table(
        path, ("outdoor_c", "temperature", "temperature_c", "T2m", "t"), _MOST_ROWS, role="weather"
    )
    header, problems = _temperature_header(table), list[Problem]()
    values, unit = checked_numbers(table, header, problems), stem_and_unit(header)[1]
    if problems:
        raise InputError(problems)
    said.notes += [
        f"{table.file}: the outdoor temperature is {quoted(header)}.",
        *table.unread_sheets(),
    ]
    outdoor_c = unit.converted(values, UNITS["c"]) if unit.quantity == "temperature" else values
    if np.isfinite(outdoor_c).any() and np.nanmedian(outdoor_c) > 35:
        cause = f"{quoted(header)} is mostly {np.nanmedian(outdoor_c):.0f}, which is no °C"
        raise InputError(Problem(cause, "End its name in _f or _k for that unit.", table.file))
    return outdoor_c


def _temperature_header(table: RawTable) -> str:
    named = {header: stem_and_unit(header) for header in table.cells}
    by_name = [header for header, (stem, _) in named.items() if stem in _NAMES]
    by_unit = [header for header, (_, unit) in named.items() if unit.quantity == "temperature"]
    if len(found := by_name or by_unit) != 1:
        cause = f"it is not clear which column is the outdoor temperature: {name_some(named, 12)}"
        raise InputError(Problem(cause, "Name it outdoor_c.", table.file))
    return found[0]


def _without_gaps(outdoor_c: Floats, file: str, said: Remarks) -> Floats:
    """A missing value is blank, or a code such as 99.9 or −999."""
    known = (outdoor_c >= _PLAUSIBLE_C[0]) & (outdoor_c <= _PLAUSIBLE_C[1])
    cause = f"{np.sum(~known):,} temperatures are missing or out of range"
    if 1 - known.mean() > _MOST_GAPS:
        raise InputError(Problem(cause, "Give a complete year, in °C.", file))
    if not known.all():
        said.warnings.append(f"{file}: {cause}, and are interpolated.")
    return np.interp(np.arange(len(known)), np.flatnonzero(known), outdoor_c[known])
