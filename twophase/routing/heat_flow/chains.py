"""The second exact reduction: a chain of pipes between two forks is used in one of a few modes.

It is cut in one gap between its loads and fed from both ends; or heat runs through it, one way or
the other; or, only where a capacity can bind, it is closed and two flows meet at one of its loads.
In each mode, the heat taken from the ends and the cost are affine in one flow.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from twophase.graph.chains import in_series
from twophase.model.arrays import Flags, Floats, Ints
from twophase.routing.cost_lines import Affine
from twophase.routing.heat_flow.folding import Core


@dataclass(frozen=True)
class Mode:
    """`reach` counts the pipes fed from each end, and `handed` is the heat at each reach's end."""

    kind: Literal["cut", "through", "meet"]
    reach: tuple[int, int]
    handed: tuple[Affine, Affine]
    taken: tuple[Affine, Affine]  # from the first and the last node; negative where heat arrives
    cost_eur: Affine
    flow_kw: tuple[float, float] = (0.0, 0.0)  # the range of x


class Feed:
    """Feeding the first k pipes of a chain from one end, with all the loads between them."""

    def __init__(self, core: Core, edges: Ints, load_kw: Floats, allowed: Flags) -> None:
        """`load_kw` is at the far end of each pipe; `allowed`, whether it may be fed this way."""
        data = core.problem.edges
        self.gain = np.cumprod(np.r_[1.0, 1 / (1 - data.loss_share[edges])])
        # Loads and losses as the feeding end sees them, summed up to each pipe.
        self.before_kw = np.r_[0.0, np.cumsum(self.gain[1:] * (data.loss_kw[edges] + load_kw))]
        self.taken_kw = self.before_kw - self.gain * np.r_[0.0, load_kw]
        weight = data.slope_eur[edges] / self.gain[:-1]
        self.per_kw_eur = np.r_[0.0, np.cumsum(weight)]
        self.rest_eur = np.r_[0.0, np.cumsum(data.fixed_eur[edges] - weight * self.before_kw[:-1])]
        most_kw = np.minimum(data.capacity_kw[edges], core.most_kw[edges])
        most_kw[~allowed] = -np.inf
        seen_kw = most_kw * self.gain[:-1] + self.before_kw[:-1]
        self.most_kw = np.r_[0.0, np.minimum.accumulate(seen_kw)]

    def taken(self, k: int, handed: Affine) -> Affine:
        gain = self.gain[k]
        return Affine(self.taken_kw[k] + gain * handed.at_zero, gain * handed.slope)

    def cost(self, k: int, handed: Affine) -> Affine:
        taken, per_kw = self.taken(k, handed), self.per_kw_eur[k]
        return Affine(self.rest_eur[k] + per_kw * taken.at_zero, per_kw * taken.slope)

    def room_kw(self, k: int) -> float:
        """The most that k pipes can hand on at their end."""
        return float((self.most_kw[k] - self.taken_kw[k]) / self.gain[k])

    def inflows_kw(self, k: int, handed_kw: float) -> Floats:
        taken_kw = self.taken(k, Affine(handed_kw)).at_zero
        return np.asarray((taken_kw - self.before_kw[:k]) / self.gain[:k])


