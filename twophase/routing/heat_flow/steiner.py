"""A bound in two parts: a Steiner tree pays for the trenches, and each load takes its cheapest way.

It holds for optional consumers, capacities and periods. Whatever pipes a period uses connect all
consumers, so they lose at least the heat that a Steiner tree does.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.sparse.csgraph import dijkstra

from twophase.graph.dual_ascent import Arcs, Ledger, ascend, no_ledger
from twophase.graph.forest import behind_bridges, spanning_forest
from twophase.graph.matrices import sparse
from twophase.model.arrays import Flags, Floats, Ints, best_by, max_by
from twophase.progress import tracked
from twophase.routing.heat_flow.capacity_prices import HeatPrices, way_prices
from twophase.routing.heat_flow.folding import flow_bounds
from twophase.routing.problem import HeatFlowProblem

_KEPT = 0.3  # of a dual solution, for another ascent
_DISORDER = (0.3, 1.0, 2.0)  # of the logarithms of the terminals' ranks


@dataclass(frozen=True, eq=False)
class Ascent:
    bound_eur: float
    raised_eur: Floats  # by terminal
    reduced_eur: Floats  # by arc
    connected: Flags  # the consumers that saturated arcs reach


class SteinerRelaxation:
    def __init__(self, problem: HeatFlowProblem, prices: HeatPrices) -> None:
        self.problem, edges, sinks = problem, problem.edges, problem.sinks
        _, forward, backward = flow_bounds(problem)
        ways = np.flatnonzero(np.r_[forward, backward] & np.tile(edges.capacity_kw > 0, 2))
        self.edge, self.along = ways % len(edges), ways < len(edges)  # by arc
        self.tail, self.head = (
            np.r_[edges.start, edges.end][ways],
            np.r_[edges.end, edges.start][ways],
        )
        least_eur, wanted = prices.least_eur_kw, sinks.required | sinks.optional
        in_use = np.all(sinks.load_kw[:, wanted] > 0, axis=1)
        cost_eur = edges.fixed_eur + least_eur @ in_use * edges.loss_kw
        peak_eur = np.nan_to_num(self._peak_prices(prices), posinf=0.0)
        served_eur = (
            sinks.cost_eur
            + peak_eur[sinks.node] * sinks.load_kw[0]
            + least_eur[1:] @ sinks.load_kw[1:]
        )
        self.paying = np.flatnonzero(sinks.optional & (served_eur < 0))
        certain, needy = self._certain()
        self.cost_eur = (cost_eur * ~certain)[self.edge]
        self.terminal = np.r_[needy, sinks.node[self.paying]]
        self.prize_eur = np.r_[np.full(len(needy), np.inf), -served_eur[self.paying]]
        standing_eur = (peak_eur + least_eur[1:].sum()) @ problem.standing_loss_kw
        self.constant_eur = float(
            problem.constant_eur + prices.constant_eur + standing_eur + cost_eur @ certain
            + served_eur @ sinks.required + served_eur[self.paying].sum()
        )  # fmt: skip

    def _peak_prices(self, prices: HeatPrices) -> Floats:
        """By node: of a kW from the plant for which it is least, with its way."""
        ways, plants = way_prices(self.problem, prices.least_eur_kw[0]), self.problem.sources.node
        each = (
            eur + ways.from_nearest(plants[prices.eur_kw[0] == eur])[0]
            for eur in np.unique(prices.eur_kw[0])
        )
        return np.asarray(reduce(np.minimum, each))

    def _certain(self) -> tuple[Flags, Ints]:
        """The bridges to required loads, and the nodes that must be reached."""
        problem, edges = self.problem, self.problem.edges
        needy = problem.node_load_kw(problem.sinks.required)[0] > 0
        forest = spanning_forest(problem.node_count, edges.start, edges.end, problem.sources.node)
        behind = behind_bridges(forest, edges.start, edges.end) & (forest.behind(needy) > 0.5)
        needy[forest.parent[behind]] = True
        needy[behind] = False  # their bridges cost nothing more
        return np.isin(np.arange(len(edges)), forest.pipe[behind]), np.flatnonzero(needy)

    def ascent(self, ledger: Ledger | None = None) -> Ascent:
        count = len(self.terminal)
        return self._ascend_from(self.cost_eur.copy(), np.zeros(count), np.ones(count), ledger)

    def improve_ascent(self, best: Ascent, tries: int, seed: int) -> Ascent:
        """Scale the dual solution down, and ascend again with the terminals in another order."""
        random = np.random.default_rng(seed)
        for _ in tracked(range(tries), "Raising the bound"):
            reduced_eur = best.reduced_eur + (1 - _KEPT) * (self.cost_eur - best.reduced_eur)
            rank = random.lognormal(0.0, random.choice(_DISORDER), len(self.terminal))
            other = self._ascend_from(reduced_eur, _KEPT * best.raised_eur, rank)
            best = other if other.bound_eur > best.bound_eur else best
        return best

    def _ascend_from(
        self, reduced_eur: Floats, raised_eur: Floats, rank: Floats, ledger: Ledger | None = None
    ) -> Ascent:
        problem, arcs = self.problem, Arcs(self.tail, self.head, reduced_eur)
        rooted = np.zeros(problem.node_count, dtype=bool)
        rooted[problem.sources.node] = True
        spare = no_ledger(len(rank), len(self.edge))
        raised_eur = raised_eur + ascend(
            arcs, rooted, self.terminal, self.prize_eur - raised_eur, rank, ledger or spare
        )
        connected = problem.sinks.required.copy()
        connected[self.paying] = rooted[problem.sinks.node[self.paying]]
        return Ascent(
            self.constant_eur + float(raised_eur.sum()), raised_eur, reduced_eur, connected
        )

    def least_with_eur(self, ascent: Ascent) -> Floats:
        """By edge: a bound on the plans that use it at the peak, on the way to some load."""
        problem, count = self.problem, self.problem.node_count
        lightest = best_by(self.tail * count + self.head, -ascent.reduced_eur)
        weight = ascent.reduced_eur[lightest] + 1e-12  # SciPy takes 0 for no arc
        graph = sparse(weight, self.tail[lightest], self.head[lightest], (count, count))
        loads = np.flatnonzero(
            problem.node_load_kw(problem.sinks.required | problem.sinks.optional)[0]
        )
        before = dijkstra(graph, indices=problem.sources.node, min_only=True)
        after = dijkstra(graph.T, indices=loads, min_only=True) if len(loads) else before + np.inf
        through_eur = before[self.tail] + ascent.reduced_eur + after[self.head]
        return ascent.bound_eur - max_by(self.edge, -through_eur, len(problem.edges))
