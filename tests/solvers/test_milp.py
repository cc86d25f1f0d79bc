"""Every MILP solver that is installed, and the endings that only a long run would bring."""

import os
import subprocess
import time
from types import SimpleNamespace

import highspy
import numpy as np
import pytest
from pyomo.opt import TerminationCondition

import twophase
from tests.plans import district, random_district
from tests.routing.test_heat_flow import solved
from tests.routing.test_hydraulic import enumerated_eur, routed, small_town
from twophase.solvers import pyomo
from twophase.solvers.milp import Milp
from twophase.solvers.session import MilpSession

IN_CI = ["cbc", "glpk", "appsi_highs", "scip_direct", "scip_persistent"]
SOLVERS = pytest.mark.parametrize("name", [*IN_CI, "gurobi", "gurobi_persistent", "cplex_direct"])


def needs(name):
    if not pyomo.available(name):
        assert not (os.environ.get("CI") and name in IN_CI), f"CI must install {name}"
        pytest.skip(f"the MILP solver {name} is not installed")


@SOLVERS
def test_each_solver_proves_the_same_optimum(name):
    needs(name)
    given = random_district(3, nodes=25, loops=8, plants=3)
    found = solved(given, solver=name, gap=1e-6).report
    assert found.status == "optimal"
    assert found.objective_eur == pytest.approx(solved(given).report.objective_eur, rel=1e-7)
    report = routed(small_town(1), "all", solver=name, gap=1e-6).report
    assert report.objective_eur == pytest.approx(enumerated_eur(small_town(1), "all"), abs=0.05)


def market_split(rows=5):
    """Cornuéjols and Dawande's problem, of which no solver proves the optimum in a second."""
    weights = np.random.default_rng(0).integers(100, size=(rows, 10 * (rows - 1)))
    milp = Milp()
    x, over, under = (
        milp.binaries("x", weights.shape[1]),
        milp.reals("over", rows),
        milp.reals("under", rows),
    )
    milp.equal("split", x.mapped(weights) - over + under, weights.sum(axis=1) // 2)
    milp.objective = (over + under).sum() + 7.0
    return milp


@pytest.mark.parametrize("name", ["highs", *IN_CI, "gurobi", "gurobi_persistent", "cplex_direct"])
def test_a_time_limit_returns_the_best_solution(name):
    needs(name)
    milp = market_split()
    found = MilpSession(milp, name).solve(0.0, time.monotonic() + 1)
    assert found.status == "time_limit"
    assert milp.satisfied_by(found.values)
    assert found.bound <= milp.costs @ found.values


@pytest.mark.parametrize("name", ["highs", "cbc", "glpk", "scip_direct"])
def test_an_infeasible_model_is_called_so(name):
    needs(name)
    milp = Milp()
    milp.objective = milp.binaries("x", 2).sum()
    milp.equal("odd", milp.objective * 2.0, 1.0)
    assert MilpSession(milp, name).solve(0.0, np.inf).status == "infeasible"


@pytest.mark.parametrize(
    ("condition", "message", "status"),
    [("other", "gap limit reached", "optimal"), ("intermediateNonInteger", "", "time_limit")],
)
def test_endings_that_are_no_failure(condition, message, status):
    ending = SimpleNamespace(termination_condition=TerminationCondition[condition], message=message)
    assert pyomo._outcome("any", ending) == status


def test_any_other_ending_is_a_failure():
    ending = SimpleNamespace(
        termination_condition=TerminationCondition.other, message="memory limit reached"
    )
    with pytest.raises(twophase.SolverError, match="the status other"):
        pyomo._outcome("scip", ending)


def test_a_solver_that_pyomo_kills_leaves_the_best_route(monkeypatch):
    def overrun(*_):
        raise subprocess.TimeoutExpired("cbc", 1)

    monkeypatch.setattr(pyomo, "_run", overrun)
    report = solved(random_district(3, nodes=25, loops=8, plants=3), solver="cbc").report
    assert (report.status, 0 < report.gap < 1) == ("time_limit", True)


@pytest.mark.parametrize(
    ("routing", "row"),
    [("heat-flow", "eq6_node_balance(period0,"), ("hydraulic", "eq8a_mass_balance(case0,")],
)
def test_the_written_model_names_its_equations_and_has_the_same_optimum(
    routing, row, cli, tmp_path
):
    source = random_district(5, optional=0.4)
    twophase.write_district(source, tmp_path / "town")
    command = (
        "export",
        "milp",
        tmp_path / "town",
        "--routing",
        routing,
        "--out",
        tmp_path / "m.lp",
    )
    assert cli(*command).status == 0
    assert row in (tmp_path / "m.lp").read_text()
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.readModel(str(tmp_path / "m.lp"))
    highs.run()
    routed_eur = twophase.design(source, "round", routing=routing, gap=0).summary["routing"][
        "objective_eur"
    ]
    assert highs.getObjectiveValue() == pytest.approx(routed_eur, abs=0.05)
    assert cli(*command).status == 2  # the file is not overwritten


def test_global_routing_is_no_milp(tmp_path):
    with pytest.raises(twophase.InputError, match="no MILP"):
        twophase.export_milp(
            district([("P", "a", 5)], [("a", 5)]), tmp_path / "m.lp", routing="global"
        )
