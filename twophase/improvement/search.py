"""The search over all discrete choices, against the one objective.

Its effort goes by the district's size and not by the clock, so that runs repeat.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from heapq import heappop, heappush
from itertools import count, islice

import numpy as np

from twophase.improvement.candidate import Candidate, better
from twophase.improvement.extension import ExtensionTree
from twophase.improvement.knapsack import best_consumers
from twophase.improvement.moves import neighbours
from twophase.improvement.record import Record
from twophase.improvement.repricing import Annealing, swapped_streets
from twophase.improvement.space import Choices
from twophase.progress import log
from twophase.routing.exclusion import least_valuable
from twophase.routing.search import Step, run_steps

# Divided by the number of pipes, these give the most rounds of the steps, trees or restarts of a
# knapsack, sweeps of an annealing, and estimates of one search among neighbours.
_ROUNDS, _TREES, _SWEEPS, _ESTIMATES = 3_000, 5_000, 3_000_000, 20_000
_MOST_ROUNDS, _MOST_ESTIMATES, _LEAST_ESTIMATES = 4, 400, 12
_FIRST_SWAPS = Annealing(1.5, 0.3, 100)
_FURTHER_SWAPS, _MEDIUM = (Annealing(4.0, 1.5, 200), Annealing(1.0, 0.5, 100)), 7_000  # pipes
# Pipes simulated, after which no neighbour is confirmed, and nothing more at all.
_NEIGHBOURS_WORK, _MOST_WORK = 150_000, 600_000
_ESTIMATE_ERROR = 0.003  # of the annual total, on the dear side
_MOVED_PIPES = 20  # about as many change their flow in a move
# A restart counts what each consumer earns over its heat so many times. Few need none.
_MARGINS, _FEW = (1.25, 0.9, 1.6), 12
_WORTH_A_ROUND = 1e-3  # of the network's cost
_MOST_TRIMS, _TRIM = 2, 1.1  # a proposal that breaks a limit sheds this much of its excess load


class Improvement:
    def __init__(self, record: Record) -> None:
        self.record, self.space = record, record.space
        self.size = len(record.space.district.pipes)
        self._searched: Candidate | None = None
        self._seeds, self._restarted = count(), False

    @property
    def best(self) -> Candidate:
        return self.record.best

    def steps(self) -> list[Step]:
        before = self.best

        def free() -> bool:
            return bool(self.best.trial.holds and self.space.free.any())

        def first() -> bool:
            return free() and not self._restarted and self.space.free.sum() > _FEW

        def settled() -> bool:
            same = np.array_equal(before.choices.consumers, self.best.choices.consumers)
            return self.size <= _MEDIUM and (same or self._near(before))

        return [
            Step("choose the consumers on a spanning tree", partial(self._choose, False), free),
            Step("swap streets", lambda _: self._swapped(self.best, _FIRST_SWAPS)),
            Step("start again from other consumers", self._restart, first),
            Step("choose the consumers on the shortest ways", partial(self._choose, True), free),
            Step("search among the neighbours", self._search_neighbours),
            Step("swap streets more freely", self._swap_further, settled),
        ]

    def run(self, starts: Sequence[Candidate] = ()) -> None:
        """Go on from the best so far, or from a better one of `starts`."""
        for start in starts:
            self.record.consider(start)
        if self.best is self._searched:
            return
        for _ in range(int(np.clip(_ROUNDS // self.size, 1, _MOST_ROUNDS))):
            before = self.best
            if before.trial.holds:
                log.info(f"Improving: cost less revenue is {before.net_eur:,.0f} € a year")
            run_steps(self.steps(), self._spent)
            if self._near(before):
                break
        self._searched = self.best

    def _spent(self) -> bool:
        """However large the district, one proposal is simulated."""
        return self.record.confirmer.work > _MOST_WORK and bool(self.record.confirmed)

    def _near(self, before: Candidate) -> bool:
        gain_eur = abs(before.net_eur - self.best.net_eur)
        return gain_eur <= _WORTH_A_ROUND * self.best.simulation.costs.network

    def _proposed(self, choices: Choices) -> Candidate:
        """If it breaks a limit, try again without the least valuable consumers behind that."""
        if self._spent() or choices.key == self.best.choices.key:
            return self.best
        found = self.record.confirm(choices)
        for trim in range(_MOST_TRIMS):
            dropped = np.zeros(len(choices.consumers), dtype=bool)
            dropped[choices.consumers] = least_valuable(found.simulation, _TRIM * 2**trim)
            dropped &= self.space.free
            if not dropped.any() or found.net_eur > self.best.net_eur:
                break
            choices = self.space.pruned(replace(choices, consumers=choices.consumers & ~dropped))
            found = self.record.confirm(choices)
        return found

    def _choose(self, shortest: bool, _: float) -> None:
        """From the plants in use; then with each other one, as far as the size allows."""
        running, plants = self.best.choices.plants, self.space.district.plants
        idle = np.flatnonzero(~running & (plants.most_w > 0))
        sets = [running] * bool(running.any())
        sets += [running | (np.arange(len(plants)) == plant) for plant in idle]
        for roots in sets[: max(1, _TREES // self.size)]:
            self._chosen(ExtensionTree(self.space, self.best, roots, shortest))

    def _chosen(self, tree: ExtensionTree, margin: float = 1.0) -> Candidate:
        consumers = best_consumers(tree, self.record.estimator.mix, margin)
        ways = self.space.leading_to(tree.forest, self.space.district.consumers.node[consumers])
        pipes = tree.choices.pipes | ways
        return self._proposed(self.space.pruned(Choices(pipes, consumers, tree.plants)))

    def _restart(self, _: float) -> None:
        """Streets and consumers hold each other in place; more or fewer consumers shake that."""
        self._restarted = True
        for margin in _MARGINS[: _TREES // self.size]:
            if not self.best.choices.plants.any():
                return
            tree = ExtensionTree(self.space, self.best, self.best.choices.plants, shortest=False)
            other = self._swapped(self._chosen(tree, margin), _FIRST_SWAPS)
            if other.trial.holds and other.choices.plants.any():
                self._chosen(ExtensionTree(self.space, other, other.choices.plants, shortest=True))

    def _swapped(self, design: Candidate, annealing: Annealing) -> Candidate:
        flowing = design.trial.holds and design.simulation.peak.stream.moving.any()
        if not flowing or design.choices.pipes.all() or self.space.task.failing:
            return design  # the swaps know no outages
        sweeps = min(annealing.sweeps, self.size, _SWEEPS // self.size)
        annealing = annealing._replace(sweeps=sweeps)
        pipes = swapped_streets(self.space, design, annealing, next(self._seeds))
        choices = self.space.connected(replace(design.choices, pipes=pipes))
        if choices is None or choices.key == design.choices.key:
            return design
        return better(design, self._proposed(choices))

    def _swap_further(self, _: float) -> None:
        for annealing in _FURTHER_SWAPS:
            self._swapped(self.best, annealing)

    def _search_neighbours(self, _: float) -> None:
        """Confirm, the most promising first, whatever the estimate puts under the best design."""
        for choices in sorted(
            self._explored(), key=lambda each: self.record.estimate(each).net_eur
        ):
            if (
                self.record.confirmer.work > _NEIGHBOURS_WORK
                or not self.record.estimate(choices).net_eur < self._bar_eur()
            ):
                break
            self.record.confirm(choices)

    def _bar_eur(self) -> float:
        """Two estimates differ by their errors too, but only in the part that a move changes."""
        best = self.best
        if not best.trial.holds:
            return np.inf
        own_eur = self.record.estimate(best.choices).net_eur
        own_eur = own_eur if np.isfinite(own_eur) else best.net_eur
        error_eur = max(best.net_eur - own_eur, 0.0) + _ESTIMATE_ERROR * best.simulation.costs.total
        return own_eur + error_eur * min(1.0, _MOVED_PIPES / self.size) ** 2

    def _explored(self) -> list[Choices]:
        """Best first by the estimate, also through worse choices: in a tiny district, all."""
        budget = int(np.clip(_ESTIMATES // self.size, _LEAST_ESTIMATES, _MOST_ESTIMATES))
        start = self.best.choices
        seen, queue = {start.key: start}, [(0.0, start.key)]
        while queue and budget > 0:
            for moved in islice(neighbours(self.space, seen[heappop(queue)[1]]), budget):
                budget -= 1
                if moved.key not in seen:
                    seen[moved.key] = moved
                    heappush(queue, (self.record.estimate(moved).net_eur, moved.key))
        return list(seen.values())
