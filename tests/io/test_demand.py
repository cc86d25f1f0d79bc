"""Estimated and joined demand, and price books. Figures are worked out from the tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import twophase
from tests.io.drawings import imported, layer, repairs
from twophase.model.catalogue import default_catalogue
from twophase.physics.sizes import catalogue_loss_w_mk
from twophase.physics.water import water_settings

MAIN = [(0, 0), (400, 0)]


def houses(areas_m2, **columns):
    return layer(
        [shapely.box(40 * n, 10, 40 * n + 10, 10 + m2 / 10).wkt for n, m2 in enumerate(areas_m2)],
        **columns,
    )


def consumers(buildings, **options):
    options = {"peak_column": None, "estimate_demand": True, **options}
    return imported([MAIN], buildings, **options).tables()["consumers"].set_index("id")


def test_demand_follows_footprint_storeys_use_and_age():
    tags = {
        "building": ["house", "yes", "school", "yes", "garage", "house"],
        "building:levels": ["2", "5", None, None, None, None],
        "height": [None, None, "9 m", None, None, None],
        "start_date": ["1999", "~1925", None, "old", None, None],
    }
    found = consumers(houses([100, 300, 1000, 100, 200, 30], **tags))
    assert found["use"].to_dict() == {"b1": "house", "b2": "flats", "b3": "school", "b4": "house"}
    assert found["floor_area_m2"].astype(float).tolist() == [140, 1050, 2100, 105]
    assert found["annual_kwh"].tolist() == [140 * 144, 1050 * 137, 2100 * 100, 105 * 173]
    assert found["peak_kw"].tolist() == pytest.approx(
        found["annual_kwh"] / [1800, 1800, 1400, 1800], abs=1e-3
    )
    assert found["hot_water_kw"].tolist() == pytest.approx(
        [37.6, 104.6, 0, 37.6]
    )  # 1 and 14 dwellings
    assert found["demand_source"].tolist()[1:] == [
        "estimated from footprint, storeys, age",
        "estimated from footprint, height, use",
        "estimated from footprint",
    ]


def test_a_service_pipe_carries_the_hot_water_and_the_main_does_not():
    town = imported([MAIN], layer([(100, 10)], kw=[10], hot_water_kw=[120]))
    sizes = twophase.design(town, "round").pipes.set_index("kind")["dn"]
    assert (sizes["street"], sizes["service"]) == (20, 32)


def test_a_joined_table_wins_over_the_layer_and_that_over_the_estimate(tmp_path):
    (tmp_path / "meters.csv").write_text("ID;Heat [MWh]\n7;12,5\n9;30\n9;10\n4;0\n99;5\n")
    buildings = houses([100, 100, 20, 100, 100], id=[7, 8, 9, 6, 4], kwh=[1, 9000, None, None, 5])
    options = {"annual_column": "kwh", "estimate_demand": True, "join": tmp_path / "meters.csv"}
    town = imported([MAIN], buildings, **options, join_on="id")
    found = town.tables()["consumers"].set_index("id")
    assert found["annual_kwh"].to_dict() == {"7": 12500, "8": 9000, "9": 40000, "6": 105 * 173}
    assert found["demand_source"].tolist()[:3] == ["meters.csv", "buildings", "meters.csv"]
    assert ("'99'" in town.warnings[0], "'9' are added up" in town.warnings[1]) == (True, True)
    share = twophase.design(town, "round").summary["estimated_demand_share"]
    assert share == pytest.approx(105 * 173 / found["annual_kwh"].sum())


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"id": ["x"], "annual_kwh": [1]}, "is a building's"),
        ({"id": ["b1"], "heat": [1]}, "which column has the demand"),
        (
            {"id": ["b1"], "kwh_2020": [1], "a_kwh": [1], "b_kwh": [2]},
            "which column has the demand",
        ),
        ({"key": ["b1"], "annual_kwh": [1]}, "no column 'id'"),
    ],
)
def test_a_join_that_is_in_doubt_is_refused(table, message):
    with pytest.raises(twophase.InputError, match=message):
        consumers(houses([100]), join=pd.DataFrame(table))


def test_points_cannot_be_estimated_without_a_floor_area():
    with pytest.raises(twophase.InputError, match="heated footprint"):
        consumers(layer([(10, 10)]))
    town = imported(
        [MAIN],
        layer([(10, 10), (50, 10)], floor_area_m2=[200, None]),
        peak_column=None,
        estimate_demand=True,
    )
    assert (town.consumers.annual_kwh.tolist(), repairs(town)) == ([200 * 173], {"blank_demand": 1})


def test_streets_are_priced_by_class_and_surface_unless_they_have_a_factor():
    streets = layer(
        [[(100 * n, 0), (100 * n + 100, 0)] for n in range(5)],
        highway=["residential", "primary_link", "track", "track", "primary"],
        surface=["gravel", None, None, "asphalt", None],
        cost_factor=[None, None, None, None, 3],
    )
    pipes = imported(streets, [(500, 10)]).tables()["pipes"]
    assert pipes["cost_factor"].tolist() == [0.71, 1.25, 0.71, 1, 3, 0.71]
    assert pipes["road"].tolist()[:2] == ["residential", "primary_link"]


def test_an_imported_district_is_a_price_book_to_edit(tmp_path):
    town = imported([MAIN], houses([100]), peak_column=None, estimate_demand=True)
    assert (town.consumers.connection_eur[0], town.plants.invest_eur_w[0]) == (2968, 0.073)
    town.write(tmp_path / "town")
    assert not twophase.read_district(tmp_path / "town").notes
    for name, old, new in (
        ("demand", "house,,173", "house,,100"),
        ("roads", "garden,0.71", "garden,0.5"),
    ):
        file = tmp_path / "town" / f"{name}.csv"
        file.write_text(file.read_text(encoding="utf-8-sig").replace(old, new))
    assert "only an import reads it" in twophase.read_district(tmp_path / "town").warnings[0]
    again = imported(
        [MAIN], houses([100]), peak_column=None, estimate_demand=True, prices=tmp_path / "town"
    )
    assert (again.consumers.annual_kwh[0], again.pipes.cost_factor.min()) == (10500, 0.5)
    with pytest.raises(twophase.InputError, match="is no price book"):
        imported([MAIN], [(10, 10)], prices=tmp_path / "nowhere")


def test_the_examples_are_the_defaults_of_a_district_without_prices():
    town = imported(layer([MAIN], highway="track"), [(10, 10)], prices="examples")
    pd.testing.assert_frame_equal(town.tables()["catalogue"], default_catalogue().frame([]))
    assert (set(town.pipes.cost_factor), town.consumers.connection_eur[0]) == ({1}, 0)
    assert (town.plants.standing_w[0], town.settings.pipes.fittings_cost_share) == (np.inf, 0)


def test_the_default_book_has_the_makers_losses_and_rising_prices():
    pandapipes = pytest.importorskip("pandapipes")
    file = Path(pandapipes.__file__).parent / "std_types" / "library" / "Pipe.csv"
    maker, town = pd.read_csv(file, sep=";", index_col=0).u_w_per_mk, imported([MAIN], [(10, 10)])
    listed = maker[[f"ISOPLUS_DRE{dn:g}_STD" for dn in town.catalogue.dn]]
    assert catalogue_loss_w_mk(town) == pytest.approx(listed.to_numpy(), rel=0.05)
    assert (np.diff(town.catalogue.cost_eur_m) > 0).all()


@pytest.mark.parametrize("celsius", [20, 45, 65, 90])
def test_water_is_as_pandapipes_has_it(celsius):
    fluid, kelvin = pytest.importorskip("pandapipes").call_lib("water"), celsius + 273.15
    theirs = [
        fluid.get_density(kelvin),
        fluid.get_heat_capacity(kelvin),
        fluid.get_viscosity(kelvin),
    ]
    assert list(water_settings(celsius + 10, celsius - 10).values()) == pytest.approx(
        np.array(theirs), rel=0.01
    )


def test_an_import_takes_water_at_its_own_temperatures():
    hot = {"temperatures.supply_c": 120, "temperatures.return_c": 60, "water.density_kg_m3": 990}
    water = imported([MAIN], [(10, 10)], settings=hot).settings.water
    assert (water.viscosity_pa_s, water.density_kg_m3) == (3.14e-4, 990)


def test_a_price_book_says_which_columns_it_does_not_read(tmp_path):
    (tmp_path / "default_plant.csv").write_text("capacity_kw,invest_eur_kw,maker,note\n0,90,A,b\n")
    town = imported([MAIN], [(10, 10)], prices=tmp_path)
    plants = town.tables()["plants"]
    assert list(plants) == ["id", "node", "capacity_kw", "invest_eur_kw"]
    assert plants["invest_eur_kw"][0] == 90
    assert "default_plant.csv of the prices: 'maker' is not read." in town.warnings