@dataclass(frozen=True, eq=False)
class Chain:
    core: Core
    nodes: Ints  # one more than the edges; the first and the last are forks
    edges: Ints
    sense: Floats  # +1 for the edges that are drawn along the chain

    @property
    def ends(self) -> tuple[int, int]:
        return int(self.nodes[0]), int(self.nodes[-1])

    @cached_property
    def load_kw(self) -> Floats:
        """By node and period; the forks' loads are not the chain's."""
        load_kw = self.core.load_kw[self.nodes]
        load_kw[[0, -1]] = 0.0
        return load_kw

    @cached_property
    def stops(self) -> list[int]:
        """The places of the loads, between those of the two ends."""
        return [0, *np.flatnonzero(self.load_kw[:, 0]).tolist(), len(self.edges)]

    def feeds(self, period: int) -> tuple[Feed, Feed]:
        forward, backward = self.core.forward[self.edges], self.core.backward[self.edges]
        load_kw, along = self.load_kw[:, period], self.sense > 0
        onward, back = np.where(along, forward, backward), np.where(along, backward, forward)
        first = Feed(self.core, self.edges, load_kw[1:], onward)
        return first, Feed(self.core, self.edges[::-1], load_kw[-2::-1], back[::-1])

    def modes(self, period: int, meeting: bool) -> list[Mode]:
        """The modes that keep the capacities. Without `meeting`, no node is fed from two sides."""
        feeds = self.feeds(period)
        found = [*self._cuts(feeds, period), *self._throughs(feeds)]
        return found + list(self._meetings(feeds, period)) if meeting else found

    def _cuts(self, feeds: tuple[Feed, Feed], period: int) -> Iterator[Mode]:
        for left, right in pairwise(self.stops):
            reach = (left, len(self.edges) - right)
            handed = (Affine(self.load_kw[left, period]), Affine(self.load_kw[right, period]))
            if all(h.at_zero <= f.room_kw(k) for f, k, h in zip(feeds, reach, handed, strict=True)):
                yield _mode("cut", feeds, reach, handed, (0.0, 0.0))

    def _throughs(self, feeds: tuple[Feed, Feed]) -> Iterator[Mode]:
        count, out, arriving = len(self.edges), Affine(0.0, 1.0), Affine(0.0, -1.0)
        ways = (((count, 0), (out, arriving)), ((0, count), (arriving, out)))
        for feed, (reach, handed) in zip(feeds, ways, strict=True):
            if feed.room_kw(count) >= 0 and self.ends[0] != self.ends[1]:
                yield _mode("through", feeds, reach, handed, (0.0, feed.room_kw(count)))

    def _meetings(self, feeds: tuple[Feed, Feed], period: int) -> Iterator[Mode]:
        for stop in self.stops[1:-1]:
            reach, load_kw = (stop, len(self.edges) - stop), self.load_kw[stop, period]
            low = max(0.0, load_kw - feeds[1].room_kw(reach[1]))
            high = min(load_kw, feeds[0].room_kw(stop))
            if low <= high:
                handed = (Affine(0.0, 1.0), Affine(load_kw, -1.0))
                yield _mode("meet", feeds, reach, handed, (low, high))

    def inflows_kw(self, period: int, mode: Mode, flow_kw: float) -> Floats:
        """By edge, positive as it is drawn."""
        left, right = (
            feed.inflows_kw(k, handed.at_zero + handed.slope * flow_kw)
            for feed, k, handed in zip(self.feeds(period), mode.reach, mode.handed, strict=True)
        )
        gap = np.zeros(len(self.edges) - sum(mode.reach))
        return np.asarray(np.r_[left, gap, -right[::-1]] * self.sense)

    def built_edges(self, mode: Mode) -> Ints:
        """The edges that a mode builds."""
        return np.delete(self.edges, slice(mode.reach[0], len(self.edges) - mode.reach[1]))

    def reach_of(self, inflow_kw: Floats) -> tuple[int, int]:
        """How far some flows in all edges run into this chain from each end."""
        along = inflow_kw[self.edges] * self.sense
        return int(np.count_nonzero(along > 0)), int(np.count_nonzero(along < 0))


def _mode(
    kind: Literal["cut", "through", "meet"],
    feeds: tuple[Feed, Feed],
    reach: tuple[int, int],
    handed: tuple[Affine, Affine],
    flow_kw: tuple[float, float],
) -> Mode:
    sides = list(zip(feeds, reach, handed, strict=True))
    first, last = (feed.taken(k, h) for feed, k, h in sides)
    left, right = (feed.cost(k, h) for feed, k, h in sides)
    cost = Affine(left.at_zero + right.at_zero, left.slope + right.slope)
    return Mode(kind, reach, handed, (first, last), cost, flow_kw)


def chains_of(core: Core, with_loads: bool = True) -> list[Chain]:
    """Every kept edge that must be built lies in one chain. A fork is where decisions meet."""
    problem, edges = core.problem, core.problem.edges
    free, passable = core.kept & edges.free, np.ones(problem.node_count, dtype=bool)
    passable[np.r_[edges.start[free], edges.end[free], problem.sources.node]] = False
    passable[list(core.options)] = False
    passable &= with_loads | (core.load_kw[:, 0] == 0)
    found = in_series(edges.start, edges.end, core.kept & ~edges.free, passable)
    return [Chain(core, *series) for series in found]


class ModeTable:
    """Every mode of every chain in every period, chain by chain, as arrays."""

    def __init__(self, chains: list[Chain], period_count: int, meeting: bool) -> None:
        rows = []
        for number, chain in enumerate(chains):
            by_period = [chain.modes(period, meeting) for period in range(period_count)]
            # A cut holds in every period; a closed chain's flow may turn round between them.
            cuts = set.intersection(*({m.reach for m in ms if m.kind == "cut"} for ms in by_period))
            for period, modes in enumerate(by_period):
                rows += [(number, period, m) for m in modes if m.kind != "cut" or m.reach in cuts]
        self.modes: list[Mode] = [mode for *_, mode in rows]
        self.chain, self.period = np.array([row[:2] for row in rows], dtype=int).reshape(-1, 2).T
        self.cut, self.through = (self._of("kind") == kind for kind in ("cut", "through"))
        self.reach = self._of("reach").reshape(-1, 2).astype(int)  # by mode and end
        self.taken_kw = self._of("taken").reshape(-1, 2, 2)  # by mode, end and `Affine`
        self.cost_eur = self._of("cost_eur").reshape(-1, 2)
        self.flow_kw = self._of("flow_kw").reshape(-1, 2)
        # Heat runs through the chain and arrives at this end.
        self.enters = self.through[:, None] & (self.reach == 0)

    def __len__(self) -> int:
        return len(self.modes)

    def _of(self, name: str) -> Any:
        return np.array([getattr(mode, name) for mode in self.modes])
