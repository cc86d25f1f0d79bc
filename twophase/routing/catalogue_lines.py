"""A straight line for each pipe, through the catalogue's steps over the flows that it can have."""

import numpy as np

from twophase.economics.objective import Prices
from twophase.graph.forest import behind_bridges, in_loops, spanning_forest
from twophase.model.arrays import Floats, ratio, sum_by
from twophase.model.district import District
from twophase.model.units import KW
from twophase.physics.sizes import bore_m, roughness_m
from twophase.physics.temperatures import DesignPoint
from twophase.routing.cost_curve import CostCurve
from twophase.routing.cost_lines import Affine, PipeLines, paper_lines

_SAMPLES = 16  # of a pipe's range of flows


def catalogue_lines(curve: CostCurve, kw_per_kg_s: float, least_kg_s: Floats) -> PipeLines:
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
    heat_kw, steepest = summed * kw_per_kg_s, _steepest_slopes(district, curve.prices)
    fits = zip(by_metre, steepest, strict=True)
    return PipeLines(*(_weighted_line(heat_kw, y * pipes.length_m, most) for y, most in fits))


def _steepest_slopes(district: District, prices: Prices) -> list[Floats]:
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
