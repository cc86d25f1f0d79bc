"""A stronger bound for cities: Lagrangian relaxation of a multicommodity flow.

The LP relaxation lets heat take the shortest ways over pipes that it hardly builds, because one
big-M stands for all heat. Here the loads of each chain are a commodity, which may use an arc only
as far as that is built. Written out, that is a million rows, so each gets a Lagrange multiplier
instead. The problem then falls apart into a shortest path for each commodity and a cheapest mode
for each chain. Any multipliers give a bound, and subgradient steps raise it.

Capacities are dropped, and so is the heat lost in carrying lost heat. Both only lower the bound.
"""

import time

import numpy as np
from scipy.sparse.csgraph import dijkstra

from twophase.graph.matrices import sparse
from twophase.model.arrays import Floats, Ints, max_by, ratio, sum_by
from twophase.routing.heat_flow.chain_formulation import ChainFormulation
from twophase.routing.heat_flow.chains import ModeTable

_MOST_MULTIPLIERS = 6_000_000  # beyond this, too few steps fit into the time limit
_STEPS = 400
_STEP_SHARES = (0.08, 0.003)  # the first and the last step, as shares of an arc's mean price
_SOFTNESS = 5.0  # in steps: modes this near to the cheapest share the choice, which damps zigzags
_FORK_STEP = 3.0  # in steps: a fork's multiplier stands for many commodities
_MEMORY = 0.7  # of the last subgradient
_SWEEPS = 3  # of Bellman–Ford in an ordinary step
_EXACT_EVERY = 10  # steps
_AVERAGING = 0.03  # the weight of each step in the mean of the modes chosen
_FAR = np.float32(1e30)


def worthwhile(chains: ChainFormulation) -> bool:
    """It knows one period, one price of heat and no optional consumer."""
    prices = chains.problem.sources.heat_eur
    simple = len(prices) == 1 and np.ptp(prices) == 0 and not chains.options
    return bool(simple and 0 < len(chains.arcs.tail) * len(chains.chains) <= _MOST_MULTIPLIERS)


class _Vertices:
    """A row to a mode, chain by chain; a meeting has one for each end of its range."""

    def __init__(self, table: ModeTable, price_eur: float) -> None:
        meeting = ~table.cut & ~table.through
        self.mode = mode = np.repeat(np.arange(len(table)), 1 + meeting)
        upper = np.diff(mode, prepend=-1) == 0
        flow_kw = table.flow_kw[mode, upper.astype(int)] * meeting[mode]
        taken, cost = table.taken_kw[mode], table.cost_eur[mode]
        self.chain = table.chain[mode]
        self.taken_kw = taken[:, :, 0] + taken[:, :, 1] * flow_kw[:, None]  # by row and end
        # With the heat that it takes, at the plants' price.
        self.cost_eur = cost[:, 0] + cost[:, 1] * flow_kw + price_eur * self.taken_kw.sum(axis=1)
        self.touches = 1.0 * ((table.reach > 0) | table.enters)[mode]  # that fork must be fed
        # The rows that are arcs, and by arc its cost per kW and the end at which heat comes in.
        self.through = arcs = np.flatnonzero(table.through[mode])
        self.per_kw_eur = np.maximum(cost[arcs, 1] + price_eur * taken[arcs, :, 1].sum(axis=1), 0.0)
        self.side = table.reach[mode[arcs]].argmax(axis=1)


class _Ways:
    """The cheapest ways from the plants, node 0, for all commodities at once."""

    def __init__(self, count: int, tail: Ints, head: Ints) -> None:
        self.tail = np.r_[tail, 0]  # a last arc, of endless cost, pads the table below
        order = np.argsort(head, stable=True)
        rank = np.arange(len(head)) - head[order].searchsorted(head[order])
        self.entering = np.full((count, rank.max() + 1), len(tail))
        self.entering[head[order], rank] = order
        hops = dijkstra(sparse(1.0, tail, head, (count, count)), indices=0, unweighted=True)
        self.connected = bool(np.isfinite(hops).all())
        levels = [np.flatnonzero(hops == level) for level in np.unique(hops)[1:]]
        self.levels = [(nodes, self.entering[nodes].T) for nodes in levels]

    def distances(self, cost: Floats, sweeps: int) -> tuple[Floats, bool]:
        """Bellman and Ford's method, outwards level by level; and whether it has settled."""
        distance = np.full((len(self.entering), cost.shape[1]), _FAR)
        distance[0] = 0.0
        levels = [(nodes, self.tail[arcs], cost[arcs]) for nodes, arcs in self.levels]
        for _ in range(sweeps):
            before = distance.copy()
            for nodes, tails, costs in levels:
                distance[nodes] = (distance[tails] + costs).min(axis=0)
            if np.array_equal(before, distance):
                return distance, True
        return distance, False

    def load(self, flow: Floats, cost: Floats, distance: Floats, at: Ints, amount: Floats) -> None:
        """Add each commodity's amount to `flow` along its cheapest way to a node."""
        commodity = np.flatnonzero((amount > 1e-4) & (at > 0))
        at = at[commodity]
        for _ in range(len(self.entering)):  # arcs without cost could lead round and round
            arcs, column = self.entering[at], commodity[:, None]
            nearest = (distance[self.tail[arcs], column] + cost[arcs, column]).argmin(axis=1)
            arc = self.entering[at, nearest]
            flow[arc, commodity] += amount[commodity]
            commodity, at = commodity[self.tail[arc] > 0], self.tail[arc][self.tail[arc] > 0]
            if not len(at):
                break


