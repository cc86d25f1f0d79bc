"""Local search over routes: close a loop with one edge, and open it at another.

The plants hang on one root by edges of their own, so a route is a flow on a spanning tree, as in
the network simplex method. An edge outside the tree makes a cycle, and a move pushes flow round it
until some edge is empty or full. That swaps streets, shifts load between plants and splits a flow
where a capacity binds, all by one rule. Losses are left out; the callers fold them into the loads.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from twophase.graph.forest import spanning_forest
from twophase.graph.paths import ShortestPaths
from twophase.model.arrays import Flags, Floats, Ints
from twophase.routing.pivots import (
    BACKWARD,
    FORWARD,
    MARGINAL,
    STREET,
    Network,
    Tree,
    sweep,
    total_cost,
)
from twophase.routing.steps import pace_schedule, share_of_time

# The moves that are priced exactly on one cycle; more in a graph of few edges.
_BREADTH, _SMALL_BREADTH, _SMALL = 4, 12, 5000
_MOST_SWEEPS, _SETTLED = 60, 0.01  # a descent ends when a sweep moves this share of its busiest
_CURVE_STEPS = 4000
_EMPTY = 1e-11  # of the whole load


@dataclass(frozen=True, eq=False)
class CostSteps:
    """The catalogue's costs over the flow, and by edge the metres on which each is paid."""

    trench_eur_m: Callable[[Floats], Floats]
    running_eur_m: Callable[[Floats], Floats]
    trench_m: Floats
    running_m: Floats
    free_up_to: Floats  # the flow that an old pipe takes before it is relaid


@dataclass(frozen=True, eq=False)
class FlowGraph:
    """The last node is the root. Edges from it are plants, whose flow cannot be negative.

    An edge with flow costs `fixed + slope · flow`, its `steps` if any, and `surcharge` on each
    unit past its `knee`. Past its `capacity`, every unit costs more than any route could save.
    """

    start: Ints
    end: Ints
    load: Floats  # by node
    no_exit: Flags  # by node: its edges have no capacity away from it
    fixed: Floats
    slope: Floats
    capacity: Floats
    knee: Floats
    surcharge: Floats
    steps: CostSteps | None = None

    @property
    def root(self) -> int:
        return len(self.load) - 1


def tree_flow(graph: FlowGraph, weight: Floats) -> Floats:
    """The flow on the spanning tree of least weight."""
    roots = np.array([graph.root])
    forest = spanning_forest(len(graph.load), graph.start, graph.end, roots, weight)
    edges, behind = forest.pipe[forest.order], forest.behind(graph.load)[forest.order]
    flow = np.zeros(len(graph.start))
    flow[edges] = np.where(graph.end[edges] == forest.order, behind, -behind)
    return flow


