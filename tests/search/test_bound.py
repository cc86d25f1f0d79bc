"""The bound on the real cost, against enumeration, closed forms, and designs of every shape."""

import itertools

import numpy as np
import pandas as pd
import pytest

import twophase
from tests.enumeration import least_net_eur
from tests.marks import seeds
from tests.mixed import mixed_district
from tests.plans import district, random_district
from twophase.model.district import part_of
from twophase.physics.sizes import with_catalogue_sizes
from twophase.results.optimality import add_optimality, optimality_sentence
from twophase.search import budget
from twophase.search.bounds.lagrangian import FlowProblem, TollBound
from twophase.supply.load_cases import simulate_as_it_stands


def bound_and_net(given, **options):
    summary = twophase.design(given, **options).summary
    return summary["optimality"]["bound_eur"], summary["annual_eur"]["net"]


@seeds([0, 1, 2, 15, 80, 144, 276, 301], slow=range(640, 670))
def test_enumeration_finds_nothing_under_the_bound(seed):
    given, _ = mixed_district(seed)
    try:
        bound_eur, net_eur = bound_and_net(given)
    except (twophase.InfeasibleError, twophase.InputError):
        pytest.skip("the district has no design")
    assert bound_eur <= net_eur
    assert least_net_eur(given, 0, bound_eur - 0.01, most_violations=99) == bound_eur - 0.01


PERIODS = [
    {"id": "cold", "hours": 1500, "load_share": 0.8, "supply_c": 85, "outdoor_c": -5},
    {"id": "warm", "hours": 7000, "load_share": 0.05, "supply_c": 70, "ambient_c": 14},
]
FEATURES = {
    "periods": {"periods": PERIODS},
    "plants": {"plants": 2},
    "optional": {"optional": 0.6},
    "existing": {"existing": 0.3},
    "winter": {"settings": {"demand.simultaneity": "winter"}},
    "half": {"settings": {"demand.simultaneity": 0.5}},
    "bypass": {"settings": {"temperatures.min_supply_c": 62}},
    "dear_power": {"settings": {"economics.electricity_eur_kwh": 3}},
    "lossy": {"settings": {"pipes.insulation_w_mk": 0.2}},
    "funded": {
        "settings": {
            "economics": {"grant_share": 0.6, "period_years": 12, "planning_share": 0.1},
            "demand": {"connection_rate": 0.7, "build_up_years": 4},
            "emissions.price_eur_t": 80,
        }
    },
}
PAIRS = list(itertools.combinations(FEATURES, 2))


@seeds(range(0, len(PAIRS), 3), slow=[n for n in range(len(PAIRS)) if n % 3])
def test_features_in_pairs_keep_the_bound_under_the_design(seed):
    first, second = (FEATURES[name] for name in PAIRS[seed])
    settings = first.get("settings", {}) | second.get("settings", {})
    given = random_district(seed, nodes=10, loops=3, **first | second | {"settings": settings})
    summary = twophase.design(given).summary
    assert not any("fault" in warning for warning in summary["warnings"])
    assert summary["optimality"]["bound_eur"] <= summary["annual_eur"]["net"]


@pytest.mark.parametrize("insulation_w_mk", [0.027, 0.3])
def test_no_mesh_is_cheaper_than_the_bound(insulation_w_mk):
    """Here short links make loops cheap, in which a long pipe can go cold or share its flow."""
    pipes = [("P", "a", 30), ("a", "b", 400), ("P", "b", 410), ("b", "c", 2), ("a", "c", 395)]
    sizes = [
        {"dn": 25, "inner_diameter_m": 0.0285, "jacket_diameter_m": 0.09, "cost_eur_m": 30},
        {"dn": 50, "inner_diameter_m": 0.0545, "jacket_diameter_m": 0.125, "cost_eur_m": 90},
    ]
    given = district(
        pipes, [("a", 5), ("b", 70), ("c", 40)], catalogue=sizes, periods=PERIODS,
        settings={"pipes.insulation_w_mk": insulation_w_mk},
    )  # fmt: skip
    meshes_eur = []
    for size in map(np.array, itertools.product([-1, 0, 1], repeat=len(pipes))):
        if np.count_nonzero(size >= 0) > 3:
            everyone = np.ones(3, bool), np.ones(1, bool)
            mesh = part_of(with_catalogue_sizes(given, size), size >= 0, *everyone)
            simulation = simulate_as_it_stands(mesh)
            meshes_eur += [simulation.costs.net] if simulation.holds else []
    assert len(meshes_eur) > 20
    assert bound_and_net(given)[0] <= min(meshes_eur)


