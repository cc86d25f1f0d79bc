"""The rule that a new pipe is no wider than the new pipe that alone feeds it."""

import numpy as np

from twophase.model.arrays import Flags, Ints
from twophase.simulation.run import Simulation
from twophase.simulation.state import State
from twophase.sizing.problem import AS_IT_IS, SizingProblem


class Taper:
    """At the flows of a simulation. Tables are by pipe and option.

    The rule gives way where a pipe must carry more than its feeder, as in an outage.
    """

    def __init__(
        self, problem: SizingProblem, simulation: Simulation, fits: Flags | None = None
    ) -> None:
        self.problem, diameter_m = problem, problem.options.diameter_m
        self.feeder = _sole_feeders(simulation.peak)
        # How wide a pipe behind this one may be, and how wide a feeder this one needs.
        self.cap_m, self.need_m = diameter_m.copy(), diameter_m.copy()
        self.cap_m[problem.district.pipes.existing, AS_IT_IS] = np.inf
        self.need_m[:, AS_IT_IS] = 0.0
        fits = problem.fitting_all_cases(simulation) if fits is None else fits
        least_cap_m, least_need_m = (
            np.where(fits, m, np.inf).min(axis=1) for m in (self.cap_m, self.need_m)
        )
        ruled = (self.feeder >= 0) & (least_need_m <= least_cap_m[self.feeder])
        self.need_m[~(ruled & problem.district.settings.pipes.taper)] = 0.0

    def _too_wide(self, size: Ints) -> Ints:
        rows = np.arange(len(size))
        return np.flatnonzero(self.need_m[rows, size] > self.cap_m[rows, size][self.feeder])

    def is_kept_by(self, size: Ints) -> bool:
        return not len(self._too_wide(size))

    def widened(self, size: Ints) -> Ints:
        """With wider feeders, where their size is free."""
        size = size.copy()
        while True:
            wide = self._too_wide(size)
            if not len(wide := wide[size[self.feeder[wide]] != AS_IT_IS]):
                return size
            np.maximum.at(size, self.feeder[wide], size[wide])

    def narrowed(self, size: Ints) -> Ints:
        """With the pipes that are too wide a step narrower, as often as it takes."""
        size = size.copy()
        while (wide := self._too_wide(size)).size:
            narrower = self.problem.step(size, -1)[wide]
            if np.array_equal(narrower, size[wide]):
                break
            size[wide] = narrower
        return size


def _sole_feeders(state: State) -> Ints:
    """By pipe: the one that brings all its water, or −1."""
    stream, by_node = state.stream, np.full(state.stream.node_count, -1)
    alone = np.flatnonzero(stream.moving & (stream.share > 1 - 1e-9))
    by_node[stream.down[alone]] = alone
    return np.where(stream.moving, by_node[stream.up], -1)
