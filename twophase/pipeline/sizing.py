"""Phase two on a verified route, and the design that comes of it."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from twophase.improvement.repricing import Repricing
from twophase.model.design import Design
from twophase.model.district import District
from twophase.model.errors import InfeasibleError
from twophase.pipeline.results import as_design
from twophase.pipeline.routing import Routed
from twophase.progress import log
from twophase.simulation.dispatch_step import MARGIN
from twophase.simulation.limits import explain
from twophase.simulation.run import Simulation, enlarged, simulate_as_it_stands, with_decisions
from twophase.sizing import discrete, methods
from twophase.sizing.nlp.penalization import BUILT_IN, Penalization
from twophase.sizing.problem import SizingProblem, Trial
from twophase.sizing.repair import repaired
from twophase.sizing.rounding import rounded_up
from twophase.solvers.nlp.problem import NlpSolver
from twophase.solvers.outcome import Outcome

# The weights of pumping to try in turn, when the route is improved at catalogue prices.
_PUMPING_WEIGHTS = (1.5, 1.0, 3.0)
_MOST_CHECKS = 8


@dataclass(frozen=True, eq=False)
class Sized:
    method: str
    sizing: methods.Sizing
    seconds: float


def sized(route: Routed, method: methods.Method, solver: NlpSolver) -> Sized:
    started, sizing = time.monotonic(), route.baseline
    if method == "discrete":
        job, trial = _rerouted(sizing.job, discrete.optimised(sizing.job, sizing.final, rounds=1))
        sizing = methods.by_discrete_choice(job, trial, solver)
    elif method != "round":
        penalization = method if isinstance(method, Penalization) else BUILT_IN[method]
        sizing = methods.by_penalization(sizing, penalization, solver)
    name = method if isinstance(method, str) else method.name
    return Sized(name, sizing, time.monotonic() - started + route.baseline_seconds)


def _rerouted(job: SizingProblem, best: Trial) -> tuple[SizingProblem, Trial]:
    """Edge swaps at catalogue prices, kept only if the simulated cost falls.

    The swaps know the peak's heat flows only, so the routes of the other formulations stay.
    The effort goes by the district's size, not by the clock, so that runs repeat.
    """
    source = job.source
    unused = np.count_nonzero(~job.route.pipes)
    if (
        job.route.report.formulation != "heat-flow"
        or not unused
        or not best.simulation.peak.stream.moving.any()
    ):
        return job, best
    size = len(source.pipes)
    for weight in _PUMPING_WEIGHTS[: max(1, 12_000 // size)]:
        log.info(
            f"Sizing: {best.costs.network:,.0f} € a year; trying other streets at catalogue prices"
        )
        repricing = Repricing(source, job.route, job.plants, best.simulation)
        route = repricing.proposal(weight, sweeps=min(40, 400_000 // size))
        if np.array_equal(route.pipes, job.route.pipes):
            continue
        other = SizingProblem(source, route, job.failing, job.inherited)
        trial = discrete.optimised(other, rounded_up(other), rounds=1)
        if trial.beats(best):
            job, best = other, trial
    return job, best


def finished(route: Routed, result: Sized) -> Design:
    """Store the decisions, and simulate the district just as it will be read back."""
    log.info("Verifying the design")
    job = result.sizing.job
    trial, built, simulation = _verified(job, result.sizing.final)
    design = as_design(simulation, built, job.source, route.before)
    design.summary.update(
        method=result.method,
        routing=_routing_figures(route),
        sizing={
            "status": str(result.sizing.status),
            "relaxed_network_eur": result.sizing.relaxed_network_eur,
            "repaired_pipes": replace(result.sizing, final=trial).repaired_pipes,
            "iterations": result.sizing.iterations,
            "seconds": result.seconds,
        },
    )
    design.summary["warnings"] += _routing_warnings(route) + result.sizing.warnings
    return design


def _verified(job: SizingProblem, trial: Trial) -> tuple[Trial, District, Simulation]:
    """The dispatch of a period or outage is found anew, and may ask a little more."""
    built = with_decisions(trial.simulation)
    for _ in range(_MOST_CHECKS):
        simulation = simulate_as_it_stands(built, job.failing, job.inherited)
        if not simulation.new_violations:
            return trial, built, simulation
        if any(violation.kind == "plant_capacity" for violation in simulation.new_violations):
            built = enlarged(built, simulation.plant_heat_w * (1 + MARGIN))
            continue
        mended = repaired(job, Trial(trial.size, simulation))
        if np.array_equal(mended.size, trial.size):
            break
        trial, built = mended, with_decisions(mended.simulation)
    raise InfeasibleError(
        f"The design fails its last check:\n{explain(simulation.new_violations, simulation.states)}"
    )


def _routing_figures(route: Routed) -> dict[str, Any]:
    report = route.route.report
    # The simulator has overruled a model that found nothing within its capacities.
    status = Outcome.ACCEPTABLE if report.status == Outcome.INFEASIBLE else report.status
    return {
        "formulation": report.formulation,
        "status": str(status),
        "objective_eur": report.objective_eur,
        "bound_eur": report.bound_eur,
        "gap": report.gap,
        "seconds": report.seconds,
        "rounds": route.rounds,
        **report.details,
    }


def _routing_warnings(route: Routed) -> list[str]:
    status = route.route.report.status
    notes = [
        (
            status == Outcome.TIME_LIMIT,
            "Routing stopped at its time limit; a longer --time-limit may narrow the gap.",
        ),
        (
            status == Outcome.INFEASIBLE,
            "The routing model overloads a pipe or plant, but the "
            "simulation holds. The route has no proven gap.",
        ),
        (
            route.rounds > 1,
            f"The routing model was too hopeful, and was tightened {route.rounds - 1} "
            "time(s). The routing gap is that of the last model.",
        ),
    ]
    return [note for applies, note in notes if applies]
