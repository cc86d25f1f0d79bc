import itertools
import time
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import twophase
from tests.marks import seeds
from tests.mixed import mixed_district
from tests.plans import district, random_district
from twophase.routing.cost_lines import fitted_lines
from twophase.routing.heat_data import heat_flow_problem
from twophase.routing.heat_flow.capacity_prices import heat_prices
from twophase.routing.heat_flow.chain_formulation import ChainFormulation
from twophase.routing.heat_flow.formulation import printed_milp
from twophase.routing.heat_flow.lagrangian import LagrangianBound
from twophase.routing.heat_flow.periods import over_periods
from twophase.routing.heat_flow.reduced import ReducedProblem
from twophase.routing.heat_flow.search import route
from twophase.routing.heat_flow.steiner import SteinerRelaxation
from twophase.routing.start import Effort, searched_plan
from twophase.routing.task import RoutingTask
from twophase.solvers.session import MilpSession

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
TWO_PERIODS = [
    {"id": "a", "hours": 1500, "load_share": 0.7},
    {"id": "b", "hours": 6000, "load_share": 0.2},
]
NARROW = [
    {"dn": 25, "inner_diameter_m": 0.0285, "jacket_diameter_m": 0.09, "cost_eur_m": 400},
    {"dn": 65, "inner_diameter_m": 0.0703, "jacket_diameter_m": 0.14, "cost_eur_m": 540},
]


def solved(given, time_limit_s=np.inf, **options):
    deadline = time.monotonic() + time_limit_s
    return route(RoutingTask.of(given, deadline=deadline, **{"gap": 0.0, **options}))


def problem_of(given):
    return heat_flow_problem(RoutingTask.of(given))


def assert_same_optimum(given):
    printed = printed_milp(problem_of(given))
    oracle, found = MilpSession(printed).solve(1e-6, np.inf), solved(given).report
    assert found.status == oracle.status
    if oracle.status == "optimal":
        assert found.objective_eur == pytest.approx(
            printed.costs @ oracle.values, rel=1e-7, abs=0.02
        )
        assert found.gap == 0


@seeds(range(6), slow=range(6, 12))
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
    assert_same_optimum(
        random_district(seed, nodes=9, loops=2, plants=2, periods=TWO_PERIODS, settings=STEEP)
    )


def test_a_pipe_that_only_the_peak_needs_loses_heat_all_year():
    assert_same_optimum(mixed_district(43)[0])


@pytest.mark.parametrize("existing", [0, 0.3])
@pytest.mark.parametrize("seed", range(10))
def test_the_start_over_periods_keeps_the_heat_balance(seed, existing):
    given = random_district(
        seed, nodes=25, loops=6, plants=3, existing=existing, periods=TWO_PERIODS
    )
    problem = problem_of(given)
    peak = searched_plan(problem, problem.sinks.required, np.inf)
    plan, edges = over_periods(peak, np.inf, Effort()), problem.edges
    loads_kw = problem.node_load_kw(plan.connected)
    for flow_kw, plant_kw, missing_kw in zip(plan.inflow_kw, plan.plant_kw, loads_kw, strict=True):
        out_kw = abs(flow_kw) * (1 - edges.loss_share) - edges.loss_kw * plan.built
        np.add.at(missing_kw, np.where(flow_kw > 0, edges.start, edges.end), abs(flow_kw))
        np.add.at(missing_kw, np.where(flow_kw > 0, edges.end, edges.start), -out_kw)
        np.add.at(missing_kw, problem.sources.node, -plant_kw)
        assert out_kw.min() > -1e-6
        assert missing_kw == pytest.approx(0, abs=1e-6)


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
    problem = problem_of(given)
    plan, best = (
        searched_plan(problem, problem.sinks.required, np.inf, Effort(10)),
        solved(given).report,
    )
    assert plan.within_capacity
    assert -1e-6 <= (plan.objective_eur - best.objective_eur) / plan.new_pipes_eur < 0.1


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


def without_capacities(problem):
    edges = replace(problem.edges, capacity_kw=np.full(len(problem.edges), 1e5))
    return replace(problem, edges=edges)


