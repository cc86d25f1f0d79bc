import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import twophase
from tests.plans import district, random_district
from twophase.routing.heat_flow import lagrangian
from twophase.routing.heat_flow.chain_formulation import ChainModel
from twophase.routing.heat_flow.folding import folded
from twophase.routing.heat_flow.formulation import solve_unreduced
from twophase.routing.heat_flow.search import route
from twophase.routing.linearisation import fitted_lines
from twophase.routing.options import RoutingOptions, Tightening
from twophase.routing.problem import heat_flow_problem
from twophase.routing.start import searched_plan

STEEP = {
    "routing.cost_slope": 0.3,
    "routing.cost_intercept": 400,
    "routing.loss_slope": 2e-5,
    "routing.loss_intercept": 0.02,
}
TOPOTHERM = {
    "routing.cost_slope": 0.018377,
    "routing.cost_intercept": 567.335,
    "routing.loss_slope": 4.348e-7,
    "routing.loss_intercept": 0.02189,
}
NARROW = [
    {"dn": 25, "inner_diameter_m": 0.0285, "jacket_diameter_m": 0.09, "cost_eur_m": 400},
    {"dn": 65, "inner_diameter_m": 0.0703, "jacket_diameter_m": 0.14, "cost_eur_m": 540},
]


def solved(given, **options):
    return route(given, RoutingOptions(Tightening.none(given), **{"gap": 0.0, **options}))


def assert_same_optimum(given):
    oracle, found = solve_unreduced(heat_flow_problem(given)), solved(given).report
    assert found.status == oracle.status
    if oracle.status == "optimal":
        assert found.objective_eur == pytest.approx(oracle.objective, rel=1e-7, abs=0.02)
        assert found.gap == 0


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(
    "kind",
    [
        {},
        {"plants": 3},
        {"optional": 0.7},
        {"optional": 0.5, "plants": 2},
        {"existing": 0.4, "optional": 0.4},
        {"existing": 0.3, "plants": 2},
        {"catalogue": NARROW, "optional": 0.3},
    ],
    ids=lambda kind: "-".join(kind) or "plain",
)
def test_reduced_and_unreduced_agree(seed, kind):
    assert_same_optimum(random_district(seed, settings=STEEP if seed % 3 else {}, **kind))


@pytest.mark.parametrize("seed", [1, 2, 3, 5])
def test_reduced_and_unreduced_agree_over_periods(seed):
    """Without a slope, a chain's size does not depend on the period that sets it."""
    periods = [
        {"id": "a", "hours": 1500, "load_share": 0.7},
        {"id": "b", "hours": 6000, "load_share": 0.2},
    ]
    flat = {**STEEP, "routing.cost_slope": 0, "routing.loss_slope": 0}
    assert_same_optimum(
        random_district(seed, nodes=9, loops=2, plants=2, periods=periods, settings=flat)
    )


def brute_force(given):
    """Every way to leave out or turn each pipe, with its flows by LP, from the raw tables."""
    pipes, consumers, plants = (given.tables()[name] for name in ("pipes", "consumers", "plants"))
    nodes, count = {name: row for row, name in enumerate(given.nodes.id)}, len(pipes)
    annuity, hours = 0.04 / (1 - 1.04**-40), 2000
    paid_m = annuity * pipes.length_m.to_numpy() * given.pipes.cost_factor
    best = np.inf
    for ways in itertools.product((0, 1, -1), repeat=count):
        balance, load = np.zeros((len(nodes), count + len(plants))), np.zeros(len(nodes))
        np.add.at(load, consumers.node.map(nodes), consumers.peak_kw)
        bounds = []
        for row, (way, a, b, length) in enumerate(
            zip(ways, pipes["from"], pipes["to"], pipes.length_m, strict=True)
        ):
            source, target = (nodes[a], nodes[b])[:: way or 1]
            balance[source, row], balance[target, row] = -1, 1 - 2e-5 * length
            load[target] += 0.02 * length * abs(way)
            bounds.append((0.02 * length / (1 - 2e-5 * length), None) if way else (0, 0))
        balance[plants.node.map(nodes), count + np.arange(len(plants))] = 1
        bounds += [(0, most) for most in given.plants.standing_w / 1e3]
        flows = linprog(
            np.r_[0.3 * paid_m, hours * plants.heat_cost_eur_kwh],
            A_eq=balance,
            b_eq=load,
            bounds=bounds,
        )
        if flows.status == 0:
            best = min(best, flows.fun + 400 * paid_m @ np.abs(ways))
    return best


@pytest.mark.parametrize(("seed", "plants"), [(0, 1), (1, 1), (2, 2), (4, 2), (6, 2)])
def test_brute_force_agrees(seed, plants):
    settings = {**STEEP, "economics.loss_hours": 2000}
    given = random_district(seed, nodes=5, loops=1, plants=plants, settings=settings)
    assert solved(given).report.objective_eur == pytest.approx(brute_force(given), rel=1e-8)


