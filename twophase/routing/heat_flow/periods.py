"""A start over several periods: plants linked by mains, and each period dispatched by itself."""

from dataclasses import replace

import numpy as np

from twophase.graph.forest import spanning_forest
from twophase.graph.paths import ShortestPaths
from twophase.model.arrays import Flags, Floats, sum_by
from twophase.routing.plan import Plan
from twophase.routing.start import Effort, flow_graph, searched_plan
from twophase.routing.swaps import FlowGraph
from twophase.supply.merit_order import merit_order_heat

_STILL_COUNTED = 0.05  # of the cost of carrying heat in a pipe that is paid for: for its losses


def over_periods(peak: Plan, deadline: float, effort: Effort) -> Plan:
    """The best of a plan for the peak, its own dispatch, and that with its plants linked."""
    plans = [peak, _dispatch_periods(peak, peak.built, deadline)]
    if (transfer_kw := _transfers_kw(peak)).any():
        problem, count = peak.problem, len(peak.problem.edges)
        graph = flow_graph(problem, problem.node_load_kw(peak.connected).max(axis=0))
        mains = transfer_kw > 0
        # What the mains carry in any case is free at the peak.
        graph = _paid_for(graph, mains, transfer_kw)
        linked = searched_plan(
            problem,
            peak.connected,
            deadline,
            effort,
            0.5 * (peak.built | mains) + 0.5 * mains,
            graph,
        )
        plans.append(_dispatch_periods(linked, linked.built | mains[:count], deadline))
    return min(plans, key=lambda plan: (not plan.within_capacity, plan.objective_eur))


def _paid_for(graph: FlowGraph, built: Flags, size_kw: Floats) -> FlowGraph:
    paid = np.pad(built, (0, len(graph.start) - len(built)))
    return replace(
        graph,
        fixed=graph.fixed * ~paid,
        slope=graph.slope * np.where(paid, _STILL_COUNTED, 1.0),
        knee=np.where(paid, np.pad(size_kw, (0, len(paid) - len(built))), graph.knee),
        surcharge=np.where(paid, graph.slope, graph.surcharge),
    )


def _transfers_kw(peak: Plan) -> Floats:
    """By edge: the most that would pass from cheaper plants to dearer ones' consumers."""
    problem, edges, sources = peak.problem, peak.problem.edges, peak.problem.sources
    order = np.argsort(sources.heat_eur.sum(axis=0), stable=True)
    order = order[(sources.standing_kw + peak.added_kw)[order] > 0]
    capacity_kw = (sources.standing_kw + peak.added_kw)[order]
    cheapest_kw = merit_order_heat(peak.plant_kw.sum(axis=1), capacity_kw, np.arange(len(order)))
    relieved_kw = peak.plant_kw[:, order] - cheapest_kw  # by period and plant
    saved_eur = (relieved_kw * sources.heat_eur[:, order]).sum()
    weight = edges.fixed_eur * ~peak.built + edges.slope_eur * abs(relieved_kw).max(initial=0.0)
    closed = (edges.capacity_kw <= 0) | problem.no_exit[edges.start] | problem.no_exit[edges.end]
    links = np.zeros(len(edges), dtype=bool)
    for joined, node in enumerate(sources.node[order[1:]] if saved_eur > 0 else (), start=1):
        ways = ShortestPaths(
            problem.node_count, edges.start, edges.end, np.where(closed, np.inf, weight)
        )
        forest = ways.forest(
            np.unique(np.r_[sources.node[order[:joined]], edges.start[links], edges.end[links]])
        )
        links[forest.path(node, sources.node[order[0]])] = True
    rows = np.flatnonzero(links)
    mains = spanning_forest(problem.node_count, edges.start[rows], edges.end[rows], None)
    at_nodes = np.array([sum_by(sources.node[order], kw, problem.node_count) for kw in relieved_kw])
    behind_kw = abs(mains.behind(at_nodes.T)).max(axis=1)[mains.order]
    return np.minimum(
        sum_by(rows[mains.pipe[mains.order]], behind_kw, len(edges)), edges.capacity_kw
    )


def _dispatch_periods(peak: Plan, usable: Flags, deadline: float) -> Plan:
    """On these edges. One that any period needs is built, and so loses heat in all of them."""
    plan = _period_by_period(peak, usable, deadline)
    if (plan.inflow_kw[:, plan.built] == 0).any():
        return _period_by_period(plan, plan.built, deadline, warm=plan.built)
    return plan


def _period_by_period(
    first: Plan, usable: Flags, deadline: float, warm: Flags | None = None
) -> Plan:
    """The largest period sets the sizes, and the others pay for exceeding them."""
    problem, sources, edges = first.problem, first.problem.sources, first.problem.edges
    usable, size_kw, plans = usable | edges.free, np.zeros(len(edges)), {}
    standing = replace(
        problem,
        edges=replace(edges, capacity_kw=edges.capacity_kw * usable),
        sources=replace(
            sources, standing_kw=sources.standing_kw + first.added_kw,
            added=replace(sources.added, kw=0 * sources.added.kw),
        ),
    )  # fmt: skip
    for period in np.argsort(-first.plant_kw.sum(axis=1), stable=True).tolist():
        one = replace(
            standing,
            sources=replace(standing.sources, heat_eur=sources.heat_eur[[period]]),
            sinks=replace(problem.sinks, load_kw=np.maximum(problem.sinks.load_kw[[period]], 1e-9)),
        )
        graph = _paid_for(flow_graph(one, one.node_load_kw(first.connected)[0]), usable, size_kw)
        hint = 0.5 * usable + 0.5 * (first.inflow_kw[period] != 0)
        plans[period] = searched_plan(one, first.connected, deadline, None, hint, graph, warm)
        size_kw = np.maximum(size_kw, plans[period].size_kw)
    inflow_kw, plant_kw = (
        np.vstack([getattr(plans[period], name) for period in sorted(plans)])
        for name in ("inflow_kw", "plant_kw")
    )
    return Plan(problem, (size_kw > 0) & ~edges.free, first.connected, inflow_kw, plant_kw)
