"""From the text of a table to its arrays, noting every bad cell on the way."""

from typing import Any, TypeVar

import numpy as np
import pandas as pd

from twophase.io.tables.grid import plain_name
from twophase.io.tables.raw import RawTable
from twophase.model.arrays import Flags, Floats, Texts, given_or
from twophase.model.errors import Problem, quoted, suggestion
from twophase.model.tables import Column, Table

T = TypeVar("T", bound=Table)

_TRUE = {"true", "yes", "y", "1", "1.0", "x", "ja", "wahr", "oui", "vrai"}
_FALSE = {"", "false", "no", "n", "0", "0.0", "nein", "falsch", "non", "faux"}


def missing_columns(kind: type[Table], raw: RawTable) -> list[Problem]:
    found = ", ".join(quoted(header) for header in list(raw.cells)[:12]) or "nothing"
    return [
        Problem(
            f"the column {column.name} is missing",
            f"Add it, or rename one of those found: {found}.",
            raw.file,
        )
        for column in kind.columns().values()
        if column.required and raw.header(column.name) is None
    ]


class ColumnReader:
    """Reads the columns of one table. A bad cell gets a harmless stand-in, so that checks go on."""

    def __init__(self, raw: RawTable, problems: list[Problem]) -> None:
        self.raw, self.problems = raw, problems
        self.used: set[str] = set()
        self.ids = self.text("id")

    def table(self, kind: type[T], nodes: pd.Index, **more: Any) -> T:
        arrays = {name: self.read(column, nodes) for name, column in kind.columns().items()}
        extra = {
            header: cells
            for header, cells in self.raw.cells.items()
            if header not in self.used and plain_name(header) not in kind.result_columns
        }
        return kind.of(len(self.raw), row=self.raw.row, extra=extra, **arrays, **more)

    def text(self, name: str) -> Texts:
        header = self.raw.header(name)
        if header is None:
            return np.full(len(self.raw), "", dtype=object)
        self.used.add(header)
        return self.raw.cells[header]

    def note(self, index: Any, cause: str, remedy: str) -> None:
        row, name = int(self.raw.row[index]), self.ids[index]
        self.problems.append(Problem(cause, remedy, self.raw.file, row, name))

    def read(self, column: Column, nodes: pd.Index) -> Any:
        cells = self.text(column.name)
        if column.required and self.raw.header(column.name) is not None:
            for index in np.flatnonzero(cells == ""):
                self.note(index, f"{column.name} is empty", "Fill it in, or delete the row.")
        if column.kind == "number":
            return self.numbers(column)
        if column.kind == "node":
            return nodes.get_indexer(cells)
        if column.kind == "flag":
            return self._flags(column, cells)
        return self._choices(column, cells) if column.kind == "choice" else cells

    def numbers(self, column: Column) -> Floats:
        header = self.raw.header(column.name)
        if header is None:
            return np.full(len(self.raw), column.default)
        self.used.add(header)
        values, faults = self.raw.numbers(header)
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


def _range_remedy(column: Column) -> str:
    low = f"above {column.low:g}" if column.above_low else f"of at least {column.low:g}"
    high = f" and at most {column.high:g}" if column.high < 1e12 else ""
    return f"Give {column.name} a value {low}{high}, in the unit of its name."