def test_without_losses_and_pumping_a_single_pipe_is_proved_optimal():
    free = {"economics.loss_hours": 0, "economics.electricity_eur_kwh": 0}
    summary = twophase.design(district([("P", "a", 300)], [("a", 200)], settings=free)).summary
    annuity = 0.04 / (1 - 1.04**-40)
    by_hand_eur = annuity * 300 * 498 + (0.06 - 0.14) * 200 * 2000  # DN 50
    assert summary["optimality"] == {"bound_eur": pytest.approx(by_hand_eur), "gap": 0.0}
    assert optimality_sentence(summary) == "No design can be cheaper."


@pytest.mark.parametrize("work", [1e9, 1.5e6, 0])
@pytest.mark.parametrize("seed", range(3))
def test_tolls_bound_the_cheapest_tree_at_every_effort(seed, work):
    """A ring of 40 loads, with costs in steps. Each of its trees leaves out one edge."""
    rng, count = np.random.default_rng(seed), 41
    load, levels = np.r_[rng.uniform(0.5, 2, count - 1), 0.0], np.geomspace(0.4, 90, 30)
    cost = rng.uniform(5, 50, (count, 1)) * (3 + np.ceil(levels**0.5))
    start, end = np.arange(-1, count - 1) % count, np.arange(count)
    problem = FlowProblem(
        count, np.r_[start, end], np.r_[end, start], np.tile(np.arange(count), 2), cost, levels,
        np.arange(len(levels)),        np.arange(count - 1), load[:-1], np.full(count - 1, np.inf),
    )  # fmt: skip
    before = np.r_[0.0, load[:-1].cumsum()]
    flows = abs(before[:, None] - before)  # by the edge that is left out, and by edge
    best = (cost[np.arange(count), levels.searchsorted(flows)] * (flows > 0)).sum(axis=1).min()
    assert (
        (0.9 if work > 1e8 else 0.5) * best < TollBound(problem, work).raise_bound(np.inf) <= best
    )


@pytest.mark.parametrize(
    "options", [{"outages": 1}, {"routing": "global"}, {"method": "round"}], ids=str
)
def test_where_nothing_is_proved_both_figures_are_null(options):
    plants = [{"id": name, "node": "P", "capacity_kw": 400} for name in "gh"]
    given = district([("P", "a", 100)], [("a", 200)], plants, {"temperatures.max_supply_c": 80})
    summary = twophase.design(given, **options).summary
    assert summary["optimality"] == {"bound_eur": None, "gap": None}
    assert optimality_sentence(summary).startswith("No bound was proved")


def test_a_bound_above_the_design_is_never_stated():
    annual = {"net": 100.0, "network": 50.0, "total": 100.0, "revenue": 0.0}
    summary = {"annual_eur": annual, "warnings": [], "optimality": None}
    add_optimality(summary, 101.0)
    assert summary["optimality"] is None and "fault" in summary["warnings"][0]


def test_the_terminal_and_the_report_lead_with_it(cli, districts, tmp_path):
    ran = cli("design", districts / "village", "--out", tmp_path / "out")
    summary = pd.read_json(tmp_path / "out" / "summary.json", typ="series")
    annual, found = summary["annual_eur"], summary["optimality"]
    assert found["gap"] == pytest.approx((annual["net"] - found["bound_eur"]) / annual["network"])
    sentence = f"No design can be more than {np.ceil(1000 * found['gap']) / 10:.1f} % cheaper."
    assert ran.out.splitlines()[1].startswith(sentence)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert page.index(sentence) < page.index('id="headline"')


def test_more_time_raises_the_bound_and_keeps_the_design(districts, monkeypatch):
    monkeypatch.setattr(budget, "_MOST_IDLE_DOUBLINGS", 1)
    given = twophase.generate(60, layout="grid", loops=10, seed=1)
    default, longer = bound_and_net(given), bound_and_net(given, time_limit=3600)
    assert default[0] < longer[0] <= longer[1] <= default[1] + 0.01


@pytest.mark.parametrize(("status", "most_gap"), [("required", 0.03), ("optional", 0.08)])
def test_district4(data, status, most_gap):
    given = twophase.read_district(data / "district4")
    tables = given.tables()
    tables["consumers"]["status"] = status
    found = twophase.design(twophase.make_district(**tables, settings=given.settings.as_dict()))
    assert found.feasible
    assert 0 < found.summary["optimality"]["gap"] <= most_gap
    assert status == "required" or -found.summary["annual_eur"]["net"] >= 75_500
