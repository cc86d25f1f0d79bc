"""The cheapest setting of one control that keeps the limits.

The search assumes that the feasible settings form one interval, and that the cost is unimodal on
it. Each trial is a simulation or a dozen, so none is made twice.
"""

from collections.abc import Callable, Iterable
from typing import Generic, Protocol, TypeVar

import numpy as np
from scipy.optimize import brentq, minimize_scalar

EDGE_TOLERANCE = 1e-5
_TOLERANCE = 2e-3
_STEP = 0.35


class Judged(Protocol):
    @property
    def cost_eur_h(self) -> float: ...

    @property
    def violation(self) -> float:
        """Above zero where a limit is broken, and the larger the worse."""


Evaluated = TypeVar("Evaluated", bound=Judged)


class LineSearch(Generic[Evaluated]):
    def __init__(self, attempt: Callable[[float], Evaluated], low: float, high: float) -> None:
        self._attempt, self.low, self.high = attempt, low, high
        self.tried: dict[float, Evaluated] = {}

    def at(self, setting: float) -> Evaluated:
        setting = self.clipped(setting)
        if setting not in self.tried:
            self.tried[setting] = self._attempt(setting)
        return self.tried[setting]

    def clipped(self, setting: float) -> float:
        return float(min(max(setting, self.low), self.high))

    def cheapest(self, start: float) -> Evaluated:
        """The cheapest trial within the limits, or else the one that breaks them least."""
        if not self._find_foothold(start):
            return self.at(self._best())
        best = np.nan
        while best != self._best():
            best = self._best()
            left, right = self._neighbour(best, -1), self._neighbour(best, 1)
        if not self._rises_from_edge(best, left, right):
            _minimise(self._cost, left, right)
        return self.at(self._best())

    def extremes(self) -> list[Evaluated]:
        """The trials at both ends of the interval within the limits, once `cheapest` is in it."""
        return [self.at(self._edge(self._best(), end)) for end in (self.low, self.high)]

    def _best(self) -> float:
        return min(self.tried, key=lambda x: (max(self.at(x).violation, 0), self.at(x).cost_eur_h))

    def _holds(self, setting: float) -> bool:
        return self.at(setting).violation <= 0

    def _cost(self, setting: float) -> float:
        """A broken limit counts as dear, but finite, so that Brent's parabolas exist."""
        dear = 2 * self.at(self._best()).cost_eur_h + 1
        return self.at(setting).cost_eur_h if self._holds(setting) else dear

    def _find_foothold(self, start: float) -> bool:
        """Walk towards a smaller violation, since the interval within the limits may be narrow."""
        if any(map(self._holds, [*self.tried, start, self.high])):
            return True
        best = np.nan
        while best != self._best():
            best = self._best()
            if any(map(self._holds, (best - _STEP, best + _STEP))):
                return True
        left, right = self.clipped(best - _STEP), self.clipped(best + _STEP)
        _minimise(lambda x: self.at(x).violation, left, right, 10 * EDGE_TOLERANCE)
        return self._holds(self._best())

    def _beyond(self, setting: float, direction: float) -> Iterable[float]:
        """The settings tried on one side, the nearest first."""
        side = (x for x in self.tried if (x - setting) * direction > 0)
        return sorted(side, key=lambda x: abs(x - setting))

    def _neighbour(self, best: float, direction: int) -> float:
        """A setting within the limits on one side: up to a step away, or at their edge."""
        apart = (x for x in self._beyond(best, direction) if _TOLERANCE < abs(x - best) < _STEP)
        return self._edge(best, next(apart, self.clipped(best + direction * _STEP)))

    def _edge(self, inside: float, target: float) -> float:
        """How far the limits hold on the way to `target`."""
        if self._holds(target):
            return target
        inside, outside = self._straddle(inside, target)

        def violation(setting: float) -> float:
            """Never quite zero, since `inside` may lie on the opposite edge."""
            return self.at(setting).violation or -1e-12

        if abs(inside - outside) > 2 * EDGE_TOLERANCE:
            brentq(violation, inside, outside, xtol=EDGE_TOLERANCE, disp=False)
        return self._straddle(inside, outside)[0]

    def _straddle(self, inside: float, outside: float) -> tuple[float, float]:
        for setting in self._beyond(inside, outside - inside):
            if not self._holds(setting):
                return inside, setting
            inside = setting
        return inside, outside

    def _rises_from_edge(self, best: float, left: float, right: float) -> bool:
        """One trial settles an optimum at a limit, which Brent's method only creeps up to."""
        if min(best - left, right - best) > _TOLERANCE:
            return False
        inward = best + _TOLERANCE * (1 if right - best > best - left else -1)
        return self._cost(inward) >= self._cost(best)


def _minimise(
    value: Callable[[float], float], left: float, right: float, tolerance: float = _TOLERANCE
) -> None:
    """Brent's method, for the trials that it leaves behind."""
    minimize_scalar(value, bounds=(left, right), method="bounded", options={"xatol": tolerance})
