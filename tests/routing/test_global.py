"""Global routing against enumeration, and through the whole pipeline."""

import json
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

import twophase
from tests.marks import seeds
from tests.routing.global_oracle import BROKEN_EUR, Subset, enumerated, random_tree
from twophase.routing.minlp import scope
from twophase.routing.minlp.search import route
from twophase.routing.task import RoutingTask
from twophase.solvers.outcome import Outcome
from twophase.supply.dispatch_merit import MARGIN

pyscipopt = pytest.importorskip("pyscipopt")

NO_HURRY_S = 900.0


def routed(district, gap=1e-4, time_limit_s=NO_HURRY_S, **corrections):
    task = RoutingTask.of(district, gap=gap, deadline=time.monotonic() + time_limit_s)
    return route(task.with_corrections(**corrections))


def designed(district, method="round"):
    return twophase.design(district, method, routing="global", time_limit=NO_HURRY_S)


def chosen(district, found):
    return frozenset(district.consumers.id[found.consumers & district.consumers.optional])


def street(main=None, spur=None, old=None, new=None, plants=None, settings=None, **tables):
    """An existing main to an existing consumer, and a spur from there to one that pays well."""
    return twophase.make_district(
        [
            {"id": "main", "from": "plant", "to": "a", "length_m": 400, "dn": 65}
            | {"status": "existing", **(main or {})},
            {"id": "spur", "from": "b", "to": "a", "length_m": 100, **(spur or {})},
            *tables.pop("more_pipes", []),
        ],
        [
            {"id": "old", "node": "a", "peak_kw": 300, "status": "existing", **(old or {})},
            {"id": "new", "node": "b", "peak_kw": 200, "status": "optional", **(new or {})},
        ],
        plants or [{"id": "boiler", "node": "plant"}],
        settings={"temperatures.max_supply_c": 95, **(settings or {})},
        **tables,
    )


def heights(**z_m):
    return [{"id": node, "x": x, "y": 0, "z_m": z} for x, (node, z) in enumerate(z_m.items())]


def assert_best(district, found, costs_eur):
    """The same consumers as the enumeration, and the same cost up to the stated errors."""
    best, report = min(costs_eur, key=costs_eur.get), found.report
    money = district.settings.economics
    eur_kw = money.heat_cost_eur_kwh * money.loss_hours
    fit_eur = report.details["fit_error_kw"] * eur_kw
    # The dispatch leaves a sliver of a cheap plant unused; the oracle does not.
    sliver_eur = 1.01 * MARGIN * district.plants.standing_w[1:].sum() / 1e3 * eur_kw
    assert report.status == Outcome.OPTIMAL
    assert chosen(district, found) == best
    assert report.objective_eur == pytest.approx(costs_eur[best], abs=fit_eur + sliver_eur + 1)
    assert report.bound_eur <= report.objective_eur
    exact_eur = Subset(district, best).cost_eur(found.supply_c)
    assert report.details["simulated_eur"] == pytest.approx(exact_eur, abs=sliver_eur + 0.1)


@pytest.fixture(scope="module")
def paper(districts):
    district = twophase.read_district(districts / "roland")
    plants = district.plants.take(np.array([1, 0]))  # the limited one last, as in the random trees
    return replace(district, plants=plants), enumerated(district)


@pytest.mark.parametrize(
    "settings", [{}, {"routing.path_inequalities": False}, {"routing.polynomial_degree": 4}]
)
def test_the_papers_case_is_the_best_of_its_32_subsets(paper, settings):
    district, costs_eur = paper
    found = routed(district.with_settings(settings), gap=1e-3)
    assert len(costs_eur) == 32
    assert_best(district, found, costs_eur)
    assert found.report.gap <= 1e-3


def test_poorer_insulation_leaves_one_branch_of_the_papers_case(paper):
    district, pipes = paper[0], paper[0].pipes
    loss_w_mk = np.where(pipes.existing, np.nan, 0.6 * np.pi * 0.07)
    district = replace(district, pipes=replace(pipes, loss_w_mk=loss_w_mk))
    found = routed(district)
    assert chosen(district, found) == {"C14", "C15"}
    assert_best(district, found, enumerated(district))