def test_two_limited_plants_feed_one_consumer_from_both_sides():
    plants = [{"id": name, "node": name, "capacity_kw": 70} for name in "PQ"]
    found = solved(district([("P", "a", 50), ("a", "Q", 60)], [("a", 100)], plants))
    assert found.pipes.all()
    assert found.plant_heat_w.max() <= 70e3 + 1e-3


def test_parallel_pipes_share_what_the_largest_size_cannot_carry():
    pipes = [("P", "a", 50), ("a", "P", 60), ("a", "b", 10)]
    assert solved(district(pipes, [("a", 500), ("b", 300)], catalogue=NARROW)).pipes.all()
    assert solved(district(pipes, [("b", 300)], catalogue=NARROW)).pipes.tolist() == [
        True,
        False,
        True,
    ]


def test_a_consumer_without_load_is_connected():
    pipes = [("P", "a", 50), ("a", "b", 60), ("b", "P", 70), ("b", "c", 5)]
    assert solved(district(pipes, [("a", 50), ("c", 0)])).pipes.tolist() == [
        True,
        True,
        False,
        True,
    ]


@pytest.mark.parametrize("seed", range(4))
def test_the_time_limit_leaves_a_route_and_a_true_bound(seed):
    given = random_district(seed, nodes=40, loops=10, optional=0.2 * (seed % 2))
    best, hurried = solved(given).report, solved(given, time_limit_s=1e-6).report
    assert hurried.status == "time_limit"
    assert hurried.bound_eur <= best.objective_eur <= hurried.objective_eur + 1e-6
    assert hurried.gap > 0


@pytest.mark.parametrize("plants", [1, 3])
@pytest.mark.parametrize("seed", range(5))
def test_edge_swaps_come_close_to_the_optimum(seed, plants):
    given = random_district(seed, nodes=40, loops=8, plants=plants)
    problem = heat_flow_problem(given)
    plan, best = searched_plan(problem, problem.sinks.required, np.inf, 10), solved(given).report
    assert plan.within_capacity
    assert -1e-6 <= (plan.objective_eur - best.objective_eur) / plan.new_pipes_eur < 0.1


def test_another_pyomo_solver_by_name():
    given = random_district(3, nodes=25, loops=8, plants=3)
    other = solved(given, solver="appsi_highs").report
    assert other.objective_eur == pytest.approx(solved(given).report.objective_eur, rel=1e-8)


def test_the_fit_over_the_catalogue(data):
    lines = fitted_lines(twophase.read_district(data / "district4"))
    found = (lines.cost_slope, lines.cost_intercept, lines.loss_slope, lines.loss_intercept)
    assert found == pytest.approx((0.01862, 567.333, 4.402e-7, 0.02191), rel=2e-4)


def test_district4_has_topotherms_optimum(data):
    given = twophase.read_district(data / "district4", TOPOTHERM)
    found = solved(given, gap=1e-4)
    assert found.report.objective_eur == pytest.approx(4_625_934.74, abs=0.01)
    assert (found.report.status, found.pipes.sum()) == ("optimal", 1797)


def test_district4_with_every_consumer_optional(data):
    given = twophase.read_district(data / "district4", TOPOTHERM)
    optional = replace(given.consumers, status=np.full(959, "optional", dtype=object))
    found = solved(replace(given, consumers=optional))
    assert found.report.objective_eur == pytest.approx(-40_185.45, abs=0.01)
    assert (found.report.gap, found.consumers.sum()) == (0, 140)


@pytest.mark.parametrize("status", ["required", "optional"])
def test_no_main_runs_through_a_building(status):
    def corner(kind):
        pipes = [("P", "a", 20), ("a", "b", 100), ("b", "far", 20)]
        pipes += [("a", "house", 10, {"kind": kind}), ("house", "b", 12, {"kind": kind})]
        return district(pipes, [("house", 50, {"status": status}), ("far", 50)])

    assert solved(corner("street")).pipes.tolist() == [True, False, True, True, True]
    assert solved(corner("service")).pipes.tolist() == [True, True, True, True, False]
    assert_same_optimum(corner("service"))
    assert "house-b" not in twophase.design(corner("service")).pipes.id.tolist()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("kind", "slack"),
    [({}, 0.01), ({"existing": 0.2}, 1.0), ({"catalogue": NARROW, "nodes": 12}, 1.0)],
    ids=["plain", "existing", "narrow"],
)
def test_the_toll_bound_is_a_bound_and_close(seed, kind, slack):
    given = random_district(seed, **{"nodes": 40, "loops": 10, **kind}, settings=STEEP)
    best, chains = solved(given).report, ChainModel(folded(heat_flow_problem(given)))
    assert (best.status, lagrangian.worthwhile(chains)) == ("optimal", True)
    bound = lagrangian.TollBound(chains).raised(np.inf)
    assert (1 - slack) * best.objective_eur < bound <= best.objective_eur + 1e-6
