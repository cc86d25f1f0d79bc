"""Whether a name or an attribute says that a line is the supply or the return."""

from collections.abc import Mapping

import numpy as np

from twophase.io.tables.units import words_of
from twophase.model.arrays import Ints, Texts

SUPPLY, RETURN = 1, -1

_WORDS = {
    SUPPLY: "supply flow feed forward hot vl vorlauf aller andata mandata ida aanvoer fram frem "
    "framledning tur meno zasilanie přívod",
    RETURN: "return back cold rl rücklauf ruecklauf rucklauf retour ritorno retorno retur "
    "returledning paluu powrót zpátečka",
}
_SIDES = {word: side for side, words in _WORDS.items() for word in words.split()}
_LETTERS = {"s": SUPPLY, "v": SUPPLY, "f": SUPPLY, "r": RETURN}
_ANSWERS = {
    **dict.fromkeys(("j", "ja", "y", "yes", "true", "1"), 1),
    **dict.fromkeys(("n", "nein", "no", "false", "0"), -1),
}


def side_named(name: str) -> int:
    """0 if it names neither side, or both."""
    return sum({_SIDES.get(word.strip("0123456789"), 0) for word in words_of(name)})


def side_column(cells: Mapping[str, Texts]) -> tuple[str, Ints] | None:
    """The column that puts most features on one side or the other, and each feature's side."""
    for header, column in cells.items():
        values, index = np.unique(column.astype(str), return_inverse=True)
        sides = np.array([_side_of(header, value.lower()) for value in values], dtype=int)[index]
        if {SUPPLY, RETURN} <= set(sides) and sides.astype(bool).mean() >= 0.5:
            return header, sides
    return None


def _side_of(header: str, value: str) -> int:
    if value in _ANSWERS:
        return _ANSWERS[value] * _SIDES.get(header.lower().removeprefix("is_"), 0)
    return _LETTERS.get(value) or side_named(value)
