"""Straight lines for a trench's cost and heat loss, as the paper has them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from twophase.economics.investment import catalogue_price_eur_m
from twophase.economics.objective import Prices
from twophase.model.arrays import Floats
from twophase.model.district import District, on_offer
from twophase.model.units import KW
from twophase.physics.sizes import catalogue_loss_w_mk
from twophase.physics.temperatures import DesignPoint
from twophase.simulation.capacity import catalogue_flows_kg_s


class Affine(NamedTuple):
    """`at_zero + slope · x`."""

    at_zero: Any = 0.0
    slope: Any = 0.0


class PipeLines(NamedTuple):
    """By pipe of open size, for its whole length, over the heat in kW that it takes in."""

    pipe_eur: Affine
    loss_kw: Affine
    pumping_eur: Affine


@dataclass(frozen=True)
class CostLines:
    """In the units of the `[routing]` settings."""

    cost_slope: float  # €/m per kW
    cost_intercept: float  # €/m
    loss_slope: float  # 1/m
    loss_intercept: float  # kW/m


def fitted_lines(district: District) -> CostLines:
    """Least squares over the catalogue, each size at its limit, unless the settings fix them.

    As in Lambert and Spliethoff (2024) the loss is that of the supply line. The fit overstates it
    for the small sizes that make up most of a network by about what the return line loses.
    """
    point = DesignPoint.at_peak(district)
    rows = on_offer(district) | (not on_offer(district).any())
    heat_kw = catalogue_flows_kg_s(district)[rows] * point.w_per_kg_s / KW
    cost = _line(heat_kw, catalogue_price_eur_m(district)[rows])
    loss = _line(heat_kw, catalogue_loss_w_mk(district)[rows] * point.supply_excess_k / KW)
    fixed = district.settings.routing
    given = (fixed.cost_slope, fixed.cost_intercept, fixed.loss_slope, fixed.loss_intercept)
    return CostLines(
        *(fit if own is None else own for fit, own in zip((*cost, *loss), given, strict=True))
    )


def _line(x: Floats, y: Floats) -> tuple[float, float]:
    """Slope and intercept, neither negative."""
    slope, intercept = np.polyfit(x, y, 1) if np.ptp(x) else (0.0, y[0])
    if slope <= 0:
        return 0.0, float(y.mean())
    return (float(slope), float(intercept)) if intercept >= 0 else (float(x @ y / (x @ x)), 0.0)


def paper_lines(district: District, prices: Prices) -> PipeLines:
    lines, length_m = fitted_lines(district), district.pipes.length_m
    paid_m = prices.pipe_investment * length_m * district.pipes.cost_factor
    return PipeLines(
        Affine(paid_m * lines.cost_intercept, paid_m * lines.cost_slope),
        Affine(length_m * lines.loss_intercept, length_m * lines.loss_slope),
        Affine(0 * length_m, 0 * length_m),
    )
