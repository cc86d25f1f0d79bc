"""A lower bound on the cost of the core's pipes, with the prizes that optional consumers forgo."""

from typing import NamedTuple

import numpy as np

from twophase.graph.dual_ascent import Arcs, ascend_without_ledger
from twophase.graph.paths import ShortestPaths
from twophase.model.arrays import Flags, Floats, Ints, ratio, sum_by
from twophase.routing.steps import pace_schedule
from twophase.search.bounds.tolls import Market, Tolls, adjust_tolls, bound_at_tolls

_LANES = 32
_NEAR_SINKS = 256  # a block's lanes have their own tolls up to the distance of so many sinks
# The work of a step for each arc, in units of the work for one toll: by itself, and for each block.
_ARC_WORK, _BLOCK_WORK = 150, 10
_LEAST_STEPS, _MOST_STEPS, _STEPS_A_CALL = 100, 220, 10
_FIRST_LENGTHS, _FURTHER_LENGTHS = (1.4, 0.02), (0.4, 0.01)  # of the first and the last step
_WORTH_OVERRUNNING = 2.0  # the work, since shared tolls give a far weaker bound
_FIRST_TOLL = 0.015  # of what a commodity would pay for the arc alone


class FlowProblem(NamedTuple):
    """The last node is the root, from which an edge leads to each plant."""

    node_count: int
    tail: Ints  # by arc
    head: Ints
    edge: Ints
    cost_eur: Floats  # by edge and level
    levels_kg_s: Floats
    main_levels: Ints  # these suffice for the steps. The bound itself counts all
    sink_node: Ints
    sink_kg_s: Floats
    sink_prize_eur: Floats  # infinite for a required load


