"""Round numbers for axes and legends."""

import math

import numpy as np

from twophase.model.arrays import Floats


def ticks(low: float, high: float, count: int = 5, finest: float = 0.01) -> Floats:
    """At least two evenly spaced round values that enclose `low` and `high`."""
    rough = max((high - low) / count, finest)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough * 0.999)
    first = math.floor(low / step + 1e-6)
    last = max(math.ceil(high / step - 1e-6), first + 1)
    return np.arange(first, last + 1) * step


def decimals(values: Floats) -> int:
    """The digits after the point that tell ticks apart."""
    return max(0, -math.floor(math.log10(values[1] - values[0]) + 1e-6))
