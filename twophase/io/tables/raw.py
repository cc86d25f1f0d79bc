"""A table as text, whose columns become numbers on request."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self
from unicodedata import normalize

import numpy as np
import pandas as pd

from twophase.io.tables import numbers
from twophase.io.tables.grid import plain_name
from twophase.model.arrays import Flags, Floats, Ints, Texts
from twophase.model.errors import quoted
from twophase.model.tables import PERIOD_LOAD, Table

_KINDS = {c.name: c.kind for kind in Table.__subclasses__() for c in kind.columns().values()}


def kind_of(header: str) -> str | None:
    """What a column of a district holds; None for a user's own."""
    name = plain_name(header)
    return "number" if name.startswith(PERIOD_LOAD) else _KINDS.get(name)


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

    def header(self, name: str) -> str | None:
        """The header that stands for `name`, if there is one."""
        if name in self.cells:
            return name
        return next((h for h in self.cells if plain_name(h) == plain_name(name)), None)

    def numbers(self, header: str) -> tuple[Floats, dict[int, tuple[str, str]]]:
        """A column's numbers, NaN where blank or bad; and by index each fault and its remedy."""
        cells, typed = self.cells[header], self._typed(header)
        shown = self._marks_for(cells[typed])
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

    def _typed(self, header: str) -> Flags:
        return ~self.stored.get(header, np.zeros(len(self), dtype=bool))

    def _marks_for(self, cells: Texts) -> set[str]:
        """The decimal marks that decide a column's 1.234: its own, or else the whole file's."""
        if not numbers.has_two_readings(cells):
            return {"."}
        return numbers.marks_shown(cells) or self._marks_of_file

    @cached_property
    def _marks_of_file(self) -> set[str]:
        shown: set[str] = set()
        asked = {self.header(name) for name in self.expected}
        for header, column in self.cells.items():
            cells, kind = column[self._typed(header)], kind_of(header)
            # Results carry a user's own columns through as written, next to numbers with a point.
            # So in a file of that format, those columns prove nothing.
            may_tell = kind is None and (self.usual_mark != "." or header in asked)
            if kind == "number" or (may_tell and all(map(numbers.is_number, set(cells) - {""}))):
                shown |= numbers.marks_shown(cells)
        return shown


def _text(value: Any) -> str:
    # pandas turns the id 7 into 7.0 as soon as its column has a gap.
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    return normalize("NFC", str(value).strip())