class TollBound:
    """Each sink is a commodity. Where that is too much work, neighbours share one.

    Shared tolls cannot pay for the pipes that serve a single sink, so dual ascent does that first.
    """

    def __init__(self, problem: FlowProblem, work: float) -> None:
        root = np.array([problem.node_count - 1])
        least_eur = problem.cost_eur[problem.edge, 0]
        self.ways = ShortestPaths(problem.node_count, problem.tail, problem.head, least_eur)
        commodities = _affordable_commodities(problem, work)
        self.problem, commodity = _sort_sinks(problem, self.ways, max(commodities, 1))
        sinks, arcs = len(commodity), Arcs(problem.tail, problem.head, least_eur.copy())
        self.raised_eur: Floats = np.zeros(sinks)
        if commodities < sinks:
            prizes = (self.problem.sink_node, self.problem.sink_prize_eur, np.ones(sinks))
            self.raised_eur = ascend_without_ledger(arcs, problem.node_count, root, *prizes)
        self.market = self._market(commodity, relief_eur=least_eur - arcs.cost)
        self.tolls, self.lengths = self._first_tolls(commodities > 0), _FIRST_LENGTHS
        step_work = _step_work(len(problem.tail), len(self.market.near), len(self.tolls.drift))
        self.steps = int(np.clip(work / step_work, _LEAST_STEPS, _MOST_STEPS)) if commodities else 0

    def raise_bound(self, deadline: float) -> float:
        """Each call goes on from the last one, with twice its steps."""
        lengths = np.geomspace(*self.lengths, self.steps)
        calls = np.array_split(lengths, self.steps // _STEPS_A_CALL) if self.steps else []
        market, main = self.market, self.problem.main_levels
        coarse = market._replace(
            cost_eur=market.cost_eur.take(main, axis=1), levels_kg_s=market.levels_kg_s[main]
        )
        for some in pace_schedule(calls, "Raising the bound", deadline):
            adjust_tolls(coarse, self.tolls, some)
        self.steps, self.lengths = 2 * self.steps, _FURTHER_LENGTHS
        return float(self.raised_eur.sum()) + max(bound_at_tolls(self.market, self.tolls), 0.0)

    def _market(self, commodity: Ints, relief_eur: Floats) -> Market:
        problem, lanes = self.problem, min(_LANES, int(commodity[-1]) + 1)
        blocks = int(commodity[-1]) // lanes + 1
        lane_kg_s = sum_by(commodity, problem.sink_kg_s, blocks * lanes).reshape(blocks, lanes)
        first_sink = commodity.searchsorted(lanes * np.arange(blocks + 1))
        near = np.array([self._near_arcs(n) for n in np.split(problem.sink_node, first_sink[1:-1])])
        counts = np.where(near.T, lanes, 1)
        place = (counts.cumsum() - counts.ravel()).reshape(counts.shape).T
        toll_kg_s = np.empty(counts.sum(), np.float32)
        for block in range(blocks):
            toll_kg_s[place[block]] = lane_kg_s[block].sum()
            toll_kg_s[place[block, near[block], None] + np.arange(lanes)] = lane_kg_s[block]
        return Market(
            node_count=problem.node_count, tail=problem.tail, head=problem.head, edge=problem.edge,
            cost_eur=problem.cost_eur, relief_eur=relief_eur, levels_kg_s=problem.levels_kg_s,
            first_toll=np.r_[place[0], len(toll_kg_s)], toll_place=place.copy(), near=near,
            toll_kg_s=toll_kg_s, lanes=lanes, first_sink=first_sink, sink_node=problem.sink_node,
            sink_lane=commodity % lanes, sink_kg_s=problem.sink_kg_s,
            sink_prize_eur=problem.sink_prize_eur - self.raised_eur,
        )  # fmt: skip

    def _near_arcs(self, nodes: Ints) -> Flags:
        away = self.ways.from_nearest(nodes)[0]
        of_sinks = np.sort(away[self.problem.sink_node])
        radius = of_sinks[_NEAR_SINKS] if len(of_sinks) > _NEAR_SINKS else np.inf
        return np.asarray(away[self.problem.head] <= radius)

    def _first_tolls(self, steps_follow: bool) -> Tolls:
        """Without steps, the highest toll for all at which no size of the arc would gain."""
        market = self.market
        arc = np.repeat(np.arange(len(market.edge)), np.diff(market.first_toll))
        if steps_follow:
            level = market.levels_kg_s[:-1].searchsorted(market.toll_kg_s)
            alone_eur = np.nan_to_num(market.cost_eur[market.edge[arc], level], posinf=0.0)
            eur_kg_s = _FIRST_TOLL * ratio(alone_eur - market.relief_eur[arc], market.toll_kg_s)
        else:
            left_eur = market.cost_eur[market.edge] - market.relief_eur[:, None]
            eur_kg_s = (left_eur / market.levels_kg_s).min(axis=1)[arc]
        # A toll moves by factors, so none may start at nothing, as that of a plant would.
        eur_kg_s = np.maximum(eur_kg_s, 1e-3 * np.median(eur_kg_s) + 1e-6).astype(np.float32)
        outwards = self.ways.from_nearest(np.array([market.node_count - 1]))[0][market.tail]
        order = np.tile(outwards.argsort(stable=True), (len(market.near), 1))
        return Tolls(eur_kg_s, np.zeros_like(eur_kg_s), order, np.ones(len(market.edge), int))


def _step_work(arcs: int, blocks: int, tolls: float) -> float:
    return tolls + arcs * (_ARC_WORK + _BLOCK_WORK * blocks)


def _affordable_commodities(problem: FlowProblem, work: float) -> int:
    """One for each sink; or a block of them; or none, if even that leaves too few steps."""
    arcs, sinks = len(problem.tail), len(problem.sink_node)
    near_share = min(_NEAR_SINKS / sinks + _LANES / sinks + 1 / _LANES, 1.0)
    own = _step_work(arcs, -(-sinks // _LANES), arcs * sinks * near_share)
    if _LEAST_STEPS * own <= _WORTH_OVERRUNNING * work:
        return sinks
    return min(_LANES, sinks) if _LEAST_STEPS * _step_work(arcs, 1, arcs * _LANES) <= work else 0


def _sort_sinks(
    problem: FlowProblem, ways: ShortestPaths, commodities: int
) -> tuple[FlowProblem, Ints]:
    """Along a walk round the tree of shortest ways. Also returns each sink's commodity."""
    forest = ways.forest(np.array([problem.node_count - 1]))
    size, siblings = forest.behind(np.ones(problem.node_count)), np.zeros(problem.node_count)
    step = np.zeros(problem.node_count)
    for node, parent in zip(
        forest.order.tolist(), forest.parent[forest.order].tolist(), strict=True
    ):
        step[node] = 1 + siblings[parent]
        siblings[parent] += size[node]
    order = forest.ahead(step)[problem.sink_node].argsort(stable=True)
    in_order = problem._replace(
        sink_node=problem.sink_node[order],
        sink_kg_s=problem.sink_kg_s[order],
        sink_prize_eur=problem.sink_prize_eur[order],
    )
    return in_order, np.arange(len(order)) * commodities // len(order)
