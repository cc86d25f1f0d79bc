"""The two or three catalogue sizes between which each pipe's diameter may move in the NLP."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import casadi
import numpy as np

from twophase.model.arrays import Floats, Ints, ratio
from twophase.physics.pipe import Value
from twophase.physics.sizes import Sizes
from twophase.sizing.job import AS_IT_IS, SizingJob
from twophase.sizing.penalization import smooth_max_0, smooth_min_1
from twophase.sizing.rounding import continuous_diameters_m


@dataclass(frozen=True, eq=False)
class Windows:
    """A pipe's `position` runs from 0 at its smallest size to 1 at its largest, as its diameter does."""

    options: Sizes  # by pipe and option
    columns: Ints  # by pipe: its two or three options, all the same where it has no choice

    def of(self, table: Floats) -> Floats:
        return np.take_along_axis(table, self.columns % table.shape[1], axis=1)

    def position(self, diameter_m: Floats) -> Floats:
        ends = self.of(self.options.diameter_m)
        return np.asarray(
            np.clip(ratio(diameter_m - ends[:, 0], ends[:, -1] - ends[:, 0]), 0.0, 1.0)
        )

    def diameter_m(self, position: Floats) -> Floats:
        ends = self.of(self.options.diameter_m)
        return ends[:, 0] + position * (ends[:, -1] - ends[:, 0])

    def nearest(self, position: Floats) -> Ints:
        distance = abs(self.of(self.options.diameter_m) - self.diameter_m(position)[:, None])
        return self.columns[np.arange(len(position)), distance.argmin(axis=1)]

    def projected(self, position: Value, maps: Sequence[Callable[[Value], Value]]) -> list[Value]:
        """Diameter, heat loss and cost as the physics and the objective see them."""
        tables = (self.options.diameter_m, self.options.loss_w_mk, self.options.cost_eur_m)
        return [self._between(self.of(t), position, m) for t, m in zip(tables, maps, strict=True)]

    def sizes(self, position: Floats, maps: Sequence[Callable[[Value], Value]]) -> Sizes:
        symbol = casadi.MX.sym("position", len(position))
        values = casadi.Function("sizes", [symbol], self.projected(symbol, maps))(position)
        return Sizes(*(value.full().ravel() for value in values))

    def _between(self, values: Floats, position: Value, penalty: Callable[[Value], Value]) -> Value:
        """Equations (13), (14) and (16) for two sizes; (17) for three."""
        low, *steps = (casadi.DM(column) for column in np.diff(values, axis=1, prepend=0.0).T)
        if len(steps) == 1:
            return low + steps[0] * penalty(position)
        middle = self.position(self.of(self.options.diameter_m)[:, 1])
        middle = casadi.DM(np.where(middle > 0, middle, 0.5))
        lower, upper = penalty(position / middle), penalty((position - middle) / (1 - middle))
        return low + steps[0] * smooth_min_1(lower) + steps[1] * smooth_max_0(upper)


def around_routing(job: SizingJob, holding: Ints, count: int) -> Windows:
    """The sizes on both sides of routing's diameter, or its nearest size and both neighbours.

    A window moves up until it reaches the size in `holding`, so that some point in it is feasible.
    """
    diameters, wanted_m = job.district.catalogue.inner_diameter_m, continuous_diameters_m(job)
    nearest = abs(diameters - wanted_m[:, None]).argmin(axis=1)
    top = diameters.searchsorted(wanted_m) if count == 2 else nearest + 1
    return _windows(job, holding, np.maximum(top, holding), count)


def below(job: SizingJob, size: Ints) -> Windows:
    """Each pipe's size and the next smaller one."""
    return _windows(job, size, size, 2)


def _windows(job: SizingJob, size: Ints, top: Ints, count: int) -> Windows:
    last = len(job.district.catalogue) - 1
    count = min(count, max(last + 1, 2))
    top = np.minimum(np.maximum(top, count - 1), last)
    columns = np.maximum(top[:, None] + np.arange(1 - count, 1), 0)
    settled = ~job.open | (size == AS_IT_IS)
    return Windows(job.options, np.where(settled[:, None], size[:, None], columns))
