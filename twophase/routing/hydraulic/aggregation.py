"""Aggregation of the existing network: Section 4.1 of Vieth et al. (2026). The optimum stays."""

from dataclasses import replace

import numpy as np

from twophase.graph.chains import in_series
from twophase.model.arrays import Flags, Floats, sum_by
from twophase.routing.hydraulic.problem import HydraulicProblem, Origin


def aggregate_network(problem: HydraulicProblem) -> HydraulicProblem:
    return _without_series(_without_leaves(problem))


def _without_leaves(problem: HydraulicProblem) -> HydraulicProblem:
    """A branch whose flow no decision changes becomes a load and pressure bounds at its root."""
    edges, nodes, count = problem.edges, problem.nodes, len(problem.nodes)
    forest, dead = problem.dead_ends()
    flow, branch = forest.behind(nodes.draw_kg_s), np.flatnonzero(dead)
    edge = forest.pipe[branch]
    stays = ~nodes.warm | np.isin(np.arange(count), problem.candidates.node)
    stays[branch] |= np.any(flow[branch] > edges.capacity_kg_s[edge], axis=1)
    stays[branch] |= np.any((edges.lift_kpa[edge] != 0) & problem.cases.outage, axis=1)
    folded = dead & (forest.behind(stays.astype(float)) < 0.5)
    gone, edge = np.flatnonzero(folded), forest.pipe[folded]

    sign = np.where(edges.end[edge] == gone, 1.0, -1.0)[:, None]
    steps = np.zeros(flow.shape)
    steps[gone] = edges.resistance[edge] * flow[gone]
    steps[gone] += sign * (edges.offset_kpa - edges.lift_kpa)[edge]
    below_kpa = forest.ahead(steps)
    first = np.where(folded & ~folded[forest.parent], forest.parent, 0)
    root = np.where(folded, np.rint(forest.ahead(first)), np.arange(count)).astype(int)

    def gather(combine: np.ufunc, values: Floats, empty: float) -> Floats:
        at_roots = np.full(flow.shape, empty)
        combine.at(at_roots, root, values)
        return at_roots

    lumped = replace(
        nodes,
        draw_kg_s=gather(np.add, nodes.draw_kg_s, 0.0),
        beyond_kpa=gather(np.maximum, nodes.beyond_kpa + below_kpa, -np.inf),
        ceiling_kpa=gather(np.minimum, nodes.ceiling_kpa + below_kpa, np.inf),
        floor_kpa=gather(np.maximum, nodes.floor_kpa - below_kpa, -np.inf),
    )
    kept = ~np.isin(np.arange(len(edges)), edge)
    fixed_kg_s = sum_by(edge, flow[gone].max(axis=1), len(edges))
    origin = Origin(np.where(kept, np.cumsum(kept) - 1, -1), problem.origin.sign, fixed_kg_s)
    return replace(problem, edges=edges.take(kept), nodes=lumped, origin=origin)


def _without_series(problem: HydraulicProblem) -> HydraulicProblem:
    """Existing pipes in a row with nothing between them become one."""
    edges, origin = problem.edges, problem.origin
    first, sign = np.arange(len(edges)), np.ones(len(edges))
    start, end = edges.start.copy(), edges.end.copy()
    passed = _pass_through_nodes(problem)
    for series in in_series(start, end, passed[start] | passed[end], passed):
        lead = series.edges[0]
        first[series.edges], sign[series.edges] = lead, series.sense
        start[lead], end[lead] = series.nodes[[0, -1]]
    kept, row = np.unique(first, return_inverse=True)

    def gather(combine: np.ufunc, values: Floats, empty: float = 0.0) -> Floats:
        by_row = np.full((len(kept), *values.shape[1:]), empty)
        combine.at(by_row, row, values)
        return by_row

    joined = replace(
        edges.take(kept),
        start=start[kept],
        end=end[kept],
        length_m=gather(np.add, edges.length_m),
        capacity_kg_s=gather(np.minimum, edges.capacity_kg_s, np.inf),
        resistance=gather(np.add, edges.resistance),
        offset_kpa=gather(np.add, sign[:, None] * edges.offset_kpa),
    )
    moved = Origin(np.r_[row, -1][origin.edge], np.r_[sign, 1][origin.edge], origin.fixed_kg_s)
    return replace(problem, edges=joined, origin=moved)


def _pass_through_nodes(problem: HydraulicProblem) -> Flags:
    """The nodes between two plain existing pipes, whose pressure bounds their neighbours imply."""
    edges, nodes, count = problem.edges, problem.nodes, len(problem.nodes)
    here, there = np.r_[edges.start, edges.end], np.r_[edges.end, edges.start]
    plain = np.tile(~edges.new & (edges.relay_kg_s == 0) & ~edges.lift_kpa.any(axis=1), 2)
    plain &= np.all(nodes.ceiling_kpa[here] >= nodes.ceiling_kpa[there], axis=1)
    plain &= np.all(nodes.floor_kpa[here] <= nodes.floor_kpa[there], axis=1)
    passed = (np.bincount(here, minlength=count) == 2) & (sum_by(here, plain, count) == 2)
    passed[np.r_[problem.plants.node, problem.candidates.node]] = False
    return np.asarray(passed & nodes.warm & ~nodes.needy)
