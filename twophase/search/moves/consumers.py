"""Moves that choose the consumers, on the streets of a design and on ways that extend them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from twophase.model.arrays import scattered
from twophase.model.decisions import Decisions
from twophase.routing.exclusion import least_valuable
from twophase.search.extension import ExtensionTree
from twophase.search.moves.knapsack import best_consumers
from twophase.search.state import Search
from twophase.sizing.problem import Trial

_TREES = 5_000  # work
_SHED_EXCESS = (1.1, 2.2)  # the load that is left out, over the load that is too much


def choose_on_spanning_tree(search: Search) -> Iterator[Decisions]:
    """A minimum spanning tree suits groups of consumers that pay only together."""
    return _choose_consumers(search, shortest=False)


def choose_on_shortest_ways(search: Search) -> Iterator[Decisions]:
    return _choose_consumers(search, shortest=True)


def _choose_consumers(search: Search, shortest: bool) -> Iterator[Decisions]:
    """By a knapsack on a tree: from the plants in use, and then with each other plant."""
    space, plants, running = (
        search.space,
        search.space.district.plants,
        search.best.decisions.plants,
    )
    if not (search.best.holds and space.free.any()):
        return
    idle = np.flatnonzero(~running & (plants.most_w > 0))
    plant_sets = [running] if running.any() else []
    plant_sets += [running | (np.arange(len(plants)) == plant) for plant in idle]
    for roots in plant_sets[: search.budget.count(_TREES, least=1)]:
        tree = ExtensionTree(space, search.best, roots, shortest)
        consumers = best_consumers(tree)
        ways = space.pipes_to(tree.forest, space.district.consumers.node[consumers])
        yield space.prune(Decisions(tree.decisions.pipes | ways, consumers, roots))


def shed_consumers(search: Search, trial: Trial) -> Iterator[Decisions]:
    """If a cheap design breaks a limit, leave out the least valuable consumers behind that."""
    for excess in _SHED_EXCESS:
        if trial.holds or trial.net_eur > search.best.net_eur or search.budget.is_used():
            return
        connected = trial.decisions.consumers
        shed = scattered(least_valuable(trial.simulation, excess), connected) > 0
        if not (shed & search.space.free).any():
            return
        kept = connected & ~(shed & search.space.free)
        fewer = search.space.prune(replace(trial.decisions, consumers=kept))
        yield fewer
        trial = search.tried[fewer.key]
