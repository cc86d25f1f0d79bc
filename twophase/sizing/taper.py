"""A new pipe is no wider than the new pipe that alone feeds it, and of no earlier family."""

import numpy as np

from twophase.model.arrays import Flags, Floats, Ints
from twophase.simulation.result import Simulation
from twophase.simulation.state import State
from twophase.sizing.families import choose_families, family_ranks
from twophase.sizing.problem import AS_IT_IS, SizingProblem


class Taper:
    """At the flows of a simulation. Tables are by pipe and option.

    The rule gives way where a pipe must carry more than its feeder, as in an outage.
    """

    def __init__(
        self, problem: SizingProblem, simulation: Simulation, fits: Flags | None = None
    ) -> None:
        self.problem, diameter_m = problem, problem.options.diameter_m
        self.stream, self.feeder = simulation.peak.stream, _sole_feeders(simulation.peak)
        # How wide a pipe behind this one may be, and how wide a feeder this one needs.
        self.cap_m, self.need_m = diameter_m.copy(), diameter_m.copy()
        self.cap_m[problem.district.pipes.existing, AS_IT_IS] = np.inf
        self.need_m[:, AS_IT_IS] = 0.0
        self.fits = fits = problem.fitting_all_cases(simulation) if fits is None else fits
        least_cap_m, least_need_m = (
            np.where(fits, m, np.inf).min(axis=1) for m in (self.cap_m, self.need_m)
        )
        fed = (self.feeder >= 0) & problem.district.settings.pipes.taper
        self.need_m[~(fed & (least_need_m <= least_cap_m[self.feeder]))] = 0.0
        self.rank = np.r_[family_ranks(problem.district.catalogue), 0]
        first = np.where(fits, self.rank, self.rank.max()).min(axis=1)
        both_open = problem.open & problem.open[self.feeder]
        self.family_ruled: Flags = fed & both_open & (first[self.feeder] <= first)

    def is_kept_by(self, size: Ints) -> bool:
        return not len(self._too_wide(size)) and not len(self._of_earlier_family(size))

    def within_families(self, cost_eur: Floats) -> Flags:
        """The fitting options, each pipe's in the family that is cheapest under the rule."""
        fits, feeder = self.fits.copy(), np.where(self.family_ruled, self.feeder, -1)
        if self.rank.any() and self.family_ruled.any():
            tables = cost_eur[:, :-1], fits[:, :-1], self.rank[:-1]
            chosen = choose_families(*tables, feeder, self.stream.upstream_order)
            ruled = np.union1d(np.flatnonzero(feeder >= 0), feeder[feeder >= 0])
            fits[ruled, :-1] = chosen[ruled]
        return fits

    def widen_feeders(self, size: Ints) -> Ints:
        """Each takes the cheapest option that suits the pipes behind it, where its size is free."""
        size, diameter_m = size.copy(), self.problem.options.diameter_m
        while True:
            wide, earlier = self._too_wide(size), self._of_earlier_family(size)
            rows = np.unique(self.feeder[np.r_[wide, earlier]])
            rows = rows[size[rows] != AS_IT_IS]
            least_m, last_rank = diameter_m[np.arange(len(size)), size], self.rank[size]
            np.maximum.at(least_m, self.feeder[wide], least_m[wide])
            np.minimum.at(last_rank, self.feeder[earlier], last_rank[earlier])
            suits = self.fits[rows] & (diameter_m[rows] >= least_m[rows, None])
            suits &= self.rank <= last_rank[rows, None]
            score = self.problem.smallness[rows]
            widened = np.where(suits.any(axis=1), self.problem.least(score, suits), size[rows])
            if np.array_equal(widened, size[rows]):
                return size
            size[rows] = widened

    def narrow_branches(self, size: Ints) -> Ints:
        """Make the pipes that are too wide a step narrower, as often as it takes."""
        size = size.copy()
        while (wide := self._too_wide(size)).size:
            narrower = self.problem.step(size, -1)[wide]
            if np.array_equal(narrower, size[wide]):
                break
            size[wide] = narrower
        return size

    def _too_wide(self, size: Ints) -> Ints:
        rows = np.arange(len(size))
        return np.flatnonzero(self.need_m[rows, size] > self.cap_m[rows, size][self.feeder])

    def _of_earlier_family(self, size: Ints) -> Ints:
        return np.flatnonzero(self.family_ruled & (self.rank[size] < self.rank[size][self.feeder]))


def _sole_feeders(state: State) -> Ints:
    """By pipe: the one that brings all its water, or −1."""
    stream, by_node = state.stream, np.full(state.stream.node_count, -1)
    alone = np.flatnonzero(stream.moving & (stream.share > 1 - 1e-9))
    by_node[stream.down[alone]] = alone
    return np.where(stream.moving, by_node[stream.up], -1)
