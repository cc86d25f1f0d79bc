"""An NLP put together from scaled blocks of variables and rows."""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from twophase.model.arrays import Flags, Floats, Ints
from twophase.physics.pipe import Value
from twophase.solvers.nlp.problem import Nlp


def constant(values: Floats) -> Value:
    return casadi.DM(np.asarray(values, dtype=float))


def pick(values: Value, places: Ints | Flags) -> Value:
    index = np.flatnonzero(places) if places.dtype == bool else places
    return values[index.tolist(), 0] if len(index) else casadi.MX(0, 1)


def sum_at(places: Ints, values: Value, count: int) -> Value:
    given = len(places)
    ones = casadi.DM.triplet(places.tolist(), range(given), casadi.DM.ones(given), count, given)
    return casadi.mtimes(ones, values)


@dataclass(frozen=True, eq=False)
class Block:
    """A vector whose `free` elements are variables. The others are 0, and no solver sees them."""

    value: Value
    free: Flags
    unit: Floats
    span: slice  # of the NLP's x

    def read(self, x: Floats) -> Floats:
        values = np.zeros(len(self.free))
        values[self.free] = x[self.span] * self.unit
        return values

    def written(self, x: Floats, values: Floats) -> Floats:
        changed = x.copy()
        changed[self.span] = values[self.free] / self.unit
        return changed


class NlpBuilder:
    def __init__(self) -> None:
        self.start = np.zeros(0)
        self._variables: list[tuple[Value, Floats, Floats]] = []
        self._rows: list[tuple[Value, Floats, Floats]] = []

    def block(
        self,
        start: Floats,
        unit: Floats | float,
        low: float = -np.inf,
        high: float = np.inf,
        free: Flags | None = None,
    ) -> Block:
        """The bounds are in units."""
        free = np.ones(len(start), dtype=bool) if free is None else free
        units, first = np.broadcast_to(unit, len(start))[free], len(self.start)
        symbol, ones = casadi.MX.sym("x", len(units)), np.ones(len(units))
        self._variables.append((symbol, low * ones, high * ones))
        self.start = np.r_[self.start, start[free] / units]
        value = symbol * constant(units)
        if not free.all():
            value = casadi.densify(sum_at(np.flatnonzero(free), value, len(free)))
        return Block(value, free, units, slice(first, len(self.start)))

    def require(self, rows: Value, low: Any = 0.0, high: Any = 0.0) -> None:
        ones = np.ones(rows.shape[0])
        self._rows.append((rows, low * ones, high * ones))

    def minimising(self, objective: Value) -> Nlp:
        symbols, x_low, x_high = zip(*self._variables, strict=True)
        rows, row_low, row_high = zip(*self._rows, strict=True)
        return Nlp(
            casadi.vertcat(*symbols),
            objective,
            casadi.densify(casadi.vertcat(*rows)),
            np.concatenate(x_low),
            np.concatenate(x_high),
            np.concatenate(row_low),
            np.concatenate(row_high),
        )
