"""A line chart along a path, worked out to the pixel for a template to draw as SVG."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from twophase.model.arrays import Floats
from twophase.report.page import number
from twophase.report.scales import decimals, ticks

Chart: TypeAlias = dict[str, Any]

_WIDTH, _HEIGHT = 560, 270
_LEFT, _RIGHT, _TOP, _BOTTOM = 50, 535, 12, 228
_MOST_MARKS = 150


@dataclass(frozen=True, eq=False)
class Plotted:
    name: str
    values: Floats


def chart(
    title: str,
    unit: str,
    distance_m: Floats,
    nodes: Sequence[str],
    curves: Sequence[Plotted],
    limits: Mapping[str, float],
) -> Chart:
    """A limit is drawn unless it lies so far off that it would flatten the curves."""
    values = np.concatenate([curve.values for curve in curves])
    reach = max(float(np.ptp(values)), 3.0)
    limits = {name: limit for name, limit in limits.items() if np.isfinite(limit)}
    near = {name: limit for name, limit in limits.items() if min(abs(values - limit)) <= reach}
    shown = np.r_[values, list(near.values())]
    room = 0.04 * float(np.ptp(shown))
    far_m = max(float(distance_m[-1]), 1.0)
    across, up = ticks(0, far_m, 8, 1), ticks(shown.min() - room, shown.max() + room, 7, 0.1)

    def y_of(value: Any) -> Any:
        return np.interp(value, up[[0, -1]], (_BOTTOM, _TOP)).round(1)

    def x_of(value: Any) -> Any:
        return np.interp(value, (0, far_m), (_LEFT, _RIGHT)).round(1)

    return {
        "title": title,
        "unit": unit,
        "frame": (_WIDTH, _HEIGHT, _LEFT, _RIGHT, _BOTTOM),
        "x_ticks": [(x_of(tick), number(tick)) for tick in across[across <= far_m]],
        "y_ticks": [(y_of(tick), number(tick, decimals(up))) for tick in up],
        "curves": [_drawn(curve, x_of(distance_m), y_of(curve.values), nodes) for curve in curves],
        "limits": [(name, limit, y_of(limit)) for name, limit in near.items()],
        "far_limits": [(name, limit) for name, limit in limits.items() if name not in near],
    }


def _drawn(curve: Plotted, x: Floats, y: Floats, nodes: Sequence[str]) -> dict[str, Any]:
    marked = np.unique(np.linspace(0, len(x) - 1, _MOST_MARKS).round().astype(int))
    return {
        "name": curve.name,
        "points": " ".join(f"{a:g},{b:g}" for a, b in zip(x, y, strict=True)),
        "marks": [(x[at], y[at], nodes[at], curve.values[at]) for at in marked],
    }
