"""Pipes in the ground, as utilities draw them and as twophase writes them."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import shapely

import twophase
from tests.io.drawings import ORIGIN, imported, layer, pipes_of, repairs, total_m
from tests.marks import seeds
from twophase.io.gis.sizes import size_named

SUPPLY = [[(0, 0), (60, 0), (120, 30)], [(30, 0), (30, 20)], [(45, 0), (45, -15)]]
RETURN = [[(120.2, 29.5), (60.1, -0.5), (20, -0.5)], [(0, -0.5), (20, -0.5)],
          [(30.5, -0.5), (30.5, 20)], [(45.5, -0.5), (45.5, -15)]]  # fmt: skip
SIZES, HOUSES = [50, 25, 25], layer([(120, 30), (30, 20), (45, -15)], kw=[200, 40, 30])
FIGURES = ["length_m", "consumers_connected", "max_gradient_pa_m", "pump_head_bar", "heat_loss_kw"]


def figures(design):
    return [design.summary[key] for key in FIGURES]


def simulated(existing, **options):
    return twophase.simulate(imported(None, HOUSES, existing=existing, **options))


def shifted(lines, by):
    return [[tuple(np.add(xy, by)) for xy in line] for line in lines]


@pytest.fixture(scope="module")
def single():
    return figures(simulated(layer(SUPPLY, dn=SIZES)))


@pytest.mark.parametrize(
    "marks",
    [{"Leitung": ["RL"] * 4 + ["VL"] * 3}, {"SUPPLY": list("NNNNJJJ")},
     {"type": ["network_line_return"] * 4 + ["network_line_flow"] * 3}],
)  # fmt: skip
def test_an_attribute_tells_the_return(single, marks):
    both = simulated(layer(RETURN + SUPPLY, dn=[50, *SIZES, *SIZES], **marks))
    assert (figures(both), both.summary["warnings"]) == (single, [])


def test_two_layers_or_two_files_are_one_trench(single, tmp_path):
    for name, lines in (("Rücklauf", layer(RETURN)), ("Vorlauf", layer(SUPPLY, dn=SIZES))):
        lines.to_file(tmp_path / "net.gpkg", layer=name)
        lines.to_file(tmp_path / f"{name}.geojson")
    assert figures(simulated(tmp_path / "net.gpkg")) == single
    assert figures(simulated(sorted(tmp_path.glob("*.geojson")))) == single


@pytest.mark.parametrize("by", [(1, 0), (0.3, 0.4), (10.3, -10), (0, 0)])
def test_a_shifted_copy_is_the_return(single, by):
    both = simulated(layer(shifted(SUPPLY, by) + SUPPLY, dn=SIZES * 2))
    assert figures(both) == pytest.approx(single)
    assert bool(both.summary["warnings"]) == any(by)


@pytest.mark.parametrize("rungs", [[], [[(0, 0), (0, -0.5)], [(30, 20), (30.5, 20)]]])
def test_unmarked_lines_side_by_side_are_one_trench(single, rungs):
    both = simulated(layer(RETURN + SUPPLY + rungs, dn=[50, *SIZES, *SIZES] + [25] * len(rungs)))
    assert figures(both) == pytest.approx(single, rel=0.01)
    assert "supply and return of one trench" in both.summary["warnings"][0]


def test_the_narrower_of_two_lines_counts():
    town = imported(None, HOUSES, existing=layer(SUPPLY + RETURN, dn=[*SIZES, 40, 40, 25, 25]))
    assert set(pipes_of(town, "existing")["dn"]) == {25, 40}


def test_service_pipes_side_by_side_stay_two():
    laid = layer([[(0, 0), (11, 0)], [(10, 0), (10, 40)], [(11, 0), (11, 40)]], dn=[32, 20, 20])
    houses = [shapely.box(4, 40, 10.5, 50).wkt, shapely.box(10.5, 40, 17, 50).wkt]
    town = imported(None, houses, existing=laid)
    assert (total_m(town, "existing"), len(set(town.consumers.node))) == (91, 2)


def test_a_gap_is_closed_and_reported_but_never_to_make_a_loop():
    laid = [[(0, 0), (50, 0)], [(50.4, 0), (50, 50), (0, 50), (0, 0.6)]]
    town = imported(None, [(0, 50)], plant=(0, 0), existing=layer(laid, dn=[50, 50]))
    assert {"pipe_gap", "open_pipe"} <= set(repairs(town))
    assert len(pipes_of(town, "existing")) < len(town.nodes)


def test_a_street_does_not_join_two_pipes_that_cross_on_it():
    laid = layer([[(0, 0), (100, 0)], [(50, -40), (50, 40)]], dn=[50, 50])
    town = imported([[(0, -50), (50, 0), (100, 50)]], [(50, 40)], existing=laid)
    assert list(town.consumers.status) == ["required"]


def test_an_end_without_a_building_is_a_warning_that_reaches_the_simulation(tmp_path):
    imported(None, HOUSES[:2], existing=layer(SUPPLY, dn=SIZES)).write(tmp_path / "town")
    result = twophase.simulate(twophase.read_district(tmp_path / "town"))
    assert "ends at no building" in result.summary["warnings"][0]


def test_a_layer_is_filtered_by_its_attributes(single):
    laid = layer(
        [*SUPPLY, [(0, 0), (30, 20)]], dn=[*SIZES, 80], state=["In use", "in use", "new", "dead"]
    )
    assert figures(simulated(laid, existing_where="state=in use, new")) == single
    assert figures(simulated(laid, existing_where=["STATE != dead"])) == single
    with pytest.raises(twophase.InputError, match=r"leaves nothing.*'in use', 'new', 'dead'"):
        simulated(laid, existing_where="state=live")


@pytest.mark.parametrize(
    ("name", "dn", "bore_m"),
    [("DN 80", 80, None), ("80,0", 80, None), ("KMR 100/250-2v", 100, None),
     ("2x DN50/200", 50, None), ("ISOPLUS_DRE100_2x", 100, None), ("114,3/200", 100, None),
     ("St 2 x 40/160", 40, None), ("St37 114.3 x 3.6", None, 0.1071),
     ("PE-Xa 63x5,8", None, 0.0514), ("PEX 110/162", None, 0.09)],
)  # fmt: skip
def test_type_names(name, dn, bore_m):
    assert size_named(name) == pytest.approx((dn or np.nan, bore_m or np.nan), nan_ok=True)


@pytest.mark.parametrize("name", ["steel", "107.1", "type 1987", "DN 0", "KMR 2v"])
def test_what_names_no_size(name):
    assert size_named(name) is None


def terraces(seed):
    """Rows of houses, wall to wall and behind each other, along slanted streets with gaps."""
    random = np.random.default_rng(seed)
    corners = np.cumsum(np.r_[[[0, 0]], random.uniform([30, -25], [60, 25], (3, 2))], axis=0)
    streets = [[tuple(a + random.uniform(-0.3, 0.3, 2)), tuple(b)] for a, b in pairwise(corners)]
    houses = []
    for x, y in corners[:-1]:
        for row in (20, 32, -30):
            edges = x + np.cumsum(random.choice([0.7, 5, 6], 5))
            houses += [shapely.box(a, y + row, b, y + row + 9).wkt for a, b in pairwise(edges)]
    kw = random.choice([1, 15, 40], len(houses))
    return layer(streets), layer(houses, kw=kw, status=np.where(kw == 1, "optional", ""))


def assert_comes_back(folder, *layers, **options):
    design = twophase.design(twophase.import_gis(*layers, **options), "round", gap=0.05)
    twophase.write_design(design, folder / "design")
    town = twophase.import_gis(*layers, existing=folder / "design" / "network.gpkg", **options)
    town.write(folder / "later")
    again = twophase.simulate(twophase.read_district(folder / "later"))
    assert figures(again) == pytest.approx(figures(design), rel=1e-4)
    assert sorted(again.consumers["id"]) == sorted(design.consumers["id"])
    assert (again.feasible, town.warnings) == (True, ())


@seeds(range(2), slow=range(2, 4))
def test_a_design_of_terraced_houses_comes_back(tmp_path, seed):
    assert_comes_back(tmp_path, *terraces(seed), plant=ORIGIN - 5, peak_column="kw")


@pytest.mark.parametrize(
    ("name", "files", "demand"),
    [
        ("bavaria", ("roads.gpkg", "sinks.gpkg", "source.gpkg"), {"peak_column": "ts_0"}),
        (
            "bad_muskau",
            ("streets.geojson", "buildings.csv", "plants.geojson"),
            {"annual_column": "Wärmebedarf"},
        ),
    ],
)
def test_a_design_of_a_real_town_comes_back(data, tmp_path, name, files, demand):
    assert_comes_back(tmp_path, *(data / name / file for file in files), **demand)


def test_a_design_keeps_its_lengths_boosters_catalogue_and_bought_capacity(tmp_path):
    town = imported([[(0, 0), (200, 0)]], [(100, 10), (200, 10)])
    tables = town.tables()
    tables["pipes"] = tables["pipes"].assign(
        length_m=lambda t: 1.5 * t.length_m, booster_bar=[0.2, 0, 0, 0]
    )
    tables["catalogue"] = tables["catalogue"].assign(
        inner_diameter_m=lambda t: 0.9 * t.inner_diameter_m
    )
    tables["plants"] = tables["plants"].assign(capacity_kw=0, invest_eur_kw=100, supply_c=90)
    design = twophase.design(twophase.make_district(**tables, settings=town.settings.as_dict()))
    twophase.write_design(design, tmp_path / "a!b;c#")
    streets = [[(0, 0), (200, 0)], [(50, -20), (50, 20)]]
    later = imported(
        streets,
        [(100, 10), (200, 10)],
        existing=tmp_path / "a!b;c#" / "network.gpkg",
        settings={"water": town.settings.as_dict()["water"]},
    )
    again = twophase.simulate(later)
    assert figures(again) == pytest.approx(figures(design))
    pd.testing.assert_series_equal(again.plants["capacity_kw"], design.plants["capacity_kw"])
