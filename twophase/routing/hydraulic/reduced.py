"""The hydraulic model's data for some of a district's streets, and the way back to a route."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd

from twophase.model.arrays import Flags, Floats, ratio, sum_by
from twophase.model.units import KW
from twophase.progress import log
from twophase.routing.hydraulic.aggregation import aggregate_network
from twophase.routing.hydraulic.data import HydraulicData
from twophase.routing.hydraulic.formulation import HydraulicFormulation, Solution
from twophase.routing.hydraulic.pressure_check import PressureCheck
from twophase.routing.hydraulic.start import plan_for_all_cases
from twophase.routing.route import Route, RoutingReport
from twophase.routing.task import RoutingTask

_LEAST_GRADIENT_SHARE = 0.01  # of the limit: a pipe in a loop is sized for no flatter a gradient


class ReducedNetwork:
    def __init__(self, task: RoutingTask, streets: Flags) -> None:
        self.whole, self.streets = task.district, streets
        self.district = replace(self.whole, pipes=self.whole.pipes.take(streets))
        task = task.with_corrections(pipe_kg_s=task.corrections.pipe_kg_s[streets])
        self.task = replace(task, district=self.district)
        data = HydraulicData(self.task)
        self.heat, self.problem = data.heat, data.problem()
        if self.whole.settings.expansion.aggregate_network:
            self.problem = aggregate_network(self.problem)
        log.info(
            f"Routing: {len(self.whole.pipes):,} pipes reduce to {len(self.problem.edges):,} "
            f"edges, in {self.problem.case_count} load case(s)"
        )

    def model(self, target_pa_m: float, elastic: bool = False) -> HydraulicFormulation:
        return HydraulicFormulation(replace(self.problem, target_pa_m=target_pa_m), elastic)

    def edges(self, pipes: Flags) -> Flags:
        edges = self.problem.edges
        return np.isin(np.arange(len(edges)), self.problem.origin.edge[pipes]) | ~edges.new

    def _consumers(self, connected: Flags) -> Flags:
        consumers = self.heat.sinks.required.copy()
        consumers[self.problem.candidates.row] = connected
        return consumers

    def latest_edges(self) -> Flags:
        """Those of the route that last failed in simulation; empty before any has."""
        latest = self.task.corrections.latest
        if latest is None:
            return np.zeros(0, dtype=bool)
        return self.edges(pd.Index(self.district.pipes.id).isin(latest.district.pipes.id))

    def swapped_edges(self, connected: Flags, shares: Floats, deadline: float) -> Flags:
        """By edge swaps, from the edges' shares in a relaxation."""
        hint = np.r_[shares, 1.0][self.problem.origin.edge][self.heat.edges.pipe]
        running, consumers = self.problem.plants.running, self._consumers(connected)
        plan = plan_for_all_cases(self.heat, running, consumers, deadline, hint)
        return self.edges(plan.built[: len(self.district.pipes)])

    def details(self, target_pa_m: float) -> dict[str, float]:
        return {
            "pruned_pipes": int(np.count_nonzero(~self.streets & ~self.whole.pipes.existing)),
            "aggregated_pipes": len(self.district.pipes) - len(self.problem.edges),
            "target_gradient_pa_m": target_pa_m,
        }

    def route(self, solution: Solution, check: PressureCheck, report: RoutingReport) -> Route:
        origin, plants = self.problem.origin, self.problem.plants
        size_kg_s = np.r_[_sizes_kg_s(solution, check), 0.0][origin.edge] + origin.fixed_kg_s
        plant_kw = solution.plant_kg_s * plants.kw_per_kg_s * plants.running
        built = np.r_[solution.built, True][origin.edge]
        consumers = self._consumers(solution.connected)
        return self._route(built, consumers, size_kg_s, plant_kw, report)

    def swapped_route(self, relaxed: Solution | None, report: RoutingReport) -> Route:
        """Without the solver: for the consumers of the last design or of the relaxation, if any."""
        heat, running, latest = self.heat, self.problem.plants.running, self.task.corrections.latest
        consumers = self._consumers(relaxed.connected) if relaxed else heat.sinks.required
        if latest is not None:
            earlier = pd.Index(self.district.consumers.id).isin(latest.district.consumers.id)
            consumers = heat.sinks.required | (earlier & heat.sinks.optional)
        # Without swaps an outage would leave consumers unsupplied, so each case gets a second.
        deadline = max(self.task.deadline, time.monotonic() + running.shape[1])
        plan = plan_for_all_cases(heat, running, consumers, deadline)
        count = len(self.district.pipes)
        size_kg_s = sum_by(heat.edges.pipe, plan.size_kw, count) / heat.kw_per_kg_s
        report = replace(report, objective_eur=plan.objective_eur)
        return self._route(plan.built[:count], consumers, size_kg_s, plan.plant_kw.T, report)

    def _route(
        self,
        built: Flags,
        consumers: Flags,
        size_kg_s: Floats,
        plant_kw: Floats,
        report: RoutingReport,
    ) -> Route:
        plants = self.problem.plants
        pipes, flow_kg_s = self.whole.pipes.existing.copy(), np.zeros(len(self.streets))
        pipes[self.streets] |= built
        flow_kg_s[self.streets] = size_kg_s
        short_kw = (plant_kw - plants.standing_kw).max(axis=1) / plants.share
        added_kw = np.where(short_kw > 1e-5, np.minimum(short_kw, plants.added.most_kw), 0.0)
        peak_w = plant_kw[:, 0] * KW
        return Route(pipes, consumers, flow_kg_s * pipes, peak_w, added_kw * KW, report)


def _sizes_kg_s(solution: Solution, check: PressureCheck) -> Floats:
    """By edge. A new pipe in a loop is to take its flow at the gradient of the model."""
    problem = check.problem
    flow = abs(solution.flow_kg_s) * problem.cases.sizing_share
    closing = problem.in_loops(solution.built) & ~problem.edges.sized
    for case in range(problem.case_count) if closing.any() else ():
        share = ratio(abs(check.friction_kpa(solution, case)), problem.steepest_kpa(case), 1.0)
        flow[closing, case] /= np.sqrt(np.clip(share, _LEAST_GRADIENT_SHARE, 1.0))[closing]
    return np.asarray(flow.max(axis=1))
