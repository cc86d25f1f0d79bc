"""A stronger bound for cities, from following each chain's heat on its own.

The MILP's relaxation lets heat take the shortest ways over pipes that it hardly builds, because
one big-M stands for all heat. Here the loads of each chain are a commodity, which may use a chain
only as far as that is built. Written out, that is a million rows. So they are priced instead: each
commodity pays a toll on each arc, and takes its cheapest way; each chain earns its tolls, and
takes its cheapest mode. Any tolls give a bound, and subgradient steps raise it.

Capacities are dropped, and so is the heat lost in carrying lost heat. Both only lower the bound.
"""

import time
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from twophase.graph.matrices import sparse
from twophase.model.arrays import Floats, Ints, max_by, sum_by
from twophase.routing.heat_flow.chain_formulation import ChainModel, Choice

_MOST_TOLLS = 6_000_000
_STEPS = 400
# The first and the last step, as shares of an arc's mean price; the rest are relative to the step.
_STEP_SHARES = (0.08, 0.003)
_SOFTNESS, _FORK_STEP, _MEMORY = 5.0, 3.0, 0.7
_SWEEPS = 3
_FAR = np.float32(1e30)


def worthwhile(chains: ChainModel) -> bool:
    """It knows one period, one price of heat and no optional consumer."""
    prices = chains.problem.sources.heat_eur
    simple = len(prices) == 1 and np.ptp(prices) == 0 and not chains.options
    return bool(simple and 0 < len(chains.arcs) * len(chains.chains) <= _MOST_TOLLS)


@dataclass(frozen=True, eq=False)
class _Modes:
    """A row to a mode, chain by chain; a meeting has one for each end of its range."""

    choices: list[Choice]
    chain: Ints
    cost_eur: Floats  # with the heat that it takes, at the plants' price
    taken_kw: Floats  # by mode and end
    touches: Floats  # by mode and end: 1 where that fork must be fed
    through: Ints  # the rows that are arcs
    per_kw_eur: Floats  # by arc
    side: Ints  # by arc: the end at which heat enters the chain


def _modes(chains: ChainModel, price_eur: float) -> _Modes:
    rows = [
        (number, choice, flow_kw)
        for number, (choices, *_) in enumerate(chains.chains.values())
        for choice in choices
        for flow_kw in (choice.mode.flow_kw if choice.mode.kind == "meet" else (0.0,))
    ]
    modes, flow_kw = [choice.mode for _, choice, _ in rows], np.array([row[2] for row in rows])
    taken, cost = np.array([m.taken for m in modes]), np.array([m.cost_eur for m in modes])
    taken_kw = taken[:, :, 0] + taken[:, :, 1] * flow_kw[:, None]
    through = np.flatnonzero([mode.kind == "through" for mode in modes])
    touches = (np.array([mode.reach for mode in modes]) > 0).astype(float)
    side = touches[through].argmax(axis=1)
    touches[through] = 1.0
    return _Modes(
        choices=[choice for _, choice, _ in rows],
        chain=np.array([row[0] for row in rows]),
        cost_eur=cost[:, 0] + cost[:, 1] * flow_kw + price_eur * taken_kw.sum(axis=1),
        taken_kw=taken_kw,
        touches=touches,
        through=through,
        per_kw_eur=np.maximum(cost[through, 1] + price_eur * taken[through, :, 1].sum(axis=1), 0.0),
        side=side,
    )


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


