"""The search: each move proposes decisions, and the evaluation keeps the best design."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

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

Move: TypeAlias = Callable[[Search], Iterator[Decisions]]

MOVES: list[Move] = [
    anneal_anew,
    choose_on_spanning_tree,
    anneal_nearby,
    choose_on_shortest_ways,
    link_spare_plants,
    search_neighbours,
]
_ROUNDS, _MOST_ROUNDS = 3_000, 4  # work, and the most that even a tiny district gets
_WORTH_A_ROUND, _WORTH_MORE_EFFORT = 1e-3, 1e-5  # of the network's cost


def improve_design(search: Search) -> Iterator[Trial]:
    """Search at the default effort; under a time limit, with twice as much, and so on.

    Yields the best design after each move.
    """
    budget, idle_doublings = search.budget, 0
    while True:
        at_start = search.best
        for _ in range(min(budget.count(_ROUNDS, least=1), _MOST_ROUNDS)):
            before = search.best
            if before.holds:
                log.info(f"Searching: cost less revenue is {before.net_eur:,.0f} € a year")
            for move in MOVES:
                _make_move(search, move)
                yield search.best
            if not _has_gained(before, search.best, _WORTH_A_ROUND):
                break
        gained = _has_gained(at_start, search.best, _WORTH_MORE_EFFORT)
        idle_doublings = 0 if gained else idle_doublings + 1
        if not budget.allows_more_effort(idle_doublings):
            return
        budget.start_anew(2 * budget.effort)


def _make_move(search: Search, move: Move) -> None:
    proposals = move(search)
    while not search.is_over and (decisions := next(proposals, None)):
        if not search.repeats_best(decisions):
            for fewer in shed_consumers(search, search.consider(decisions)):
                search.consider(fewer)


def _has_gained(before: Trial, after: Trial, share: float) -> bool:
    """A design that mends a limit counts as a gain, even if it is dearer."""
    return abs(before.net_eur - after.net_eur) > share * after.costs.network