class LagrangianBound:
    def __init__(self, chains: ChainFormulation) -> None:
        self.chains, core = chains, chains.core
        price_eur = float(chains.problem.sources.heat_eur.min())
        fork, self.count = chains.group, len(chains.arcs.fed)
        self.modes = modes = _Vertices(chains.table, price_eur)
        self.ends = fork[chains.ends]
        arcs = self.ends[modes.chain[modes.through]]
        self.head = arcs[np.arange(len(arcs)), 1 - modes.side]
        self.ways = _Ways(self.count, arcs[np.arange(len(arcs)), modes.side], self.head)
        self.first = modes.chain.searchsorted(np.arange(len(self.ends)))
        fork_kw = sum_by(fork, core.load_kw[:, 0] * chains.forks, self.count)
        self.constant_eur = core.constant_eur + price_eur * float(fork_kw.sum())
        # A fork's own load travels with that of one of its chains.
        forks, place = np.unique(self.ends, return_index=True)
        own_kw = sum_by(place, fork_kw[forks], self.ends.size).reshape(self.ends.shape)
        demand_kw = modes.taken_kw + own_kw[modes.chain]
        self.most_kw = max_by(modes.chain, demand_kw.sum(axis=1), len(self.ends), empty=1e-9)
        self.demand = demand_kw / self.most_kw[modes.chain, None]
        # A chain within one group needs no fork fed by another; nor does one at a plant.
        self.priced = (self.ends > 0) & (self.ends[:, :1] != self.ends[:, 1:])
        self.touches = np.maximum(modes.touches, demand_kw > 0) * self.priced[modes.chain]
        self.enters = self.priced[modes.chain[modes.through], 1 - modes.side]
        self._start_prices()

    def raised(self, deadline: float) -> tuple[float, Floats]:
        """The best bound found, and by mode the mean share with which it was chosen."""
        lengths_eur = self.arc_eur * np.geomspace(*_STEP_SHARES, _STEPS)
        best, mean, started, step = -np.inf, np.zeros(len(self.modes.chain)), time.monotonic(), 0
        while step < _STEPS and self.ways.connected:
            cost = self.carry + self.multipliers
            # Nearly the cheapest ways will do for a step; only the cheapest prove a bound.
            sweeps = _SWEEPS if step % _EXACT_EVERY else self.count + 1
            distance, exact = self.ways.distances(cost, sweeps)
            bound, chosen = self._choose(distance, _SOFTNESS * lengths_eur[step])
            best, mean = max(best, bound) if exact else best, mean + _AVERAGING * (chosen - mean)
            self._step(cost, distance, chosen, lengths_eur[step])
            # Short of time, shorten the steps sooner.
            spent = (time.monotonic() - started) / max(deadline - started, 1e-9)
            step = max(step + 1, int(spent * _STEPS))
        shares = ratio(mean, np.add.reduceat(mean, self.first)[self.modes.chain])
        return float(best), sum_by(self.modes.mode, shares, len(self.chains.table))

    def _start_prices(self) -> None:
        """Zero on the arcs; for feeding a fork, what running through a chain typically adds."""
        modes = self.modes
        cheapest_eur = np.minimum.reduceat(modes.cost_eur, self.first)[modes.chain]
        self.arc_eur = max(float(np.median((modes.cost_eur - cheapest_eur)[modes.through])), 1e-6)
        self.carry = np.outer(np.r_[modes.per_kw_eur, 0.0], self.most_kw).astype(np.float32)
        self.carry[-1] = _FAR
        self.multipliers, self.flow = np.zeros_like(self.carry), np.zeros_like(self.carry)
        self.built = np.zeros(len(self.carry), dtype=np.float32)
        self.feeding = self.arc_eur * self.priced / np.bincount(self.ends.ravel())[self.ends]

    def _step(self, cost: Floats, distance: Floats, chosen: Floats, length_eur: float) -> None:
        """Raise the multipliers of arcs that carry more than is built, and of unfed forks."""
        through = chosen[self.modes.through]
        self.flow *= _MEMORY
        for side, amount in enumerate(self._by_chain(chosen, self.demand).T):
            self.ways.load(self.flow, cost, distance, self.ends[:, side], (1 - _MEMORY) * amount)
        self.built[:-1] += (1 - _MEMORY) * (through - self.built[:-1])
        self.multipliers += np.float32(length_eur) * (self.flow - self.built[:, None])
        np.maximum(self.multipliers, 0, out=self.multipliers)
        fed = sum_by(self.head, through * self.enters, self.count)
        unfed = self._by_chain(chosen, self.touches) - fed[self.ends]
        self.feeding = np.maximum(self.feeding + _FORK_STEP * length_eur * unfed, 0.0) * self.priced

    def _by_chain(self, chosen: Floats, by_end: Floats) -> Floats:
        return np.add.reduceat(chosen[:, None] * by_end, self.first)

    def _choose(self, distance: Floats, softness_eur: float) -> tuple[float, Floats]:
        """The bound at these prices, and shares of the modes that favour each chain's cheapest."""
        modes, multipliers, feeding = self.modes, self.multipliers, self.feeding
        way_eur = distance[self.ends, np.arange(len(self.ends))[:, None]]
        paid_eur = self.demand * way_eur[modes.chain] + self.touches * feeding[modes.chain]
        cost_eur = modes.cost_eur + paid_eur.sum(axis=1)
        fork_eur = sum_by(self.ends.ravel(), feeding.ravel(), self.count)
        cost_eur[modes.through] -= (
            multipliers[:-1].sum(axis=1, dtype=float) + fork_eur[self.head] * self.enters
        )
        least_eur = np.minimum.reduceat(cost_eur, self.first)
        shares = np.exp((least_eur[modes.chain] - cost_eur) / softness_eur)
        shares /= np.add.reduceat(shares, self.first)[modes.chain]
        # The distances are in single precision.
        return self.constant_eur + least_eur.sum() - 1e-5 * float(way_eur.sum()), shares