class TollBound:
    def __init__(self, chains: ChainModel) -> None:
        self.chains, core = chains, chains.core
        price_eur = float(chains.problem.sources.heat_eur.min())
        number = {group: place + 1 for place, group in enumerate(chains.fed)}
        fork = np.array([number.get(group, 0) for group in chains.group])
        self.count = len(number) + 1
        self.modes = modes = _modes(chains, price_eur)
        self.ends = fork[np.array([chain.ends for chain in chains.chains])]
        arcs = self.ends[modes.chain[modes.through]]
        self.head = arcs[np.arange(len(arcs)), 1 - modes.side]
        self.ways = _Ways(self.count, arcs[np.arange(len(arcs)), modes.side], self.head)
        self.first = modes.chain.searchsorted(np.arange(len(self.ends)))
        nodes = np.array(sorted({node for _, node in chains.taken}))
        fork_kw = sum_by(fork[nodes], core.load_kw[nodes, 0], self.count)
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

    def raised(self, deadline: float) -> float:
        """The best bound found. The model's binaries are left at the mean of the modes chosen."""
        lengths_eur = self.arc_eur * np.geomspace(*_STEP_SHARES, _STEPS)
        best, mean, started, step = -np.inf, np.zeros(len(self.modes.chain)), time.monotonic(), 0
        while step < _STEPS and self.ways.connected:
            cost = self.carry + self.tolls
            # Nearly the cheapest ways will do for a step; only the cheapest prove a bound.
            distance, exact = self.ways.distances(cost, _SWEEPS if step % 10 else self.count + 1)
            bound, chosen = self._choose(distance, _SOFTNESS * lengths_eur[step])
            best, mean = max(best, bound) if exact else best, 0.97 * mean + 0.03 * chosen
            self._step(cost, distance, chosen, lengths_eur[step])
            # Short of time, shorten the steps sooner.
            spent = (time.monotonic() - started) / max(deadline - started, 1e-9)
            step = max(step + 1, int(spent * _STEPS))
        self._leave(mean)
        return float(best)

    def _start_prices(self) -> None:
        """No tolls yet, and for feeding a fork what running through a chain typically adds."""
        modes = self.modes
        cheapest_eur = np.minimum.reduceat(modes.cost_eur, self.first)[modes.chain]
        self.arc_eur = max(float(np.median((modes.cost_eur - cheapest_eur)[modes.through])), 1e-6)
        self.carry = np.outer(np.r_[modes.per_kw_eur, 0.0], self.most_kw).astype(np.float32)
        self.carry[-1] = _FAR
        self.tolls, self.flow = np.zeros_like(self.carry), np.zeros_like(self.carry)
        self.built = np.zeros(len(self.carry), dtype=np.float32)
        self.feeding = self.arc_eur * self.priced / np.bincount(self.ends.ravel())[self.ends]

    def _step(self, cost: Floats, distance: Floats, chosen: Floats, length_eur: float) -> None:
        """Raise the tolls where heat runs over what is not built, and the price of unfed forks."""
        through = chosen[self.modes.through]
        self.flow *= _MEMORY
        for side, amount in enumerate(self._by_chain(chosen, self.demand).T):
            self.ways.load(self.flow, cost, distance, self.ends[:, side], (1 - _MEMORY) * amount)
        self.built[:-1] += (1 - _MEMORY) * (through - self.built[:-1])
        self.tolls += np.float32(length_eur) * (self.flow - self.built[:, None])
        np.maximum(self.tolls, 0, out=self.tolls)
        fed = sum_by(self.head, through * self.enters, self.count)
        unfed = self._by_chain(chosen, self.touches) - fed[self.ends]
        self.feeding = np.maximum(self.feeding + _FORK_STEP * length_eur * unfed, 0.0) * self.priced

    def _by_chain(self, chosen: Floats, by_end: Floats) -> Floats:
        return np.add.reduceat(chosen[:, None] * by_end, self.first)

    def _choose(self, distance: Floats, softness_eur: float) -> tuple[float, Floats]:
        """The bound at these prices, and shares of the modes that favour each chain's cheapest."""
        modes, tolls, feeding = self.modes, self.tolls, self.feeding
        way_eur = distance[self.ends, np.arange(len(self.ends))[:, None]]
        paid_eur = self.demand * way_eur[modes.chain] + self.touches * feeding[modes.chain]
        cost_eur = modes.cost_eur + paid_eur.sum(axis=1)
        fork_eur = sum_by(self.ends.ravel(), feeding.ravel(), self.count)
        cost_eur[modes.through] -= (
            tolls[:-1].sum(axis=1, dtype=float) + fork_eur[self.head] * self.enters
        )
        least_eur = np.minimum.reduceat(cost_eur, self.first)
        shares = np.exp((least_eur[modes.chain] - cost_eur) / softness_eur)
        shares /= np.add.reduceat(shares, self.first)[modes.chain]
        # The distances are in single precision.
        return self.constant_eur + least_eur.sum() - 1e-5 * float(way_eur.sum()), shares

    def _leave(self, shares: Floats) -> None:
        if not shares.any():
            return
        shares = shares / np.add.reduceat(shares, self.first)[self.modes.chain]
        for choice in self.modes.choices:
            choice.chosen.set_value(0.0)
        for choice, share in zip(self.modes.choices, shares.tolist(), strict=True):
            choice.chosen.set_value(choice.chosen.value + share, skip_validation=True)
