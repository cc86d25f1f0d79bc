"""A move for capacity that is bought only because the pipes keep another plant from helping."""

from collections.abc import Iterator

import numpy as np

from twophase.graph.paths import along_pipes
from twophase.model.arrays import scattered
from twophase.model.decisions import Decisions
from twophase.search.state import Search
from twophase.supply.plant_mix import plan_for_simulated_loads_w

_NEEDLESS = 1.05  # times the capacity that the plants would need if the pipes let them share
_PLANT_PAIRS = 5_000  # work


def link_spare_plants(search: Search) -> Iterator[Decisions]:
    """Give each plant that stands a way to the one that grows most, round the old pipes."""
    space, best, district = search.space, search.best, search.space.district
    added_w = best.simulation.added_w
    if not (best.holds and added_w.any() and len(district.plants) > 1):
        return
    needed_w = plan_for_simulated_loads_w(best.simulation, best.problem.prices)
    if added_w.sum() <= _NEEDLESS * needed_w.sum():
        return
    growing = int(scattered(added_w - needed_w, best.problem.plants).argmax())
    decisions, pipes = best.decisions, district.pipes
    weight = np.where(pipes.existing, np.inf, space.street_weight * ~decisions.pipes)
    ways = along_pipes(district, weight).forest(district.plants.node[[growing]])
    standing = np.flatnonzero(district.plants.standing_w > 0)
    for plant in standing[standing != growing][: search.budget.count(_PLANT_PAIRS)]:
        link = space.pipes_to(ways, district.plants.node[[plant]])
        yield space.decide(decisions.pipes | link, decisions.consumers, decisions.plants)
