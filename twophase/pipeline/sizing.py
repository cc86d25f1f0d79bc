"""Phase two on a verified route, and the design that comes of it."""

import time
from dataclasses import asdict, replace

import numpy as np

from twophase.improvement.repricing import Repricing
from twophase.model.design import Design
from twophase.model.district import District
from twophase.model.errors import InfeasibleError
from twophase.pipeline.results import as_design
from twophase.pipeline.routing import VerifiedRoute
from twophase.progress import log
from twophase.simulation.dispatch_merit import MARGIN
from twophase.simulation.run import Simulation, enlarged, simulate_as_it_stands, with_decisions
from twophase.sizing import discrete
from twophase.sizing.methods import Method, SizingResult, by_discrete_choice, by_penalization
from twophase.sizing.nlp.penalization import BUILT_IN, Penalization
from twophase.sizing.problem import SizingProblem, Trial
from twophase.sizing.repair import repaired
from twophase.sizing.rounding import rounded_up
from twophase.solvers.nlp.problem import NlpSolver
from twophase.solvers.outcome import Outcome

# The weights of pumping to try in turn, when the route is improved at catalogue prices.
_PUMPING_WEIGHTS = (1.5, 1.0, 3.0)
_MOST_CHECKS = 8
_NOTES = {
    Outcome.TIME_LIMIT: "Routing ran out of time; a longer --time-limit may narrow the gap.",
    Outcome.ACCEPTABLE: "Routing ended without proving the gap that was asked for.",
    Outcome.INFEASIBLE: (
        "The routing model has no solution, but the route that overloads it least holds in "
        "simulation. Nothing is proven about its cost."
    ),
}


def sized_route(route: VerifiedRoute, method: Method, solver: NlpSolver) -> SizingResult:
    started, sizing = time.monotonic(), route.baseline
    if method == "discrete":
        start = discrete.optimised(sizing.problem, sizing.final, rounds=1)
        sizing = by_discrete_choice(*_rerouted(sizing.problem, start), solver)
    elif method != "round":
        penalization = method if isinstance(method, Penalization) else BUILT_IN[method]
        sizing = by_penalization(sizing, penalization, solver)
    name = method if isinstance(method, str) else method.name
    return replace(sizing, method=name, seconds=time.monotonic() - started + route.baseline.seconds)


def _rerouted(problem: SizingProblem, best: Trial) -> tuple[SizingProblem, Trial]:
    """Edge swaps at catalogue prices, kept only if the simulated cost falls.

    The swaps know the peak's heat flows only, so the routes of the other formulations stay.
    The effort goes by the district's size, not by the clock, so that runs repeat.
    """
    source = problem.source
    unused = np.count_nonzero(~problem.route.pipes)
    if (
        problem.route.report.formulation != "heat-flow"
        or not unused
        or not best.simulation.peak.stream.moving.any()
    ):
        return problem, best
    size = len(source.pipes)
    for weight in _PUMPING_WEIGHTS[: max(1, 12_000 // size)]:
        log.info(
            f"Sizing: {best.costs.network:,.0f} € a year; trying other streets at catalogue prices"
        )
        repricing = Repricing(problem, best.simulation)
        route = repricing.proposal(weight, sweeps=min(40, 400_000 // size))
        if np.array_equal(route.pipes, problem.route.pipes):
            continue
        other = SizingProblem(source, route, problem.failing, problem.existing)
        trial = discrete.optimised(other, rounded_up(other), rounds=1)
        if trial.beats(best):
            problem, best = other, trial
    return problem, best


def finished(route: VerifiedRoute, sizing: SizingResult) -> Design:
    """Store the decisions, and simulate the district just as it will be read back."""
    log.info("Verifying the design")
    trial, built, simulation = _verified(sizing.problem, sizing.final)
    design, report = as_design(simulation, built, sizing.problem.source), route.route.report
    final = sizing.problem.route
    design.summary.update(
        method=sizing.method,
        routing={
            **{key: value for key, value in asdict(report).items() if key != "details"},
            "status": str(report.status),
            "seconds": route.seconds,
            "rounds": route.rounds,
            "route_changed": bool(np.any(final.pipes != route.route.pipes)),
            **report.details,
        },
        sizing={
            "status": str(sizing.status),
            "relaxed_network_eur": sizing.relaxed_network_eur,
            "repaired_pipes": replace(sizing, final=trial).repaired_pipes,
            "iterations": sizing.iterations,
            "seconds": sizing.seconds,
        },
    )
    design.summary["warnings"] += _routing_warnings(route) + sizing.warnings
    return design


def _routing_warnings(route: VerifiedRoute) -> list[str]:
    warnings = [note for status, note in _NOTES.items() if status == route.route.report.status]
    if route.rounds > 1:
        warnings.append(
            f"The first route failed in simulation, so routing ran {route.rounds} times with "
            "corrected limits. Its gap is about the corrected model."
        )
    return warnings


def _verified(problem: SizingProblem, trial: Trial) -> tuple[Trial, District, Simulation]:
    """The dispatch of a period or outage is found anew, and may ask a little more."""
    built = with_decisions(trial.simulation)
    for _ in range(_MOST_CHECKS):
        simulation = simulate_as_it_stands(built, problem.failing, problem.existing)
        if not simulation.new_violations:
            return trial, built, simulation
        if any(violation.kind == "plant_capacity" for violation in simulation.new_violations):
            built = enlarged(built, simulation.plant_heat_w * (1 + MARGIN))
            continue
        mended = repaired(problem, Trial(trial.size, simulation))
        if np.array_equal(mended.size, trial.size):
            break
        trial, built = mended, with_decisions(mended.simulation)
    raise InfeasibleError(f"The design fails its last check:\n{simulation.explanation()}")
