"""Store the decisions, simulate the district just as it will be read back, and make the design."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from twophase.economics.objective import Prices
from twophase.model.design import Design
from twophase.model.district import District
from twophase.model.errors import InfeasibleError
from twophase.model.order import in_order_of
from twophase.pipeline.planning import Planned
from twophase.progress import log
from twophase.results.optimality import add_optimality
from twophase.results.tables import as_design
from twophase.search.budget import Budget
from twophase.search.scope import nothing_to_decide, reasons_out_of_scope
from twophase.simulation.limits import PLANT_CAPACITY
from twophase.simulation.result import Simulation
from twophase.sizing.problem import Trial
from twophase.sizing.repair import repair_sizes
from twophase.solvers.outcome import Outcome
from twophase.supply.capacity import enlarge_plants
from twophase.supply.dispatch_merit import MARGIN
from twophase.supply.load_cases import overridden_set_flows, simulate_as_it_stands
from twophase.supply.stored import stored_district

_MOST_CHECKS = 8
_NOTES = {
    Outcome.TIME_LIMIT: "Routing ran out of time; a longer --time-limit may narrow the gap.",
    Outcome.ACCEPTABLE: "Routing ended without proving the gap that was asked for.",
    Outcome.INFEASIBLE: (
        "The routing model has no solution, but the route that overloads it least holds in "
        "simulation. Nothing is proven about its cost."
    ),
}


def build_result(planned: Planned, source: District, budget: Budget) -> Design:
    log.info("Verifying the design")
    sizing, names = planned.sizing, planned.run.task.district.consumers.id
    trial, built, simulation = _verify_as_stored(sizing.final, source)
    reasons = {names[row]: reason for row, reason in planned.reasons.items()}
    design = as_design(simulation, built, source, reasons | reasons_out_of_scope(source))
    design.summary.update(
        method=sizing.method,
        routing=_routing_figures(planned, design),
        improvement=planned.improvement,
        sizing={
            "status": str(sizing.status),
            "relaxed_network_eur": sizing.relaxed_network_eur,
            "repaired_pipes": replace(sizing, final=trial).repaired_pipes,
            "iterations": sizing.iterations,
            "seconds": sizing.seconds,
        },
    )
    if planned.bound_eur is not None:
        add_optimality(design.summary, planned.bound_eur)
    if len(source.periods) > len(built.periods):
        design.summary["warnings"].append("Global routing leaves out the periods of the year.")
    redispatched = overridden_set_flows(source.plants, simulation.peak, "a design chooses it anew")
    design.summary["warnings"] += [*_warnings(planned, budget), *redispatched, *sizing.warnings]
    return design


def _verify_as_stored(trial: Trial, source: District) -> tuple[Trial, District, Simulation]:
    """The dispatch of a period or outage is found again, and may ask a little more."""
    problem, built = trial.problem, stored_district(trial.simulation)
    for _ in range(_MOST_CHECKS):
        stored = in_order_of(built, source)
        simulation = simulate_as_it_stands(stored, problem.failing, problem.existing)
        if not simulation.new_violations:
            return trial, stored, simulation
        simulation = simulate_as_it_stands(built, problem.failing, problem.existing)
        if any(found.kind == PLANT_CAPACITY.kind for found in simulation.new_violations):
            built = enlarge_plants(built, simulation.plant_heat_w * (1 + MARGIN))
            continue
        mended = repair_sizes(problem, replace(trial, simulation=simulation))
        if np.array_equal(mended.size, trial.size):
            break
        trial, built = mended, stored_district(mended.simulation)
    raise InfeasibleError(f"The design fails its last check:\n{simulation.explanation()}")


def _routing_figures(planned: Planned, design: Design) -> dict[str, Any]:
    run, decisions, report = planned.run, planned.sizing.final.decisions, planned.run.route.report
    certain_eur = float(Prices.of(design.source).certain_revenue.sum())
    return {
        **{key: value for key, value in asdict(report).items() if key != "details"},
        "status": str(report.status),
        "seconds": run.seconds,
        "rounds": len(run.tried),
        "route_changed": not decisions.same_network(run.baseline.final.decisions),
        "design_eur": design.summary["annual_eur"]["net"] + certain_eur,
        **report.details,
    }


def _warnings(planned: Planned, budget: Budget) -> Iterator[str]:
    run, reasons = planned.run, planned.reasons.values()
    report = run.route.report
    if nothing_to_decide(run.task.district):
        yield (
            "Nothing was left to decide: every pipe and consumer exists already. Add candidates, "
            "or mark pipes as replaceable; to check a network, use simulate."
        )
    # By default no gap is asked for, and the summary shows the one that was reached.
    if report.status in _NOTES and not (run.task.bounded and report.status == Outcome.ACCEPTABLE):
        yield _NOTES[report.status]
    if budget.near_last_resort:
        yield "The run came near its last-resort time limit, so another run may end otherwise."
    if run.replaces:
        yield f"No design of {run.replaces} routing held, so {report.formulation} took its place."
    if not run.holds:
        yield "No route of the routing model held in simulation; the search found one."
    elif len(run.tried) > 1:
        yield (
            f"The first route failed in simulation, so routing ran {len(run.tried)} times with "
            "corrected limits. Its gap is about the corrected model."
        )
    if not planned.sizing.final.decisions.consumers.any():
        checked = planned.consumers_searched and all(reason.gain_eur <= 0 for reason in reasons)
        yield (
            "None pays at these prices, alone or in a group."
            if checked
            else "left_out.csv gives each consumer's reason."
        )
