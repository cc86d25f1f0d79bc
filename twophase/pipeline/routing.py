"""Phase one, repeated on a corrected model until the simulator agrees that the route can hold."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from twophase.model.cases import Outages, largest_plants
from twophase.model.district import District
from twophase.model.errors import InfeasibleError, InputError, Problem, name_some, quoted
from twophase.pipeline.capacity import capacity_problems
from twophase.progress import log
from twophase.routing import formulation_named
from twophase.routing.corrections import Corrector
from twophase.routing.route import Route
from twophase.routing.search import share_of_time
from twophase.routing.task import OUTAGES_TIME_LIMIT_S, TIME_LIMIT_S, Formulation, RoutingTask
from twophase.simulation.run import Simulation, with_decisions
from twophase.sizing.methods import SizingResult, by_rounding
from twophase.sizing.problem import SizingProblem
from twophase.solvers.outcome import Outcome
from twophase.solvers.session import check_solver

# Where a route may fail in simulation, a round leaves this much of the time for the next.
_RESERVED_SHARE, _MOST_RESERVED_S = 0.3, 25.0


@dataclass(frozen=True, eq=False)
class VerifiedRoute:
    """A route that holds with its sizes rounded up."""

    baseline: SizingResult
    rounds: int
    seconds: float

    @property
    def route(self) -> Route:
        return self.baseline.problem.route


def routing_task(
    district: District,
    routing: str | None = None,
    outages: Outages = 0,
    milp_solver: str = "highs",
    gap: float = 1e-4,
    time_limit: float | None = None,
) -> tuple[Formulation, RoutingTask, float]:
    """The options of `design`, checked, with the time limit in seconds."""
    failing = largest_plants(district, outages)
    routing = routing or ("hydraulic" if failing else "heat-flow")
    formulation = formulation_named(routing)
    check_solver(milp_solver)
    if time_limit is None:
        time_limit = OUTAGES_TIME_LIMIT_S if failing else TIME_LIMIT_S
    problems = list(_option_problems(routing, failing, gap, time_limit))
    if problems := problems + capacity_problems(district, hottest=routing == "global"):
        raise InputError(problems)
    return formulation, RoutingTask.of(district, failing, solver=milp_solver, gap=gap), time_limit


def verified_route(district: District, outages: Outages = 0, **options: Any) -> VerifiedRoute:
    """Every failure ends in a correction, and those run out. All rounds share one time limit."""
    formulation, task, limit_s = routing_task(district, outages=outages, **options)
    spent_s, rounds = 0.0, 0
    while True:
        started, deadline = time.monotonic(), _deadline(formulation, task, limit_s - spent_s)
        route = formulation.route(replace(task, deadline=deadline))
        spent_s, rounds, report = spent_s + time.monotonic() - started, rounds + 1, route.report
        log.info(f"Routing: {report.status}, {report.objective_eur:,.2f} € a year; simulating")
        baseline = by_rounding(SizingProblem(district, route, task.failing, task.existing))
        if not baseline.final.holds:
            task = _corrected(task, formulation, baseline)
        elif more := _unplanned_outages(baseline.final.simulation, outages, task.failing):
            log.info(f"Routing: solving again, for the outage of {name_some(more)} too")
            task = RoutingTask.of(district, task.failing + more, solver=task.solver, gap=task.gap)
        else:
            return VerifiedRoute(baseline, rounds, spent_s)


def _deadline(formulation: Formulation, task: RoutingTask, left_s: float) -> float:
    pipes, plants = task.district.pipes, task.district.plants
    limited = np.isfinite(plants.standing_w).any() or pipes.existing.any()
    may_fail = not formulation.nonlinear and (limited or task.earlier)
    share = 1 - _RESERVED_SHARE if may_fail else 1.0
    return share_of_time(time.monotonic() + left_s, share, _MOST_RESERVED_S)


def _corrected(task: RoutingTask, formulation: Formulation, failed: SizingResult) -> RoutingTask:
    route, simulation = failed.problem.route, failed.final.simulation
    corrector = Corrector(task, formulation, route, failed.problem.plants, simulation)
    corrections = corrector.corrections()
    if corrections is None:
        raise InfeasibleError(f"{_verdict(route)}\n{simulation.explanation()}")
    log.info(f"Routing: in simulation, {simulation.new_violations[0].message}; solving again")
    return replace(task, corrections=corrections, earlier=(*task.earlier, route.report))


def _unplanned_outages(
    simulation: Simulation, outages: Outages, failing: tuple[str, ...]
) -> tuple[str, ...]:
    """A design can dodge an outage by leaving a plant out, or by making another the largest."""
    largest = largest_plants(with_decisions(simulation), outages)
    return tuple(plant for plant in largest if plant not in failing)


def _option_problems(
    routing: str, failing: tuple[str, ...], gap: float, time_limit: float
) -> Iterator[Problem]:
    if not 0 <= gap < 1:
        yield Problem(f"the gap is {quoted(gap)}", "Give a share from 0 to below 1: 0.01 is 1 %.")
    if not time_limit > 0:
        yield Problem(f"the time limit is {quoted(time_limit)}", "Give more than 0 seconds.")
    if failing and routing != "hydraulic":
        yield Problem(f"{routing} routing does not plan for outages", "Use --routing hydraulic.")


def _verdict(route: Route) -> str:
    if route.report.status == Outcome.TIME_LIMIT:
        return (
            "No design that keeps the limits was found; a longer "
            "--time-limit may find one. In the best one:"
        )
    return (
        "Infeasible: no design found keeps the limits. In the best, with pipes as large as helps:"
    )
