"""Numbers as people write them: 1234.5, 1.234,5, 1,234.5, 1 234,5 or 1'234.5."""

import math
import re
from collections.abc import Callable, Iterable

import numpy as np

from twophase.model.arrays import Floats, Texts

_GAPS = " \xa0\u202f\u2009'’"
_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}


def _pattern(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{_OTHER[mark]}{_GAPS}])\d{{3}}(?:(?P=gap)\d{{3}})*"
    decimals = rf"(?:[{mark}]\d*)?"
    # No exponent follows thousands marks, so the point of 4.348e-07 is decimal.
    plain = rf"(?:\d+{decimals}|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    return re.compile(rf"[-+−–]?(?:{plain}|{grouped}{decimals})", re.ASCII)


_NUMBER = {mark: _pattern(mark) for mark in ".,"}
_TO_PLAIN = {
    mark: str.maketrans({mark: ".", "−": "-", "–": "-", **dict.fromkeys(other + _GAPS)})
    for mark, other in _OTHER.items()
}
_NOT_PLAIN = re.compile(r"[^0-9.eE+-]")
_TWO_READINGS = re.compile(r"[-+−–]?[1-9]\d{0,2}[.,]\d{3}")


def is_number(text: str) -> bool:
    """Whether the text is a number by either decimal mark."""
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves: 12,5 does, and 1,234 does not."""
    marked = [cell for cell in set(cells) if "." in cell or "," in cell]
    telling = [cell for cell in marked if not _TWO_READINGS.fullmatch(cell)]
    return {mark for mark in ".," if any(map(_NUMBER[mark].fullmatch, telling))}


def plain_numbers(cells: Texts) -> Floats | None:
    """The quick way for a clean column, taking a point as decimal; None for any other column."""
    if _NOT_PLAIN.search("".join(cells)):
        return None
    try:
        values = np.where(cells == "", "nan", cells).astype(float)
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def has_two_readings(cells: Iterable[str]) -> bool:
    return any(map(_TWO_READINGS.fullmatch, cells))


class NumberError(ValueError):
    """A cell is not one certain number. The arguments are what it is instead, and the remedy."""


def number_reader(shown: set[str], usual: str) -> Callable[[str], float]:
    """Reads cells by the marks `shown` around them, or with none shown by the format's `usual`."""

    def read(text: str) -> float:
        if _TWO_READINGS.fullmatch(text):
            mark = _decided(text, shown, usual)
        else:
            mark = next((mark for mark in ".," if _NUMBER[mark].fullmatch(text)), "")
        value = float(text.translate(_TO_PLAIN[mark])) if mark else math.nan
        if not math.isfinite(value):
            raise NumberError("not a number", _remedy(text))
        return value

    return read


def _decided(text: str, shown: set[str], usual: str) -> str:
    if len(shown) == 1:
        return next(iter(shown))
    written = text[-4]
    if not shown and written == usual:
        return usual
    why = "the file uses both decimal marks" if shown else "no other number in the file tells"
    raise NumberError(
        f"which is ambiguous: the {_NAMES[written]} may mark decimals or thousands, and {why}",
        f"Write thousands without a mark (1234), or decimals with a fourth digit (1{written}2340).",
    )


def _remedy(text: str) -> str:
    if re.fullmatch(r"\d{4}-\d\d-\d\d.*|\d\d?\.? ?-?[^\W\d]{3}|\d\d?[./]\d\d?[./]\d{2,4}", text):
        return "A spreadsheet may have made it a date: format the cell as a number and retype it."
    return "Write a plain number without a unit, or leave an optional cell empty."
