"""Phase one, repeated on a tighter model until the simulator agrees that the route can hold."""

import time
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np

from twophase.model.cases import Outages, largest_plants
from twophase.model.district import District
from twophase.model.errors import InfeasibleError, InputError, Problem, choice, quoted
from twophase.model.outcome import Outcome
from twophase.model.progress import log
from twophase.model.route import Route
from twophase.physics.audit import Audit, audit_as_it_stands, existing_part
from twophase.physics.capacity import capacity_problems
from twophase.physics.limits import explain, inherited_from
from twophase.routing.options import RoutingOptions
from twophase.routing.solver import check_solver
from twophase.routing.tightening import Tightener
from twophase.sizing.job import SizingJob
from twophase.sizing.methods import Sizing, by_rounding

# Each module has `route(district, options) -> Route`, and loads when it is asked for.
FORMULATIONS = {"heat-flow": "heat_flow", "hydraulic": "hydraulic", "global": "global_tree"}


@dataclass(frozen=True, eq=False)
class Routed:
    """A route that holds with its sizes rounded up, and the existing network before it."""

    baseline: Sizing
    before: Audit | None
    rounds: int
    baseline_seconds: float

    @property
    def route(self) -> Route:
        return self.baseline.job.route


def routed(
    district: District,
    *,
    routing: str | None = None,
    outages: Outages = 0,
    milp_solver: str = "highs",
    gap: float = 1e-4,
    time_limit: float = 60.0,
) -> Routed:
    failing = largest_plants(district, outages)
    routing = choice("routing", routing or ("hydraulic" if failing else "heat-flow"), FORMULATIONS)
    check_solver(milp_solver)
    if problems := [
        *_option_problems(routing, failing, gap, time_limit),
        *capacity_problems(district, hottest=routing == "global"),
    ]:
        raise InputError(problems)
    formulation = import_module(f"twophase.routing.{FORMULATIONS[routing]}")
    before = _existing_audit(district, failing)
    inherited = inherited_from(before.states) if before else {}
    tightener, spent_s = Tightener(district, before), 0.0
    while True:
        limit_s = (time_limit - spent_s) * tightener.share_of_time
        route: Route = formulation.route(
            district, RoutingOptions(tightener.tightening, milp_solver, gap, limit_s, failing)
        )
        spent_s += route.report.seconds
        log.info(
            f"Routing: {route.report.status}, "
            f"{route.report.objective_eur:,.2f} € a year; simulating"
        )
        started = time.monotonic()
        job = SizingJob(
            district,
            replace(route, report=replace(route.report, seconds=spent_s)),
            failing,
            inherited,
        )
        baseline = by_rounding(job)
        if baseline.final.holds:
            return Routed(baseline, before, tightener.rounds + 1, time.monotonic() - started)
        audit = baseline.final.audit
        if not tightener.learn(route, job.plants, audit):
            raise InfeasibleError(f"{_verdict(route)}\n{explain(audit.caused, audit.states)}")
        log.info(f"Routing: {audit.caused[0].message}; solving a tighter model")


def _option_problems(
    routing: str, failing: tuple[str, ...], gap: float, time_limit: float
) -> list[Problem]:
    faults = [
        (
            not 0 <= gap < 1,
            f"the gap is {quoted(gap)}",
            "Give a share from 0 to below 1: 0.01 is 1 %.",
        ),
        (
            not time_limit > 0,
            f"the time limit is {quoted(time_limit)}",
            "Give more than 0 seconds.",
        ),
        (
            failing and routing != "hydraulic",
            f"{routing} routing does not plan for outages",
            "Use --routing hydraulic.",
        ),
    ]
    return [Problem(cause, remedy) for wrong, cause, remedy in faults if wrong]


def _existing_audit(district: District, failing: tuple[str, ...]) -> Audit | None:
    existing = existing_part(district)
    if existing is None:
        return None
    log.info("Simulating the existing network")
    unset = replace(existing.plants, set_flow_kg_s=np.full(len(existing.plants), np.nan))
    return audit_as_it_stands(replace(existing, plants=unset), failing)


def _verdict(route: Route) -> str:
    if route.report.status == Outcome.TIME_LIMIT:
        return (
            "No design that keeps the limits was found; a longer "
            "--time-limit may find one. In the best one:"
        )
    return "No design keeps the limits. In the best one, with its pipes as large as helps:"
