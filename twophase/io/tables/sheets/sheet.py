"""What the formats have in common."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, time
from typing import TypeAlias

Rows: TypeAlias = Iterator[tuple[int, list[str]]]  # each with its line
Spans: TypeAlias = list[tuple[int, int, int]]  # the column, first and last line of merged cells


@dataclass(frozen=True)
class Sheet:
    title: str
    visible: bool
    rows: Callable[[], Rows]
    merged: Callable[[], Spans]


class Stored(str):
    """The text of a cell that the workbook holds as a number, so that its point is decimal."""

    __slots__ = ()


class Uncalculated(str):
    """The address of a formula that a script has saved without its result."""

    __slots__ = ()


def cell_text(value: object, number_format: str = "") -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        if not abs(value) < 1e16 or value != int(value):
            return Stored(f"{value:.15g}")
        padded = not number_format.strip("0")  # 7, shown as 007
        return Stored(str(int(value)).zfill(len(number_format) * padded))
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return str(value)
