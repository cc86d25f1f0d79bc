"""After a route fails in simulation: derate or re-linearise, close streets, leave consumers out."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from twophase.graph.forest import in_loops, spanning_forest
from twophase.model.arrays import Flags, Floats, Ints, ratio
from twophase.model.district import District, rows_in
from twophase.model.units import BAR
from twophase.routing.exclusion import least_valuable
from twophase.routing.route import Route
from twophase.routing.steps import Step, run_steps
from twophase.routing.task import Corrections, Formulation, RoutingTask
from twophase.simulation.capacity import load_share
from twophase.simulation.limits import (
    BY_KIND,
    MAX_PRESSURE,
    MIN_PRESSURE,
    PIPE_LIMITS,
    PLANT_CAPACITY,
    UNSUPPLIED,
    Limit,
)
from twophase.simulation.result import Simulation
from twophase.solvers.outcome import Outcome

# First the model's limits are derated; then optional consumers go, ever more of them, at last all.
_DERATINGS_FIRST, _MOST_EXCLUSIONS, _MOST_DERATINGS = 3, 5, 9
# Sizes come in steps, so a small shift of flow may change nothing. Each of these therefore starts
# small and grows by a factor with every failure.
_MARGIN = 2e-3
_PIPE_GROWTH, _MOST_PIPE_MARGIN = 3.0, 0.3
_MODEL_GROWTH = 1.5
_EAGERNESS, _EAGERNESS_GROWTH = 1.1, 1.6  # the load left out, over the load that is too much
# Of an excess of pressure. Re-linearising removes most of it, and little need be added to that.
_HEAD_SHARE, _RELINEARISED_HEAD_SHARE = 1.1, 0.02
_LEAST_PLANT_FACTOR = 0.1


class Corrector:
    """The corrections for one failure. `plants` flags the district's plants that were simulated."""

    def __init__(
        self,
        task: RoutingTask,
        formulation: Formulation,
        route: Route,
        plants: Flags,
        simulation: Simulation,
    ) -> None:
        self.district = task.district
        self.formulation = formulation
        self.failures = len(task.earlier) + 1
        self.route, self.plants, self.simulation = route, plants, simulation
        self.before = self.after = task.corrections
        self.broken = {BY_KIND[found.kind] for found in simulation.new_violations}
        self.rows = rows_in(simulation.district.pipes, task.district.pipes)
        self.first_relinearisation = formulation.relinearises and task.corrections.latest is None

    def steps(self) -> list[Step]:
        def breaks(*among: Limit) -> Callable[[], bool]:
            return lambda: self._may_derate() and not self.broken.isdisjoint(among)

        relinearises = self.formulation.relinearises
        plant_limits = [] if relinearises else [PLANT_CAPACITY]
        return [
            Step("leave out optional consumers", self._exclude, self._must_exclude),
            Step("re-linearise", self._relinearise, lambda: relinearises and self._may_derate()),
            Step("derate plants", self._derate_plants, breaks(*plant_limits)),
            Step("derate pipes", self._derate_pipes, breaks(*PIPE_LIMITS)),
            Step("lower the pressure limit", self._lower_head, breaks(MAX_PRESSURE)),
            Step("make a detour", self._detour, breaks(MIN_PRESSURE, MAX_PRESSURE)),
        ]

    def corrections(self) -> Corrections | None:
        """None if nothing is left to try."""
        run_steps(self.steps(), lambda: self.after.exclusions > self.before.exclusions)
        return None if self.after is self.before else replace(self.after, latest=self.simulation)

    def _change(self, **changes: Any) -> None:
        self.after = replace(self.after, **changes)

    @property
    def _infeasible(self) -> bool:
        return self.route.report.status == Outcome.INFEASIBLE

    def _must_exclude(self) -> bool:
        """Derating would waste a round where no limit of the model stands for a violation."""
        unseen = self.broken & {MIN_PRESSURE, UNSUPPLIED, *self.formulation.omitted}
        unseen_split = not self.formulation.splits_flows and self._in_old_loop()
        hopeless = self._infeasible or self.failures > _DERATINGS_FIRST
        optional = np.any(self.district.consumers.optional & self.route.consumers)
        return bool(optional and (unseen or unseen_split or hopeless))

    def _may_derate(self) -> bool:
        most = _DERATINGS_FIRST if self.broken & {MIN_PRESSURE, MAX_PRESSURE} else _MOST_DERATINGS
        return not self._infeasible and self.failures <= self.before.exclusions + most

    def _in_old_loop(self) -> bool:
        """Whether an overloaded pipe lies in a loop of existing pipes."""
        built, old = self.simulation.district, self.district.pipes.existing[self.rows]
        looped = in_loops(len(built.nodes), built.pipes.start, built.pipes.end, old)
        return bool(np.any(_overloaded_pipes(self.simulation) & looped))

    def _exclude(self, _: float) -> None:
        """Keep to this route's optional consumers, less the least valuable at each violation."""
        count = self.before.exclusions
        dropped = least_valuable(self.simulation, _EAGERNESS * _EAGERNESS_GROWTH**count)
        if not dropped.any() or count >= _MOST_EXCLUSIONS:
            dropped = self.simulation.district.consumers.optional
        excluded = self.district.consumers.optional.copy()
        excluded[self.route.consumers] = dropped
        self._change(excluded=excluded, exclusions=count + 1)

    def _relinearise(self, _: float) -> None:
        margin = _MARGIN * (_MODEL_GROWTH**self.failures - 1)
        self._change(margin=margin, fitting_share=_fitting_share(self.simulation))

    def _derate_pipes(self, _: float) -> None:
        """Count on less of each overloaded pipe, or close the street that leads too much into it.

        Where a new main and a thin old pipe feed the same houses, pressures split the flow as no
        capacity can. A bypass, by contrast, carries one flow throughout, and only needs more of it.
        """
        simulation, rows, most_kg_s = self.simulation, self.rows, self.before.pipe_kg_s.copy()
        used = np.max([load_share(state) for state in simulation.states], axis=0)
        broken, flow = _overloaded_pipes(simulation), self.route.flow_kg_s[rows]
        new = ~self.district.pipes.existing[rows]
        derated = broken & (not self.first_relinearisation)
        for street, loop in _new_loops(simulation.district, new, flow):
            thin, main_kg_s = loop[broken[loop] & ~new[loop]], flow[loop[new[loop]]].max()
            if len(thin) and main_kg_s > 2 * max(flow[street], flow[thin].min()):
                most_kg_s[rows[street]], broken[thin], derated[thin] = 0.0, False, False
            else:
                derated[thin] = True
        margin = min(_MARGIN * _PIPE_GROWTH ** (self.failures - 1), _MOST_PIPE_MARGIN)
        fitting_kg_s = (1 - margin) * flow[derated] / used[derated]
        most_kg_s[rows[derated]] = np.minimum(most_kg_s[rows[derated]], fitting_kg_s)
        self._change(pipe_kg_s=most_kg_s)

    def _lower_head(self, _: float) -> None:
        found = self.simulation.new_violations
        over_bar = max(v.value - v.limit for v in found if v.kind == MAX_PRESSURE.kind)
        share = _RELINEARISED_HEAD_SHARE if self.first_relinearisation else _HEAD_SHARE
        self._change(head_pa=2 * self.before.head_pa + share * over_bar * BAR)

    def _detour(self, _: float) -> None:
        """Close the streets over a hill or through a valley at which no pump keeps the limits."""
        district, peak = self.district, self.simulation.peak
        named = [v.id for v in self.simulation.new_violations if v.element == "node"]
        lowest_head_pa = peak.return_pa - peak.drop_pa + district.settings.hydraulics.substation_pa
        hopeless = (
            MIN_PRESSURE.excess(peak.lowest_pa, MIN_PRESSURE.bound(peak.district, peak.case)) > 0
        ) | (lowest_head_pa > district.settings.hydraulics.max_pressure_pa)
        avoided = np.isin(
            district.nodes.id, np.intersect1d(named, peak.district.nodes.id[hopeless])
        )
        avoided[
            np.r_[district.consumers.node[~district.consumers.optional], district.plants.node]
        ] = False
        closed = (
            avoided[district.pipes.start] | avoided[district.pipes.end]
        ) & ~district.pipes.existing
        if np.any(closed & (self.after.pipe_kg_s > 0)):
            self._change(pipe_kg_s=np.where(closed, 0.0, self.after.pipe_kg_s))

    def _derate_plants(self, _: float) -> None:
        """Plants that share a network share its overload, whichever of them had to take it."""
        states, topology = self.simulation.states, self.simulation.peak.network.topology
        most_w, share = self.simulation.district.plants.most_w, self.before.plant_share.copy()
        factors = np.ones(len(most_w))
        shared = topology.over_component

        for state in states:
            over_w = shared(np.maximum(state.plant_heat_w - most_w, 0.0))
            overloaded = ratio(over_w, shared(state.plant_heat_w))
            fitting = (1 - _MARGIN * self.failures) * (1 - overloaded)
            factors = np.minimum(factors, np.where(over_w > 0, fitting, 1.0))
        # The model may have left some capacity unused; derating only that would change nothing.
        counted_w = shared(most_w * share[self.plants])
        used = ratio(shared(self.route.plant_heat_w[self.plants]), counted_w)
        factors *= np.where((factors < 1) & (used > 0.5) & (len(states) == 1), used, 1.0)
        share[self.plants] *= np.maximum(factors, _LEAST_PLANT_FACTOR)
        self._change(plant_share=share)


