"""The two tasks of a comparison: route a district, and size its route by one method.

Both answer with a plain record, which can be stored as JSON.
"""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, TypeAlias

import numpy as np

from twophase.model.arrays import Floats
from twophase.model.design import Design
from twophase.model.district import District
from twophase.pipeline.planning import Planned, plan_by_search, size_as_routed
from twophase.pipeline.verification import build_result
from twophase.routing.route import Route, RoutingReport
from twophase.routing.task import RoutingTask
from twophase.search.budget import Budget
from twophase.search.scope import in_scope
from twophase.search.start import RoutingOptions, RoutingRun, round_up_route, verified_route
from twophase.sizing.methods import Method, SizingResult
from twophase.solvers.nlp import nlp_solver_named
from twophase.solvers.outcome import Outcome

Record: TypeAlias = dict[str, Any]

_SUMMARY = (
    "consumers_connected", "length_m", "mean_diameter_m", "investment_eur", "pump_head_bar"
)  # fmt: skip
_ECONOMICS = ("cost_eur_mwh", "net_present_value_eur", "loss_share")


def _routing_and_budget(
    district: District, options: Mapping[str, Any]
) -> tuple[RoutingOptions, Budget]:
    """Each task of a comparison has the whole time limit."""
    routing = {name: value for name, value in options.items() if name != "time_limit"}
    return RoutingOptions(**routing), Budget(len(district.pipes), options.get("time_limit"))


def route_run(district: District, options: Mapping[str, Any]) -> Record:
    routing, budget = _routing_and_budget(district, options)
    run = verified_route(district, routing, budget)
    rounded = build_result(Planned(run, run.baseline), district, budget)
    return {
        "route": asdict(run.route),
        "failing": run.task.failing,
        "options": options,
        "round_network_eur": rounded.summary["annual_eur"]["network"],
    }


def _restore_run(district: District, record: Record) -> RoutingRun:
    district = in_scope(district)
    parts: Record = {
        k: np.array(v) if isinstance(v, list) else v for k, v in record["route"].items()
    }
    report = RoutingReport(**{**parts["report"], "status": Outcome(parts["report"]["status"])})
    route = Route(**{**parts, "report": report})
    task = RoutingTask.of(district, tuple(record["failing"]))
    return RoutingRun(task, route, [round_up_route(task, route)], 0.0)


def sizing_run(district: District, route: Record, method: Method, solver: str) -> Record:
    routing, budget = _routing_and_budget(district, route["options"])
    if method == "discrete":  # it routes for itself, just as `design` does
        planned = plan_by_search(
            district, routing, nlp_solver_named(solver), budget, with_bound=False
        )
        continuous = False
    else:
        planned = size_as_routed(
            _restore_run(district, route), method, nlp_solver_named(solver), budget
        )
        continuous = planned.sizing.snapped is not planned.run.baseline.snapped
    sizing, design = planned.sizing, build_result(planned, district, budget)
    network_eur, round_eur = design.summary["annual_eur"]["network"], route["round_network_eur"]
    return {
        "status": ": ".join([sizing.status, " ".join(sizing.warnings)]).removesuffix(": "),
        **_deviations(sizing, continuous),
        **_snapped_figures(sizing),
        **_design_figures(design),
        "saving_vs_round_percent": 100 * (1 - network_eur / round_eur) if round_eur else 0.0,
    }


def _deviations(sizing: SizingResult, continuous: bool) -> Record:
    """Equations (21) and (22), over the pipes that were to be sized."""
    problem, district = sizing.problem, sizing.problem.district
    snapped_m = sizing.snapped.simulation.peak.network.diameter_m
    raw, projected = (
        _over_nearest((diameter_m if continuous else snapped_m)[problem.open], district)
        for diameter_m in (sizing.diameter_m, sizing.projected_diameter_m)
    )
    count = max(len(raw), 1)
    return {
        "mape_percent": 100 * abs(raw - 1).sum() / count,
        "md": 1 + (raw - 1).sum() / count,
        "mape_projected_percent": 100 * abs(projected - 1).sum() / count,
        "pipe": district.pipes.id[problem.open],
        "error_percent": np.round(100 * abs(raw - 1), 6),
    }


def _over_nearest(diameter_m: Floats, district: District) -> Floats:
    sizes_m = district.catalogue.inner_diameter_m
    return np.asarray(diameter_m / sizes_m[abs(sizes_m - diameter_m[:, None]).argmin(axis=1)])


def _snapped_figures(sizing: SizingResult) -> Record:
    """The state that the paper reports. The mean is its equation (23)."""
    snapped, length_m = sizing.snapped, sizing.problem.district.pipes.length_m
    diameter_m = snapped.simulation.peak.network.diameter_m
    return {
        "snapped_mean_diameter_m": np.dot(diameter_m, length_m) / (length_m.sum() or 1.0),
        "snapped_pipes_eur": snapped.costs["pipes"],
        "snapped_violations": len({(b.element, b.id) for b in snapped.simulation.new_violations}),
    }


def _design_figures(design: Design) -> Record:
    summary = design.summary
    return {
        **{key: summary[key] for key in _SUMMARY},
        **{key: summary["economics"][key] for key in _ECONOMICS},
        **{key: summary["sizing"][key] for key in ("repaired_pipes", "iterations")},
        "seconds": sum(
            phase["seconds"] for phase in (summary["improvement"], summary["sizing"]) if phase
        ),
        **{f"{key}_eur": summary["annual_eur"][key] for key in ("pipes", "network", "total")},
    }
