import sys
from dataclasses import replace

import casadi
import numpy as np
import pytest

import twophase
from tests.plans import verified_route
from twophase import InputError
from twophase.sizing.nlp import windows
from twophase.sizing.nlp.continuation import solve_stages
from twophase.sizing.nlp.penalization import BUILT_IN
from twophase.solvers.nlp import ipopt, nlp_solver_named
from twophase.solvers.nlp.problem import Iterate, Nlp

OTHERS = ["cyipopt", "sqp", "pyoptsparse:SLSQP", "pyoptsparse:IPOPT", "pyoptsparse:SNOPT"]


def installed(name):
    try:
        return nlp_solver_named(name)
    except InputError as error:
        if name in ("ipopt", "sqp"):
            raise
        pytest.skip(str(error))


def hock_schittkowski_71():
    x = casadi.MX.sym("x", 4)
    rows = casadi.vertcat(x[0] * x[1] * x[2] * x[3], casadi.sumsqr(x))
    objective = x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]
    bounds = np.ones(4), np.full(4, 5.0), np.array([25.0, 40]), np.array([np.inf, 40])
    return Nlp(x, objective, rows, *bounds), Iterate(np.array([1.0, 5, 5, 1]))


@pytest.mark.parametrize("name", ["ipopt", *OTHERS])
def test_each_solver_finds_a_published_optimum_quietly(name, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    result = installed(name)(*hock_schittkowski_71())
    assert result.status == "optimal"
    assert result.objective == pytest.approx(17.0140173, rel=1e-6)
    assert result.point.x == pytest.approx([1, 4.7429994, 3.8211503, 1.3794082], abs=1e-3)
    assert result.iterations > 0
    assert not list(tmp_path.iterdir())
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["ipopt", *OTHERS])
def test_no_solver_calls_an_impossible_problem_solved(name):
    nlp, start = hock_schittkowski_71()
    result = installed(name)(replace(nlp, row_low=np.array([700.0, 40])), start)
    assert result.status == "infeasible" or (name.startswith("pyopt") and result.status == "failed")


@pytest.mark.parametrize("name", ["ipopt", "cyipopt"])
def test_the_iteration_limit_has_its_own_word(name, monkeypatch):
    monkeypatch.setitem(ipopt._COLD, "max_iter", 2)
    assert installed(name)(*hock_schittkowski_71()).status == "iteration_limit"


def test_unos_iteration_limit_is_no_failure(monkeypatch):
    monkeypatch.setattr("twophase.solvers.nlp.sqp._MOST_ITERATIONS", 1)
    assert installed("sqp")(*hock_schittkowski_71()).status == "iteration_limit"


def test_ipopts_wall_time_limit_is_no_failure(monkeypatch):
    monkeypatch.setitem(ipopt._COLD, "max_wall_time", 1e-9)
    assert ipopt.solve(*hock_schittkowski_71()).status == "time_limit"


@pytest.fixture(scope="module")
def stages_by():
    baseline = verified_route(twophase.generate(12, seed=1)).baseline
    frames = windows.around_routing(baseline.problem, baseline.final.size, 2)
    return lambda solver: solve_stages(
        baseline.problem, baseline.final, frames, BUILT_IN["ramp_1"], solver
    )


@pytest.mark.parametrize("name", OTHERS)
def test_all_solvers_reach_the_same_optimum(name, stages_by):
    """The first stage is unpenalized; the others start warm."""
    stages, expected = stages_by(installed(name)), stages_by(ipopt.solve)
    assert [stage.status for stage in stages] == ["optimal"] * 3
    for stage, other in zip(stages, expected, strict=True):
        assert stage.result.objective == pytest.approx(other.result.objective, rel=1e-6)
        assert stage.sizes.diameter_m == pytest.approx(other.sizes.diameter_m, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "advice"), [("cyipopt", "coinor-libipopt-dev"), ("pyoptsparse:snopt", "conda install")]
)
def test_a_missing_solver_says_how_to_install_it(name, advice, monkeypatch):
    package = name.partition(":")[0]
    monkeypatch.setitem(sys.modules, package, None)
    monkeypatch.delitem(sys.modules, f"twophase.solvers.nlp.{package}", raising=False)
    with pytest.raises(InputError, match=advice):
        nlp_solver_named(name)


def test_an_unknown_solver_gets_the_choice():
    with pytest.raises(InputError, match=r"pyoptsparse:SLSQP.*Did you mean ipopt"):
        nlp_solver_named("ipop")


@pytest.mark.parametrize("name", ["sqp", "pyoptsparse:SLSQP"])
def test_a_problem_too_large_is_refused_at_once(name):
    nlp, start = hock_schittkowski_71()
    with pytest.raises(InputError, match=r"has 100,000 variables.*ipopt"):
        installed(name)(replace(nlp, x_low=np.zeros(100_000)), start)
