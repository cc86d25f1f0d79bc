"""The cheapest sizes of a tree for fixed flows: dynamic programming over the head.

Each subtree has a front: the least cost for every amount of pressure that it may use up. A pipe
shifts the front behind it once for each of its sizes, and branches add up their fronts. The root
then weighs pipes against pumping. Exact, unless a front grows too long and is thinned.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twophase.compiled import compiled, helper
from twophase.graph.forest import Forest
from twophase.graph.sweeps import grouped
from twophase.model.arrays import Flags, Floats, Ints
from twophase.sizing.fronts import (
    COST,
    DROP,
    OPTION,
    copy_front,
    join_fronts,
    keep_worthwhile,
    thin_front,
    unite_fronts,
)

# Of a front. In a large tree the nodes share the last figure, by the root of their subtree's size.
_MOST_POINTS, _LEAST_POINTS, _ALL_POINTS = 600, 16, 2_000_000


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


class _Branches(NamedTuple):
    """Each node with the pipe to it. Above the roots, a last node stands for each component.

    The options of node n are those from `first[n]` to `first[n + 1]`, by their rising need.
    """

    order: Ints  # parents first, without the components
    parent: Ints
    draws: Flags
    worth_eur_pa: Floats
    most_points: Ints
    first: Ints
    drop_pa: Floats
    cost_eur: Floats
    need: Floats
    cap: Floats


class HeadProgramme:
    def __init__(self, tree: SizingTree, most_eur_pa: Floats) -> None:
        """`most_eur_pa` is, by component, the most that a pascal less of drop can be worth."""
        self.tree, forest, count = tree, tree.forest, len(tree.draws)
        self.tops = count + np.arange(len(most_eur_pa))
        roots = np.unique(forest.parent[forest.order])
        roots = roots[forest.parent[roots] < 0]
        place, option = np.nonzero(tree.usable[forest.pipe[forest.order]])
        pipe = forest.pipe[forest.order[place]]
        others = np.r_[roots, self.tops]  # each has one option, which costs nothing
        node, none = np.r_[forest.order[place], others], np.zeros(len(others))
        need = np.r_[tree.need[pipe, option], none]
        by_need = np.lexsort((need, node))
        self.option = np.r_[option, none].astype(int)[by_need]
        parent = np.r_[forest.parent, np.full(len(self.tops), -1)]
        parent[roots] = count + tree.component[roots]
        self.branches = _Branches(
            order=np.r_[roots, forest.order],
            parent=parent,
            draws=np.pad(tree.draws, (0, len(self.tops))),
            worth_eur_pa=np.r_[most_eur_pa[tree.component], most_eur_pa].astype(float),
            most_points=np.pad(
                _most_points(forest), (0, len(self.tops)), constant_values=_MOST_POINTS
            ),
            first=node[by_need].searchsorted(np.arange(len(parent) + 1)),
            drop_pa=np.r_[tree.drop_pa[pipe, option], tree.offset_pa[roots], 0.0 * self.tops][
                by_need
            ],
            cost_eur=np.r_[tree.cost_eur[pipe, option], none][by_need],
            need=need[by_need],
            cap=np.r_[tree.cap[pipe, option], none + np.inf][by_need],
        )
        self.points, self.spans = _fronts(self.branches, np.r_[self.tops, self.branches.order])

    def best_drops_pa(self, price_eur_pa: Floats, most_pa: Floats) -> Floats:
        """By component: the drop of least total cost within `most_pa`, or else the least of all."""
        drops_pa = np.zeros(len(price_eur_pa))
        for component, (start, end) in enumerate(self.spans[self.branches.first[self.tops]]):
            drop_pa, cost_eur = self.points[start:end, DROP], self.points[start:end, COST]
            total = np.where(
                drop_pa > most_pa[component], np.inf, cost_eur + price_eur_pa[component] * drop_pa
            )
            drops_pa[component] = drop_pa[total.argmin()]
        return drops_pa

    def options_for(self, drops_pa: Floats, elsewhere: Ints) -> Ints:
        """Each pipe's option when each component may use a drop; `elsewhere` outside the tree."""
        forest, option = self.tree.forest, elsewhere.copy()
        left_pa = np.r_[np.zeros(len(forest.parent)), drops_pa]
        chosen = _choose_options(self.branches, self.points, self.spans, left_pa)
        option[forest.pipe[forest.order]] = self.option[chosen[forest.order]]
        return option


