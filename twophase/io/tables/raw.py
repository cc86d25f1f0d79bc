"""A table as text, whose columns become numbers on request."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self
from unicodedata import normalize

import numpy as np
import pandas as pd

from twophase.io.tables import numbers
from twophase.io.tables.grid import plain_name
from twophase.io.tables.units import words_of
from twophase.model.arrays import Flags, Floats, Ints, Texts
from twophase.model.columns import Table
from twophase.model.errors import name_some, quoted
from twophase.model.tables import PERIOD_LOAD, PERIOD_RETURN

_KINDS = {c.name: c.kind for kind in Table.__subclasses__() for c in kind.columns().values()}


X_WORDS = ("x", "easting", "east", "rechtswert", "ostwert", "ost", "xcoord", "xkoord")
Y_WORDS = ("y", "northing", "north", "hochwert", "nordwert", "nord", "ycoord", "ykoord")
LON_WORDS = ("lon", "lng", "long", "longitude", "längengrad")
LAT_WORDS = ("lat", "latitude", "breitengrad")
_AXES = {*X_WORDS, *Y_WORDS, *LON_WORDS, *LAT_WORDS}


def kind_of(header: str) -> str | None:
    """What a column of a district holds; None for a user's own."""
    name = plain_name(header)
    return "number" if name.startswith((PERIOD_LOAD, PERIOD_RETURN)) else _KINDS.get(name)


@dataclass(frozen=True, eq=False)
class RawTable:
    """Cells as text, by header as written. `row` is each row's line in the file."""

    file: str
    cells: dict[str, Texts]
    row: Ints
    # The decimal mark that the format suggests, if any, for when no number proves one.
    usual_mark: str = "."
    # By header, the cells that were stored as numbers and so are never in doubt.
    stored: Mapping[str, Flags] = field(default_factory=dict)
    # The headers that the caller asked for, beyond those of a district.
    expected: tuple[str, ...] = ()
    as_written: bool = False  # twophase wrote the file, and nobody has changed it
    sheet: str = ""  # of a workbook
    other_sheets: tuple[str, ...] = ()

    @classmethod
    def from_frame(cls, file: str, frame: pd.DataFrame) -> Self:
        cells, stored = {}, {}
        for name, column in frame.items():
            values = column.astype(object).where(column.notna(), "").tolist()
            cells[str(name)] = np.array([_text(value) for value in values], dtype=object)
            stored[str(name)] = np.array([isinstance(value, float) for value in values], dtype=bool)
        return cls(file, cells, np.arange(len(frame)) + 2, stored=stored)

    def __len__(self) -> int:
        return len(self.row)

    def take(self, rows: Flags) -> Self:
        cells = {header: column[rows] for header, column in self.cells.items()}
        stored = {header: flags[rows] for header, flags in self.stored.items()}
        return replace(self, cells=cells, row=self.row[rows], stored=stored)

    def unread_sheets(self) -> list[str]:
        others = name_some(self.other_sheets, 12)
        return [f"{self.file} is read, but not the other sheets: {others}."] if others else []

    def header(self, name: str) -> str | None:
        """The header that stands for `name`, if there is one."""
        if name in self.cells:
            return name
        return next((h for h in self.cells if plain_name(h) == plain_name(name)), None)

    def numbers(
        self, header: str, prefix: re.Pattern[str] | None = None
    ) -> tuple[Floats, dict[int, tuple[str, str]]]:
        """A column's numbers, NaN where blank or bad; and by index each fault and its remedy."""
        cells, typed = self.cells[header], self._typed(header)
        if prefix:
            cells = np.array([prefix.sub("", cell) or cell for cell in cells], dtype=object)
        shown = self._marks_for(cells[typed], _is_coordinate(header))
        if shown == {"."} or (not shown and self.usual_mark == "."):
            quick = numbers.plain_numbers(cells)
            if quick is not None:
                return quick, {}
        read, read_stored = (numbers.number_reader(s, self.usual_mark) for s in (shown, {"."}))
        values, faults = np.full(len(self), np.nan), {}
        for index in np.flatnonzero(cells != "").tolist():
            try:
                values[index] = (read if typed[index] else read_stored)(cells[index])
            except numbers.NumberError as error:
                what, remedy = error.args
                faults[index] = (f"{header} is {quoted(cells[index])}, {what}", remedy)
        return values, faults

    def doubts(self, header: str) -> list[str]:
        """Among whole numbers, 1.200 is more likely a thousand and two hundred than 1.2."""
        cells = self.cells[header][self._typed(header)]
        marked = [cell for cell in cells if "." in cell or "," in cell]
        padded = next((cell for cell in marked if cell.endswith("0")), None)
        whole = len(marked) < np.count_nonzero(cells != "")
        if not padded or not whole or not all(numbers.has_two_readings([c]) for c in marked):
            return []
        value = self.numbers(header)[0][list(self.cells[header]).index(padded)]
        text = f"{padded} among the whole numbers of {quoted(header)} is read as {value:g}"
        return [f"{self.file}: {text}. Write thousands without a mark."] * bool(value < 1000)

    def _typed(self, header: str) -> Flags:
        return ~self.stored.get(header, np.zeros(len(self), dtype=bool))

    def _marks_for(self, cells: Texts, coordinate: bool) -> set[str]:
        """The decimal marks that decide a column's 1.234: its own, or else the whole file's.

        Coordinates are often pasted from another program, so they speak only for each other.
        """
        if not numbers.has_two_readings(cells):
            return {"."}
        others = (
            m for h, m in self._marks_by_header.items() if coordinate or not _is_coordinate(h)
        )
        return numbers.marks_shown(cells) or set().union(*others)

    @cached_property
    def _marks_by_header(self) -> dict[str, set[str]]:
        shown = {}
        asked = {self.header(name) for name in self.expected}
        for header, column in self.cells.items():
            cells, kind = column[self._typed(header)], kind_of(header)
            # Results carry a user's own columns through as written, next to numbers with a point.
            # So in a file of that format, those columns prove nothing.
            may_tell = kind is None and (self.usual_mark != "." or header in asked)
            if kind == "number" or (may_tell and all(map(numbers.is_number, set(cells) - {""}))):
                shown[header] = numbers.marks_shown(cells)
        return shown


def _is_coordinate(header: str) -> bool:
    return not _AXES.isdisjoint(words_of(header))


def _text(value: Any) -> str:
    # pandas turns the id 7 into 7.0 as soon as its column has a gap.
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    return normalize("NFC", str(value).strip())