class SwapSearch:
    def __init__(self, graph: FlowGraph, flow: Floats | None = None, seed: int = 0) -> None:
        """From a `flow` without cycles, or the tree of least fixed cost or of shortest ways."""
        self.graph, self.network = graph, _network(graph)
        self.street = self.network.costs[:, STREET]
        self.tree = self._spanning_tree(self._first_flow() if flow is None else flow.copy())
        self.random = np.random.default_rng(seed).integers(1, 2**31 - 1, 1)
        self.breadth = _BREADTH if len(graph.start) > _SMALL else _SMALL_BREADTH

    @property
    def flow(self) -> Floats:
        return self.tree.flow

    @property
    def total_cost(self) -> float:
        return total_cost(self.network, self.flow)

    def run(self, temperatures: Sequence[float], deadline: float = inf) -> Floats:
        """Descend, anneal with a sweep at each temperature, descend again; the best flow seen.

        A temperature is a share of a street's mean cost.
        """
        self.descend(deadline)
        if not len(temperatures):
            return self.flow
        best, best_cost = self.flow.copy(), self.total_cost
        # Short of time, cool faster: a search that stops while it is hot has found nothing.
        for temperature in pace_schedule(
            temperatures, "Swapping streets", share_of_time(deadline, 0.85)
        ):
            self.sweep(temperature * self.network.street_eur)
        self.descend(deadline)
        if best_cost <= self.total_cost:
            self.tree = self._spanning_tree(best)
        return self.flow

    def _first_flow(self) -> Floats:
        graph, costs = self.graph, self.network.costs
        closed = (costs[:, FORWARD] <= 0) | (costs[:, BACKWARD] <= 0)
        weight = (
            costs[:, MARGINAL] * (graph.start != graph.root) + closed * costs[:, MARGINAL].sum()
        )
        shortest = ShortestPaths(len(graph.load), graph.start, graph.end, weight).tree_edges(
            np.array([graph.root])
        )
        flows = (tree_flow(graph, rank) for rank in (self.street, 1.0 * ~shortest))
        return min(flows, key=lambda flow: total_cost(self.network, flow))

    def sweep(self, temperature: float) -> int:
        return sweep(self.network, self.tree, temperature, self.breadth, self.random)

    def descend(self, deadline: float) -> None:
        """A route that overloads something is no use, so the deadline waits for one that fits."""
        costs, first = self.network.costs, 0
        for _ in range(_MOST_SWEEPS):
            capacity = np.where(self.flow > 0, costs[:, FORWARD], costs[:, BACKWARD])
            fits = np.all(abs(self.flow) <= capacity + self.network.empty)
            if fits and time.monotonic() > deadline:
                break
            first = max(first, moves := self.sweep(0.0))
            if moves <= _SETTLED * first * fits:
                break

    def _spanning_tree(self, flow: Floats) -> Tree:
        """The edges with flow come first, and of those the ones that are not full."""
        graph, size, empty = self.graph, abs(flow), self.network.empty
        at_bound = np.minimum(abs(size - graph.capacity), abs(size - graph.knee)) <= empty
        rank = np.where(size > empty, at_bound, 2) + self.street / (2 * self.street.max() + 1)
        forest = spanning_forest(
            len(graph.load), graph.start, graph.end, np.array([graph.root]), rank
        )
        return Tree(forest.parent, forest.pipe, flow)


def _network(graph: FlowGraph) -> Network:
    total = max(float(graph.load.sum()), 1e-9)
    scale = (_CURVE_STEPS - 1) / (2 * total) ** 0.25
    flows = ((np.arange(_CURVE_STEPS) + 0.5) / scale) ** 4
    none = np.zeros(len(graph.start))
    steps = graph.steps or CostSteps(np.zeros_like, np.zeros_like, none, none, none + np.inf)
    curve = np.column_stack([steps.trench_eur_m(flows), steps.running_eur_m(flows)])
    samples = curve[flows.searchsorted(total * np.array([1e-3, 0.02, 0.5]))]
    small, middling, large = samples @ np.array([steps.trench_m, steps.running_m])
    street = np.where(graph.start == graph.root, 0.0, graph.fixed + small * (steps.free_up_to == 0))
    marginal = graph.slope + (large - middling) / (0.48 * total)
    capacities = [
        np.where(graph.no_exit[at], 0.0, graph.capacity) for at in (graph.start, graph.end)
    ]
    prices = (graph.fixed, graph.slope, graph.knee, graph.surcharge)
    stepped = (steps.trench_m, steps.running_m, steps.free_up_to)
    nodes = np.r_[graph.start, graph.end]
    by_node = nodes.argsort(stable=True)
    return Network(
        start=graph.start,
        end=graph.end,
        first=nodes[by_node].searchsorted(np.arange(len(graph.load) + 1)),
        touching=by_node % len(graph.start),
        costs=np.column_stack([*prices, *stepped, *capacities, street, marginal]),
        curve=curve,
        curve_scale=scale,
        penalty=1e3 * (street.sum() / total + graph.slope.max() + graph.surcharge.max() + 1e-9),
        empty=_EMPTY * total,
        street_eur=float(street.mean()),
    )
