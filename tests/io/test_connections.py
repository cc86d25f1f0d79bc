"""Where pipes may go, and how buildings and plants join them."""

from pathlib import Path

import numpy as np
import pytest
import shapely

import twophase
from tests.io.drawings import ORIGIN, assert_sound, imported, layer, pipes_of, repairs, total_m
from twophase.io.shapes import footprints

CASES = Path(__file__).parent / "cases"
MAIN = [(0, 0), (200, 0)]


def designed(case, buildings="b.csv", streets="streets.geojson", plant=(500000, 5500000)):
    folder = CASES / case
    town = twophase.import_gis(folder / streets, folder / buildings, plant=plant, peak_column="kw")
    assert_sound(town)
    return twophase.design(town)


def box(*corners):
    return shapely.box(*corners).wkt


def lines_of(district, kind=None):
    pipes = district.tables()["pipes"] if kind is None else pipes_of(district, kind)
    return shapely.transform(shapely.from_wkt(pipes["geometry"].to_numpy()), lambda xy: xy - ORIGIN)


def test_a_plant_may_join_the_second_nearest_street():
    assert designed("nearest-street-only", plant=(500000, 5500018)).summary["length_m"] == 232


def test_a_plant_inside_a_building_feeds_it_without_a_trench():
    summary = designed("plant-in-building", "buildings.geojson").summary
    assert (summary["length_m"], summary["consumers_connected"]) == (0, 1)


def test_houses_beyond_the_end_of_a_street_share_one_trench():
    design = designed("service-fan")
    assert 99 < design.summary["service_length_m"] < 115
    bill = design.tables["bill_of_materials"].groupby("role")["length_m"].sum()
    assert bill.to_dict() == pytest.approx(
        {"main": 100, "service": design.summary["service_length_m"]}
    )
    assert design.summary["economics"]["mains_heat_density_mwh_m"] == pytest.approx(8 * 30 / 100)


def test_no_main_runs_indoors_or_through_a_private_tunnel():
    design = designed("osm-tunnel-indoor", streets="t.osm", plant=(8.9999, 50))
    assert set(design.pipes["source_id"]) == {"", "1"}