def _most_points(forest: Forest) -> Ints:
    weight = np.sqrt(forest.behind(np.ones(len(forest.parent))))
    return np.asarray(
        np.clip(_ALL_POINTS * weight / weight.sum(), _LEAST_POINTS, _MOST_POINTS), dtype=int
    )


@helper
def _last_under(tree: _Branches, node: int, cap: float) -> int:
    """The last option of a node that fits behind a cap. Its front holds those before it too."""
    option = tree.first[node]
    while option + 1 < tree.first[node + 1] and tree.need[option + 1] <= max(
        cap, tree.need[option]
    ):
        option += 1
    return int(option)


@compiled(150)
def _fronts(tree: _Branches, order: Ints) -> tuple[Floats, Ints]:
    """The points of all fronts; and by option, the span of its own among them."""
    most = tree.most_points.max()
    eldest, children = grouped(tree.parent + 1, len(tree.parent) + 1)
    points, used = np.empty((4 * most + 24 * len(order), 3)), 0
    spans, end = np.zeros((len(tree.need), 2), np.int64), np.zeros((1, 3))
    behind, front, spare = np.zeros((4 * most, 3)), np.zeros((4 * most, 3)), np.zeros((4 * most, 3))
    for place in range(len(order) - 1, -1, -1):
        node, count, most = order[place], 0, tree.most_points[order[place]]
        for option in range(tree.first[node], tree.first[node + 1]):
            ways = copy_front(end, behind)
            # A consumer needs its pressure, even if a booster behind it makes up for all friction.
            if not tree.draws[node] and eldest[node + 2] > eldest[node + 1]:
                behind[0, DROP] = -np.inf
            for child in children[eldest[node + 1] : eldest[node + 2]]:
                if tree.first[child] < tree.first[child + 1]:
                    span = spans[_last_under(tree, child, tree.cap[option])]
                    ways = join_fronts(behind[:ways], points[span[0] : span[1]], spare)
                    ways = thin_front(spare[:ways], 2 * most, behind)
            drop_pa, cost_eur = tree.drop_pa[option], tree.cost_eur[option]
            count = unite_fronts(front[:count], behind[:ways], drop_pa, cost_eur, option, spare)
            count = keep_worthwhile(spare[:count], tree.worth_eur_pa[node], behind)
            count = thin_front(behind[:count], most, front)
            if option + 1 == tree.first[node + 1] or tree.need[option + 1] > tree.need[option]:
                if used + count > len(points):
                    larger = np.empty((len(points) * 3 // 2, 3))
                    copy_front(points[:used], larger)
                    points = larger
                spans[option, 0], spans[option, 1] = used, used + count
                used += copy_front(front[:count], points[used:])
    return points[:used], spans


@compiled(5_000)
def _choose_options(tree: _Branches, points: Floats, spans: Ints, left_pa: Floats) -> Ints:
    """By node, its cheapest option within the drop that is left to it."""
    chosen, cap = np.zeros(len(left_pa), np.int64), np.full(len(left_pa), np.inf)
    for node in tree.order:
        parent = tree.parent[node]
        span = spans[_last_under(tree, node, cap[parent])]
        point = span[0]
        while point + 1 < span[1] and points[point + 1, DROP] <= left_pa[parent] + 1e-6:
            point += 1
        option = chosen[node] = int(points[point, OPTION])
        left_pa[node], cap[node] = left_pa[parent] - tree.drop_pa[option], tree.cap[option]
    return chosen
