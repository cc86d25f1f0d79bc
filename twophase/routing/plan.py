"""A solution of the heat-flow model, and what it costs there."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from twophase.model.arrays import Flags, Floats, ratio, sum_by
from twophase.model.units import KW
from twophase.routing.problem import HeatFlowProblem
from twophase.routing.route import Route, RoutingReport
from twophase.routing.task import RoutingTask
from twophase.simulation.stream import Stream

_TOLERANCE = 1e-7  # of a capacity, as in the solvers


@dataclass(frozen=True, eq=False)
class Plan:
    problem: HeatFlowProblem
    built: Flags  # by edge; the free ones do not count
    connected: Flags
    inflow_kw: Floats  # by period and edge, positive from start to end
    plant_kw: Floats  # by period and plant

    @property
    def size_kw(self) -> Floats:
        return np.asarray(abs(self.inflow_kw).max(axis=0))

    @property
    def added_kw(self) -> Floats:
        sources = self.problem.sources
        return np.asarray(
            np.clip(self.plant_kw.max(axis=0) - sources.standing_kw, 0.0, sources.added.most_kw)
        )

    @property
    def objective_eur(self) -> float:
        """Equation (8) of Lambert and Spliethoff (2024), less the sales to optional consumers."""
        problem, edges, sources = self.problem, self.problem.edges, self.problem.sources
        pipes = edges.fixed_eur @ self.built + edges.slope_eur @ self.size_kw
        plants = sources.added.at(self.added_kw) + (sources.heat_eur * self.plant_kw).sum()
        consumers = problem.sinks.cost_eur @ self.connected
        return float(pipes + plants + consumers + problem.constant_eur)

    @property
    def new_pipes_eur(self) -> float:
        edges = self.problem.edges
        return float(edges.pipe_fixed_eur @ self.built + edges.pipe_slope_eur @ self.size_kw)

    @property
    def within_capacity(self) -> bool:
        problem, slack = self.problem, 1 + _TOLERANCE
        pipes = np.all(self.size_kw <= slack * problem.edges.capacity_kw)
        leaving = np.where(self.inflow_kw > 0, problem.edges.start, problem.edges.end)
        through_building = problem.no_exit[leaving[self.inflow_kw != 0]].any()
        plants = np.all(self.plant_kw <= slack * problem.sources.most_kw)
        return bool(pipes and plants and not through_building)

    def on(self, problem: HeatFlowProblem, kept: Flags) -> Self:
        """In a problem that has kept only some edges, its own among them."""
        return replace(
            self, problem=problem, built=self.built[kept], inflow_kw=self.inflow_kw[:, kept]
        )

    def route(self, task: RoutingTask, report: RoutingReport) -> Route:
        edges, count = self.problem.edges, len(task.district.pipes)
        return Route(
            pipes=sum_by(edges.pipe, self.built | edges.free, count) > 0,
            consumers=self.connected,
            flow_kg_s=sum_by(edges.pipe, self.size_kw, count) / self.problem.kw_per_kg_s,
            plant_heat_w=self.plant_kw[0] * KW,
            added_w=self.added_kw * KW / task.corrections.plant_share,
            report=report,
        )


def plan_along(
    problem: HeatFlowProblem, connected: Flags, flow: Floats, plant_flow: Floats
) -> Plan:
    """The plan with losses whose heat splits at every node as these flows without losses do."""
    edges, sources, count = problem.edges, problem.sources, problem.node_count
    stream = Stream(edges.start, edges.end, flow, sum_by(sources.node, plant_flow, count))
    gain = 1 / (1 - edges.loss_share)
    lost_kw = gain * edges.loss_kw * stream.moving
    needs_kw = problem.node_load_kw(connected) + sum_by(stream.up, lost_kw, count)
    through_kw = stream.trace(needs_kw.T, gain).T
    return Plan(
        problem=problem,
        built=stream.moving & ~edges.free,
        connected=connected,
        inflow_kw=np.sign(flow) * (gain * stream.share * through_kw[:, stream.down] + lost_kw),
        plant_kw=ratio(plant_flow, stream.through_kg_s[sources.node]) * through_kw[:, sources.node],
    )
