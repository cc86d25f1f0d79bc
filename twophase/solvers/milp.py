"""A MILP of named blocks of variables and constraints. It may grow between two solves."""

from collections import Counter
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import numpy as np

from twophase.model.arrays import Flags, Floats, Ints
from twophase.model.errors import SolverError
from twophase.solvers.linear import ONE, ZERO, Linear, Operand
from twophase.solvers.outcome import Outcome

_NEGLIGIBLE = 1e-9  # HiGHS drops smaller coefficients too
_TOLERANCE = 1e-4  # of another solver's answer; some print only a few digits


class Rows(NamedTuple):
    """`low ≤ matrix · x ≤ high`. `places` has each row's place in the vector that it came from."""

    name: str
    places: Ints
    matrix: Any
    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class Solved:
    """`values` has the best solution found, if any."""

    status: Outcome
    values: Floats | None = None
    bound: float = -inf


class Milp:
    """To be minimised. Its first column is fixed at 1, and carries the constants."""

    def __init__(self) -> None:
        self.low: Floats = np.ones(1)
        self.high: Floats = np.ones(1)
        self.binary: Flags = np.zeros(1, dtype=bool)
        self.blocks: list[tuple[str, Ints]] = [("one(", np.zeros(1, dtype=int))]
        self.rows: list[Rows] = []
        self.objective = Linear.of(np.array([ZERO]))
        self.scope = ""  # such as the load case, for the names of what is added next
        self.possible = True  # False once a row without variables is broken

    def __len__(self) -> int:
        return len(self.binary)

    def columns(
        self,
        name: str,
        where: Flags | int,
        low: Floats | float = 0.0,
        high: Floats | float = 1.0,
        binary: bool = True,
    ) -> Ints:
        """A new variable for each flag that is set, and `ZERO` for the others; or so many."""
        where = np.ones(where, dtype=bool) if isinstance(where, int) else where
        columns = np.where(where, len(self) + np.cumsum(where) - 1, ZERO)
        self.low = np.r_[self.low, np.broadcast_to(low, len(where))[where]]
        self.high = np.r_[self.high, np.broadcast_to(high, len(where))[where]]
        self.binary = np.r_[self.binary, np.full(np.count_nonzero(where), binary)]
        self.blocks.append((f"{name}({self.scope}", np.flatnonzero(where)))
        return columns

    def binaries(self, name: str, where: Flags | int) -> Linear:
        return Linear.of(self.columns(name, where))

    def reals(
        self, name: str, where: Flags | int, low: Floats | float = 0.0, high: Floats | float = inf
    ) -> Linear:
        return Linear.of(self.columns(name, where, low, high, binary=False))

    def at_most(self, name: str, left: Linear, right: Operand, where: Flags | None = None) -> None:
        self._add(name, left - right, where, -inf)

    def equal(self, name: str, left: Linear, right: Operand, where: Flags | None = None) -> None:
        self._add(name, left - right, where, 0.0)

    def _add(self, name: str, excess: Linear, where: Flags | None, least: float) -> None:
        index = np.arange(len(excess)) if where is None else np.flatnonzero(where)
        matrix = excess[index].matrix
        high = -(matrix @ (np.arange(matrix.shape[1]) == ONE))
        matrix.data[(matrix.indices == ONE) | (abs(matrix.data) <= _NEGLIGIBLE)] = 0.0
        matrix.eliminate_zeros()
        low, real = high + least, np.diff(matrix.indptr) > 0
        self.possible &= bool(np.all(real | ((low <= _NEGLIGIBLE) & (high >= -_NEGLIGIBLE))))
        if real.any():
            self.rows.append(
                Rows(f"{name}({self.scope}", index[real], matrix[real], low[real], high[real])
            )

    @property
    def costs(self) -> Floats:
        return np.asarray(self.objective.widened(len(self)).toarray().ravel())

    def satisfied_by(self, values: Floats) -> bool:
        whole = np.all(abs(values - values.round())[self.binary] <= _TOLERANCE)
        for rows in self.rows:
            x = values[: rows.matrix.shape[1]]
            excess = np.maximum(rows.matrix @ x - rows.high, rows.low - rows.matrix @ x)
            whole &= np.all(excess <= _TOLERANCE * (1 + abs(rows.matrix) @ abs(x)))
        return bool(whole)

    def names(self) -> tuple[list[str], list[str]]:
        """Of the columns and the rows, such as `eq6_node_balance(period1,12)`."""
        return _numbered(self.blocks), _numbered([(rows.name, rows.places) for rows in self.rows])


def _numbered(blocks: list[tuple[str, Ints]]) -> list[str]:
    """A name that comes again, for the other direction or the next round, gets a count."""
    seen, names = Counter[str](), []
    for name, index in blocks:
        seen[name] += 1
        stem = name if seen[name] == 1 else name.replace("(", f"_{seen[name]}(")
        names += [f"{stem}{place})" for place in index.tolist()]
    return names


def milp_failure(solver: str, reason: object) -> SolverError:
    return SolverError(
        f"The MILP solver {solver} ended with: {reason}. "
        "Look for costs or loads far out of scale, or try another --milp-solver."
    )
