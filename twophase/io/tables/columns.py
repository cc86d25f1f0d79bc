"""From the text of a table to its arrays, noting every bad cell on the way."""

import re
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from twophase.io.tables.grid import plain_name
from twophase.io.tables.headers import OWN, Headers, Match, exact_headers, match_headers
from twophase.io.tables.raw import RawTable
from twophase.model.arrays import Flags, Floats, Texts, given_or
from twophase.model.columns import Column, Table
from twophase.model.errors import Problem, name_some, quoted, suggestion
from twophase.model.remarks import Remarks
from twophase.model.settings import FORMAT_VERSION
from twophase.model.tables import PERIOD_LOAD, PERIOD_RETURN

T = TypeVar("T", bound=Table)

_TRUE = {"true", "yes", "y", "1", "1.0", "x", "ja", "wahr", "oui", "vrai"}
_BY_PERIOD = (PERIOD_LOAD, PERIOD_RETURN)
_DN = re.compile(r"^dn[\s_-]*", re.IGNORECASE)
# Carried through like a user's own, though twophase writes them.
_LABELS = (
    "kind",
    "street",
    "road",
    "surface",
    "use",
    "floor_area_m2",
    "demand_source",
    "footprint",
)
_FALSE = {"", "false", "no", "n", "0", "0.0", "nein", "falsch", "non", "faux"}