@seeds([0, 9, 11, 12, 51], slow=[1, 2, 3, 5, 6])
def test_a_random_tree_is_the_best_of_its_subsets(seed):
    district = random_tree(seed)
    assert_best(district, routed(district), enumerated(district))


def test_an_impossible_tree_comes_back_with_its_required_consumers():
    district = random_tree(8)
    assert min(enumerated(district).values()) > BROKEN_EUR
    found = routed(district)
    assert (found.report.status, found.report.gap) == (Outcome.INFEASIBLE, None)
    assert np.array_equal(found.consumers, ~district.consumers.optional)


def test_the_simulator_names_what_makes_it_impossible():
    district = street(new={"status": "required", "peak_kw": 900})
    with pytest.raises(twophase.InfeasibleError, match=r"pipe 'main' loses .* Pa/m"):
        designed(district)


def test_the_command_writes_a_design_that_simulates_alike(cli, districts, tmp_path):
    ran = cli(
        "design", districts / "roland", "--routing", "global", "--gap", 1e-3,
        "--time-limit", NO_HURRY_S, "--out", tmp_path / "out",
    )  # fmt: skip
    assert ran.status == 0, ran.err
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    routing, built = summary["routing"], twophase.read_district(tmp_path / "out")
    assert (routing["formulation"], routing["polynomial_degree"]) == ("global", 2)
    assert 0 < routing["fit_error_k"] < 0.05
    assert built.plants.supply_c == pytest.approx(routing["supply_c"])
    sales_eur = 4 * 183.33 * 8760 * 0.056
    assert routing["simulated_eur"] == pytest.approx(summary["annual_eur"]["total"] - sales_eur)
    again = twophase.simulate(built).summary
    assert again["heat_loss_kw"] == pytest.approx(summary["heat_loss_kw"])
    assert (tmp_path / "out" / "report.html").exists()


def test_a_hotter_supply_makes_room_in_a_full_pipe():
    design = designed(street(new={"peak_kw": 500}, settings={"economics.electricity_eur_kwh": 0}))
    assert (design.feasible, design.summary["routing"]["rounds"]) == (True, 1)
    assert list(design.consumers.id) == ["old", "new"]
    assert design.summary["routing"]["supply_c"] > 85
    assert 247 < design.summary["max_gradient_pa_m"] <= 250


@pytest.mark.parametrize(
    "limited",
    [
        {"new": {"peak_kw": 900}},
        {"settings": {"hydraulics.max_velocity_m_s": 0.65}},
        {"settings": {"hydraulics.max_pressure_bar": 5.2}},
        {"plants": [{"id": "boiler", "node": "plant", "capacity_kw": 510}]},
        {"nodes": heights(plant=0, a=5, b=60)},
        {"nodes": heights(plant=0, a=0, b=-220)},
        {"new": {"min_supply_c": 78}, "settings": {"temperatures.max_supply_c": 75}},
        {"new": {"connection_eur": 1e6}},
        {"spur": {"cost_factor": 30}},
    ],
)
def test_a_consumer_stays_out_for_any_one_reason(limited):
    design = designed(street(**limited))
    assert (design.feasible, design.summary["routing"]["rounds"]) == (True, 1)
    assert design.summary["routing"]["status"] == "optimal"
    assert list(design.consumers.id) == ["old"]


