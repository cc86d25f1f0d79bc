"""Penalizations, which make diameters between two catalogue sizes unattractive.

Equation numbers are those of Lambert and Spliethoff (2024).
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from math import isfinite
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from twophase.model.errors import InputError, Problem, quoted
from twophase.physics.pipe import Value
from twophase.sizing.nlp.curves import Curve, UnfitFunctionError, curve_of

_PARTS = ("pressure_loss", "heat_loss", "cost")


@dataclass(frozen=True)
class Penalty:
    """A plain `function(x, q)` that maps 0 to 0 and 1 to 1, and the `q` of each stage in turn.

    Write it with arithmetic and NumPy's functions; its derivatives are found for you. It is
    recorded and checked at once, so an unfit function raises `InputError` here.
    """

    function: Callable[[Any, float], Any]
    schedule: Sequence[float]
    _curves: Mapping[float, Curve] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "schedule", _checked_schedule(self.schedule))
        object.__setattr__(self, "_curves", _curves(self.function, self.schedule))

    def __getstate__(self) -> dict[str, Any]:
        """The record travels in place of the function, which another process may not have."""
        return {**vars(self), "function": partial(_replay_curve, self._curves)}


def _replay_curve(curves: Mapping[float, Curve], x: Value, q: float) -> Value:
    return curves[q](x)


def _checked_schedule(schedule: Any) -> tuple[float, ...]:
    values = list(schedule) if np.iterable(schedule) else []
    if not values or not all(isinstance(q, Real) and isfinite(q) for q in values):
        remedy = "Give a list of numbers, one q for each stage, such as [1, 2, 3]."
        raise InputError(Problem(f"the penalty's schedule is {quoted(schedule)}", remedy))
    return tuple(q.item() if isinstance(q, np.generic) else q for q in values)


def _curves(function: Callable[[Any, float], Any], schedule: Sequence[float]) -> dict[float, Curve]:
    curves: dict[float, Curve] = {}
    problems: dict[str, Problem] = {}  # one for each kind of fault
    for q in schedule:
        try:
            curves[q] = curve_of(partial(lambda q, x: function(x, q), q))
        except UnfitFunctionError as unfit:
            name, remedy = getattr(function, "__name__", function), unfit.problem.remedy
            cause = f"with q = {q}, the penalty function {quoted(name)} {unfit.problem.cause}"
            problems.setdefault(remedy, Problem(cause, remedy))
    if problems:
        raise InputError(problems.values())
    return curves


class Curves(NamedTuple):
    """The three functions of one stage."""

    pressure_loss: Curve
    heat_loss: Curve
    cost: Curve


@dataclass(frozen=True, kw_only=True)
class Penalization:
    """How a diameter counts in each part of the model, between two or three catalogue `sizes`.

    Pass it as a method to `design` or `compare`. The three schedules must be equally long.
    """

    name: str
    pressure_loss: Penalty
    heat_loss: Penalty
    cost: Penalty
    sizes: int = 2

    def __post_init__(self) -> None:
        if problems := list(_problems(self)):
            raise InputError(problems)


def _problems(method: Penalization) -> Iterator[Problem]:
    if not isinstance(method.name, str) or not method.name.strip():
        yield Problem(f"the penalization's name is {quoted(method.name)}", "Give it a short text.")
    if not isinstance(method.sizes, int | np.integer) or method.sizes not in (2, 3):
        yield Problem(f"sizes is {quoted(method.sizes)}", "A pipe chooses among 2 or 3 sizes.")
    parts = {part: getattr(method, part) for part in _PARTS}
    lengths = {part: len(p.schedule) for part, p in parts.items() if isinstance(p, Penalty)}
    for part in _PARTS:
        if part not in lengths:
            yield Problem(f"{part} is not a Penalty", "Give Penalty(function, schedule).")
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{part} has {length}" for part, length in lengths.items())
        yield Problem(
            f"the schedules differ in length: {counts}",
            "Give each one q for every stage; repeat a q to hold it.",
        )


def stages_of(method: Penalization) -> list[Curves]:
    penalties: list[Penalty] = [getattr(method, part) for part in _PARTS]
    by_part = [[penalty._curves[q] for q in penalty.schedule] for penalty in penalties]
    return [Curves(*stage) for stage in zip(*by_part, strict=True)]


def ramp(x: Value, q: float) -> Value:
    """Equation (12)."""
    return x / (1 + q * (1 - x))


def tanh_step(x: Value, q: float, a: int) -> Value:
    """Equation (15), and its limit at q = 0."""
    return x if q == 0 else np.tanh(q * (x - a)) / np.tanh(q) + a


def _built_in(name: str, pressure_loss: Penalty, others: Penalty, sizes: int = 2) -> Penalization:
    return Penalization(
        name=name, pressure_loss=pressure_loss, heat_loss=others, cost=others, sizes=sizes
    )


# The paper gives no q for the cost. That of the heat loss makes in-between sizes dear.
_RAMP_UP, _RAMP_DOWN = Penalty(ramp, (0, -0.67, -0.87)), Penalty(ramp, (0, 2, 6))
_TANH_UP, _TANH_DOWN = (Penalty(partial(tanh_step, a=a), (0, 1.5, 4)) for a in (0, 1))
_LINEAR = Penalty(ramp, (0,))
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
UNPENALIZED = _built_in("unpenalized", _LINEAR, _LINEAR)
