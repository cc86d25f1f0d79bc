"""Local search over routes: close a loop with one edge, and open it at another.

The plants hang on one root by edges of their own, so a route is a flow on a spanning tree, as in
the network simplex method. An edge outside the tree makes a cycle, and a move pushes flow round it
until some edge is empty or full. That swaps streets, shifts load between plants and splits a flow
where a capacity binds, all by one rule. Losses are left out; the callers fold them into the loads.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from twophase.graph.forest import spanning_forest
from twophase.graph.paths import ShortestPaths
from twophase.model.arrays import Flags, Floats, Ints

_MOST_MOVES = 24  # tried on one cycle
_MOST_SWEEPS = 60  # of the final descent
_EMPTY = 1e-11  # of the whole load


@dataclass(frozen=True, eq=False)
class FlowGraph:
    """The last node is the root. Edges from it are plants, whose flow cannot be negative.

    An edge with flow costs `fixed + slope · flow + weight · curve(flow)`, and `surcharge` on each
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
    weight: Floats
    curve: Callable[[Floats], Floats] | None = None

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
        """From a `flow` without cycles, or from the spanning tree of least fixed cost."""
        self.graph = graph
        total = max(float(graph.load.sum()), 1e-9)
        self.empty = _EMPTY * total
        small_flow_eur = graph.fixed + graph.weight * self._curve(np.array(total * 1e-3))
        self.street = np.where(graph.start == graph.root, 0.0, small_flow_eur)
        self.penalty = 1e3 * (
            self.street.sum() / total + graph.slope.max() + graph.surcharge.max() + 1e-9
        )
        self.flow = tree_flow(graph, self.street) if flow is None else flow.copy()
        self.capacities = [
            np.where(graph.no_exit[at], 0.0, graph.capacity) for at in (graph.start, graph.end)
        ]
        self.paths = ShortestPaths(len(graph.load), graph.start, graph.end, self.street)
        self.random = np.random.default_rng(seed)
        self.parent: list[int] = []
        self.edge: list[int] = []
        self.ends = (graph.start.tolist(), graph.end.tolist())

    def _curve(self, size: Floats) -> Floats | float:
        return 0.0 if self.graph.curve is None else self.graph.curve(size)

    def cost(self, edges: Ints, flow: Floats) -> Floats:
        """Summed over the last axis, which runs along `edges`."""
        graph, size = self.graph, abs(flow)
        each = (graph.fixed[edges] + graph.weight[edges] * self._curve(size)) * (size > self.empty)
        each += graph.slope[edges] * size + graph.surcharge[edges] * np.maximum(
            size - graph.knee[edges], 0.0
        )
        capacity = np.where(flow > 0, self.capacities[0][edges], self.capacities[1][edges])
        each += self.penalty * np.maximum(size - capacity, 0.0)
        backwards = (flow < -self.empty) & (graph.start[edges] == graph.root)
        return np.asarray(np.where(backwards, np.inf, each).sum(axis=-1))

    @property
    def total_cost(self) -> float:
        return float(self.cost(np.arange(len(self.flow)), self.flow))

    def run(self, temperatures: Sequence[float], deadline: float) -> Floats:
        """Descend, anneal with a sweep at each temperature, descend again; the best flow seen.

        A temperature is a share of a street's mean cost.
        """
        self._descend(deadline)
        best, best_cost = self.flow.copy(), self.total_cost
        scale, started, step = float(self.street.mean()), time.monotonic(), 0
        while step < len(temperatures):
            self._sweep(temperatures[step] * scale, deadline)
            # Short of time, cool faster: a search that stops while it is hot has found nothing.
            spent = (time.monotonic() - started) / max(0.85 * (deadline - started), 1e-9)
            step = max(step + 1, int(spent * len(temperatures)))
        if len(temperatures):
            self._descend(deadline)
        return self.flow if self.total_cost < best_cost else best

    def _descend(self, deadline: float) -> None:
        """A route that overloads something is no use, so the deadline waits for one that fits."""
        for _ in range(_MOST_SWEEPS):
            capacity = np.where(self.flow > 0, *self.capacities)
            fits = np.all(abs(self.flow) <= capacity + self.empty)
            if not self._sweep(0.0, deadline if fits else np.inf):
                break

    def _build_tree(self) -> Ints:
        """Span the edges with flow, add the shortest ways to the other nodes; return the rest."""
        graph, size = self.graph, abs(self.flow)
        count, live = len(graph.load), size > self.empty
        at_bound = np.minimum(abs(size - graph.capacity), abs(size - graph.knee)) <= self.empty
        origins = np.unique(np.r_[graph.start[live], graph.end[live], graph.root])
        on_way = self.paths.tree_edges(origins)
        tie_break = self.street / (2 * self.street.max() + 1)
        rank = np.where(live, at_bound, np.where(on_way, 2, 3)) + tie_break
        forest = spanning_forest(count, graph.start, graph.end, np.array([graph.root]), rank)
        self.parent, self.edge = forest.parent.tolist(), forest.pipe.tolist()
        return np.flatnonzero(forest.chords(len(size)) & (forest.parent[graph.end] >= 0))

    def _sweep(self, temperature: float, deadline: float) -> int:
        """Try every cycle once, and count the moves made."""
        if time.monotonic() > deadline:
            return 0
        moves = 0
        for edge in self.random.permutation(self._build_tree()).tolist():
            if time.monotonic() > deadline:
                break
            moves += self._move(edge, temperature)
        return moves

    def _move(self, entering: int, temperature: float) -> bool:
        tail, head = self.ends[0][entering], self.ends[1][entering]
        rising, falling = self._ways_to_meet(head, tail)
        nodes = np.array(rising + falling, dtype=int)
        edges = np.array([entering, *(self.edge[node] for node in rising + falling)])
        leaves_child = np.where(self.graph.start[edges[1:]] == nodes, 1.0, -1.0)
        sense = np.r_[1.0, leaves_child[: len(rising)], -leaves_child[len(rising) :]]
        pushes, blocking = self._pushes(edges, sense * self.flow[edges])
        trials = self.flow[edges] + sense * np.r_[0.0, pushes][:, None]
        costs = self.cost(edges, trials)
        costs[0] -= 1e-9 * abs(costs[0]) + 1e-9
        if temperature:
            costs -= temperature * self.random.gumbel(size=len(costs))
        best = int(costs.argmin())
        if best:
            self.flow[edges] = np.where(abs(trials[best]) > self.empty, trials[best], 0.0)
            self._rehang(entering, int(blocking[best - 1]), (head, rising), (tail, falling))
        return bool(best)

    def _pushes(self, edges: Ints, along: Floats) -> tuple[Floats, Ints]:
        """The promising amounts to push, and the place on the cycle that each empties or fills."""
        graph, places = self.graph, np.arange(len(edges))
        pushes, blocking = -along, places
        if len(edges) > _MOST_MOVES:
            # Small flows are cheap to reroute, and dear streets are worth emptying.
            small = np.argpartition(abs(along), _MOST_MOVES // 2)[: _MOST_MOVES // 2]
            worth = self.street[edges] / np.sqrt(abs(along) + 0.1 * abs(along).mean() + self.empty)
            dear = np.argpartition(-worth * (along != 0), _MOST_MOVES // 2)[: _MOST_MOVES // 2]
            blocking = np.unique(np.r_[small, dear, places[graph.start[edges] == graph.root]])
            pushes = -along[blocking]
        for bound in (graph.capacity[edges], graph.knee[edges]):
            for sign in (1, -1):
                room = bound - sign * along
                tightest = int(room.argmin())
                if np.isfinite(room[tightest]) and room[tightest] <= abs(along).max():
                    pushes = np.append(pushes, sign * room[tightest])
                    blocking = np.append(blocking, tightest)
        useful = abs(pushes) > self.empty
        return pushes[useful], blocking[useful]

    def _ways_to_meet(self, first: int, second: int) -> tuple[list[int], list[int]]:
        """The nodes from each up to, but without, their nearest common ancestor."""
        parent, ways = self.parent, ([first], [second])
        seen: tuple[dict[int, int], dict[int, int]] = ({first: 0}, {second: 0})
        while True:
            for side in (0, 1):
                node = parent[ways[side][-1]]
                if node < 0:
                    continue
                if node in seen[1 - side]:
                    other = ways[1 - side][: seen[1 - side][node]]
                    return (ways[0], other) if side == 0 else (other, ways[1])
                seen[side][node] = len(ways[side])
                ways[side].append(node)

    def _rehang(
        self, entering: int, place: int, head: tuple[int, list[int]], tail: tuple[int, list[int]]
    ) -> None:
        """Take the entering edge into the tree, and the one at `place` on the cycle out."""
        if not place:
            return
        on_head = place <= len(head[1])
        turned = head[1][:place] if on_head else tail[1][: place - len(head[1])]
        above, edge = tail[0] if on_head else head[0], entering
        for node in turned:
            self.parent[node], self.edge[node], above, edge = above, edge, node, self.edge[node]
