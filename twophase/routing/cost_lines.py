"""Straight lines for a trench's cost and heat loss over the heat that it carries."""

from dataclasses import dataclass

import numpy as np

from twophase.model.arrays import Floats
from twophase.model.district import District
from twophase.model.units import KW
from twophase.physics.sizes import catalogue_loss_w_mk
from twophase.physics.temperatures import DesignPoint
from twophase.simulation.capacity import catalogue_flows_kg_s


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
    heat_kw = catalogue_flows_kg_s(district) * point.w_per_kg_s / KW
    cost = _line(heat_kw, district.catalogue.cost_eur_m)
    loss = _line(heat_kw, catalogue_loss_w_mk(district) * point.supply_excess_k / KW)
    fixed = district.settings.routing
    given = (fixed.cost_slope, fixed.cost_intercept, fixed.loss_slope, fixed.loss_intercept)
    return CostLines(
        *(fit if own is None else own for fit, own in zip((*cost, *loss), given, strict=True))
    )


def _line(x: Floats, y: Floats) -> tuple[float, float]:
    """Slope and intercept, neither negative."""
    slope, intercept = np.polyfit(x, y, 1) if len(x) > 1 else (0.0, y[0])
    if slope <= 0:
        return 0.0, float(y.mean())
    return (float(slope), float(intercept)) if intercept >= 0 else (float(x @ y / (x @ x)), 0.0)
