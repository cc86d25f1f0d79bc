"""The three strategies of Hohmann, Warrington and Lygeros (2018), solved by quadrature.

At one load the consumers' valves tie the flow to the supply temperature, so each stage has one
control at most: (26) is a search at each load, (27) and (29) are searches for the set-point.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import log

import numpy as np

from twophase.model.arrays import Floats
from twophase.operation.load import Load
from twophase.operation.points import Dial, Model, OperatingCurve, Point
from twophase.operation.search import LineSearch

# The attribute of a point that each strategy holds constant.
HELD = {"vt-vf": None, "ct-vf": "supply_c", "vt-cf": "flow_kg_s"}


@dataclass(frozen=True, eq=False)
class Schedule:
    """A point for each load; or, if one of them breaks a limit, at least that one."""

    points: Sequence[Point]
    weights: Floats

    @property
    def worst(self) -> Point:
        return max(self.points, key=lambda point: point.violation)

    @property
    def violation(self) -> float:
        return self.worst.violation

    @property
    def serves(self) -> bool:
        return self.violation <= 0

    @property
    def cost_eur_h(self) -> float:
        return self.mean("cost_eur_h") if self.serves else np.inf

    def values(self, figure: str) -> Floats:
        return np.array([getattr(point, figure) for point in self.points])

    def mean(self, figure: str) -> float:
        return float(self.weights @ self.values(figure))

    def deviation(self, figure: str) -> float:
        return float(np.sqrt(self.weights @ (self.values(figure) - self.mean(figure)) ** 2))

    def set_point(self, strategy: str) -> float:
        held = HELD[strategy]
        return np.nan if held is None else float(getattr(self.points[-1], held))


class Strategies:
    def __init__(self, model: Model, load: Load) -> None:
        self.load, self.dial = load, Dial(model.district)
        self.curves = [OperatingCurve(model, self.dial, float(share)) for share in load.shares]
        self.held = {
            "ct-vf": LineSearch(self._at_temperature, self.dial.low, self.dial.high),
            "vt-cf": LineSearch(self._at_flow, self.dial.low, self.dial.high),
        }

    def best(self, strategy: str) -> Schedule:
        """Ask for vt-vf last: it then starts from all the points that the others have found."""
        start = self.dial.setting(self.dial.design_c)
        if strategy in self.held:
            return self.held[strategy].cheapest(start)
        return self._schedule(lambda k: self.curves[k].cheapest(start))

    def extremes(self, strategy: str) -> list[Point]:
        """The coldest and hottest point of each load that a strategy which serves may choose."""
        if strategy in self.held:
            return [point for end in self.held[strategy].extremes() for point in end.points]
        return [point for curve in self.curves for point in curve.extremes()]

    def _at_temperature(self, setting: float) -> Schedule:
        return self._schedule(lambda k: self.curves[k].at(setting))

    def _at_flow(self, setting: float) -> Schedule:
        """Hold the flow that the greatest load draws at this setting."""
        top, shares = self.curves[-1].at(setting), self.load.shares
        if top.violation > 0:
            return Schedule([top], self.load.weights)
        return self._schedule(
            lambda k: self.curves[k].at_flow(top.flow_kg_s, setting + log(shares[k] / shares[-1]))
        )

    def _schedule(self, point_of: Callable[[int], Point]) -> Schedule:
        """A limit mostly breaks at the greatest or least load, which spares the others."""
        last = len(self.curves) - 1
        points = {k: point_of(k) for k in (last, 0)}
        if all(point.violation <= 0 for point in points.values()):
            points |= {k: point_of(k) for k in range(1, last)}
        return Schedule([points[k] for k in sorted(points)], self.load.weights)
