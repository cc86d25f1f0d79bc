"""Phase one, repeated on a tighter model until the simulator agrees that the route can hold."""

import time
from dataclasses import dataclass, replace
from importlib import import_module

from twophase.model.cases import Outages, largest_plants
from twophase.model.district import District
from twophase.model.errors import InfeasibleError, InputError, Problem, choice, name_some, quoted
from twophase.pipeline.capacity import capacity_problems
from twophase.progress import log
from twophase.routing.corrections import Tightener
from twophase.routing.options import OUTAGES_TIME_LIMIT_S, TIME_LIMIT_S, RoutingOptions
from twophase.routing.route import Route
from twophase.simulation.limits import explain, inherited_from
from twophase.simulation.run import Simulation, simulate_existing, with_decisions
from twophase.sizing.methods import Sizing, by_rounding
from twophase.sizing.problem import SizingProblem
from twophase.solvers.outcome import Outcome
from twophase.solvers.session import check_solver

# Each module has `route(district, options) -> Route`, and loads when it is asked for.
FORMULATIONS = {
    "heat-flow": "heat_flow.search",
    "hydraulic": "hydraulic.attempts",
    "global": "minlp.search",
}


@dataclass(frozen=True, eq=False)
class Routed:
    """A route that holds with its sizes rounded up, and the existing network before it."""

    baseline: Sizing
    before: Simulation | None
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
    time_limit: float | None = None,
) -> Routed:
    failing = largest_plants(district, outages)
    routing = choice("routing", routing or ("hydraulic" if failing else "heat-flow"), FORMULATIONS)
    check_solver(milp_solver)
    if time_limit is None:
        time_limit = OUTAGES_TIME_LIMIT_S if failing else TIME_LIMIT_S
    if problems := [
        *_option_problems(routing, failing, gap, time_limit),
        *capacity_problems(district, hottest=routing == "global"),
    ]:
        raise InputError(problems)
    search = _Search(district, routing, milp_solver, gap, time_limit)
    while True:
        found = search.holding(failing)
        # A design can dodge an outage by leaving a plant out, or by making another the largest.
        largest = largest_plants(with_decisions(found.baseline.final.simulation), outages)
        if not (more := tuple(plant for plant in largest if plant not in failing)):
            return found
        log.info(f"Routing: the design's largest plants include {name_some(more)}; solving again")
        failing += more


@dataclass
class _Search:
    """All its rounds share one time limit."""

    district: District
    routing: str
    solver: str
    gap: float
    time_limit_s: float
    spent_s: float = 0.0
    rounds: int = 0

    def holding(self, failing: tuple[str, ...]) -> Routed:
        before = simulate_existing(self.district, failing)
        inherited = inherited_from(before.states if before else [], failing)
        tightener = Tightener(self.district, before)
        while True:
            route, started = self._route(tightener, failing), time.monotonic()
            baseline = by_rounding(SizingProblem(self.district, route, failing, inherited))
            if baseline.final.holds:
                return Routed(baseline, before, self.rounds, time.monotonic() - started)
            simulation = baseline.final.simulation
            if not tightener.learn(route, baseline.job.plants, simulation):
                raise InfeasibleError(
                    f"{_verdict(route)}\n{explain(simulation.new_violations, simulation.states)}"
                )
            log.info(f"Routing: {simulation.new_violations[0].message}; solving a tighter model")

    def _route(self, tightener: Tightener, failing: tuple[str, ...]) -> Route:
        formulation = import_module(f"twophase.routing.{FORMULATIONS[self.routing]}")
        # Global routing has the physics inside, so it needs no time kept back for a second round.
        left_s = self.time_limit_s - self.spent_s
        limit_s = left_s if self.routing == "global" else tightener.time_for_round_s(left_s)
        options = RoutingOptions(tightener.tightening, self.solver, self.gap, limit_s, failing)
        route: Route = formulation.route(self.district, options)
        report = route.report
        self.spent_s, self.rounds = self.spent_s + report.seconds, self.rounds + 1
        log.info(f"Routing: {report.status}, {report.objective_eur:,.2f} € a year; simulating")
        return replace(route, report=replace(report, seconds=self.spent_s))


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


def _verdict(route: Route) -> str:
    if route.report.status == Outcome.TIME_LIMIT:
        return (
            "No design that keeps the limits was found; a longer "
            "--time-limit may find one. In the best one:"
        )
    return (
        "Infeasible: no design found keeps the limits. In the best, with pipes as large as helps:"
    )
