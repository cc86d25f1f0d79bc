"""Preprocess, search, and loosen the model step by step while it has no solution."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from twophase.graph.components import reached
from twophase.model.arrays import Flags, Floats, ratio
from twophase.model.district import District
from twophase.model.units import KW
from twophase.physics.sizes import nominal_w_per_kg_s
from twophase.progress import log
from twophase.routing.hydraulic.aggregation import aggregated
from twophase.routing.hydraulic.data import HydraulicData
from twophase.routing.hydraulic.formulation import HydraulicFormulation, Solution
from twophase.routing.hydraulic.pruning import on_shortest_paths
from twophase.routing.hydraulic.search import KEPT_BACK_S, Search
from twophase.routing.hydraulic.start import sketched
from twophase.routing.hydraulic.target import targets_pa_m
from twophase.routing.options import RoutingOptions
from twophase.routing.route import Route, RoutingReport
from twophase.solvers.outcome import Outcome

_PRUNE_FROM_STREETS = 1000
_LEAST_GRADIENT_SHARE = 0.01


def route(district: District, options: RoutingOptions) -> Route:
    """The best route within the time limit.

    If the model is infeasible, the route that overloads least comes back with that status: the
    simulator has the last word.
    """
    started = time.monotonic()
    deadline, found = started + options.time_limit_s, None
    for streets in _street_sets(district):
        attempt = Attempt(district, streets, options, deadline)
        for target_pa_m in targets_pa_m(district, options):
            status = attempt.solve(target_pa_m)
            found = attempt.route(status) or found
            if status != Outcome.INFEASIBLE or attempt.search.hopeful is None:
                break
        if status != Outcome.INFEASIBLE:
            break
    if found is None and status == Outcome.INFEASIBLE:
        log.info("Routing: nothing fits the linear model; looking for the least overload")
        attempt.solve(target_pa_m, elastic=True)
        found = attempt.route(status)
    found = found or attempt.sketched_route(status)
    return replace(found, report=replace(found.report, seconds=time.monotonic() - started))


def _street_sets(district: District) -> Iterator[Flags]:
    """The pipes in reach of a plant: first pruned, if that is asked for, then all."""
    pipes, prune = district.pipes, district.settings.expansion.prune_streets
    in_reach = reached(district)[pipes.start]
    if prune or (prune is None and np.count_nonzero(~pipes.existing) > _PRUNE_FROM_STREETS):
        pruned = in_reach & on_shortest_paths(district)
        if np.any(pruned != in_reach):
            yield pruned
    yield in_reach


class Attempt:
    """The model of some of a district's pipes."""

    def __init__(
        self, whole: District, streets: Flags, options: RoutingOptions, deadline: float
    ) -> None:
        self.whole, self.streets, self.deadline = whole, streets, deadline
        self.district = replace(whole, pipes=whole.pipes.take(streets))
        given = options.tightening
        tightening = replace(given, pipe_w=given.pipe_w[streets], today_w=given.today_w[streets])
        self.options = replace(options, tightening=tightening)
        self.formulation = HydraulicData(self.district, self.options)
        self.problem = self.formulation.problem()
        if whole.settings.expansion.aggregate_network:
            self.problem = aggregated(self.problem)
        log.info(
            f"Routing: {len(whole.pipes):,} pipes reduce to {len(self.problem.edges):,} edges, "
            f"in {self.problem.case_count} load case(s)"
        )

    def solve(self, target_pa_m: float, elastic: bool = False) -> Outcome:
        self.problem = replace(self.problem, target_pa_m=target_pa_m)
        model = HydraulicFormulation(self.problem, elastic)
        self.search = Search(model, self.options, self.deadline)
        if model.extends_a_mesh and not elastic and self.problem.cases.outage.sum() > 1:
            self.search.follow(self._scout())
        return self._run(self.search)

    def _scout(self) -> Search:
        """Streets that suit one outage mostly suit all, and a far smaller model finds them."""
        problem, now = self.problem, time.monotonic()
        cases = [0] * bool(problem.plants.heat_eur.any()) + [int(problem.cases.outage.argmax())]
        scout = Search(
            HydraulicFormulation(problem, cases=cases),
            replace(self.options, gap=0.9 * self.options.gap),
            self.deadline - min(0.3 * (self.deadline - now), KEPT_BACK_S),
        )
        self._run(scout)
        return scout

    def _consumers(self, connected: Flags) -> Flags:
        consumers = self.formulation.heat.sinks.required.copy()
        consumers[self.problem.candidates.row] = connected
        return consumers

    def _proposal(self, connected: Flags, shares: Floats, deadline: float) -> Flags:
        heat, running = self.formulation.heat, self.problem.plants.running
        hint = np.r_[shares, 1.0][self.problem.origin.edge][heat.edges.pipe]
        return self._edges(
            sketched(heat, running, self._consumers(connected), deadline, hint).built
        )

    def _edges(self, pipes: Flags) -> Flags:
        edges = self.problem.edges
        return np.isin(np.arange(len(edges)), self.problem.origin.edge[pipes]) | ~edges.new

    def _in_latest(self, table: str) -> Flags | None:
        """The rows that the last design had."""
        latest = self.options.tightening.latest
        if latest is None:
            return None
        ids = pd.Index(getattr(self.district, table).id)
        return np.asarray(ids.isin(getattr(latest.district, table).id))

    def _run(self, search: Search) -> Outcome:
        earlier = self._in_latest("pipes")
        return search.run(self._proposal, None if earlier is None else self._edges(earlier))

    def route(self, status: Outcome) -> Route | None:
        """Of the last search, if it found anything."""
        search, problem = self.search, self.problem
        solution = search.best or search.hopeful
        if solution is None:
            return None
        proven = np.isfinite(search.gap) and status != Outcome.INFEASIBLE
        report = self._report(status, solution.objective_eur)
        if proven:
            report = replace(
                report, bound_eur=min(search.bound, solution.objective_eur), gap=search.gap
            )
        edge, plants = problem.origin.edge, problem.plants
        size_kg_s = np.r_[self._sizes_kg_s(solution), 0.0][edge] + problem.origin.fixed_kg_s
        return self._route(
            built=np.r_[solution.built, True][edge],
            consumers=self._consumers(solution.connected),
            heat_w=size_kg_s * nominal_w_per_kg_s(self.district),
            plant_kw=solution.plant_kg_s * plants.kw_per_kg_s * plants.running,
            report=report,
        )

    def _sizes_kg_s(self, solution: Solution) -> Floats:
        """By edge. A new pipe in a loop is to take its flow at the gradient of the model."""
        problem, edges = self.problem, self.problem.edges
        flow = abs(solution.flow_kg_s) * problem.cases.sizing_share
        closing = problem.in_loops(solution.built) & ~edges.sized
        for case in range(problem.case_count) if closing.any() else ():
            friction_kpa = abs(self.search.pressures.friction_kpa(solution, case))
            share = ratio(friction_kpa, self.search.pressures.steepest_kpa(case), 1.0)
            flow[closing, case] /= np.sqrt(np.clip(share, _LEAST_GRADIENT_SHARE, 1.0))[closing]
        return np.asarray(flow.max(axis=1))

    def sketched_route(self, status: Outcome) -> Route:
        """With the consumers of the last design or the relaxation, or else the required ones."""
        heat, running = self.formulation.heat, self.problem.plants.running
        # Without swaps an outage would leave consumers unsupplied, so they get a little time.
        deadline = max(self.deadline, time.monotonic() + running.shape[1])
        consumers, relaxed = heat.sinks.required, self.search.relaxed
        if (earlier := self._in_latest("consumers")) is not None:
            consumers = consumers | (earlier & heat.sinks.optional)
        elif relaxed is not None:
            consumers = self._consumers(relaxed.connected)
        sketch = sketched(heat, running, consumers, deadline)
        return self._route(
            built=sketch.built,
            consumers=consumers,
            heat_w=sketch.size_kw * KW / heat.coincidence,
            plant_kw=sketch.plant_kw,
            report=self._report(status, sketch.objective_eur),
        )

    def _report(self, status: Outcome, objective_eur: float) -> RoutingReport:
        details = {
            "pruned_pipes": int(np.count_nonzero(~self.streets & ~self.whole.pipes.existing)),
            "aggregated_pipes": len(self.district.pipes) - len(self.problem.edges),
            "target_gradient_pa_m": self.problem.target_pa_m,
        }
        return RoutingReport("hydraulic", status, objective_eur, None, None, 0.0, details)

    def _route(
        self,
        built: Flags,
        consumers: Flags,
        heat_w: Floats,
        plant_kw: Floats,
        report: RoutingReport,
    ) -> Route:
        plants = self.problem.plants
        pipes, carried_w = self.whole.pipes.existing.copy(), np.zeros(len(self.streets))
        pipes[self.streets] |= built
        carried_w[self.streets] = heat_w
        short_kw = (plant_kw - plants.standing_kw).max(axis=1) / plants.share
        added_kw = np.where(short_kw > 1e-5, np.minimum(short_kw, plants.added_kw[:, -1]), 0.0)
        return Route(
            pipes, consumers, carried_w * pipes, plant_kw[:, 0] * KW, added_kw * KW, report
        )
