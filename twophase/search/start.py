"""Phase one, repeated on a corrected model until the simulator agrees that the route can hold."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from twophase.model.cases import Outages, largest_plants
from twophase.model.district import District
from twophase.model.errors import InfeasibleError, InputError, Problem, name_some, quoted
from twophase.model.order import in_id_order
from twophase.progress import log
from twophase.routing import formulation_named
from twophase.routing.corrections import Corrector
from twophase.routing.required import with_required_pipes
from twophase.routing.route import Route
from twophase.routing.steps import share_of_time
from twophase.routing.task import GAP, Formulation, RoutingTask
from twophase.search.budget import Budget
from twophase.search.checks import capacity_problems
from twophase.search.scope import for_global_routing, in_scope, peak_decides_route
from twophase.sizing.methods import SizingResult, by_rounding
from twophase.sizing.problem import SizingProblem
from twophase.solvers.outcome import Outcome
from twophase.solvers.session import check_solver
from twophase.supply.load_cases import unplanned_outages

# Where a route may fail in simulation, a round leaves this much of the time for the next.
_RESERVED_SHARE, _MOST_RESERVED_S = 0.3, 25.0
# Beyond this many pipes, a route that is only the search's start need not be proved closely. It
# must be better where annealing cannot follow, but the search still chooses many consumers anew.
_SMALL, _MANY_OPTIONAL = 300, 100
_ENOUGH_BEFORE_ANNEALING, _ENOUGH_WITH_MANY, _ENOUGH_GAP = 0.2, 0.03, 0.002


@dataclass(frozen=True)
class RoutingOptions:
    """As `design` takes them."""

    routing: str | None = None
    outages: Outages = 0
    milp_solver: str = "highs"
    gap: float | None = None


@dataclass(frozen=True, eq=False)
class RoutingRun:
    """The rounds of one formulation: each route with its sizes rounded up and repaired."""

    task: RoutingTask
    route: Route  # of the last round
    tried: Sequence[SizingResult]
    seconds: float
    replaces: str = ""  # the formulation that was asked for, if that found no design

    @property
    def baseline(self) -> SizingResult:
        return self.tried[-1]

    @property
    def holds(self) -> bool:
        return self.baseline.final.holds

    def failure(self) -> InfeasibleError:
        verdict = (
            "Infeasible: no design found keeps the limits. In the best, with pipes as large as "
            "helps:"
        )
        if self.route.report.status == Outcome.TIME_LIMIT:
            verdict = (
                "No design that keeps the limits was found; a longer --time-limit may find one. "
                "In the best one:"
            )
        return InfeasibleError(f"{verdict}\n{self.baseline.final.simulation.explanation()}")


def routing_task(
    district: District, options: RoutingOptions, timed: bool = False
) -> tuple[Formulation, RoutingTask]:
    """Check the options and the district. Without a gap or a time limit, the work is fixed."""
    failing = largest_plants(district, options.outages)
    routing = options.routing or ("hydraulic" if failing else "heat-flow")
    formulation, gap = formulation_named(routing), GAP if options.gap is None else options.gap
    check_solver(options.milp_solver)
    problems = list(_option_problems(routing, failing, gap))
    if problems := problems + capacity_problems(district, hottest=routing == "global"):
        raise InputError(problems)
    district = for_global_routing(in_scope(district)) if routing == "global" else in_scope(district)
    bounded = options.gap is None and not timed
    task = RoutingTask.of(district, failing, solver=options.milp_solver, gap=gap, bounded=bounded)
    return formulation, task


def verified_route(
    district: District, options: RoutingOptions, budget: Budget, time_share: float = 1.0
) -> RoutingRun:
    """A route that holds, for the papers' ways of sizing."""
    formulation, task = routing_task(district, options, budget.timed)
    run = _first_that_holds(formulation, task, options.outages, budget, time_share)
    if not run.holds:
        raise run.failure()
    return run


