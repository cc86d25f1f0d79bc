"""Rows of cells as a file has them, and where the table lies among them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from twophase.io.tables.numbers import is_number
from twophase.model.errors import InputError, Problem

# How many filled rows, such as titles and notes, may stand above the header.
MOST_TITLE_ROWS = 50
MOST_COLUMNS = 2000
MOST_CELLS = 50_000_000


@dataclass
class Grid:
    """The filled rows of a file, each with its line number."""

    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    delimiter: str = ""  # none in a workbook
    # By column, counted from 1: the first and last line of each cell that is merged downwards.
    merged: dict[int, list[tuple[int, int]]] = field(default_factory=dict)
    sheet: str = ""
    other_sheets: tuple[str, ...] = ()


def plain_name(header: str) -> str:
    """A header without case, spacing or brackets, so that `Length (m)` finds `length_m`."""
    return "_".join(re.sub(r"[()\[\]]", " ", header.lower()).split())


def matches(row: Sequence[str], expected: Sequence[str]) -> int:
    """How many of the expected headers a row holds."""
    return len(
        {plain_name(cell) for cell in row if len(cell) < 200} & set(map(plain_name, expected))
    )


def header_index(rows: Sequence[Sequence[str]], expected: Sequence[str]) -> int:
    """The first row with most of the expected headers; with none, the first full row of words."""
    top = rows[: MOST_TITLE_ROWS + 1]
    found = [matches(row, expected) for row in top]
    if any(found):
        return found.index(max(found))
    filled = [sum(1 for cell in row if cell.strip()) for row in top]
    wide = [index for index, count in enumerate(filled) if count > max(filled) / 2]
    for index in wide:
        row = top[index]
        if filled[index] + (not row[0].strip()) >= max(filled):  # an index column has no name
            return wide[0] if any(is_number(cell.strip()) for cell in row) else index
    return wide[0] if wide else 0


def too_large(what: str, limit: str, name: str) -> InputError:
    cause = f"{what} more than the limit of {limit}"
    return InputError(Problem(cause, "Split the district, or delete what is not needed.", name))


def too_many_rows(most_rows: int, name: str) -> InputError:
    return too_large("the table has", f"{most_rows:,} rows", name)


def too_many_columns(name: str) -> InputError:
    return too_large("the table has", f"{MOST_COLUMNS:,} columns", name)


def too_many_cells(name: str) -> InputError:
    return too_large("the table has", f"{MOST_CELLS:,} cells", name)