class ColumnReader:
    """Reads the columns of one table. A bad cell gets a harmless stand-in, so that checks go on."""

    def __init__(
        self,
        kind: type[Table],
        raw: RawTable,
        problems: list[Problem],
        said: Remarks,
        version: object = None,
    ) -> None:
        """`version` is the format that the table's folder states."""
        self.raw, self.problems, self.said = raw, problems, said
        self.results = [h for h in raw.cells if plain_name(h) in kind.result_columns]
        # A user's table may have a column of such a name by chance, but not most of them.
        self.is_result = 2 * len(self.results) > len(kind.result_columns)
        # In a table that an earlier release stored, a newer column is the user's own.
        known = version if raw.as_written and isinstance(version, int) else FORMAT_VERSION
        self.columns = [column for column in kind.columns().values() if column.since <= known]
        self.newer = [raw.header(c.name) for c in kind.columns().values() if c.since > known]
        self.headers = self._matched(self.columns)
        self.used = self.headers.used
        self.ids = self.text("id")

    def _matched(self, columns: list[Column]) -> Headers:
        raw = self.raw
        periods = [h for h in raw.cells if plain_name(h).startswith(_BY_PERIOD)]
        skipped = [*periods, *(self.results if self.is_result else [])]
        headers = match_headers(columns, raw, Remarks() if raw.as_written else self.said, skipped)
        if not raw.as_written:
            self.problems += headers.problems
            return headers
        # A stored table keeps its meaning, even if an earlier release overlooked a column of it.
        exact = exact_headers(columns, raw)
        if overlooked := sorted(headers.used - exact.used | set(headers.doubtful)):
            self.said.warnings.append(
                f"{raw.file}: not read, though like a known column: {name_some(overlooked)}."
            )
        return exact

    def missing_columns(self) -> list[Problem]:
        found = name_some(self.raw.cells, 12) or "nothing"
        remedy = f"Add it, or rename one of those found: {found}."
        return [
            Problem(f"the column {column.name} is missing", remedy, self.raw.file)
            for column in self.columns
            if column.required and column.name not in self.headers.matches
        ]

    def table(self, kind: type[T], nodes: pd.Index, **more: Any) -> T:
        arrays = {name: self.read(column, nodes) for name, column in kind.columns().items()}
        raw = self.raw
        return kind.of(len(raw), row=raw.row, origin=raw.file, extra=self._own(), **arrays, **more)

    def _own(self) -> dict[str, Texts]:
        """The user's own columns, none under the name of a result."""
        raw, own = self.raw, {}
        for header in (h for h in raw.cells if h not in self.used):
            name = header
            if header in self.results and self.is_result:
                continue
            if header in (*self.results, *self.newer):
                while name in raw.cells:
                    name = OWN + name
                self.said.notes.append(f"{raw.file}: {quoted(header)} is kept as {quoted(name)}.")
            own[name] = raw.cells[header]
        unread = [h for h in own if h not in _LABELS and not f"{h}_".startswith(OWN)]
        if unread and not raw.as_written:
            self.said.notes.append(
                f"{raw.file}: not read, but carried through: {name_some(unread, 12)}."
            )
        return own

    def text(self, name: str) -> Texts:
        match = self.headers.matches.get(name)
        return self.raw.cells[match.header] if match else np.full(len(self.raw), "", dtype=object)

    def note(self, index: Any, cause: str, remedy: str) -> None:
        row, name = int(self.raw.row[index]), self.ids[index]
        self.problems.append(Problem(cause, remedy, self.raw.file, row, name))

    def read(self, column: Column, nodes: pd.Index) -> Any:
        cells = self.text(column.name)
        if column.required and column.name in self.headers.matches:
            for index in np.flatnonzero(cells == ""):
                self.note(index, f"{column.name} is empty", "Fill it in, or delete the row.")
        if column.kind == "number":
            return self.numbers(column, self.headers.matches.get(column.name))
        if column.kind == "node":
            return nodes.get_indexer(cells)
        if column.kind == "flag":
            return self._flags(column, cells)
        return self._choices(column, cells) if column.kind == "choice" else cells

    def numbers(self, column: Column, match: Match | None) -> Floats:
        if match is None:
            return np.full(len(self.raw), column.default)
        self.used.add(match.header)
        raw = with_flags_as_numbers(self.raw, match.header) if column.yes_or_no else self.raw
        written, faults = raw.numbers(match.header, _DN if column.name == "dn" else None)
        values = match.converted(written)
        self.said.warnings += self.raw.doubts(match.header)
        for index, (cause, remedy) in faults.items():
            self.note(index, cause, remedy)
        low = values <= column.low if column.above_low else values < column.low
        wrong = low | (values > column.high)
        for index in np.flatnonzero(wrong).tolist():
            sign = "negative: " if values[index] < 0 <= column.low else ""
            self.note(index, f"{column.name} is {sign}{values[index]:g}", _range_remedy(column))
        return given_or(np.where(wrong, np.nan, values), column.default) * column.to_si

    def _flags(self, column: Column, cells: Texts) -> Flags:
        words = pd.Series(cells, dtype=object).str.lower()
        for index in np.flatnonzero(~words.isin(_TRUE | _FALSE)):
            self.note(index, f"{column.name} is {quoted(cells[index])}", "Write true or false.")
        return np.asarray(words.isin(_TRUE))

    def _choices(self, column: Column, cells: Texts) -> Texts:
        words = np.array([cell.lower() or column.blank for cell in cells], dtype=object)
        for index in np.flatnonzero(~pd.Index(words).isin(column.choices)):
            self.note(
                index,
                f"{column.name} is {quoted(cells[index])}",
                suggestion(words[index], column.choices),
            )
            words[index] = column.blank
        return words


def with_flags_as_numbers(raw: RawTable, header: str) -> RawTable:
    digits = dict.fromkeys(_TRUE, "1") | dict.fromkeys(_FALSE - {""}, "0")
    cells = np.array([digits.get(cell.lower(), cell) for cell in raw.cells[header]], dtype=object)
    return replace(raw, cells=raw.cells | {header: cells})


def _range_remedy(column: Column) -> str:
    low = f"above {column.low:g}" if column.above_low else f"of at least {column.low:g}"
    high = f" and at most {column.high:g}" if column.high < 1e12 else ""
    return f"Give {column.name} a value {low}{high}, in the unit of its name."
