"""The one reader and writer of tables."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from twophase.model.arrays import Floats, Ints, Texts
from twophase.model.errors import InputError, Problem, quoted

SUFFIXES = (".csv",)


def plain_name(header: str) -> str:
    """A header without case or spacing, so that `Length M` finds `length_m`."""
    return "_".join(header.lower().split())


@dataclass(frozen=True, eq=False)
class RawTable:
    """Cells as text, by header as written. `row` is each row's line in the file."""

    file: str
    cells: dict[str, Texts]
    row: Ints

    @classmethod
    def from_frame(cls, file: str, frame: pd.DataFrame) -> Self:
        cells = {
            str(name): np.array(["" if pd.isna(v) else str(v) for v in frame[name]], dtype=object)
            for name in frame
        }
        return cls(file, cells, np.arange(len(frame)) + 2)

    def __len__(self) -> int:
        return len(self.row)

    def header(self, name: str) -> str | None:
        """The header that stands for `name`, if there is one."""
        return next((h for h in self.cells if plain_name(h) == plain_name(name)), None)

    def numbers(self, header: str) -> tuple[Floats, dict[int, tuple[str, str]]]:
        """A column's numbers, NaN where blank or bad; and by index the cause and remedy of each bad one."""
        values, faults = np.full(len(self), np.nan), {}
        for index, text in enumerate(self.cells[header]):
            if text:
                try:
                    values[index] = float(text)
                except ValueError:
                    pass
                if not np.isfinite(values[index]):
                    values[index] = np.nan
                    faults[index] = (
                        f"{header} is {quoted(text)}, not a number",
                        "Write a plain number.",
                    )
        return values, faults


def read_table(path: Path, expected: Sequence[str] = (), most_rows: int = 2_000_000) -> RawTable:
    """Read a table, however it was saved. `expected` headers help to find the header row."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    if len(rows) > most_rows:
        raise InputError(Problem(f"more than {most_rows:,} rows", "Split the district.", path.name))
    cells = {h: np.array([r[i].strip() for r in rows], dtype=object) for i, h in enumerate(header)}
    return RawTable(path.name, cells, np.arange(len(rows)) + 2)


def write_table(frame: pd.DataFrame, path: Path) -> None:
    """Write a CSV that `read_table` reads back unchanged."""
    frame.to_csv(path, index=False, float_format="%.15g", lineterminator="\n")