def _fitting_share(simulation: Simulation) -> float:
    """Of the flows, were all to fall alike. Friction goes with their square."""
    head_bar = max(state.component_head_pa.max() for state in simulation.states) / BAR
    shares = [v.limit / v.value for v in simulation.new_violations if v.kind == "gradient"]
    pressed = [v for v in simulation.new_violations if v.kind == "max_pressure"]
    shares += [1 - (v.value - v.limit) / head_bar for v in pressed]
    return float(np.sqrt(np.clip(min(shares, default=1.0), 0.0, 0.98)))


def _overloaded_pipes(simulation: Simulation) -> Flags:
    named = [violation.id for violation in simulation.new_violations if violation.element == "pipe"]
    return np.asarray(pd.Index(simulation.district.pipes.id).isin(named))


def _new_loops(built: District, new: Flags, flow_kg_s: Floats) -> Iterator[tuple[int, Ints]]:
    """Each loop that new pipes close: the least loaded of them, and all its pipes."""
    start, end, count = built.pipes.start, built.pipes.end, len(built.nodes)
    forest = spanning_forest(count, start, end, None, np.where(new, -flow_kg_s, -np.inf))
    for street in np.setdiff1d(np.flatnonzero(new), forest.pipe).tolist():
        yield street, np.r_[street, forest.path(start[street], end[street])]
