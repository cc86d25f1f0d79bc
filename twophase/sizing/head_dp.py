"""The cheapest sizes of a tree for fixed flows: dynamic programming over the head.

Each subtree has a front: the least cost for every amount of pressure that it may use up. A pipe
shifts the front behind it once for each of its sizes, and branches add up their fronts. The root
then weighs pipes against pumping. Exact, unless a front outgrows `MOST_POINTS` and is thinned.
"""

from dataclasses import dataclass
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


class HeadProgramme:
    def __init__(self, tree: SizingTree, most_eur_pa: Floats) -> None:
        """`most_eur_pa` is, by component, the most that a pascal less of drop can be worth."""
        self.tree = tree
        # By node: its pipe's option along the front.
        self.chosen: dict[int, tuple[Floats, Ints]] = {}
        behind: dict[int, Front] = {}
        forest, worth = tree.forest, most_eur_pa[tree.component].tolist()
        parents, pipes, draws = forest.parent.tolist(), forest.pipe.tolist(), tree.draws.tolist()
        for node in forest.order[::-1].tolist():
            front = behind.pop(node, _END)
            front = self._through(
                node, pipes[node], _drawn_from(front) if draws[node] else front, worth[node]
            )
            behind[parents[node]] = _joined(behind.get(parents[node]), front)
        self.fronts: dict[int, Front] = {}  # by component
        for root, front in behind.items():
            front = _drawn_from(front) if draws[root] else front
            component = int(tree.component[root])
            shifted = Front(front.drop_pa + tree.offset_pa[root], front.cost_eur)
            self.fronts[component] = _joined(self.fronts.get(component), shifted)

    def _through(self, node: int, pipe: int, behind: Front, worth_eur_pa: float) -> Front:
        options = self.tree.usable[pipe].nonzero()[0]
        if len(options) == 1:
            place = (pipe, options[0])
            self.chosen[node] = (_END.drop_pa, options)
            drop_pa, cost_eur = self.tree.drop_pa[place], self.tree.cost_eur[place]
            return Front(behind.drop_pa + drop_pa, behind.cost_eur + cost_eur)
        drop = (self.tree.drop_pa[pipe, options][:, None] + behind.drop_pa).ravel()
        cost = (self.tree.cost_eur[pipe, options][:, None] + behind.cost_eur).ravel()
        kept = drop.argsort(stable=True)
        kept = kept[_record_lows(cost[kept])]
        if worth_eur_pa < np.inf:
            kept = kept[_record_lows((cost[kept] + worth_eur_pa * drop[kept])[::-1])[::-1]]
        if len(kept) > MOST_POINTS:
            kept = kept[_thinned(drop[kept], cost[kept])]
        front = Front(drop[kept], cost[kept])
        self.chosen[node] = (front.drop_pa, options[kept // len(behind.drop_pa)].astype(np.int8))
        return front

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
        parents, pipes = tree.forest.parent.tolist(), tree.forest.pipe.tolist()
        for node in tree.forest.order.tolist():
            front_pa, options = self.chosen[node]
            point = max(int(front_pa.searchsorted(left_pa[parents[node]] + 1e-6, "right")) - 1, 0)
            option[pipes[node]] = options[point]
            left_pa[node] = left_pa[parents[node]] - tree.drop_pa[pipes[node], options[point]]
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