def test_the_water_on_a_hill_does_not_boil():
    dear_pumping = {"temperatures.max_supply_c": 150, "economics.electricity_eur_kwh": 20}
    flat, hilly = (
        designed(street(spur={"dn": 50}, settings=dear_pumping, nodes=heights(plant=0, a=0, b=z_m)))
        for z_m in (0, 30)
    )
    assert hilly.feasible
    assert len(hilly.consumers) == 2
    # Steam tables: water boils at 1.691 bar at 115 °C, and at 1.987 bar at 120 °C.
    boiling_bar = np.interp(hilly.summary["routing"]["supply_c"], [115, 120], [1.691, 1.987])
    assert hilly.summary["min_pressure_bar"] == pytest.approx(boiling_bar - 1.013 + 0.5, abs=0.02)
    assert flat.summary["routing"]["supply_c"] > 130


@pytest.mark.parametrize("load_kw", [0, 0.5])
def test_a_bypass_keeps_a_small_consumer_warm(load_kw):
    small = {"status": "required", "peak_kw": load_kw, "min_supply_c": 65}
    design = designed(street(new=small))
    routing, far = design.summary["routing"], design.consumers.iloc[1]
    assert (routing["status"], routing["rounds"]) == ("optimal", 1)
    assert far.inlet_c == pytest.approx(65)
    assert far.bypass_kg_s > 0
    assert routing["objective_eur"] == pytest.approx(routing["simulated_eur"], rel=2e-3)


def test_a_consumer_without_load_still_needs_its_pipe():
    idle = {"peak_kw": 0, "annual_kwh": 10_000}
    found = routed(street(new=idle, settings={"routing.path_inequalities": False}))
    assert list(found.consumers) == list(found.pipes) == [True, False]


def test_cheap_capacity_is_bought_where_it_pays():
    def plants(eur_kw):
        site = {"capacity_kw": 0, "max_added_kw": 200, "invest_eur_kw": eur_kw}
        return [
            {"id": "boiler", "node": "plant"},
            {"id": "site", "node": "plant", "heat_cost_eur_kwh": 0.02, **site},
        ]

    # A kilowatt saves 0.04 € for over 2,000 hours, and its annuity is 5.05 % of its price.
    assert routed(street(plants=plants(1000))).added_w == pytest.approx([0, 200e3], rel=1e-3)
    assert routed(street(plants=plants(3000))).added_w == pytest.approx([0, 0], abs=1)


def test_an_overload_of_today_is_tolerated_but_not_made_worse():
    district = street(main={"dn": 32}, settings={"temperatures.max_supply_c": 80})
    before = twophase.simulate(district).summary["max_gradient_pa_m"]
    design = designed(district)
    assert design.summary["routing"]["status"] == "optimal"
    assert list(design.consumers.id) == ["old"]
    assert 250 < design.summary["max_gradient_pa_m"] <= 1.01 * before
    assert all(breach["preexisting"] for breach in design.summary["violations"])


def test_a_given_size_is_kept_and_a_missing_one_chosen():
    assert list(designed(street(spur={"dn": 100}), "discrete").pipes.dn) == [65, 100]
    design = designed(street(), "discrete")
    assert design.feasible
    assert design.pipes.dn[1] in (40, 50)


def test_greenfield_pipes_widen_to_keep_the_pressure_limit():
    district = street(
        main={"status": "candidate", "dn": None, "length_m": 3000},
        old={"status": "required"},
        settings={"hydraulics.max_pressure_bar": 5.5},
    )
    design = designed(district)
    assert design.feasible
    assert design.summary["routing"]["status"] == "optimal"


def test_nobody_is_connected_where_nobody_pays():
    district = street(
        main={"status": "candidate"},
        old={"status": "optional"},
        settings={"economics.heat_price_eur_kwh": 0.05},
    )
    summary = designed(district).summary
    assert (summary["consumers_connected"], summary["routing"]["status"]) == (0, "optimal")
    assert summary["routing"]["objective_eur"] == pytest.approx(0, abs=0.01)
    assert summary["routing"]["supply_c"] == 80


