"""Names for the kinds of array that the tables hold."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Texts: TypeAlias = NDArray[Any]


def given_or(values: Floats, fallback: Floats | float) -> Floats:
    """Fill the blanks (NaN) of a column."""
    return np.where(np.isnan(values), fallback, values)


def sum_by(group: Ints, values: Floats | Flags, count: int) -> Floats:
    """Sum `values` into `count` groups."""
    return np.bincount(group, weights=values, minlength=count).astype(float)


def max_by(group: Ints, values: Floats, count: int, empty: float = -np.inf) -> Floats:
    """The largest of `values` in each of `count` groups, and at least `empty`."""
    largest = np.full(count, empty)
    np.maximum.at(largest, group, values)
    return largest


def best_by(group: Ints, score: Floats) -> Ints:
    """The index of the highest score in each group that occurs; the first one on a tie."""
    order = np.lexsort((-score, group))
    return order[np.unique(group[order], return_index=True)[1]]


def ratio(top: Floats | float, bottom: Floats, otherwise: float = 0.0) -> Floats:
    """Divide, with `otherwise` where the divisor is zero."""
    return np.where(bottom != 0, top / np.where(bottom != 0, bottom, 1.0), otherwise)


def distinct_rows(columns: Sequence[Floats]) -> tuple[Ints, Ints]:
    """One row of each kind, and the kind of each row. By hashing, which is quicker than sorting."""
    kind = np.zeros(len(columns[0]), dtype=int)
    for column in (column for column in columns if np.any(column != column[:1])):
        codes, values = pd.factorize(column, use_na_sentinel=False)
        kind = pd.factorize(kind * len(values) + codes)[0]
    example = np.zeros(kind.max(initial=-1) + 1, dtype=int)
    example[kind] = np.arange(len(kind))
    return example, kind


def scattered(values: Floats | Flags, rows: Flags) -> Floats:
    """The values of some rows, among zeros for the others."""
    return sum_by(np.flatnonzero(rows), values, len(rows))
