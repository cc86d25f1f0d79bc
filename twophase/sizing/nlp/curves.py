"""A user's function of x, recorded as a CasADi graph, checked, and continued beyond 0 and 1.

The graph has exact derivatives, and can be compared and sent to other machines without the code
that made it.
"""

import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

import casadi
import numpy as np

from twophase.model.arrays import Floats
from twophase.model.errors import Problem, quoted

Curve: TypeAlias = Any  # a casadi.Function of one number

_END_TOLERANCE = 1e-6
_INSET = 1e-4  # keeps clear of an end where the slope is infinite, as that of a root
_REACH = 4.0  # how far beyond 0 and 1 a well-behaved function is followed
_WRITE_PLAINLY = (
    "Write it with + - * / ** and NumPy's functions such as np.tanh: no math module, and no "
    "if, min, max or round of x."
)


class UnfitFunctionError(Exception):
    def __init__(self, cause: str, remedy: str) -> None:
        self.problem = Problem(cause, remedy)


def curve_of(function: Callable[[Any], Any]) -> Curve:
    """Raises `UnfitFunctionError` unless the function runs smoothly from (0, 0) to (1, 1)."""
    curve = _record_curve(function)
    _check_values(curve)
    _check_smooth(curve)
    return _continue_curve(_with_finite_ends(curve))


def apply_curve(curve: Curve, x: Any) -> Any:
    """The curve on each element of an MX vector.

    Replaying its operations on the whole vector is many times faster than CasADi's `map`.
    """
    work: dict[int, Any] = {}
    for step in range(curve.n_instructions() - 1):  # the last one only hands out the result
        operation, (target,) = curve.instruction_id(step), curve.instruction_output(step)
        if operation == casadi.OP_INPUT:
            work[target] = x
        elif operation == casadi.OP_CONST:
            work[target] = casadi.MX(curve.instruction_constant(step))
        else:
            given = [work[source] for source in curve.instruction_input(step)]
            apply = casadi.MX.unary if len(given) == 1 else casadi.MX.binary
            work[target] = apply(operation, *given)
    return work[curve.instruction_input(curve.n_instructions() - 1)[0]]


def _graph(function: Callable[[Any], Any]) -> Curve:
    x = casadi.SX.sym("x")
    return casadi.Function("penalty", [x], [casadi.densify(casadi.SX(function(x)))])


def _sample_curve(curve: Curve, at: Floats) -> Floats:
    """Three rows: value, slope and curvature."""
    x = casadi.SX.sym("x")
    curvature, slope = casadi.hessian(curve(x), x)
    three = casadi.Function("three", [x], [casadi.vertcat(curve(x), slope, curvature)])
    return np.asarray(three.map(len(at))(at).full())


def _record_curve(function: Callable[[Any], Any]) -> Curve:
    """What fails for a number is wrong in itself; if only for a symbol, it has no derivative."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            plain = float(function(0.375))
        except Exception as error:
            raise UnfitFunctionError(
                f"fails at x = 0.375 with {type(error).__name__} {quoted(error)}",
                "It must take the two numbers x and q, and return one number.",
            ) from error
        try:
            curve = _graph(function)
            recorded = float(curve(0.375))
        except Exception as error:
            raise UnfitFunctionError("cannot be differentiated", _WRITE_PLAINLY) from error
    # The math module turns a symbol into NaN without complaint.
    if np.isfinite(plain) and not np.isclose(recorded, plain):
        raise UnfitFunctionError("cannot be differentiated", _WRITE_PLAINLY)
    return curve


def _check_values(curve: Curve) -> None:
    x = np.linspace(0, 1, 257)
    values = _sample_curve(curve, x)[0]
    if (undefined := x[~np.isfinite(values)]).size:
        raise UnfitFunctionError(
            f"is not a finite number at x = {undefined[0]:.3g}",
            "It must be defined from 0 to 1. Where a q makes it 0/0, return its limit for that q.",
        )
    if max(abs(values[0]), abs(values[-1] - 1)) > _END_TOLERANCE:
        raise UnfitFunctionError(
            f"maps 0 to {values[0]:.7g} and 1 to {values[-1]:.7g}",
            "It must map 0 to 0 and 1 to 1, so that catalogue sizes count as they are.",
        )


def _check_smooth(curve: Curve) -> None:
    leaps = [end for end in (0, 1) if abs(float(curve(abs(end - 1e-15))) - end) > 0.1]
    for fault, places in (("jumps", leaps or _breaks(curve, 0)), ("has a kink", _breaks(curve, 1))):
        if places:
            raise UnfitFunctionError(
                f"cannot be differentiated: it {fault} at x = {places[0]:.3g}",
                "Use a smooth function, such as np.tanh in place of a step.",
            )


def _breaks(curve: Curve, order: int) -> list[float]:
    """Where a derivative of this order jumps: a steep rise vanishes on zooming in, a jump stays."""
    low, high = _INSET, 1 - _INSET
    for _ in range(4):
        x = np.linspace(low, high, 256)
        values, slopes = _sample_curve(curve, x)[order : order + 2]
        with np.errstate(invalid="ignore"):
            unexplained = abs(np.diff(values) - np.diff(x) * (slopes[1:] + slopes[:-1]) / 2)
        worst = int(np.nan_to_num(unexplained, nan=np.inf).argmax())
        low, high = x[worst : worst + 2]
    return [] if unexplained[worst] < 1e-5 else [float(low)]


def _with_finite_ends(curve: Curve) -> Curve:
    """The same, or its inner part stretched to fit, so that solvers get numbers at the bounds."""
    finite = np.isfinite(_sample_curve(curve, np.array([0.0, 1.0]))).all(axis=0)
    if finite.all():
        return curve
    low, high = np.where(finite, [0, 1], [_INSET, 1 - _INSET]).tolist()
    return _graph(
        lambda x: (curve(low + (high - low) * x) - curve(low)) / (curve(high) - curve(low))
    )


def _continue_curve(curve: Curve) -> Curve:
    """Equation (17) looks outside 0 to 1. A side that does not keep rising becomes a tangent."""
    low = -_REACH if _rises(curve, -_REACH, 0.0) else 0.0
    high = 1 + _REACH if _rises(curve, 1.0, 1 + _REACH) else 1.0
    below, above = _sample_curve(curve, np.array([low, high]))[1].tolist()
    return _graph(
        lambda x: (
            curve(casadi.fmin(casadi.fmax(x, low), high))
            + below * casadi.fmin(x - low, 0)
            + above * casadi.fmax(x - high, 0)
        )
    )


def _rises(curve: Curve, low: float, high: float) -> bool:
    sampled = _sample_curve(curve, np.linspace(low, high, 257))
    return bool(np.isfinite(sampled).all() and (np.diff(sampled[0]) > -1e-12).all())
