"""The cheapest sizes of a tree for fixed flows: dynamic programming over the head.

Each subtree has a front: the least cost for every amount of pressure that it may use up. A pipe
shifts the front behind it once for each of its sizes, and branches add up their fronts. The root
then weighs pipes against pumping. Exact, unless a front outgrows `MOST_POINTS` and is thinned.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from twophase.graph.forest import Forest
from twophase.model.arrays import Flags, Floats, Ints

MOST_POINTS = 600


class Front(NamedTuple):
    drop_pa: Floats  # rising
    cost_eur: Floats  # falling


_END = Front(np.zeros(1), np.zeros(1))


@dataclass(frozen=True, eq=False)
class SizingTree:
    """Tables are by pipe and option. The rest is by node."""

    forest: Forest
    cost_eur: Floats
    drop_pa: Floats
    usable: Flags
    draws: Flags
    component: Ints
    offset_pa: Floats  # of a root: the drop that lies before it
    # An option can be chosen behind another only if it needs no more than the other's cap.
    need: Floats
    cap: Floats


class _Branch:
    """A pipe with all behind it: every way to size them, and their fronts under some caps."""

    def __init__(
        self, tree: SizingTree, pipe: int, behind: list[Front], worth_eur_pa: float
    ) -> None:
        """`behind` has the front at the pipe's end for each of its usable options."""
        self.options, self.worth_eur_pa = tree.usable[pipe].nonzero()[0], worth_eur_pa
        self.needs: list[float] = tree.need[pipe, self.options].tolist()
        own = zip(
            tree.drop_pa[pipe, self.options], tree.cost_eur[pipe, self.options], behind, strict=True
        )
        self.ways = [Front(front.drop_pa + pa, front.cost_eur + eur) for pa, eur, front in own]
        self.fronts: dict[int, tuple[Front, Ints]] = {}  # by the count of options that fit

    def under(self, cap: float) -> tuple[Front, Ints]:
        """The front, and the pipe's option at each of its points."""
        fitting = [place for place, need in enumerate(self.needs) if need <= cap]
        if len(fitting) not in self.fronts:
            self.fronts[len(fitting)] = self._front(fitting)
        return self.fronts[len(fitting)]

    def _front(self, fitting: list[int]) -> tuple[Front, Ints]:
        ways = [self.ways[place] for place in fitting]
        option = np.repeat(
            self.options[fitting].astype(np.int8), [len(way.drop_pa) for way in ways]
        )
        if len(ways) == 1:
            return ways[0], option
        drop, cost = (np.concatenate(side) for side in zip(*ways, strict=True))
        kept = drop.argsort(stable=True)
        kept = kept[_record_lows(cost[kept])]
        if self.worth_eur_pa < np.inf:
            kept = kept[_record_lows((cost[kept] + self.worth_eur_pa * drop[kept])[::-1])[::-1]]
        if len(kept) > MOST_POINTS:
            kept = kept[_thinned(drop[kept], cost[kept])]
        return Front(drop[kept], cost[kept]), option[kept]


