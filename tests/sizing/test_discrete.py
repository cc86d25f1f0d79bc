import itertools

import numpy as np
import pytest

import twophase
from tests.marks import seeds
from tests.plans import district, random_district, rows
from twophase.graph.forest import spanning_forest
from twophase.sizing import head_dp

FIVE_SIZES = [
    {"dn": dn, "inner_diameter_m": inner, "jacket_diameter_m": jacket, "cost_eur_m": cost}
    for dn, inner, jacket, cost in [
        (32, 0.0372, 0.11, 430), (40, 0.0431, 0.11, 445), (50, 0.0545, 0.125, 470),
        (65, 0.0703, 0.14, 510), (100, 0.1071, 0.2, 600),
    ]
]  # fmt: skip


def cheapest_by_enumeration(given):
    tables, best = given.tables(), np.inf
    for sizes in itertools.product(tables["catalogue"].dn, repeat=len(given.pipes)):
        sized = {**tables, "pipes": tables["pipes"].assign(dn=sizes)}
        result = twophase.simulate(
            twophase.make_district(**sized, settings=given.settings.as_dict())
        )
        if result.feasible:
            best = min(best, result.summary["annual_eur"]["network"])
    return best


@pytest.mark.parametrize(
    "settings",
    [
        {"economics.electricity_eur_kwh": 2.0},
        {"hydraulics.max_pressure_bar": 5.6},
        {"hydraulics.max_velocity_m_s": 0.6},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_a_tiny_tree_gets_the_best_of_all_combinations(settings):
    pipes = [("P", "a", 300), ("a", "b", 200), ("a", "c", 420)]
    given = district(pipes, [("b", 170), ("c", 110)], catalogue=FIVE_SIZES, settings=settings)
    found = twophase.design(given)
    assert found.summary["annual_eur"]["network"] == pytest.approx(
        cheapest_by_enumeration(given), rel=1e-9
    )


@pytest.mark.parametrize("seed", range(20))
def test_the_programme_equals_enumeration(seed):
    rng = np.random.default_rng(seed)
    parents = np.array([rng.integers(node) for node in range(1, 7)])
    forest = spanning_forest(7, parents, np.arange(1, 7), np.array([0]))
    cost, drop = rng.uniform(1, 9, (6, 3)), rng.uniform(-1, 9, (6, 3))
    price, most = np.array([rng.uniform(0, 2)]), np.array([np.inf if seed % 2 else 18.0])
    width = np.tile(np.arange(3.0) * (seed % 4 < 2), (6, 1))  # in half of the cases, a taper
    by_node = np.ones(7, bool), np.zeros(7, int), np.zeros(7)
    tree = head_dp.SizingTree(forest, cost, drop, cost > 0, *by_node, width, width)

    def total(option):
        worst = forest.ahead(np.r_[0, drop[range(6), option]]).max()
        widths = np.r_[np.inf, width[range(6), option]]
        allowed = worst <= most[0] and np.all(widths[1:] <= widths[parents])
        return cost[range(6), option].sum() + price[0] * worst if allowed else np.inf

    programme = head_dp.HeadProgramme(tree, price if seed % 2 else np.array([np.inf]))
    found = programme.options_for(programme.best_drops_pa(price, most), np.zeros(6, int))
    assert total(found) == pytest.approx(min(map(total, itertools.product(range(3), repeat=6))))


@seeds([0, 4], slow=[2])
def test_discrete_is_never_dearer_than_round(seed):
    given = random_district(seed, nodes=45, loops=6, plants=1 + seed % 3, existing=0.3 * (seed > 3))
    best, rounded = (twophase.design(given, method=m).summary for m in ("discrete", "round"))
    assert best["feasible"]
    assert best["annual_eur"]["net"] <= rounded["annual_eur"]["net"] + 1e-3
    assert best["sizing"]["relaxed_network_eur"] < best["annual_eur"]["network"]


def test_the_route_follows_the_catalogue_where_the_line_misjudges_it():
    """A flat line sees only lengths, and takes the main round by the house to save 2 m."""
    pipes = [("P", "house", 100), ("house", "mill", 100), ("P", "mill", 102)]
    given = district(
        pipes,
        [("house", 10), ("mill", 4000)],
        settings={"routing.cost_slope": 0, "routing.loss_slope": 0},
    )
    assert "P-mill" not in rows(twophase.design(given, method="round").pipes).index
    assert "P-mill" in rows(twophase.design(given).pipes).index


def test_district4(data):
    summary = twophase.design(twophase.read_district(data / "district4")).summary
    assert summary["feasible"]
    assert summary["max_gradient_pa_m"] <= 250
    assert summary["sizing"]["relaxed_network_eur"] < summary["annual_eur"]["network"] < 1_606_888
