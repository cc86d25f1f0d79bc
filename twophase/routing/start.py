"""A good route without any solver: the MILP's start, and the answer if its time runs out."""

import time

import numpy as np

from twophase.model.arrays import Flags, Floats, ratio
from twophase.routing.plan import Plan, plan_along
from twophase.routing.problem import HeatFlowProblem
from twophase.routing.swaps import FlowGraph, SwapSearch, tree_flow

_MOST_FITTINGS = 5  # rounds of leaving room for the losses; two mostly do
_ANNEALING = (0.2, 0.02)  # the first and last temperature, as shares of a street's mean cost
_NEARLY_FULL = 0.9  # of a capacity: a swap could overload such an edge next


def flow_graph(problem: HeatFlowProblem, load_kw: Floats) -> FlowGraph:
    """The problem's edges, then one to each plant. Lost heat is priced at the cheapest plant's."""
    edges, sources = problem.edges, problem.sources
    loss_eur = sources.heat_eur.sum(axis=0).min()
    per_plant, per_edge = np.zeros(len(sources.node)), np.zeros(len(edges))
    return FlowGraph(
        start=np.r_[edges.start, np.full(len(per_plant), problem.node_count)],
        end=np.r_[edges.end, sources.node],
        load=np.r_[load_kw, 0.0],
        no_exit=np.r_[problem.no_exit, False],
        fixed=np.r_[edges.fixed_eur + loss_eur * edges.loss_kw, per_plant],
        slope=np.r_[edges.slope_eur + loss_eur * edges.loss_share, problem.peak_heat_eur],
        capacity=np.r_[edges.capacity_kw, sources.most_kw],
        knee=np.r_[
            per_edge + np.inf, np.where(sources.added.most_kw > 0, sources.standing_kw, np.inf)
        ],
        surcharge=np.r_[per_edge, ratio(sources.added.eur[:, -1], sources.added.most_kw)],
        weight=np.r_[per_edge, per_plant],
    )


def searched_plan(
    problem: HeatFlowProblem,
    connected: Flags,
    deadline: float,
    sweeps: int = 0,
    hint: Floats | None = None,
) -> Plan:
    """The best plan that edge swaps find for these consumers; it overloads as little as they can.

    `sweeps` of annealing follow the plain descent. The search starts on the edges that `hint`,
    a relaxation of the MILP, builds most fully.
    """
    graph = flow_graph(problem, problem.node_load_kw(connected).max(axis=0))
    count = len(problem.edges)
    most_kw, flow = graph.capacity.copy(), None
    if hint is not None:
        built = np.pad(hint, (0, len(most_kw) - count))
        flow = _best_descent(graph, built, deadline, 1 + sweeps // 10)
    temperatures = np.geomspace(*_ANNEALING, sweeps).tolist()
    for _ in range(_MOST_FITTINGS):
        flow = SwapSearch(graph, flow).run(temperatures, deadline)
        plan = plan_along(problem, connected, flow[:count], flow[count:])
        if plan.within_capacity:
            break
        # The search knows no losses. Leave the room that they took, and search on.
        with_losses = np.maximum(np.r_[plan.size_kw, plan.plant_kw.max(axis=0)], 1e-12)
        tight = with_losses > _NEARLY_FULL * most_kw
        fitting = most_kw[tight] * abs(flow[tight]) / with_losses[tight] * (1 - 1e-3)
        graph.capacity[tight], temperatures = np.minimum(graph.capacity[tight], fitting), []
    return plan


def _best_descent(graph: FlowGraph, built: Floats, deadline: float, tries: int) -> Floats:
    """Descend from several trees that follow a hint, ever more loosely, and keep the best flow."""
    random, searches = np.random.default_rng(0), []
    for attempt in range(tries):
        noise = random.lognormal(0.0, 0.3 * (attempt > 1), len(built))
        weight = graph.fixed.clip(0) ** (0.3 if attempt % 2 else 1.0) * (1.01 - built) * noise
        searches.append(SwapSearch(graph, tree_flow(graph, weight)))
        searches[-1].run([], deadline)
        if time.monotonic() > deadline:
            break
    return min(searches, key=lambda search: search.total_cost).flow
