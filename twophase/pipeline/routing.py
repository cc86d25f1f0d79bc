"""Phase one, repeated on a corrected model until the simulator agrees that the route can hold."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from twophase.model.cases import Outages, largest_plants
from twophase.model.district import District
from twophase.model.errors import InfeasibleError, InputError, Problem, name_some, quoted
from twophase.pipeline.capacity import capacity_problems
from twophase.pipeline.scope import for_global_routing, in_scope
from twophase.progress import log
from twophase.routing import formulation_named
from twophase.routing.corrections import Corrector
from twophase.routing.required import with_required_pipes
from twophase.routing.route import Route
from twophase.routing.search import share_of_time
from twophase.routing.task import GAP, LAST_RESORT_S, Formulation, RoutingTask
from twophase.simulation.run import unplanned_outages
from twophase.sizing.methods import SizingResult, by_rounding
from twophase.sizing.problem import SizingProblem
from twophase.solvers.outcome import Outcome
from twophase.solvers.session import check_solver

# Where a route may fail in simulation, a round leaves this much of the time for the next.
_RESERVED_SHARE, _MOST_RESERVED_S = 0.3, 25.0


@dataclass(frozen=True, eq=False)
class RoutingRun:
    """The rounds of one formulation: each route with its sizes rounded up and repaired."""

    task: RoutingTask
    tried: Sequence[SizingResult]
    seconds: float
    replaces: str = ""  # the formulation that was asked for, if that found no design

    @property
    def baseline(self) -> SizingResult:
        return self.tried[-1]

    @property
    def route(self) -> Route:
        return self.baseline.problem.route

    @property
    def holds(self) -> bool:
        return self.baseline.final.holds

    def failure(self) -> InfeasibleError:
        return InfeasibleError(
            f"{_verdict(self.route)}\n{self.baseline.final.simulation.explanation()}"
        )


def routing_task(
    district: District,
    routing: str | None = None,
    outages: Outages = 0,
    milp_solver: str = "highs",
    gap: float | None = None,
    time_limit: float | None = None,
) -> tuple[Formulation, RoutingTask, float]:
    """The options of `design`, checked, with the time limit in seconds."""
    failing = largest_plants(district, outages)
    routing = routing or ("hydraulic" if failing else "heat-flow")
    formulation = formulation_named(routing)
    check_solver(milp_solver)
    last_resort = time_limit is None
    bounded = gap is None and last_resort
    gap, time_limit = (
        GAP if gap is None else gap,
        LAST_RESORT_S if time_limit is None else time_limit,
    )
    problems = list(_option_problems(routing, failing, gap, time_limit))
    if problems := problems + capacity_problems(district, hottest=routing == "global"):
        raise InputError(problems)
    district = for_global_routing(in_scope(district)) if routing == "global" else in_scope(district)
    task = RoutingTask.of(
        district, failing, solver=milp_solver, gap=gap, bounded=bounded, last_resort=last_resort
    )
    return formulation, task, time_limit


def verified_route(district: District, outages: Outages = 0, **options: Any) -> RoutingRun:
    """On the paper's lines."""
    run = first_that_holds(*routing_task(district, outages=outages, **options), outages)
    if not run.holds:
        raise run.failure()
    return run


def first_that_holds(
    formulation: Formulation, task: RoutingTask, limit_s: float, outages: Outages
) -> RoutingRun:
    """The run of this formulation; if that fails, of the paper's lines, or of another one."""
    first = routing_run(formulation, task, limit_s, outages)
    asked, plain = first.route.report.formulation, replace(task, real_prices=False)
    names = ["hydraulic"] if task.failing else ["heat-flow", "hydraulic"]
    for name in [asked] * (task.real_prices and asked in names) + [n for n in names if n != asked]:
        if first.holds:
            break
        log.info(f"Routing: no design holds yet; trying {name} routing on the paper's lines")
        if (run := routing_run(formulation_named(name), plain, limit_s, outages)).holds:
            return replace(run, replaces=asked * (name != asked))
    return first


def routing_run(
    formulation: Formulation, task: RoutingTask, limit_s: float, outages: Outages
) -> RoutingRun:
    """Every failure ends in a correction, and those run out. All rounds share one time limit."""
    district, spent_s, tried = task.district, 0.0, []
    while True:
        started, deadline = time.monotonic(), _deadline(formulation, task, limit_s - spent_s)
        route = with_required_pipes(formulation, replace(task, deadline=deadline))
        spent_s, report = spent_s + time.monotonic() - started, route.report
        log.info(f"Routing: {report.status}, {report.objective_eur:,.2f} € a year; simulating")
        tried.append(
            baseline := by_rounding(SizingProblem(district, route, task.failing, task.existing))
        )
        simulation = baseline.final.simulation
        if not baseline.final.holds:
            corrections = Corrector(
                task, formulation, route, baseline.problem.plants, simulation
            ).corrections()
            if corrections is None:
                return RoutingRun(task, tried, spent_s)
            log.info(
                f"Routing: in simulation, {simulation.new_violations[0].message}; solving again"
            )
            task = replace(task, corrections=corrections, earlier=(*task.earlier, report))
        elif more := unplanned_outages(simulation, outages, task.failing):
            log.info(f"Routing: solving again, for the outage of {name_some(more)} too")
            task = task.with_outages(task.failing + more)
        else:
            return RoutingRun(task, tried, spent_s)


def _deadline(formulation: Formulation, task: RoutingTask, left_s: float) -> float:
    pipes, plants = task.district.pipes, task.district.plants
    limited = np.isfinite(plants.standing_w).any() or pipes.existing.any()
    may_fail = not formulation.nonlinear and (limited or task.earlier)
    share = 1 - _RESERVED_SHARE if may_fail else 1.0
    return share_of_time(time.monotonic() + left_s, share, _MOST_RESERVED_S)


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
