"""Straight lines for a trench's cost and heat loss: the paper's one pair, or each pipe's own."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from twophase.economics.investment import catalogue_price_eur_m
from twophase.economics.objective import Prices
from twophase.graph.forest import behind_bridges, in_loops, spanning_forest
from twophase.model.arrays import Floats, ratio, sum_by
from twophase.model.district import District, on_offer
from twophase.model.units import KW
from twophase.physics.sizes import bore_m, catalogue_loss_w_mk, roughness_m
from twophase.physics.temperatures import DesignPoint
from twophase.routing.cost_curve import CostCurve
from twophase.simulation.capacity import catalogue_flows_kg_s

_SAMPLES = 16  # of a pipe's range of flows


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


def lines_are_set(district: District) -> bool:
    given = district.settings.routing
    return any(
        x is not None
        for x in (given.cost_slope, given.cost_intercept, given.loss_slope, given.loss_intercept)
    )


def paper_lines(district: District, prices: Prices) -> PipeLines:
    lines, length_m = fitted_lines(district), district.pipes.length_m
    paid_m = prices.pipe_investment * length_m * district.pipes.cost_factor
    return PipeLines(
        Affine(paid_m * lines.cost_intercept, paid_m * lines.cost_slope),
        Affine(length_m * lines.loss_intercept, length_m * lines.loss_slope),
        Affine(0 * length_m, 0 * length_m),
    )


def own_lines(curve: CostCurve, kw_per_kg_s: float, least_kg_s: Floats) -> PipeLines:
    """Each through the real costs over the flows that its pipe can have; exact if that is one flow.

    A pipe takes at least `least_kg_s`.
    """
    district, pipes = curve.point.district, curve.point.district.pipes
    low, high, count = _flow_ranges(curve.point)
    low = np.maximum(low, least_kg_s)
    # Streets in loops could carry all consumers' flow, but no pipe takes more than the largest.
    fitting = np.minimum(curve.largest_kg_s / curve.design_kg_s(high, count), 1.0)
    high, count = np.maximum(high * fitting, low), count * fitting
    summed = np.geomspace(low, high, _SAMPLES)
    design = curve.design_kg_s(summed, count * summed / high)
    pipe_eur, loss, pumping_eur = curve.at(design)
    given = pipes.sized & ~pipes.existing
    friction_eur = curve.friction_eur_m(
        design[:, given], bore_m(district)[given], roughness_m(district)[given]
    )
    pumping_eur[:, given] = friction_eur
    by_metre = pipe_eur * pipes.cost_factor, loss * curve.point.trench_excess_k / KW, pumping_eur
    heat_kw, steepest = summed * kw_per_kg_s, _steepest(district, curve.prices)
    fits = zip(by_metre, steepest, strict=True)
    return PipeLines(*(_weighted_line(heat_kw, y * pipes.length_m, most) for y, most in fits))


def _steepest(district: District, prices: Prices) -> list[Floats]:
    """In a loop, the paper's slopes. Real cost is concave, so it favours few streets; a line as
    steep as it is at small flows would favour direct ways instead.
    """
    pipes = district.pipes
    looped = in_loops(len(district.nodes), pipes.start, pipes.end, np.ones(len(pipes), dtype=bool))
    return [np.where(looped, line.slope, np.inf) for line in paper_lines(district, prices)]


def _flow_ranges(point: DesignPoint) -> tuple[Floats, Floats, Floats]:
    """By pipe: its least and most flow once it is built, and the most consumers behind it."""
    district, draw_kg_s = point.district, np.maximum(point.draw_kg_s, 1e-6)
    pipes, users, nodes = district.pipes, district.consumers, len(district.nodes)
    forest = spanning_forest(nodes, pipes.start, pipes.end, district.plants.node)
    bridged = behind_bridges(forest, pipes.start, pipes.end)

    def behind(by_consumer: Floats, in_loops: float) -> Floats:
        values = np.full(len(pipes), in_loops)
        values[forest.pipe[bridged]] = forest.behind(sum_by(users.node, by_consumer, nodes))[
            bridged
        ]
        return values

    high = np.maximum(behind(draw_kg_s, float(draw_kg_s.sum())), 1e-6)
    count = behind(np.ones(len(users)), float(len(users)))
    required = behind(draw_kg_s * ~users.optional, 0.0)
    return np.where(required > 1e-9, required, high / np.maximum(count, 1.0)), high, count


def _weighted_line(x: Floats, y: Floats, steepest: Floats) -> Affine:
    """By column, neither negative. Small flows weigh more, since most pipes of a tree have them."""
    weights = x**-0.25
    mean_x, mean_y = (np.average(values, axis=0, weights=weights) for values in (x, y))
    spread = (weights * (x - mean_x) ** 2).sum(axis=0) * (x[-1] > 1.001 * x[0])
    slope = np.clip(
        ratio((weights * (x - mean_x) * y).sum(axis=0), spread),
        0.0,
        np.minimum(mean_y / mean_x, steepest),
    )
    return Affine(mean_y - slope * mean_x, slope)
