"""Penalizations, which make diameters between two catalogue sizes unattractive.

Equation numbers are those of Lambert and Spliethoff (2024).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import casadi

from twophase.physics.pipe import Value

BOLTZMANN_ALPHA = 3.0


@dataclass(frozen=True)
class Penalty:
    """A plain `function(x, q)` that maps 0 to 0 and 1 to 1, and the `q` of each stage in turn."""

    function: Callable[[Any, float], Any]
    schedule: Sequence[float]


@dataclass(frozen=True, kw_only=True)
class Penalization:
    """How a diameter counts in each part of the model, between two or three catalogue `sizes`."""

    name: str
    pressure_loss: Penalty
    heat_loss: Penalty
    cost: Penalty
    sizes: int = 2

    @property
    def penalties(self) -> tuple[Penalty, Penalty, Penalty]:
        return self.pressure_loss, self.heat_loss, self.cost

    def stages(self) -> list[list[Callable[[Value], Value]]]:
        """For each stage, the three functions of x alone."""
        schedules = zip(*(penalty.schedule for penalty in self.penalties), strict=True)
        return [
            [partial(_at, p.function, q) for p, q in zip(self.penalties, qs, strict=True)]
            for qs in schedules
        ]


def _at(function: Callable[[Any, float], Any], q: float, x: Value) -> Value:
    return function(x, q)


def ramp(x: Value, q: float) -> Value:
    """Equation (12)."""
    return x / (1 + q * (1 - x))


def tanh_step(x: Value, q: float, a: int) -> Value:
    """Equation (15), and its limit at q = 0."""
    return x if q == 0 else casadi.tanh(q * (x - a)) / casadi.tanh(q) + a


def smooth_max_0(x: Value) -> Value:
    """Equation (19)."""
    return x / (1 + casadi.exp(-BOLTZMANN_ALPHA * x))


def smooth_min_1(x: Value) -> Value:
    """Equation (20)."""
    return 1 - smooth_max_0(1 - x)


def _built_in(name: str, pressure_loss: Penalty, others: Penalty, sizes: int = 2) -> Penalization:
    return Penalization(
        name=name, pressure_loss=pressure_loss, heat_loss=others, cost=others, sizes=sizes
    )


# The paper gives no q for the cost. That of the heat loss makes in-between sizes dear.
_RAMP_UP, _RAMP_DOWN = Penalty(ramp, (0, -0.67, -0.87)), Penalty(ramp, (0, 2, 6))
_TANH_UP, _TANH_DOWN = (Penalty(partial(tanh_step, a=a), (0, 1.5, 4)) for a in (0, 1))
BUILT_IN = {
    method.name: method
    for method in (
        _built_in("ramp_1", _RAMP_UP, _RAMP_UP),
        _built_in("ramp_2", _RAMP_DOWN, _RAMP_UP),
        _built_in("th_1", _TANH_UP, _TANH_UP),
        _built_in("th_2", _TANH_DOWN, _TANH_UP),
        _built_in("th_3", _TANH_UP, _TANH_UP, sizes=3),
        _built_in("th_4", _TANH_DOWN, _TANH_UP, sizes=3),
    )
}
UNPENALIZED = _built_in("unpenalized", Penalty(ramp, (0,)), Penalty(ramp, (0,)))