@seeds(range(2), slow=range(2, 5))
@pytest.mark.parametrize(
    "kind",
    [{}, {"existing": 0.2}, {"catalogue": NARROW, "nodes": 12}],
    ids=["plain", "existing", "narrow"],
)
def test_the_lagrangian_bound_is_close_to_the_optimum_without_capacities(seed, kind):
    given = random_district(seed, **{"nodes": 40, "loops": 10, **kind}, settings=STEEP)
    bound = LagrangianBound(ReducedProblem(problem_of(given))).raise_bound(600, np.inf).bound_eur
    relaxed = ChainFormulation(ReducedProblem(without_capacities(problem_of(given)))).milp
    relaxed_eur = relaxed.costs @ MilpSession(relaxed).solve(0.0, np.inf).values
    assert 0.99 * relaxed_eur < bound <= solved(given).report.objective_eur + 1e-6


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "kind",
    [
        {},
        {"plants": 3},
        {"optional": 0.7},
        {"optional": 0.5, "plants": 2, "existing": 0.3},
        {"plants": 2, "periods": TWO_PERIODS},
        {"plants": 2, "periods": TWO_PERIODS, "optional": 0.5},
    ],
    ids=lambda kind: "-".join(kind) or "plain",
)
def test_no_bound_without_a_solver_passes_the_optimum(seed, kind):
    given = random_district(seed, nodes=12, loops=3, settings=STEEP if seed % 2 else {}, **kind)
    problem, printed = problem_of(given), printed_milp(problem_of(given))
    if (values := MilpSession(printed).solve(1e-6, np.inf).values) is None:
        pytest.skip("the plants are too small")
    prices = heat_prices(problem, 0.0)
    steiner = SteinerRelaxation(problem, prices)
    bounds = [
        steiner.ascent().bound_eur,
        steiner.improve_ascent(steiner.ascent(), 5, seed).bound_eur,
    ]
    if problem.period_count == 1:
        relaxation = LagrangianBound(ReducedProblem(prices.without_capacities(problem)))
        bounds += [relaxation.raise_bound(200, np.inf).bound_eur] if relaxation.size else []
    assert max(bounds) <= printed.costs @ values + 0.01


@pytest.mark.parametrize("seed", range(8))
def test_reduced_costs_rule_out_no_edge_of_the_optimum(seed):
    given = random_district(seed, nodes=30, loops=12, optional=0.4 * (seed % 2))
    problem, best = problem_of(given), solved(given)
    steiner = SteinerRelaxation(problem, heat_prices(problem, 0.0))
    least_eur = steiner.least_with_eur(steiner.ascent())
    assert least_eur[best.pipes[problem.edges.pipe]].max(initial=-np.inf) <= (
        best.report.objective_eur + 0.01
    )


@pytest.mark.slow
def test_a_city_is_searched_by_lagrangian_bound_and_annealing(caplog):
    """Against the solver alone, on the same model."""
    given = twophase.generate(260, layout="grid", loops=62, seed=1)
    with caplog.at_level("DEBUG", "twophase"):
        found = solved(given, gap=2e-3).report
    assert "Step: anneal, and raise the Lagrangian bound" in caplog.messages
    milp = ChainFormulation(ReducedProblem(problem_of(given))).milp
    optimum_eur = milp.costs @ MilpSession(milp).solve(0.01, np.inf).values
    assert (found.status, found.gap <= 2e-3) == ("optimal", True)
    assert found.bound_eur <= optimum_eur + 0.01 <= found.objective_eur + 0.02


def test_pipes_that_different_periods_size_are_priced_one_by_one():
    consumers = [("a", 6000, {"load_kw_s": 100}), ("b", 100, {"load_kw_s": 3000})]
    periods = [
        {"id": "w", "hours": 2000, "load_share": 1},
        {"id": "s", "hours": 4000, "load_share": 0.3},
    ]
    plants = [{"id": "P", "node": "P"}, {"id": "Q", "node": "Q", "capacity_kw": 10}]
    pipes = [("P", "a", 500), ("a", "b", 500), ("b", "Q", 5000)]
    assert_same_optimum(district(pipes, consumers, plants, periods=periods))


def test_loads_that_peak_in_different_periods_share_a_dead_end():
    consumers = [
        ("b", 3000, {"load_kw_s": 10}),
        ("b", 100, {"id": "x", "load_kw_s": 2900, "status": "optional"}),
    ]
    periods = [
        {"id": "w", "hours": 2000, "load_share": 1},
        {"id": "s", "hours": 4000, "load_share": 0.3},
    ]
    assert_same_optimum(district([("P", "a", 50), ("a", "b", 500)], consumers, periods=periods))


@pytest.mark.parametrize("seed", range(4))
def test_reduced_and_unreduced_agree_on_a_cost_curve(seed):
    curve = {"expansion.generation_cost_kw_eur": [[100, 90_000], [250, 120_000], [500, 420_000]]}
    assert_same_optimum(random_district(2 * seed + 1, plants=2, optional=0.5, settings=curve))
