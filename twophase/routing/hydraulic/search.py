"""The search on the hydraulic model, which is loosened step by step while it has no solution."""

import time
from dataclasses import replace
from functools import partial
from math import inf

import numpy as np

from twophase.graph.components import reached
from twophase.model.arrays import Flags
from twophase.model.district import District
from twophase.progress import log
from twophase.routing.hydraulic.branching import HydraulicSearch
from twophase.routing.hydraulic.formulation import OMITTED
from twophase.routing.hydraulic.pruning import on_shortest_paths
from twophase.routing.hydraulic.reduced import ReducedNetwork
from twophase.routing.hydraulic.target import targets_pa_m
from twophase.routing.route import Route, RoutingReport
from twophase.routing.steps import Step, run_steps
from twophase.routing.task import Corrections, Formulation, RoutingTask
from twophase.solvers.milp import Milp, Solved
from twophase.solvers.outcome import Outcome

_PRUNE_FROM_STREETS = 1000  # with fewer, the solver copes, and pruning could only lose the optimum
_VALUING_S = 30.0  # for a model in which the streets and consumers are fixed


def route(task: RoutingTask) -> Route:
    found = _Attempts(task).run()
    return replace(found, report=_best_proof(task, found))


def _street_sets(district: District) -> list[Flags]:
    """The pipes in reach of a plant: first pruned, if that is asked for, then all."""
    pipes, prune = district.pipes, district.settings.expansion.prune_streets
    in_reach = pruned = reached(district)[pipes.start]
    if prune or (prune is None and np.count_nonzero(~pipes.existing) > _PRUNE_FROM_STREETS):
        pruned = in_reach & on_shortest_paths(district)
    return [pruned, in_reach] if np.any(pruned != in_reach) else [in_reach]


class _Attempts:
    def __init__(self, task: RoutingTask) -> None:
        self.task = task
        self.searches: list[HydraulicSearch] = []

    def steps(self) -> list[Step]:
        def pressures_failed() -> bool:
            return bool(self.searches[-1].candidate or self.searches[-1].scouted)

        first, *flatter = targets_pa_m(self.task)
        steps = []
        for streets in _street_sets(self.task.district):
            steps.append(
                Step(f"solve on {streets.sum():,} pipes", partial(self._solve_on, streets, first))
            )
            for target in flatter:
                lower = partial(self._solve, target)
                steps.append(Step(f"lower the target to {target:g} Pa/m", lower, pressures_failed))
        elastic = Step("minimise the overload", self._overload, lambda: not self._with_routes())
        return [*steps, elastic]

    def run(self) -> Route:
        run_steps(self.steps(), self._solvable, self.task.deadline)
        search = (self._with_routes() or self.searches)[-1]
        network, solution = search.network, search.found
        report = _report(search)
        if search.model.elastic:
            report = replace(report, status=Outcome.INFEASIBLE, bound_eur=None, gap=None)
        if solution is None:
            return network.swapped_route(search.relaxed, report)
        report = replace(report, objective_eur=solution.cost_eur)
        return network.route(solution, search.check, report)

    def _solvable(self) -> bool:
        return bool(self.searches) and self.searches[-1].proof.status != Outcome.INFEASIBLE

    def _with_routes(self) -> list[HydraulicSearch]:
        return [search for search in self.searches if search.found]

    def _solve_on(self, streets: Flags, target_pa_m: float, deadline: float) -> None:
        self.network = ReducedNetwork(self.task, streets)
        self._solve(target_pa_m, deadline)

    def _solve(self, target_pa_m: float, deadline: float, elastic: bool = False) -> None:
        model = self.network.model(target_pa_m, elastic)
        self.searches.append(HydraulicSearch(self.network, model).run(deadline))

    def _overload(self, deadline: float) -> None:
        log.info("Routing: the linear model is infeasible; looking for the least overload")
        self._solve(self.searches[-1].model.problem.target_pa_m, deadline, elastic=True)


def _report(search: HydraulicSearch) -> RoutingReport:
    details = search.network.details(search.model.problem.target_pa_m)
    return search.proof.report("hydraulic", 0.0, **details)


def _best_proof(task: RoutingTask, found: Route) -> RoutingReport:
    """A re-linearised model may have had no time for a bound, and the first one's does not hold
    for it. But that still holds for the route, valued in the first model."""
    report, first = found.report, task.earlier[0] if task.earlier else None
    if report.status != Outcome.TIME_LIMIT or first is None or first.bound_eur is None:
        return report
    streets = _street_sets(task.district)[0 if first.details["pruned_pipes"] else -1]
    if np.any(found.pipes & ~streets & ~task.district.pipes.existing):
        return report
    network = ReducedNetwork(replace(task, corrections=Corrections.none(task.district)), streets)
    model = network.model(float(first.details["target_gradient_pa_m"]))
    search = HydraulicSearch(network, model)
    search.proof.record(Solved(Outcome.TIME_LIMIT, bound=first.bound_eur))
    connected = found.consumers[model.problem.candidates.row]
    search.complete(network.edges(found.pipes[streets]), time.monotonic() + _VALUING_S, connected)
    closer = search.proof.gap < (inf if report.gap is None else report.gap)
    return _report(search) if closer else report


def _whole_milp(task: RoutingTask) -> Milp:
    model = ReducedNetwork(task, _street_sets(task.district)[0]).model(targets_pa_m(task)[0])
    for case in model.cases:
        model.add_pressures(case)
    return model.milp


FORMULATION = Formulation(route, OMITTED, relinearises=True, milp=_whole_milp)