def test_the_corrections_are_honoured():
    district = street(plants=[{"id": "boiler", "node": "plant", "capacity_kw": 600}])
    free = routed(district)
    assert free.consumers.all()
    assert not routed(district, excluded=np.array([False, True])).consumers[1]
    assert not routed(district, plant_share=np.array([0.8])).consumers[1]
    assert not routed(district, head_pa=19.8e5).consumers[1]
    narrow = routed(district, pipe_kg_s=np.array([0.9 * free.flow_kg_s[0], np.inf]))
    assert narrow.flow_kg_s[0] == pytest.approx(0.9 * free.flow_kg_s[0], rel=2e-3)
    assert narrow.supply_c > free.supply_c


def test_sizing_is_handed_the_flows_at_the_chosen_temperature():
    district = street(spur={"dn": 50})
    flows_kg_s = routed(district).flow_kg_s
    assert flows_kg_s == pytest.approx(designed(district).pipes.mass_flow_kg_s.to_numpy(), rel=1e-3)


def test_without_time_there_is_still_a_decision(paper):
    district, costs_eur = paper
    found = routed(district, time_limit_s=0.0)
    assert found.report.status == Outcome.TIME_LIMIT
    assert found.report.objective_eur == pytest.approx(costs_eur[chosen(district, found)], rel=1e-3)


def stopping(monkeypatch, status, limit):
    """SCIP as if the clock or the keyboard had stopped it, at a point that repeats."""

    class Stopped(pyscipopt.Model):
        def optimize(self):
            self.setParam(limit, 1)
            super().optimize()

        def getStatus(self):
            return status

    monkeypatch.setattr("twophase.routing.minlp.formulation.Model", Stopped)


def test_a_search_cut_short_gives_a_true_gap(paper, monkeypatch):
    stopping(monkeypatch, "timelimit", "limits/nodes")
    district, costs_eur = paper
    report = routed(district).report
    assert report.status == Outcome.TIME_LIMIT
    assert report.bound_eur < min(costs_eur.values()) < report.objective_eur + 200
    assert report.gap > 1e-4


@pytest.mark.parametrize(
    ("status", "error"), [("userinterrupt", KeyboardInterrupt), ("memlimit", twophase.SolverError)]
)
def test_another_end_of_the_search_is_no_result(monkeypatch, status, error):
    stopping(monkeypatch, status, "limits/nodes")
    with pytest.raises(error):
        routed(street())


RING = {"id": "ring", "from": "plant", "to": "b", "length_m": 50}
TWIN = {"id": "twin", "from": "a", "to": "plant", "length_m": 50}
CHAIN = [
    {"id": f"k{n}", "from": f"k{n - 1}" if n else "b", "to": f"k{n}", "length_m": 5}
    for n in range(scope.MOST_PIPES)
]


@pytest.mark.parametrize(
    ("beyond", "words"),
    [
        ({"more_pipes": [RING]}, "a loop closes at"),
        ({"more_pipes": [TWIN]}, "a loop closes at 'twin'"),
        ({"plants": [{"id": "g", "node": "plant"}, {"id": "h", "node": "b"}]}, "on one node"),
        ({"more_pipes": CHAIN}, f"at most {scope.MOST_PIPES} pipes"),
        ({"main": {"booster_bar": 1}}, "booster"),
        ({"main": {"replaceable": True}}, "replace"),
        ({"periods": [{"id": "winter", "hours": 3000, "load_share": 0.5}]}, "periods"),
        ({"settings": {"demand.simultaneity": "winter"}}, "simultaneity"),
    ],
)
def test_what_the_model_cannot_express_points_to_the_other_routings(beyond, words):
    with pytest.raises(twophase.InputError, match=words) as refusal:
        designed(street(**beyond))
    assert len(refusal.value.problems) == 1
    assert "--routing heat-flow" in str(refusal.value)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"temperatures.max_supply_c": 50}, "max_supply_c"),
        ({"routing.polynomial_degree": 1}, "degree 1 misses"),
    ],
)
def test_unusable_settings_are_named(settings, words):
    with pytest.raises(twophase.InputError, match=words):
        designed(street(settings=settings))


def test_a_missing_solver_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(twophase.InputError, match="pip install pyscipopt"):
        designed(street())
