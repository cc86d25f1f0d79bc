"""The neighbours of some decisions: one plant, street, consumer or branch more or less."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from heapq import heappop, heappush
from itertools import islice

import numpy as np

from twophase.graph.components import reached
from twophase.graph.forest import behind_bridges, spanning_forest
from twophase.graph.paths import along_pipes
from twophase.model.arrays import Flags, Ints
from twophase.model.decisions import Decisions
from twophase.search.space import DesignSpace
from twophase.search.state import Search

_ESTIMATES, _LEAST_ESTIMATES, _MOST_ESTIMATES = 20_000, 12, 400  # work
_BUDGET_SHARE = 0.25
_ESTIMATE_ERROR = 0.003  # of the annual total, on the dear side
_MOVED_PIPES = 20  # about as many change their flow in a move


def search_neighbours(search: Search) -> Iterator[Decisions]:
    """Whatever the estimate puts under the best design, the most promising first."""
    estimate, budget = search.evaluator.estimate, search.budget
    if budget.is_used(_BUDGET_SHARE):
        return
    for decisions in sorted(_explore(search), key=lambda each: estimate(each).net_eur):
        if budget.is_used(_BUDGET_SHARE) or not estimate(decisions).net_eur < _bar_eur(search):
            return
        yield decisions


def _bar_eur(search: Search) -> float:
    """Two estimates differ by their errors too, but only in the part that a move changes."""
    best = search.best
    if not best.holds:
        return np.inf
    own_eur = search.evaluator.estimate(best.decisions).net_eur
    own_eur = own_eur if np.isfinite(own_eur) else best.net_eur
    error_eur = max(best.net_eur - own_eur, 0.0) + _ESTIMATE_ERROR * best.costs.total
    return own_eur + error_eur * min(1.0, _MOVED_PIPES / search.budget.pipe_count) ** 2


def _explore(search: Search) -> list[Decisions]:
    """Best first by the estimate, also through worse decisions: in a tiny district, all."""
    left = search.budget.count(_ESTIMATES, _LEAST_ESTIMATES, _MOST_ESTIMATES)
    best = search.best.decisions
    start = Decisions(best.pipes, best.consumers, best.plants)
    seen, queue = {start.key: start}, [(0.0, start.key)]
    while queue and left > 0:
        for moved in islice(_neighbours(search.space, seen[heappop(queue)[1]]), left):
            left -= 1
            if search.budget.out_of_time:
                return []
            if moved.key not in seen:
                seen[moved.key] = moved
                heappush(queue, (search.evaluator.estimate(moved).net_eur, moved.key))
    return list(seen.values())


def _neighbours(space: DesignSpace, decisions: Decisions) -> Iterator[Decisions]:
    """The moves that change most come first, since a large district has time for few."""
    for moves in (_plant_moves, _consumer_moves, _street_moves):
        yield from (moved for moved in moves(space, decisions) if moved is not None)


def _flip(flags: Flags, rows: int | Ints) -> Flags:
    changed = flags.copy()
    changed[rows] = ~flags[rows]
    return changed


def _plant_moves(space: DesignSpace, decisions: Decisions) -> Iterator[Decisions | None]:
    """Close each plant, open each, and exchange two."""
    running = np.flatnonzero(decisions.plants).tolist()
    for plant in running:
        yield space.connect(replace(decisions, plants=_flip(decisions.plants, plant)))
    for plant in np.flatnonzero(~decisions.plants & (space.district.plants.most_w > 0)).tolist():
        if (opened := _link_plant(space, decisions, plant)) is not None:
            yield opened
            for other in running:
                yield space.connect(replace(opened, plants=_flip(opened.plants, other)))


def _link_plant(space: DesignSpace, decisions: Decisions, plant: int) -> Decisions | None:
    """With one more plant, joined to the nearest consumer that is connected."""
    district = space.district
    users, node = district.consumers.node[decisions.consumers], district.plants.node[[plant]]
    away = along_pipes(district, space.street_weight * ~decisions.pipes).from_nearest(node)[0][
        users
    ]
    if not np.isfinite(away).any():
        return None
    link = space.pipes_to(space.cheapest_ways(decisions.pipes, node), users[[away.argmin()]])
    return space.decide(decisions.pipes | link, decisions.consumers, _flip(decisions.plants, plant))


def additions(
    space: DesignSpace, decisions: Decisions, groups: Sequence[Ints]
) -> Iterator[tuple[Ints, Decisions]]:
    """Each group of consumers joined to the network, or else to each plant that is not in use."""
    plants, users = space.district.plants, space.district.consumers.node
    idle = np.flatnonzero(~decisions.plants & (plants.most_w > 0)).tolist()
    for running in [decisions.plants, *(_flip(decisions.plants, plant) for plant in idle)]:
        if not running.any() or not groups:
            continue
        sources = plants.node[running]
        ways = space.cheapest_ways(decisions.pipes, sources)
        reachable = (ways.parent[users] >= 0) | np.isin(users, sources)
        for group in groups:
            if len(joining := group[reachable[group]]):
                pipes = decisions.pipes | space.pipes_to(ways, users[joining])
                yield group, space.decide(pipes, _flip(decisions.consumers, joining), running)


def _consumer_moves(space: DesignSpace, decisions: Decisions) -> Iterator[Decisions]:
    """All at once, those behind each pipe, and each alone."""
    for group in _groups(space, decisions, space.free & decisions.consumers):
        yield space.prune(replace(decisions, consumers=_flip(decisions.consumers, group)))
    groups = list(_groups(space, decisions, space.free & ~decisions.consumers))
    yield from (moved for _, moved in additions(space, decisions, groups))


def _groups(space: DesignSpace, decisions: Decisions, among: Flags) -> Iterator[Ints]:
    rows, plants = np.flatnonzero(among), space.district.plants
    if len(rows) > 1:
        yield rows
    if len(rows) > 2:
        ways = space.cheapest_ways(
            decisions.pipes,
            plants.node[decisions.plants] if decisions.plants.any() else plants.node,
        )
        behind: dict[int, list[int]] = defaultdict(list)
        for row in rows.tolist():
            behind[space.district.consumers.node[row]].append(row)
        branches: dict[tuple[int, ...], None] = {}
        for node in ways.order[::-1].tolist():
            if here := behind.pop(node, []):
                branches[tuple(here)] = None
                behind[ways.parent[node]] += here
        yield from (np.array(group) for group in branches if 1 < len(group) < len(rows))
    yield from rows[:, None]


def _street_moves(space: DesignSpace, decisions: Decisions) -> Iterator[Decisions | None]:
    """Give up a street and go round; or close a loop, or link two networks."""
    district, pipes = space.district, space.district.pipes
    if not decisions.plants.any():
        return
    sources = district.plants.node[decisions.plants]
    every_plant = spanning_forest(space.node_count, pipes.start, pipes.end, district.plants.node)
    avoidable = ~np.isin(
        np.arange(len(pipes)), every_plant.pipe[behind_bridges(every_plant, pipes.start, pipes.end)]
    )
    for street in np.flatnonzero(
        decisions.pipes & ~pipes.existing & ~space.required & avoidable
    ).tolist():
        yield space.connect(replace(decisions, pipes=_flip(decisions.pipes, street)), street)
    ways = space.cheapest_ways(decisions.pipes, sources)
    closing = (
        ways.chords(len(pipes))
        & ~decisions.pipes
        & ~space.no_exit[pipes.start]
        & ~space.no_exit[pipes.end]
    )
    for street in np.flatnonzero(
        closing & reached(district, plants=decisions.plants)[pipes.start]
    ).tolist():
        ends = np.array([pipes.start[street], pipes.end[street]])
        closed = _flip(decisions.pipes, street) | space.pipes_to(ways, ends)
        yield space.decide(closed, decisions.consumers, decisions.plants)
