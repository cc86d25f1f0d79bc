"""The two or three catalogue sizes between which each pipe's diameter may move in the NLP."""

from dataclasses import dataclass, replace

import casadi
import numpy as np

from twophase.model.arrays import Flags, Floats, Ints, ratio
from twophase.physics.pipe import Value
from twophase.sizing.nlp.curves import Curve, apply_curve
from twophase.sizing.nlp.penalization import Curves
from twophase.sizing.problem import AS_IT_IS, SizeTable, SizingProblem
from twophase.sizing.rounding import continuous_diameters_m

_BOLTZMANN_ALPHA = 3.0  # as in the paper


@dataclass(frozen=True, eq=False)
class Windows:
    """A pipe's `position` rises with its diameter, from 0 at its smallest size to 1."""

    options: SizeTable  # by pipe and option
    columns: Ints  # by pipe: its two or three options, all the same where it has no choice

    @property
    def choosing(self) -> Flags:
        return np.asarray(self.columns[:, 0] != self.columns[:, -1])

    def of(self, table: Floats) -> Floats:
        return np.take_along_axis(table, self.columns % table.shape[1], axis=1)

    def position(self, diameter_m: Floats) -> Floats:
        ends = self.of(self.options.diameter_m)
        share = ratio(diameter_m - ends[:, 0], ends[:, -1] - ends[:, 0])
        return np.asarray(np.clip(share, 0.0, 1.0))

    def diameter_m(self, position: Floats) -> Floats:
        ends = self.of(self.options.diameter_m)
        return ends[:, 0] + position * (ends[:, -1] - ends[:, 0])

    def nearest(self, position: Floats) -> Ints:
        distance = abs(self.of(self.options.diameter_m) - self.diameter_m(position)[:, None])
        return np.asarray(self.columns[np.arange(len(position)), distance.argmin(axis=1)])

    def projected(self, position: Value, curves: Curves) -> list[Value]:
        """Diameter, heat loss and cost as the physics and the objective see them."""
        shares = {id(curve): self._shares(position, curve) for curve in curves}
        return [
            _stack_steps(self.of(table), shares[id(curve)])
            for table, curve in zip(self.options, curves, strict=True)
        ]

    def sizes(self, position: Floats, curves: Curves) -> SizeTable:
        symbol = casadi.MX.sym("position", len(position))
        values = casadi.Function("sizes", [symbol], self.projected(symbol, curves))(position)
        return SizeTable(*(value.full().ravel() for value in values))

    def position_for(self, diameter_m: Floats, curves: Curves) -> Floats:
        """Where the pressure loss sees these diameters, or the nearest that it can."""
        symbol = casadi.MX.sym("position", len(diameter_m))
        seen_m = casadi.Function("seen", [symbol], self.projected(symbol, curves)[:1])
        low, high = np.zeros(len(diameter_m)), self.choosing.astype(float)
        for _ in range(24):
            middle = (low + high) / 2
            narrow = seen_m(middle).full().ravel() < diameter_m
            low, high = np.where(narrow, middle, low), np.where(narrow, high, middle)
        return high

    def _shares(self, position: Value, curve: Curve) -> list[Value]:
        """How much counts of each step from one size to the next."""
        if self.columns.shape[1] == 2:
            return [apply_curve(curve, position)]
        middle = self.position(self.of(self.options.diameter_m)[:, 1])
        middle = casadi.DM(np.where(middle > 0, middle, 0.5))
        lower, upper = position / middle, (position - middle) / (1 - middle)
        return [_smooth_min_1(apply_curve(curve, lower)), _smooth_max_0(apply_curve(curve, upper))]


def _stack_steps(values: Floats, shares: list[Value]) -> Value:
    """Equations (13), (14) and (16) for two sizes; (17) for three."""
    steps = zip(np.diff(values, axis=1).T, shares, strict=True)
    return sum((casadi.DM(step) * share for step, share in steps), casadi.DM(values[:, 0]))


def _smooth_max_0(x: Value) -> Value:
    """Equation (19), in a form that cannot overflow."""
    return x * (1 + casadi.tanh(_BOLTZMANN_ALPHA * x / 2)) / 2


def _smooth_min_1(x: Value) -> Value:
    """Equation (20)."""
    return 1 - _smooth_max_0(1 - x)


def around_routing(problem: SizingProblem, holding: Ints, count: int) -> Windows:
    """The size nearest to routing's diameter and the next larger; of three, the next smaller too.

    A window moves up until it reaches the size in `holding`, so that some point in it is feasible.
    """
    family = _family_rows(problem, holding)
    diameters = problem.district.catalogue.inner_diameter_m[family]
    nearest = abs(diameters - continuous_diameters_m(problem)[:, None]).argmin(axis=1)
    above = family[np.arange(len(family)), np.minimum(nearest + 1, family.shape[1] - 1)]
    top = np.maximum(above, holding)
    if count == 3:
        # The smooth maximum never quite reaches the largest size, so that one needs room to spare.
        peak = problem.trial(holding).simulation.peak
        roomy = problem.fitting(problem.carries(1.05 * peak.flow_kg_s, peak))
        top = np.maximum(top, problem.least(problem.options.diameter_m, roomy))
    return _windows(problem, holding, top, count)


def below(problem: SizingProblem, size: Ints, among: Flags) -> Windows:
    """For some pipes, their size and the next smaller one."""
    windows = _windows(problem, size, size, 2)
    return replace(windows, columns=np.where(among[:, None], windows.columns, size[:, None]))


def _family_rows(problem: SizingProblem, size: Ints) -> Ints:
    """By pipe: the catalogue's rows of its family, filled up with the last of them."""
    family = problem.district.catalogue.family
    rows = [np.flatnonzero(family == name) for name in family]
    longest = max(map(len, rows))
    return np.array([np.pad(own, (0, longest - len(own)), "edge") for own in rows])[size]


def _windows(problem: SizingProblem, size: Ints, top: Ints, count: int) -> Windows:
    """They stay within the family of `size`, whose rows differ in nothing but their size."""
    family = _family_rows(problem, size)
    count, last = min(count, max(family.shape[1], 2)), family.argmax(axis=1)
    place = np.minimum(np.maximum((family < top[:, None]).sum(axis=1), count - 1), last)
    places = np.maximum(place[:, None] + np.arange(1 - count, 1), 0)
    columns = np.take_along_axis(family, places, axis=1)
    settled = ~problem.open | (size == AS_IT_IS)
    return Windows(problem.options, np.where(settled[:, None], size[:, None], columns))