class HeadProgramme:
    def __init__(self, tree: SizingTree, most_eur_pa: Floats) -> None:
        """`most_eur_pa` is, by component, the most that a pascal less of drop can be worth."""
        self.tree, forest = tree, tree.forest
        self.branches: dict[int, _Branch] = {}  # by node
        self.children: dict[int, list[_Branch]] = defaultdict(list)
        worth, parents = most_eur_pa[tree.component].tolist(), forest.parent.tolist()
        for node in forest.order[::-1].tolist():
            pipe = forest.pipe[node]
            behind = self._behind(node, tree.cap[pipe, tree.usable[pipe]].tolist())
            self.branches[node] = _Branch(tree, pipe, behind, worth[node])
            self.children[parents[node]].append(self.branches[node])
        self.fronts: dict[int, Front] = {}  # by component
        for root in list(self.children):
            front, component = self._behind(root, [np.inf])[0], int(tree.component[root])
            shifted = Front(front.drop_pa + tree.offset_pa[root], front.cost_eur)
            self.fronts[component] = _joined(self.fronts.get(component), shifted)

    def _behind(self, node: int, caps: list[float]) -> list[Front]:
        """The front at a node under each cap. Its branches may then forget their ways."""
        children, fronts = self.children.pop(node, []), dict[float, Front]()
        widest = max((max(child.needs) for child in children), default=0.0)
        for cap in {min(cap, widest) for cap in caps}:
            front = reduce(_joined, [child.under(cap)[0] for child in children] or [_END])
            fronts[cap] = _drawn_from(front) if self.tree.draws[node] else front
        for child in children:
            child.ways = []
        return [fronts[min(cap, widest)] for cap in caps]

    def best_drops_pa(self, price_eur_pa: Floats, most_pa: Floats) -> Floats:
        """By component: the drop of least total cost within `most_pa`, or else the least of all."""
        drops_pa = np.zeros(len(price_eur_pa))
        for component, front in self.fronts.items():
            total = front.cost_eur + price_eur_pa[component] * front.drop_pa
            total[front.drop_pa > most_pa[component]] = np.inf
            drops_pa[component] = front.drop_pa[total.argmin()]
        return drops_pa

    def options_for(self, drops_pa: Floats, elsewhere: Ints) -> Ints:
        """Each pipe's option when each component may use a drop; `elsewhere` outside the tree."""
        tree, option = self.tree, elsewhere.copy()
        left_pa = (drops_pa[tree.component] - tree.offset_pa).tolist()
        cap = [np.inf] * len(tree.draws)
        parents, pipes = tree.forest.parent.tolist(), tree.forest.pipe.tolist()
        for node in tree.forest.order.tolist():
            parent, pipe = parents[node], pipes[node]
            front, options = self.branches[node].under(cap[parent])
            point = max(int(front.drop_pa.searchsorted(left_pa[parent] + 1e-6, "right")) - 1, 0)
            option[pipe] = options[point]
            left_pa[node] = left_pa[parent] - tree.drop_pa[pipe, option[pipe]]
            cap[node] = tree.cap[pipe, option[pipe]]
        return option


def _record_lows(values: Floats) -> Flags:
    lows = np.empty(len(values), dtype=bool)
    lows[0], lows[1:] = True, values[1:] < np.minimum.accumulate(values)[:-1]
    return lows


def _joined(first: Front | None, second: Front) -> Front:
    """Two branches from one node: both get the same drop to use."""
    if first is None:
        return second
    if second.drop_pa[-1] <= first.drop_pa[0]:
        return Front(first.drop_pa, first.cost_eur + second.cost_eur[-1])
    if first.drop_pa[-1] <= second.drop_pa[0]:
        return Front(second.drop_pa, second.cost_eur + first.cost_eur[-1])
    drop = np.concatenate([first.drop_pa, second.drop_pa])
    drop.sort(stable=True)
    drop = drop[drop.searchsorted(max(first.drop_pa[0], second.drop_pa[0]), "right") - 1 :]
    one, other = (f.cost_eur[f.drop_pa.searchsorted(drop, "right") - 1] for f in (first, second))
    return Front(drop, one + other)


def _drawn_from(front: Front) -> Front:
    """A consumer here needs its pressure, even if a booster behind it makes up for all friction."""
    return front if front.drop_pa[0] >= 0 else _joined(front, _END)


def _thinned(drop_pa: Floats, cost_eur: Floats) -> Ints:
    """Both ends, and of each run of points the one furthest below the run's trend."""
    width = -(-len(drop_pa) // (MOST_POINTS * 2 // 3))
    padded = np.arange(-(-len(drop_pa) // width) * width)
    runs = np.minimum(padded, len(drop_pa) - 1).reshape(-1, width)
    low = np.maximum(runs[:, 0] - 2 * width, 0)
    high = np.minimum(runs[:, -1] + 2 * width, len(drop_pa) - 1)
    trend = (cost_eur[low] - cost_eur[high]) / np.maximum(drop_pa[high] - drop_pa[low], 1e-12)
    lowest = (cost_eur[runs] + trend[:, None] * drop_pa[runs]).argmin(axis=1)
    best = runs[np.arange(len(runs)), lowest]
    return np.unique(np.r_[0, best, len(drop_pa) - 1])
