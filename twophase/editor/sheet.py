"""A table as its cells, so that an edit changes nothing but what it is meant to."""

import re
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self
from unicodedata import normalize

import numpy as np
import pandas as pd

from twophase.io.tables.columns import ColumnReader
from twophase.io.tables.files import table_lines
from twophase.io.tables.grid import plain_name
from twophase.io.tables.headers import OWN, Match
from twophase.io.tables.raw import RawTable
from twophase.model.arrays import Floats, Ints, Texts
from twophase.model.columns import Table
from twophase.model.errors import InputError, Problem, name_some
from twophase.model.remarks import Remarks

PERIOD_LOADS = re.compile(r"load_[km]?w_.+")
_BY_PERIOD = re.compile(rf"{PERIOD_LOADS.pattern}|return_c_.+")


def new_version() -> str:
    return secrets.token_hex(6)


@dataclass(frozen=True, eq=False)
class Sheet:
    """Known columns have the manual's names and units, and decimal points.

    The user's own columns, and cells that are no numbers though they should be, stay as written.
    Sheets share the columns that an edit leaves alone, so a long history takes little memory.
    """

    kind: type[Table]
    cells: Mapping[str, Texts]
    version: str = field(default_factory=new_version)

    @classmethod
    def from_raw(cls, kind: type[Table], raw: RawTable, format_version: object = None) -> Self:
        reader = ColumnReader(kind, raw, [], Remarks(), format_version)
        matches, cells = reader.headers.matches, {}
        known = {matches[c.name].header: c for c in reader.columns if c.name in matches}
        for header, written in raw.cells.items():
            if column := known.get(header):
                numeric = column.kind == "number"
                cells[column.name] = _numbers(raw, matches[column.name]) if numeric else written
            elif _BY_PERIOD.fullmatch(plain_name(header)):
                cells[header] = _numbers(raw, Match(header))
            else:  # once edited, a table of an earlier format is read as one of today's
                cells[OWN * (header in reader.newer) + header] = written
        return cls(kind, cells)

    @classmethod
    def from_frame(cls, kind: type[Table], frame: pd.DataFrame) -> Self:
        return cls(kind, {str(name): _texts(frame[name].to_numpy()) for name in frame})

    def __len__(self) -> int:
        return len(next(iter(self.cells.values())))

    @property
    def file(self) -> str:
        return f"{self.kind.name}.csv"

    @property
    def keys(self) -> Texts:
        """The ids; or the rows' numbers, in the catalogue."""
        return self.cells["id"] if "id" in self.cells else _texts(np.arange(len(self)))

    def rows_of(self, keys: Sequence[str]) -> Ints:
        own = pd.Index(self.keys)
        if unknown := set(keys) - set(own):
            raise InputError(Problem(f"there is no {name_some(sorted(unknown))}", "", self.file))
        return np.flatnonzero(own.isin(keys))

    def column(self, name: str) -> Texts:
        return self.cells[name] if name in self.cells else np.full(len(self), "", dtype=object)

    def numbers(self, name: str) -> Floats:
        return np.asarray(pd.to_numeric(self.column(name), errors="coerce"), dtype=float)

    def with_cells(self, rows: Ints, values: Mapping[str, Any]) -> "Sheet":
        """Each value is one for all rows, or one for each."""
        cells = dict(self.cells)
        for name, value in values.items():
            column = self.column(name).copy()
            column[rows] = _texts(np.atleast_1d(value))
            if (column != self.column(name)).any():
                cells[name] = column
        unchanged = all(cells[name] is self.cells.get(name) for name in cells)
        return self if unchanged else Sheet(self.kind, cells)

    def with_row(self, values: Mapping[str, Any]) -> "Sheet":
        longer = {name: np.append(column, "") for name, column in self.cells.items()}
        return Sheet(self.kind, longer).with_cells(np.array([len(self)]), values)

    def without(self, rows: Ints) -> "Sheet":
        return Sheet(self.kind, {name: np.delete(c, rows) for name, c in self.cells.items()})

    def raw(self) -> RawTable:
        return RawTable(self.file, dict(self.cells), np.arange(len(self)) + 2)

    def text(self) -> bytes:
        return "".join(table_lines(pd.DataFrame(self.cells, dtype=object))).encode()


def typed_cells(kind: type[Table], typed: Mapping[str, str]) -> dict[str, str]:
    """What the user has typed into some columns, checked as a file's cells would be."""
    texts = {name: normalize("NFC", text).strip() for name, text in typed.items()}
    raw = RawTable("", {name: _texts([text]) for name, text in texts.items()}, np.array([-1]))
    reader = ColumnReader(kind, raw, problems := list[Problem](), Remarks())
    for column in (column for column in reader.columns if column.name in typed):
        reader.read(column, pd.Index([]))
    if problems:
        raise InputError(problems)
    return {name: cells[0] for name, cells in Sheet.from_raw(kind, raw).cells.items()}


def typed_number(what: str, text: str) -> float:
    values, faults = RawTable("", {what: _texts([text.strip()])}, np.array([-1])).numbers(what)
    if faults or np.isnan(values[0]):
        raise InputError(Problem(*faults.get(0, (f"{what} is empty", "Give a number."))))
    return float(values[0])


def _numbers(raw: RawTable, match: Match) -> Texts:
    written = raw.cells[match.header]
    values = match.converted(raw.numbers(match.header)[0])
    plain = np.asarray(pd.to_numeric(written, errors="coerce"), dtype=float)
    changed = ~np.isnan(values) & ~np.isclose(plain, values, rtol=1e-14, atol=0)
    cells = written.copy()
    cells[changed] = _texts(values[changed])
    return cells


def _texts(values: Any) -> Texts:
    cells = [
        ("" if np.isnan(value) else f"{value:.15g}") if isinstance(value, float) else str(value)
        for value in values
    ]
    return np.array(cells, dtype=object)