def starting_routes(
    district: District, options: RoutingOptions, budget: Budget, time_share: float
) -> list[RoutingRun]:
    """For the search, which may find a design even if none of them holds. The main one is first."""
    formulation, task = routing_task(district, options, budget.timed)
    task = replace(task, district=in_id_order(task.district))
    as_asked = formulation.nonlinear or district.settings.routing.fixes_a_line
    annealed, small = peak_decides_route(task.district, task.failing), len(district.pipes) <= _SMALL
    if options.gap is None and not (as_asked or small):
        many = district.consumers.optional.sum() > _MANY_OPTIONAL
        task = replace(task, enough_gap=_ENOUGH_WITH_MANY if many else _ENOUGH_GAP)
        if annealed:
            task = replace(task, enough_gap=_ENOUGH_BEFORE_ANNEALING, bounded=True)
    runs = []
    if not (as_asked or annealed):
        priced = replace(task, catalogue_prices=True)
        runs.append(_run_rounds(formulation, priced, options.outages, budget, time_share))
    if not runs or not runs[0].holds or (small and not budget.out_of_time):
        runs.append(_first_that_holds(formulation, task, options.outages, budget, time_share))
    return sorted(runs, key=lambda run: not run.holds)


def round_up_route(task: RoutingTask, route: Route) -> SizingResult:
    """At the supply temperature that routing chose, if it did."""
    district = task.district
    if route.supply_c is not None:
        chosen_c = np.full(len(district.plants), route.supply_c)
        district = replace(district, plants=replace(district.plants, supply_c=chosen_c))
    decisions = route.decisions(district)
    return by_rounding(
        SizingProblem(district, decisions, route.flow_kg_s, task.failing, task.existing)
    )


def _first_that_holds(
    formulation: Formulation, task: RoutingTask, outages: Outages, budget: Budget, time_share: float
) -> RoutingRun:
    """The run of this formulation; if that fails, of another linear one."""
    first = _run_rounds(formulation, task, outages, budget, time_share)
    asked = first.route.report.formulation
    for name in ["hydraulic"] if task.failing else ["heat-flow", "hydraulic"]:
        if not first.holds and name != asked:
            log.info(f"Routing: no design holds yet; trying {name} routing")
            run = _run_rounds(formulation_named(name), task, outages, budget, time_share)
            if run.holds:
                return replace(run, replaces=asked)
    return first


def _run_rounds(
    formulation: Formulation, task: RoutingTask, outages: Outages, budget: Budget, time_share: float
) -> RoutingRun:
    """Every failure ends in a correction, and those run out. All rounds share one deadline."""
    deadline, seconds, tried = budget.deadline_for(time_share), 0.0, []
    while True:
        started, until = time.monotonic(), _round_deadline(formulation, task, deadline)
        route = with_required_pipes(formulation, replace(task, deadline=until))
        seconds, report = seconds + time.monotonic() - started, route.report
        log.info(f"Routing: {report.status}, {report.objective_eur:,.2f} € a year; simulating")
        with budget.timing_an_evaluation():
            tried.append(baseline := round_up_route(task, route))
        simulation = baseline.final.simulation
        if not simulation.holds:
            corrector = Corrector(task, formulation, route, baseline.problem.plants, simulation)
            if (corrections := corrector.corrections()) is None:
                return RoutingRun(task, route, tried, seconds)
            broken = simulation.new_violations[0].message
            log.info(f"Routing: in simulation, {broken}; solving again")
            task = replace(task, corrections=corrections, earlier=(*task.earlier, report))
        elif more := unplanned_outages(simulation, outages, task.failing):
            log.info(f"Routing: solving again, for the outage of {name_some(more)} too")
            task = task.with_outages(task.failing + more)
        else:
            return RoutingRun(task, route, tried, seconds)


def _round_deadline(formulation: Formulation, task: RoutingTask, deadline: float) -> float:
    pipes, plants = task.district.pipes, task.district.plants
    limited = np.isfinite(plants.standing_w).any() or pipes.existing.any()
    may_fail = not formulation.nonlinear and (limited or task.earlier)
    return share_of_time(deadline, 1 - _RESERVED_SHARE if may_fail else 1.0, _MOST_RESERVED_S)


def _option_problems(routing: str, failing: tuple[str, ...], gap: float) -> Iterator[Problem]:
    if not 0 <= gap < 1:
        yield Problem(f"the gap is {quoted(gap)}", "Give a share from 0 to below 1: 0.01 is 1 %.")
    if failing and routing != "hydraulic":
        yield Problem(f"{routing} routing does not plan for outages", "Use --routing hydraulic.")
