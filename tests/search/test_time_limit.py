"""One time limit for the whole run, on a clock that only simulations and solvers advance."""

import time

import pytest

import twophase
from tests.plans import random_district
from twophase.search import start
from twophase.sizing.problem import SizingProblem


@pytest.fixture
def clock(monkeypatch):
    """Each simulated trial takes a second."""
    now, trial = [0.0], SizingProblem.trial

    def slow_trial(*arguments, **keywords):
        now[0] += 1.0
        return trial(*arguments, **keywords)

    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(SizingProblem, "trial", slow_trial)
    return now


@pytest.mark.parametrize("plants", [1, 2])
def test_the_search_ends_in_time_and_more_time_is_no_worse(clock, plants):
    given, net_eur = twophase.generate(40, layout="grid", loops=8, plants=plants, seed=2), []
    for limit_s in (2, 30):
        started = clock[0]
        found = twophase.design(given, time_limit=limit_s)
        assert found.feasible
        assert clock[0] - started <= limit_s + 3
        net_eur.append(found.summary["annual_eur"]["net"])
    assert net_eur[1] < net_eur[0]


def test_every_round_and_every_start_of_routing_shares_the_limit(clock, monkeypatch):
    deadlines, route = [], start.with_required_pipes

    def slow_route(formulation, task):
        deadlines.append(task.deadline)
        found = route(formulation, task)
        clock[0] = max(clock[0], task.deadline)
        return found

    monkeypatch.setattr(start, "with_required_pipes", slow_route)
    given = random_district(4, nodes=8, loops=3, plants=2)
    assert twophase.design(given, outages=1, time_limit=100).feasible
    assert len(deadlines) > 1 and max(deadlines) < 100 and clock[0] <= 103


def test_a_penalization_out_of_time_hands_out_the_rounded_design():
    given = twophase.generate(30, seed=1)
    summary = twophase.design(given, "ramp_2", time_limit=1e-6).summary
    assert summary["feasible"] and summary["sizing"]["status"] == "time_limit"
    assert any("rounded up" in warning for warning in summary["warnings"])
