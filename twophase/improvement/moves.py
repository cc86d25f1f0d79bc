"""The neighbours of some choices: one plant, street, consumer or branch more or less."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from twophase.graph.components import reached
from twophase.graph.forest import behind_bridges, spanning_forest
from twophase.graph.paths import along_pipes
from twophase.improvement.space import Choices, DesignSpace
from twophase.model.arrays import Flags, Ints


def neighbours(space: DesignSpace, choices: Choices) -> Iterator[Choices]:
    """The moves that change most come first, since a large district has time for few."""
    for moves in (plant_moves, _consumer_moves, _street_moves):
        yield from (moved for moved in moves(space, choices) if moved is not None)


def _flipped(flags: Flags, rows: int | Ints) -> Flags:
    changed = flags.copy()
    changed[rows] = ~flags[rows]
    return changed


def plant_moves(space: DesignSpace, choices: Choices) -> Iterator[Choices | None]:
    """Close each plant, open each, and exchange two."""
    running = np.flatnonzero(choices.plants).tolist()
    for plant in running:
        yield space.connected(replace(choices, plants=_flipped(choices.plants, plant)))
    for plant in np.flatnonzero(~choices.plants & (space.district.plants.most_w > 0)).tolist():
        if (opened := _linked(space, choices, plant)) is not None:
            yield opened
            for other in running:
                yield space.connected(replace(opened, plants=_flipped(opened.plants, other)))


def _linked(space: DesignSpace, choices: Choices, plant: int) -> Choices | None:
    """With one more plant, joined to the nearest consumer that is connected."""
    district = space.district
    users, node = district.consumers.node[choices.consumers], district.plants.node[[plant]]
    away = along_pipes(district, space.street_weight * ~choices.pipes).from_nearest(node)[0][users]
    if not np.isfinite(away).any():
        return None
    link = space.leading_to(space.ways(choices.pipes, node), users[[away.argmin()]])
    return space.with_plants(
        Choices(choices.pipes | link, choices.consumers, _flipped(choices.plants, plant))
    )


def additions(
    space: DesignSpace, choices: Choices, groups: Sequence[Ints]
) -> Iterator[tuple[Ints, Choices]]:
    """Each group of consumers joined to the network, or else to each plant that is not in use."""
    plants, users = space.district.plants, space.district.consumers.node
    idle = np.flatnonzero(~choices.plants & (plants.most_w > 0)).tolist()
    for running in [choices.plants, *(_flipped(choices.plants, plant) for plant in idle)]:
        if not running.any() or not groups:
            continue
        sources = plants.node[running]
        ways = space.ways(choices.pipes, sources)
        reachable = (ways.parent[users] >= 0) | np.isin(users, sources)
        for group in groups:
            if len(joining := group[reachable[group]]):
                pipes = choices.pipes | space.leading_to(ways, users[joining])
                yield (
                    group,
                    space.with_plants(
                        Choices(pipes, _flipped(choices.consumers, joining), running)
                    ),
                )


def _consumer_moves(space: DesignSpace, choices: Choices) -> Iterator[Choices]:
    """All at once, those behind each pipe, and each alone."""
    for group in _groups(space, choices, space.free & choices.consumers):
        yield space.pruned(replace(choices, consumers=_flipped(choices.consumers, group)))
    groups = list(_groups(space, choices, space.free & ~choices.consumers))
    yield from (moved for _, moved in additions(space, choices, groups))


def _groups(space: DesignSpace, choices: Choices, among: Flags) -> Iterator[Ints]:
    rows, plants = np.flatnonzero(among), space.district.plants
    if len(rows) > 1:
        yield rows
    if len(rows) > 2:
        ways = space.ways(
            choices.pipes, plants.node[choices.plants] if choices.plants.any() else plants.node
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


def _street_moves(space: DesignSpace, choices: Choices) -> Iterator[Choices | None]:
    """Give up a street and go round; or close a loop, or link two networks."""
    district, pipes = space.district, space.district.pipes
    if not choices.plants.any():
        return
    sources = district.plants.node[choices.plants]
    every_plant = spanning_forest(space.node_count, pipes.start, pipes.end, district.plants.node)
    avoidable = ~np.isin(
        np.arange(len(pipes)), every_plant.pipe[behind_bridges(every_plant, pipes.start, pipes.end)]
    )
    for street in np.flatnonzero(
        choices.pipes & ~pipes.existing & ~space.required & avoidable
    ).tolist():
        yield space.connected(replace(choices, pipes=_flipped(choices.pipes, street)), street)
    ways = space.ways(choices.pipes, sources)
    closing = (
        ways.chords(len(pipes))
        & ~choices.pipes
        & ~space.no_exit[pipes.start]
        & ~space.no_exit[pipes.end]
    )
    for street in np.flatnonzero(
        closing & reached(district, plants=choices.plants)[pipes.start]
    ).tolist():
        ends = np.array([pipes.start[street], pipes.end[street]])
        yield space.with_plants(
            replace(choices, pipes=_flipped(choices.pipes, street) | space.leading_to(ways, ends))
        )
