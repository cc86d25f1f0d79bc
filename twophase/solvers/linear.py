"""Vectors of linear expressions, as sparse matrices."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csr_array, diags_array

from twophase.graph.matrices import sparse
from twophase.model.arrays import Flags, Floats, Ints

ONE, ZERO = 0, -1  # in place of a variable's column

Operand: TypeAlias = "Linear | Floats | float"


@dataclass(frozen=True, eq=False)
class Linear:
    """A row to an expression, a column to a variable. Column `ONE` holds the constants."""

    matrix: Any
    __array_ufunc__ = None  # so that NumPy leaves `array * linear` to this class

    @classmethod
    def of(cls, columns: Ints) -> "Linear":
        rows, shape = np.flatnonzero(columns != ZERO), (len(columns), columns.max(initial=0) + 1)
        return cls(sparse(1.0, rows, columns[rows], shape).tocsr())

    def __len__(self) -> int:
        return int(self.matrix.shape[0])

    def __getitem__(self, rows: Ints | Flags) -> "Linear":
        return Linear(self.matrix[np.flatnonzero(rows) if rows.dtype == bool else rows])

    def __mul__(self, factors: Floats | Flags | float) -> "Linear":
        return self.mapped(diags_array(np.broadcast_to(factors, len(self)).astype(float)))

    def __add__(self, other: Operand) -> "Linear":
        if not isinstance(other, Linear):
            other = Linear.of(np.full(len(self), ONE)) * other
        width = max(self.matrix.shape[1], other.matrix.shape[1])
        return Linear(self.widened(width) + other.widened(width))

    def __sub__(self, other: Operand) -> "Linear":
        return self + other * -1.0

    __rmul__, __radd__ = __mul__, __add__

    def widened(self, width: int) -> Any:
        matrix = self.matrix
        return csr_array((matrix.data, matrix.indices, matrix.indptr), (len(self), width))

    def mapped(self, matrix: Any) -> "Linear":
        return Linear(csr_array(csr_array(matrix) @ self.matrix))

    def summed_by(self, group: Ints, count: int) -> "Linear":
        return self.mapped(sparse(1.0, group, np.arange(len(self)), (count, len(self))))

    def sum(self) -> "Linear":
        return self.summed_by(np.zeros(len(self), dtype=int), 1)

    def at(self, values: Floats) -> Floats:
        return np.asarray(self.matrix @ values[: self.matrix.shape[1]])
