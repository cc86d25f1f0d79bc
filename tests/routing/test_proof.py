"""Statuses claim only what was proven."""

import time
from dataclasses import replace

import numpy as np
import pytest

import twophase
from tests.plans import district, random_district
from twophase.report.design import design_report
from twophase.routing.heat_data import heat_flow_problem
from twophase.routing.heat_flow import search as heat_flow
from twophase.routing.hydraulic import search as hydraulic
from twophase.routing.proof import Proof
from twophase.routing.task import RoutingTask
from twophase.solvers.highs import Highs

LOSSLESS = {"routing.loss_intercept": 0, "routing.loss_slope": 0}


@pytest.mark.parametrize("routing", ["heat-flow", "hydraulic"])
def test_a_bound_above_a_route_raises(routing, monkeypatch):
    real = Highs._run
    monkeypatch.setattr(
        Highs, "_run", lambda *given, **more: replace(real(*given, **more), bound=1e12)
    )
    with pytest.raises(twophase.SolverError, match=r"lower bound.* is above a route"):
        twophase.design(random_district(1), routing=routing)


def test_scips_bound_above_its_decision_raises(monkeypatch):
    pytest.importorskip("pyscipopt")
    monkeypatch.setattr("twophase.routing.minlp.solver.ScipSession.bound_eur", 1e12)
    with pytest.raises(twophase.SolverError, match=r"lower bound.* is above a route"):
        twophase.design(district([("P", "a", 50)], [("a", 30)]), routing="global")


@pytest.mark.parametrize("routing", ["heat-flow", "hydraulic"])
def test_a_solver_that_stops_short_of_the_gap_is_not_called_optimal(routing, monkeypatch):
    def short(*given, **more):
        solved = real(*given, **more)
        return replace(solved, bound=solved.bound - 500)

    real = Highs._run
    monkeypatch.setattr(Highs, "_run", short)
    summary = twophase.design(random_district(1), "round", routing=routing, gap=1e-4).summary
    assert (summary["routing"]["status"], summary["routing"]["gap"] > 1e-4) == ("acceptable", True)
    assert any("without proving the gap" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("routing", ["heat-flow", "hydraulic"])
def test_an_infeasible_model_stays_infeasible_where_its_route_holds(routing):
    plants = [{"id": "boiler", "node": "P", "capacity_kw": 115}]
    source = district([("P", "a", 500)], [("a", 100)], plants, {"routing.loss_intercept": 0.1})
    design = twophase.design(source, routing=routing)
    routed = design.summary["routing"]
    assert (design.feasible, routed["status"], routed["bound_eur"]) == (True, "infeasible", None)


@pytest.mark.parametrize("formulation", [heat_flow, hydraulic])
def test_a_round_without_time_keeps_the_earlier_bound(formulation):
    source = random_district(2, nodes=30, loops=6, plants=2, settings=LOSSLESS)
    task = RoutingTask.of(source)
    first = formulation.route(task).report
    derated = task.with_corrections(plant_share=np.full(2, 0.999))
    hurried = replace(derated, deadline=time.monotonic())
    alone, later = (formulation.route(replace(hurried, earlier=e)).report for e in ((), (first,)))
    assert alone.gap is None or alone.gap > later.gap
    assert later.bound_eur == pytest.approx(first.bound_eur)
    assert later.objective_eur >= first.bound_eur


def test_the_steps_of_a_search_can_be_listed(caplog):
    task = RoutingTask.of(random_district(3, nodes=25, loops=8, plants=3))
    search = heat_flow.HeatFlowSearch(heat_flow_problem(task), task, Proof(0.0))
    listed = list(dict.fromkeys(f"Step: {step.name}" for step in search.steps()))
    with caplog.at_level("DEBUG", "twophase"):
        search.run()
    taken = list(dict.fromkeys(line for line in caplog.messages if line.startswith("Step")))
    assert taken == [name for name in listed if "Lagrangian" not in name and "again" not in name]


def test_the_report_says_what_the_gap_is_about():
    pipes = [("P", "house", 100), ("house", "mill", 100), ("P", "mill", 102)]
    flat = {"routing.cost_slope": 0, "routing.loss_slope": 0}
    source = district(pipes, [("house", 10), ("mill", 4000)], settings=flat)
    assert "is not the model" in design_report(twophase.design(source))
    assert "is not the model" not in design_report(twophase.design(source, "round"))
    detour = district([*pipes, ("P", "x", 90), ("x", "mill", 90)], [("mill", 40)])
    pruned = detour.with_settings({"expansion.prune_streets": True})
    assert "4 streets off the shortest paths were pruned" in design_report(
        twophase.design(pruned, routing="hydraulic")
    )
