"""A stronger bound: Lagrangian relaxation of a multicommodity flow.

The LP relaxation lets heat take the shortest ways over pipes that it hardly builds, because one
big-M stands for all heat. Here the loads of each chain are a commodity, which may use an arc only
as far as that is built. Written out, that is a million rows, so each gets a Lagrange multiplier
instead. The problem then falls apart into a shortest path for each commodity and a cheapest mode
for each chain. Any multipliers give a bound, and subgradient steps raise it.

It takes one period without capacities. The heat lost in carrying lost heat is dropped.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from twophase.graph.components import connected_components
from twophase.graph.dual_ascent import Ledger
from twophase.graph.matrices import sparse
from twophase.model.arrays import Flags, Floats, Ints, best_by, max_by, ratio, sum_by
from twophase.routing.heat_flow.commodities import (
    FAR,
    LANES,
    Ways,
    find_ways,
    load_ways,
    step_multipliers,
)
from twophase.routing.heat_flow.reduced import ReducedProblem
from twophase.routing.heat_flow.steiner import SteinerRelaxation
from twophase.routing.steps import pace_schedule

MOST_MULTIPLIERS = 20_000_000
# The first and the last step, as shares of an arc's price; and the same after dual ascent.
_STEP_SHARES, _SHARES_AFTER_ASCENT = (0.08, 0.002), (0.04, 0.002)
_SOFTNESS = 2.0  # in steps: modes this near to the cheapest share the choice, which damps zigzags
_FORK_STEP = 3.0  # in steps: a fork's multiplier stands for many commodities
_MEMORY = 0.7  # of the last subgradient
_AVERAGING = 0.03  # the weight of each step in the mean of the modes chosen


@dataclass(frozen=True, eq=False)
class Raised:
    bound_eur: float
    built: Floats  # by edge: the mean share with which it was chosen
    connected: Flags


class _Modes:
    """A row to a mode, choice by choice. The choices are the chains, then each fork's own load,
    then each optional consumer, which is left out or connected."""

    def __init__(self, reduced: ReducedProblem, price_eur: float) -> None:
        table, core = reduced.table, reduced.core
        self.loaded = np.flatnonzero(reduced.forks & (core.load_kw[:, 0] > 0))
        option_kw = np.array([option.load_kw[0] for _, option in reduced.options])
        option_eur = np.array([option.cost_eur for _, option in reduced.options])
        own = np.r_[self.loaded, reduced.option_node]
        self.ends = np.r_[reduced.ends, np.c_[own, own]]  # by choice
        counts = np.r_[np.ones(len(self.loaded), int), np.full(len(option_kw), 2)]
        self.choice = np.r_[table.chain, len(reduced.ends) + np.repeat(np.arange(len(own)), counts)]
        own_kw = np.r_[core.load_kw[self.loaded, 0], np.c_[0 * option_kw, option_kw].ravel()]
        own_eur = np.r_[0.0 * self.loaded, np.c_[0 * option_eur, option_eur].ravel()]
        self.taken_kw = np.r_[table.taken_kw[:, :, 0], np.c_[own_kw, 0 * own_kw]]  # by row and end
        # With the heat that it takes, at the least price.
        self.cost_eur = np.r_[table.cost_eur[:, 0], own_eur] + price_eur * self.taken_kw.sum(axis=1)
        self.touches = np.r_[(table.reach > 0) | table.enters, np.c_[own_kw > 0, own_kw < 0]]
        self.first = self.choice.searchsorted(np.arange(len(self.ends)))
        self.has_load = np.r_[[chain.load_kw.any() for chain in reduced.chains], own >= 0].astype(
            bool
        )
        # The rows that are arcs, and by arc its cost per kW and the end at which heat comes in.
        self.through = arcs = np.flatnonzero(table.through)
        lost = table.taken_kw[arcs, :, 1].sum(axis=1)
        self.per_kw_eur = np.maximum(table.cost_eur[arcs, 1] + price_eur * lost, 0.0)
        self.side = table.reach[arcs].argmax(axis=1)

    def by_choice(self, chosen: Floats, by_end: Floats) -> Floats:
        return np.add.reduceat(chosen[:, None] * by_end, self.first)


class LagrangianBound:
    def __init__(self, reduced: ReducedProblem) -> None:
        self.reduced, problem = reduced, reduced.core.problem
        price_eur = float(problem.sources.heat_eur.min())
        self.modes = modes = _Modes(reduced, price_eur)
        # Nodes that existing pipes join are one.
        edges, self.count = problem.edges, problem.node_count
        group = connected_components(self.count, edges.start[edges.free], edges.end[edges.free])
        groups = np.unique(group[np.r_[modes.ends.ravel(), problem.sources.node]])
        self.ends, self.count = groups.searchsorted(group[modes.ends]), len(groups)
        plants = groups.searchsorted(group[problem.sources.node])
        start_eur = -max_by(plants, price_eur - problem.sources.heat_eur[0], self.count, -FAR)
        self.commodity = np.flatnonzero(modes.has_load)
        self.most_kw = max_by(modes.choice, modes.taken_kw.sum(axis=1), len(self.ends), empty=1e-9)
        self.demand = modes.taken_kw / self.most_kw[modes.choice, None]
        self.ways, self.arcs, plain_eur_kw = self._ways(start_eur)
        # What a chain without loads loses takes the cheapest way, with no multipliers of its own.
        self.way_eur = plain_eur_kw[self.ends] * self.most_kw[:, None]
        # A chain within one group needs no fork fed by another; nor does one at a plant.
        inside = (self.ends[:, 0] == self.ends[:, 1]) & (
            np.arange(len(self.ends)) < len(reduced.ends)
        )
        self.priced = (start_eur[self.ends] == FAR) & ~inside[:, None]
        self.touches = modes.touches * self.priced[modes.choice]
        self.through = modes.through[self.arcs]
        self.enters = self.priced[modes.choice[self.through], 1 - modes.side[self.arcs]]
        cheapest_eur = np.minimum.reduceat(modes.cost_eur, modes.first)[modes.choice]
        self.arc_eur = (modes.cost_eur - cheapest_eur)[self.through]
        self.typical_eur = max(float(np.median(self.arc_eur)), 1e-6) if len(self.arcs) else 1.0

    @property
    def size(self) -> int:
        return len(self.arcs) * len(self.commodity)

    def _ways(self, start_eur: Floats) -> tuple[Ways, Ints, Floats]:
        """With the order of the arcs, and by node the price of a kW on its cheapest way."""
        modes, count = self.modes, self.count
        ends, rows = self.ends[modes.choice[modes.through]], np.arange(len(modes.through))
        tail, head, plants = (
            ends[rows, modes.side],
            ends[rows, 1 - modes.side],
            np.flatnonzero(start_eur < FAR),
        )
        tails, heads = np.r_[tail, np.full(len(plants), count)], np.r_[head, plants]
        eur_kw = np.r_[modes.per_kw_eur, start_eur[plants]] + 1e-12
        lightest = best_by(tails * (count + 1) + heads, -eur_kw)
        graph = sparse(eur_kw[lightest], tails[lightest], heads[lightest], (count + 1, count + 1))
        plain_eur_kw = np.minimum(dijkstra(graph, indices=count)[:count], 1e9)
        arcs = np.argsort(plain_eur_kw[tail], stable=True)
        load_kw = np.pad(self.most_kw[self.commodity], (0, -len(self.commodity) % LANES), "edge")
        figures = (modes.per_kw_eur[arcs], start_eur, load_kw.reshape(-1, LANES))
        ways = Ways(tail[arcs], head[arcs], *(f.astype(np.float32) for f in figures))
        return ways, arcs, plain_eur_kw

    def raise_bound(
        self, steps: int, deadline: float, steiner: SteinerRelaxation | None = None
    ) -> Raised:
        """The best bound. Where chains hold no loads, dual ascent on `steiner` can start it."""
        modes = self.modes
        self._start(steiner)
        best, mean = -np.inf, np.zeros(len(modes.choice))
        lengths = np.geomspace(*(_SHARES_AFTER_ASCENT if steiner else _STEP_SHARES), steps)
        for share in pace_schedule(lengths.tolist(), "Raising the bound", deadline):
            find_ways(self.ways, self.multipliers, self.distance, self.last_arc)
            bound, chosen = self._choose(_SOFTNESS * share * self.typical_eur)
            best, mean = max(best, bound), mean + _AVERAGING * (chosen - mean)
            self._step(chosen, share)
        shares = ratio(mean, np.add.reduceat(mean, modes.first)[modes.choice])
        connected = shares[len(shares) - 2 * len(self.reduced.options) :][1::2] > 0.5
        built = self.reduced.built_shares(shares[: len(self.reduced.table)])
        return Raised(float(best), built, self.reduced.consumers(connected))

    def _start(self, steiner: SteinerRelaxation | None) -> None:
        """From what each load pays for each arc in dual ascent, or from a price on each fork."""
        blocks, arcs = len(self.ways.load_kw), len(self.arcs)
        paid = np.zeros((blocks * LANES + 1, arcs + 1), np.float32)
        self.feeding = self.typical_eur * self.priced / np.bincount(self.ends.ravel())[self.ends]
        if steiner:
            steiner.ascent(Ledger(self._commodities(steiner), self._arcs_of(steiner), paid))
            self.feeding[:] = 0.0
        self.multipliers = paid[:-1, :-1].reshape(blocks, LANES, arcs).transpose(0, 2, 1).copy()
        self.paid_eur = self.multipliers.sum(axis=(0, 2), dtype=float)
        self.flow, self.built = np.zeros_like(self.multipliers), np.zeros(arcs, np.float32)
        self.distance = np.zeros((blocks, self.count, LANES), np.float32)
        self.last_arc = np.zeros(self.distance.shape, np.uint32)

    def _commodities(self, steiner: SteinerRelaxation) -> Ints:
        """By terminal, or −1."""
        reduced, loaded = self.reduced, self.modes.loaded
        problem, chains = reduced.core.problem, len(reduced.chains)
        by_node, by_consumer = np.full(problem.node_count, -1), np.full(len(problem.sinks.node), -1)
        by_node[loaded] = chains + np.arange(len(loaded))
        for number, (_, option) in enumerate(reduced.options, start=chains + len(loaded)):
            by_consumer[option.consumer] = number
        required = steiner.terminal[np.isinf(steiner.prize_eur)]
        place = np.r_[np.where(self.modes.has_load, self.modes.has_load.cumsum() - 1, -1), -1]
        return np.asarray(place[np.r_[by_node[required], by_consumer[steiner.paying]]])

    def _arcs_of(self, steiner: SteinerRelaxation) -> Ints:
        """By arc of the Steiner graph: the arc that it is part of, or −1."""
        modes, by_way = self.modes, np.full((len(steiner.problem.edges), 2), -1)
        for arc, (row, side) in enumerate(zip(self.through, modes.side[self.arcs], strict=True)):
            chain = self.reduced.chains[modes.choice[row]]
            by_way[chain.edges, ((chain.sense > 0) == (side == 0)).astype(int)] = arc
        return np.asarray(by_way[steiner.edge, steiner.along.astype(int)])

    def _step(self, chosen: Floats, share: float) -> None:
        """Raise the multipliers of arcs that carry more than is built, and of unfed forks."""
        modes, through = self.modes, chosen[self.through]
        amounts = (1 - _MEMORY) * modes.by_choice(chosen, self.demand)[self.commodity]
        load_ways(
            self.ways.tail,
            self.last_arc,
            self.ends[self.commodity],
            amounts,
            self.flow,
        )
        self.built += (1 - _MEMORY) * (through - self.built).astype(np.float32)
        length_eur = (share * self.arc_eur).astype(np.float32)
        memory = np.array([_MEMORY], np.float32)
        self.paid_eur = step_multipliers(
            self.multipliers, self.flow, self.built, length_eur, memory
        ).sum(axis=1, dtype=float)
        fed = sum_by(self.ways.head, through * self.enters, self.count)
        unfed = modes.by_choice(chosen, self.touches) - fed[self.ends]
        raised = self.feeding + _FORK_STEP * share * self.typical_eur * unfed
        self.feeding = np.maximum(raised, 0.0) * self.priced

    def _choose(self, softness_eur: float) -> tuple[float, Floats]:
        """The bound at these prices, and shares of the modes that favour each chain's cheapest."""
        modes, feeding = self.modes, self.feeding
        block, lane = np.divmod(np.arange(len(self.commodity))[:, None], LANES)
        way_eur = np.minimum(self.distance[block, self.ends[self.commodity], lane], 1e12)
        self.way_eur[self.commodity] = way_eur
        paid_eur = self.demand * self.way_eur[modes.choice] + self.touches * feeding[modes.choice]
        cost_eur = modes.cost_eur + paid_eur[:, 0] + paid_eur[:, 1]
        fork_eur = sum_by(self.ends.ravel(), feeding.ravel(), self.count)
        cost_eur[self.through] -= self.paid_eur + fork_eur[self.ways.head] * self.enters
        least_eur = np.minimum.reduceat(cost_eur, modes.first)
        shares = np.exp((least_eur[modes.choice] - cost_eur) / softness_eur)
        shares /= np.add.reduceat(shares, modes.first)[modes.choice]
        rounding_eur = 1e-5 * float(way_eur[way_eur < 1e12].sum())  # of single precision
        return self.reduced.core.constant_eur + least_eur.sum() - rounding_eur, shares
