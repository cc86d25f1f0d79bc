"""Vectors of linear expressions as sparse matrices, and the Pyomo model that is made of them."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression
from scipy.sparse import csr_array, diags_array

from twophase.graph.matrices import sparse
from twophase.model.arrays import Flags, Floats, Ints

ONE, ZERO = 0, -1  # in place of a variable's column
_NEGLIGIBLE = 1e-9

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
        return Linear(self._widened(width) + other._widened(width))

    def __sub__(self, other: Operand) -> "Linear":
        return self + other * -1.0

    __rmul__, __radd__ = __mul__, __add__

    def _widened(self, width: int) -> Any:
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


class Programme:
    """A MILP to minimise, which may gain variables and rows between solves."""

    def __init__(self) -> None:
        self.model = model = pyo.ConcreteModel()
        model.binaries, model.reals = pyo.VarList(domain=pyo.Binary), pyo.VarList()
        model.rows = pyo.ConstraintList()
        self.variables: list[Any] = [None]
        self.possible = True  # False once a row without variables is broken

    def binary_columns(self, where: Flags) -> Ints:
        """A new variable for each flag that is set, and `ZERO` for the others."""
        return self._columns(where, self.model.binaries)

    def binaries(self, where: Flags) -> Linear:
        return Linear.of(self.binary_columns(where))

    def reals(
        self, where: Flags, low: Floats | float = 0.0, high: Floats | float = np.inf
    ) -> Linear:
        return Linear.of(self.real_columns(where, low, high))

    def real_columns(self, where: Flags, low: Floats | float, high: Floats | float) -> Ints:
        columns = self._columns(where, self.model.reals)
        self.bound(columns, low, high)
        return columns

    def _columns(self, where: Flags, kind: Any) -> Ints:
        columns = np.where(where, len(self.variables) + np.cumsum(where) - 1, ZERO)
        self.variables += [kind.add() for _ in range(np.count_nonzero(where))]
        return columns

    def bound(self, columns: Ints, low: Floats | float, high: Floats | float) -> None:
        real = columns > ONE
        parts = (
            np.broadcast_to(part, columns.shape)[real].tolist() for part in (columns, low, high)
        )
        for column, least, most in zip(*parts, strict=True):
            self.variables[column].bounds = (least, most)

    def at_most(self, left: Linear, right: Operand, where: Flags | None = None) -> None:
        for terms, constant in self._rows(left, right, where):
            self.possible &= bool(terms) or constant <= _NEGLIGIBLE
            if terms:
                self.model.rows.add((None, total(terms), -constant))

    def equal(self, left: Linear, right: Operand, where: Flags | None = None) -> None:
        for terms, constant in self._rows(left, right, where):
            self.possible &= bool(terms) or abs(constant) <= _NEGLIGIBLE
            if terms:
                self.model.rows.add((total(terms), -constant))

    def minimise(self, cost: Linear) -> None:
        ((terms, constant),) = self._rows(cost, 0.0, None)
        self.model.objective = pyo.Objective(expr=total(terms) + constant)

    def _rows(
        self, left: Linear, right: Operand, where: Flags | None
    ) -> list[tuple[list[tuple[float, Any]], float]]:
        matrix = (left - right if where is None else (left - right)[where]).matrix
        columns, factors, ends = (a.tolist() for a in (matrix.indices, matrix.data, matrix.indptr))
        rows = []
        for first, last in pairwise(ends):
            row = dict(zip(columns[first:last], factors[first:last], strict=True))
            constant = row.pop(ONE, 0.0)
            terms = [(f, self.variables[c]) for c, f in row.items() if abs(f) > _NEGLIGIBLE]
            rows.append((terms, constant))
        return rows

    def values(self) -> Floats:
        return np.array([1.0, *(variable.value or 0.0 for variable in self.variables[1:])])

    def start_from(self, values: Floats) -> None:
        """Variables that came later keep the values that they have."""
        for variable, value in zip(self.variables[1:], values[1:].tolist(), strict=False):
            variable.set_value(
                round(value) if variable.is_binary() else value, skip_validation=True
            )


def total(terms: Iterable[tuple[float, Any]]) -> Any:
    return LinearExpression([float(factor) * variable for factor, variable in terms if factor])
