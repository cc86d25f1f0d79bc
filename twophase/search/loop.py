"""The search: each move proposes decisions, and the evaluation keeps the best design."""

from collections.abc import Callable, Iterator

from twophase.model.decisions import Decisions
from twophase.progress import log
from twophase.search.moves.annealing import anneal_anew, anneal_nearby
from twophase.search.moves.consumers import (
    choose_on_shortest_ways,
    choose_on_spanning_tree,
    shed_consumers,
)
from twophase.search.moves.neighbours import search_neighbours
from twophase.search.moves.plants import link_spare_plants
from twophase.search.state import Search
from twophase.sizing.problem import Trial

MOVES: list[Callable[[Search], Iterator[Decisions]]] = [
    anneal_anew,
    choose_on_spanning_tree,
    anneal_nearby,
    choose_on_shortest_ways,
    link_spare_plants,
    search_neighbours,
]
_ROUNDS, _MOST_ROUNDS = 3_000, 4  # work, and the most that even a tiny district gets
_WORTH_A_ROUND, _WORTH_MORE_EFFORT = 1e-3, 1e-5  # of the network's cost


def improve_design(search: Search) -> None:
    """Search at the default effort. Under a time limit, go on with twice as much, and so on."""
    budget, idle_doublings = search.budget, 0
    while True:
        before = search.best
        for _ in range(min(budget.count(_ROUNDS, least=1), _MOST_ROUNDS)):
            if not _run_round(search):
                break
        gained = _has_gained(before, search.best, _WORTH_MORE_EFFORT)
        idle_doublings = 0 if gained else idle_doublings + 1
        if not budget.allows_more_effort(idle_doublings):
            return
        budget.start_anew(2 * budget.effort)


def _run_round(search: Search) -> bool:
    """Make each move once. Returns whether that gained enough to be worth another round."""
    before = search.best
    if before.holds:
        log.info(f"Searching: cost less revenue is {before.net_eur:,.0f} € a year")
    for move in MOVES:
        if search.is_over:
            return False
        for decisions in move(search):
            if not search.repeats_best(decisions):
                for fewer in shed_consumers(search, search.consider(decisions)):
                    search.consider(fewer)
            if search.is_over:
                break
    return _has_gained(before, search.best, _WORTH_A_ROUND)


def _has_gained(before: Trial, after: Trial, share: float) -> bool:
    """A design that mends a limit counts as a gain, even if it is dearer."""
    return abs(before.net_eur - after.net_eur) > share * after.costs.network