def test_a_shared_trench_crosses_no_building():
    houses = [
        box(20 + 16 * (n % 3), 40 + 22 * (n // 3), 30 + 16 * (n % 3), 52 + 22 * (n // 3))
        for n in range(12)
    ]
    town = imported([MAIN], houses)
    inside = shapely.union_all(shapely.buffer(shapely.from_wkt(houses), -0.1))
    assert not shapely.intersects(lines_of(town), inside).any()
    assert total_m(town, "service") < 0.4 * total_m(
        imported([MAIN], houses, connections=1), "service"
    )
    assert_sound(town)


def test_a_house_is_fed_from_the_back_where_that_spares_its_street():
    streets = [[(0, 0), (200, 0)], [(0, 0), (0, 36), (200, 36)]]
    town = imported(streets, [box(180, 12, 192, 26), box(180, -20, 192, -8)])
    assert_sound(town)
    built = twophase.design(town).pipes
    assert built["length_m"].sum() < 240
    assert built.loc[built["surface"] == "indoors", "cost_factor"].tolist() == [0.25]


@pytest.mark.parametrize(
    ("tags", "kind"),
    [
        ({"indoor": "yes"}, "indoor"), ({"level": "1;2"}, "indoor"),
        ({"covered": "arcade"}, "indoor"),
        ({"tunnel": "building_passage"}, "indoor"), ({"tunnel": "yes"}, "underground"),
        ({"layer": "-3"}, "underground"), ({"access": "private"}, "private"),
    ],
)  # fmt: skip
def test_some_ways_are_left_out_unless_they_are_kept(tags, kind):
    streets = layer(
        [MAIN, [(200, 0), (200, 90)]], highway="service", **{k: [None, v] for k, v in tags.items()}
    )
    town = imported(streets, [(50, 10)])
    assert (total_m(town), repairs(town)) == (200, {kind: 1})
    assert total_m(imported(streets, [(50, 10)], keep=["indoor", "underground", "private"])) == 290


def test_a_sidewalk_goes_and_the_path_that_ended_on_it_is_linked_to_the_street():
    ways = [MAIN, [(0, 8), (200, 8)], [(100, 8), (100, 120)]]
    town = imported(layer(ways, highway=["residential", "footway", "footway"]), [(105, 110)])
    assert (total_m(town), total_m(town, "link"), repairs(town)["sidewalk"]) == (312, 8, 1)


def test_an_untagged_passage_through_a_building_is_cut():
    ways = layer([MAIN, [(100, 0), (100, 100)]], highway="residential")
    town = imported(ways, [box(80, 20, 120, 60)])
    assert not shapely.crosses(lines_of(town, "street"), shapely.box(81, 21, 119, 59)).any()


def test_streets_that_nearly_meet_get_a_link_but_not_across_a_railway():
    bend = [(0, 0), (400, 0), (400, 30), (0, 30), (0, 200)]
    assert (
        30
        in pipes_of(imported(layer([bend], highway="primary"), [(5, 150)]), "link")[
            "length_m"
        ].values
    )
    parted = layer([bend, [(-50, 15), (390, 15)]], highway=["primary", "rail"])
    assert not len(pipes_of(imported(parted, [(5, 150)]), "link"))


def test_the_area_bounds_streets_and_buildings():
    town = imported(
        [MAIN], [(50, 10), (150, 10)], area=layer([box(-10, -50, 100, 50)], "EPSG:4326")
    )
    assert (town.consumers.id.tolist(), total_m(town)) == (["b1"], pytest.approx(100, abs=0.01))


@pytest.mark.parametrize("shape", [box(90, -30, 110, 25), "LINESTRING (100 -30, 100 25)"])
def test_nothing_crosses_what_is_avoided(shape):
    streets = [MAIN, [(0, 0), (0, 60), (200, 60), (200, 0)]]
    town = imported(streets, [(150, -8), (115, 20)], avoid=layer([shape]))
    assert not shapely.intersects(lines_of(town), shapely.from_wkt(shape)).any()
    assert twophase.design(town).summary["length_m"] > 350


def test_a_building_that_is_cut_off_is_left_out_with_a_warning():
    town = imported(
        [MAIN],
        [(50, 10), (150, 40)],
        avoid=layer(["LINESTRING (140 30, 160 30, 160 50, 140 50, 140 30)"]),
    )
    assert (town.consumers.id.tolist(), len(town.warnings)) == (["b1"], 1)


def test_heights_come_from_a_terrain_model_in_any_system(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    west, north = layer([(-100, 100)], "EPSG:3857").get_coordinates().iloc[0]
    east = layer([(300, 100)], "EPSG:3857").get_coordinates().iloc[0, 0]
    cell = (east - west) / 400
    grid = {
        "width": 400,
        "height": 200,
        "transform": rasterio.Affine(cell, 0, west, 0, -cell, north),
    }
    with rasterio.open(
        tmp_path / "t.tif", "w", "GTiff", count=1, dtype="float32", crs=3857, **grid
    ) as file:
        file.write(np.tile(200 + 0.1 * np.arange(-100, 300), (200, 1)), 1)
    nodes = imported([MAIN], [(150, 10)], heights=tmp_path / "t.tif").nodes
    assert nodes.z_m == pytest.approx(200 + 0.1 * (nodes.x - ORIGIN[0]), abs=0.15)
    with pytest.raises(twophase.InputError, match="height for only"):
        imported(
            [[(0, 0), (900, 0), (900, 90)]], [(800, 10), (850, 10)], heights=tmp_path / "t.tif"
        )
    (tmp_path / "v.tif").write_text("<VRTDataset rasterXSize='1' rasterYSize='1'/>")
    with pytest.raises(twophase.InputError, match="cannot be read as a terrain model"):
        imported([MAIN], [(150, 10)], heights=tmp_path / "v.tif")


def test_heights_come_from_the_streets_or_from_a_column():
    nodes = imported(["LINESTRING Z (0 0 100, 200 0 120)"], [(150, 10)]).nodes
    assert nodes.z_m == pytest.approx(100 + 0.1 * (nodes.x - ORIGIN[0]))
    town = imported([MAIN], layer([(20, 10), (150, 10)], kw=10, elevation=[310, 322]))
    assert town.nodes.z_m[town.consumers.node].tolist() == [310, 322]


@pytest.mark.parametrize(
    ("name", "plant"),
    [("kotka", "26.95,60.53"), pytest.param("helsinki", "24.9525,60.1765", marks=pytest.mark.slow)],
)
def test_two_commands_lead_from_a_raw_extract_to_a_design(cli, data, tmp_path, name, plant):
    assert not cli(
        "import",
        "osm",
        data / "osm" / f"{name}.osm.pbf",
        "--plant",
        plant,
        "--out",
        tmp_path / "town",
    ).status
    ran = cli("design", tmp_path / "town", "--out", tmp_path / "design")
    assert (ran.status, "100% is estimated" in ran.out) == (0, True)
    built = twophase.read_district(tmp_path / "design")
    mains = shapely.from_wkt(built.pipes.geometry[built.pipes.label("kind") != "service"])
    indoors = shapely.STRtree(shapely.buffer(footprints(built), -1.5))
    assert not indoors.query(mains, "intersects").size


def test_a_drawing_has_each_pipe_on_the_layer_of_its_size(cli, tmp_path):
    ezdxf = pytest.importorskip("ezdxf")
    streets = layer([MAIN], name=["100%%d\nÖlweg"])
    design = twophase.design(imported(streets, layer([box(150, 10, 170, 25)], kw=[90])))
    twophase.write_design(design, tmp_path / "design")
    assert not cli("export", "dxf", tmp_path / "design", "--out", tmp_path / "plan.dxf").status
    drawing = ezdxf.readfile(tmp_path / "plan.dxf")
    lines = {
        e.dxf.layer: shapely.LineString(e.get_points("xy")).length
        for e in drawing.query("LWPOLYLINE")
    }
    assert lines.keys() == {"MAINS_DN32", "SERVICE_DN32", "FOOTPRINTS"}
    assert lines["MAINS_DN32"] + lines["SERVICE_DN32"] == pytest.approx(design.summary["length_m"])
    assert {"DN 32", "100% %d Ölweg"} <= {text.dxf.text for text in drawing.query("TEXT")}
    assert not drawing.audit().has_errors
    assert cli("export", "dxf", tmp_path / "design", "--out", tmp_path / "plan.dxf").status == 2
