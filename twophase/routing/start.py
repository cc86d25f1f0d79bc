"""A good route without any solver: the MILP's start, and the answer if its time runs out."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from twophase.graph.paths import ShortestPaths
from twophase.model.arrays import Flags, Floats, ratio
from twophase.routing.key_vertices import with_moved_vertices
from twophase.routing.plan import Plan, plan_along
from twophase.routing.problem import HeatFlowProblem
from twophase.routing.swaps import FlowGraph, SwapSearch, tree_flow

_LAST_TEMPERATURE, _HINTED_TRIES = 0.02, 4
_NEARLY_FULL = 0.9  # of a capacity: a swap could overload such an edge next
_MOST_FITTINGS = 5  # rounds of leaving room for the losses; two mostly do
_TRICKLE_KW = 1e-20  # gives an edge a direction, and no share of any load


class Effort(NamedTuple):
    """Of a search beyond the plain descent."""

    sweeps: int = 0  # of annealing
    temperature: float = 0.4  # at first, as a share of a street's mean cost
    seed: int = 0
    key_vertices: bool = False

    @property
    def temperatures(self) -> list[float]:
        return list(np.geomspace(self.temperature, _LAST_TEMPERATURE, self.sweeps).tolist())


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
    )


def searched_plan(
    problem: HeatFlowProblem,
    connected: Flags,
    deadline: float,
    effort: Effort | None = None,
    hint: Floats | None = None,
    graph: FlowGraph | None = None,
    warm: Flags | None = None,
) -> Plan:
    """The best plan that local search finds for these consumers; it overloads as little as it can.

    It starts on the edges that `hint`, a relaxation or another plan, builds most fully. All periods
    take the ways of the peak. A `graph` may price the edges otherwise than the problem does. The
    `warm` edges lose heat even if no load needs them.
    """
    graph = graph or flow_graph(problem, problem.node_load_kw(connected).max(axis=0))
    effort, count, most_kw = effort or Effort(), len(problem.edges), graph.capacity
    flow = None
    if hint is not None:
        tries = _HINTED_TRIES if effort.sweeps else 1
        flow = _best_descent(graph, np.pad(hint, (0, len(most_kw) - count)), deadline, tries)
    search = SwapSearch(graph, flow, effort.seed)
    search.run(effort.temperatures, deadline)
    flow = (with_moved_vertices(search, deadline) if effort.key_vertices else search).flow
    for _ in range(_MOST_FITTINGS):
        ways = flow if warm is None else _with_trickles(graph, flow, warm, problem.edges.free)
        plan = plan_along(problem, connected, ways[:count], ways[count:])
        if plan.within_capacity:
            break
        # The search knows no losses. Leave the room that they took, and search on.
        with_losses = np.maximum(np.r_[plan.size_kw, plan.plant_kw.max(axis=0)], 1e-12)
        fitting = np.nan_to_num(most_kw) * (abs(flow) / with_losses).clip(max=1) * (1 - 1e-3)
        tight = with_losses > _NEARLY_FULL * most_kw
        graph = replace(
            graph, capacity=np.where(tight, np.fmin(graph.capacity, fitting), graph.capacity)
        )
        flow = SwapSearch(graph, flow).run([], deadline)
    return plan


def _with_trickles(graph: FlowGraph, flow: Floats, warm: Flags, free: Flags) -> Floats:
    """Turn each idle, warm edge away from the nearest flow, or else from the nearest plant."""
    count, idle = len(warm), flow == 0
    passable = np.r_[warm | free, graph.capacity[count:] > 0]
    steps = np.where(graph.start == graph.root, count + 1.0, 1.0)
    weight = np.where(idle, np.where(passable, steps, np.inf), 0.0)
    weight[graph.no_exit[graph.start] | graph.no_exit[graph.end]] = np.inf
    paths = ShortestPaths(len(graph.load), graph.start, graph.end, weight)
    root = np.array([graph.root])
    distance = paths.from_nearest(root)[0]
    trickle_kw = np.where(distance[graph.start] <= distance[graph.end], _TRICKLE_KW, -_TRICKLE_KW)
    trickling = paths.tree_edges(root) | np.pad(warm, (0, len(flow) - count))
    return np.where(idle & trickling, trickle_kw, flow)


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
