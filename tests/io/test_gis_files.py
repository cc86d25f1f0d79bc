"""The same small town in every format, coordinate system and encoding."""

import json
import select
import shutil
import socket
import warnings
from pathlib import Path

import geopandas
import pandas as pd
import pytest
import shapely

import twophase
from tests.io.drawings import CRS, ORIGIN, assert_sound, imported, layer, total_m, way_m

STREETS = [[(0, 0), (300, 0)], [(300, 0), (300, 400)]]
NAMES = ["Müllerstraße 1", "Große Allee 2"]


def houses(crs=CRS, **columns):
    return layer([(100, 10), (310, 400)], crs, **{"kw": [12.5, 30.0], "name": NAMES, **columns})


def saved(frame, path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the missing CRS or the cut names under test
        frame.to_file(path, **options)
    return path


def town(streets, buildings, **options):
    """Import with the plant from a layer, and check what every variant must give."""
    district = imported(streets, buildings, **{"plants": layer([(0, 0)]), **options})
    assert [way_m(district, 0), way_m(district, 1)] == pytest.approx([110, 710], rel=2e-3)
    assert list(district.consumers.peak_w) == [12_500, 30_000]
    assert list(district.consumers.extra["name"]) == NAMES
    return district


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson"])
@pytest.mark.parametrize(
    ("crs", "target"),
    [
        (CRS, CRS),
        ("EPSG:4326", "EPSG:32632"),
        ("EPSG:3857", "EPSG:32632"),
        ("EPSG:31467", "EPSG:31467"),
    ],
)
def test_formats_and_coordinate_systems(tmp_path, suffix, crs, target):
    streets = saved(layer(STREETS, crs), tmp_path / f"streets.{suffix}")
    district = town(streets, saved(houses(crs), tmp_path / f"houses.{suffix}"))
    assert district.settings.map.crs == target


def test_feet_become_metres():
    feet = "+proj=utm +zone=32 +ellps=GRS80 +units=ft"
    assert town(layer(STREETS, feet), houses()).settings.map.crs == "EPSG:32632"


def test_a_plant_is_given_in_the_streets_coordinates():
    plant = shapely.get_coordinates(layer([(0, 0)], "EPSG:4326").geometry)[0]
    district = twophase.import_gis(
        layer(STREETS, "EPSG:4326"), houses(), plant=plant, peak_column="kw"
    )
    assert way_m(district) == pytest.approx(110, abs=0.1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_table_from_a_spreadsheet(tmp_path, encoding):
    rows = f"{NAMES[0]};12,5;500100;5500010\n{NAMES[1]};30;500310,0;5500400\n"
    text = f"Liste\n\nname;KW;UTM_X;UTM_Y\n{rows}"
    (tmp_path / "houses.csv").write_text(text, encoding=encoding)
    town(STREETS, tmp_path / "houses.csv")


def test_a_sheet_with_longitude_and_latitude(tmp_path):
    points = houses("EPSG:4326")
    table = points.drop(columns="geometry").assign(Lat=points.geometry.y, Lon=points.geometry.x)
    with pd.ExcelWriter(tmp_path / "town.xlsx") as book:
        table.assign(kw=1).to_excel(book, sheet_name="old", index=False)
        table.to_excel(book, sheet_name="new", index=False)
    town(STREETS, tmp_path / "town.xlsx", buildings_layer="new")


def test_streets_as_wkt_take_the_named_system(tmp_path):
    layer(STREETS, "EPSG:3857").to_wkt().to_csv(tmp_path / "streets.csv", index=False)
    town(tmp_path / "streets.csv", houses(), crs="EPSG:3857")
    with pytest.raises(twophase.InputError, match=r"far from the streets.*--crs"):
        town(tmp_path / "streets.csv", houses())


def test_geojson_in_metres_that_names_no_system(tmp_path):
    for name, frame in (("streets", layer(STREETS)), ("houses", houses())):
        (tmp_path / f"{name}.geojson").write_text(
            frame.set_crs(None, allow_override=True).to_json()
        )
    files = tmp_path / "streets.geojson", tmp_path / "houses.geojson"
    assert town(*files, crs=CRS).settings.map.crs == CRS
    assert imported(*files).settings.map.crs is None


@pytest.mark.parametrize(
    ("written", "declared"),
    [("cp1252", "UTF-8"), ("UTF-8", "1252"), ("UTF-8", None), ("cp1252", None)],
)
def test_a_shapefile_with_a_wrongly_declared_encoding(tmp_path, written, declared):
    path = saved(
        houses().rename(columns={"kw": "Wärme"}), tmp_path / "houses.shp", encoding=written
    )
    path.with_suffix(".cpg").unlink()
    if declared:
        path.with_suffix(".cpg").write_text(declared)
    town(STREETS, path, peak_column="Wärme")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_geojson_that_is_not_plain_utf8(tmp_path, encoding):
    (tmp_path / "houses.geojson").write_text(
        houses().to_json(ensure_ascii=False, drop_id=True), encoding
    )
    town(STREETS, tmp_path / "houses.geojson")


def test_layers_of_one_file_are_found_by_shape_or_chosen_by_name(tmp_path):
    path = tmp_path / "town.gpkg"
    for name, frame in (
        ("roads", layer(STREETS)),
        ("houses", houses()),
        ("trees", layer([(1, 1)])),
    ):
        saved(frame, path, layer=name)
    town(path, path, buildings_layer="Houses")
    with pytest.raises(
        twophase.InputError, match="--buildings-layer from: 'roads', 'houses', 'trees'"
    ):
        town(path, path)


def test_an_openstreetmap_extract_gives_its_streets(tmp_path):
    corners = [(0, 0), (300, 0), (300, 400), (150, -50), (150, 50)]
    lon_lat = shapely.get_coordinates(layer(corners, "EPSG:4326").geometry)
    nodes = [
        f'<node id="{9 - n}" lon="{x:.7f}" lat="{y:.7f}"/>' for n, (x, y) in enumerate(lon_lat)
    ]
    ways = [
        ((9, 8, 7), {"highway": "residential", "name": "Hauptstraße"}),
        ((9, 7), {"waterway": "river"}),
        ((9, 7), {"highway": "motorway"}),
        ((6, 5, 8), {"highway": "service", "bridge": "yes"}),
    ]
    for number, (refs, tags) in enumerate(ways, start=1):
        inner = [f'<nd ref="{r}"/>' for r in refs] + [
            f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()
        ]
        nodes.append(f'<way id="{number}">{"".join(inner)}</way>')
    path = tmp_path / "town.osm"
    path.write_text(f'<?xml version="1.0"?>\n<osm version="0.6">{"".join(nodes)}</osm>', "utf-8")
    district = town(path, houses())
    assert list(district.repairs["kind"]) == ["flyover", "no_street", "no_street"]
    assert "Hauptstraße" in district.pipes.extra["street"]


def test_annual_demand_and_its_hours():
    table = houses(mwh=[25.0, 90.0], hours=[None, 3000])
    options = {"annual_column": "mwh", "factor": 1000}
    assert list(town(STREETS, table, hours_column="hours", **options).consumers.annual_kwh) == [
        25e3,
        90e3,
    ]
    district = imported(STREETS, table, settings={"economics.full_load_hours": 2500}, **options)
    assert list(district.consumers.peak_w) == [10_000, 36_000]


def test_columns_are_carried_and_never_mistaken():
    table = houses(id=["007", "=1+1"], status=["listed", ""], return_c=["45,5", None], node=[3, 4])
    plants = layer([(0, 0)], name=["CHP"], capacity_k=[900])
    district = town(STREETS, table, plants=plants, optional=True)
    consumers = district.consumers
    assert (list(consumers.id), list(consumers.status)) == (["007", "=1+1"], ["optional"] * 2)
    assert (consumers.return_c[0], consumers.extra["source_status"][0]) == (45.5, "listed")
    assert (district.plants.id[0], district.plants.capacity_w[0]) == ("CHP", 900e3)


def test_a_carried_decimal_comma_does_not_change_a_peak(tmp_path):
    imported(STREETS, houses(kw=[12.345, 30], x=["1,5", "2,5"])).write(tmp_path / "town")
    assert list(twophase.read_district(tmp_path / "town").consumers.peak_w) == [12_345, 30_000]


def test_a_building_is_existing_only_if_pipes_lead_to_it():
    district = town(STREETS, houses(status=["existing", "optional"]))
    assert list(district.consumers.status) == ["required", "optional"]
    assert list(district.doubtful_places["kind"]) == ["not_served"]


def test_buildings_without_demand_are_left_out_and_reported():
    district = imported(STREETS, layer([(10, 5), (20, 5), (30, 5)], kw=[0, None, 8], id=[1, 1, 2]))
    assert list(district.consumers.id) == ["b3"]
    assert list(district.repairs["kind"]) == ["blank_demand", "no_demand"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"peak_column": "kww"}, "no column 'kww'.*Did you mean kw"),
        ({"annual_column": "kw", "peak_column": "kw"}, "either --peak-column"),
        ({"factor": 0, "snap": -1}, "(?s)--factor is 0.*--snap is -1"),
        ({"crs": "EPSG:99"}, "unknown coordinate system"),
        (
            {"buildings": houses(kw=["many", "-3"])},
            "(?s)row 1: kw is 'many'.*row 2: kw is negative",
        ),
        ({"buildings": houses(kw=[0, 0])}, "no building has"),
        ({"buildings": layer([(9, 9), (9, 90_000)], kw=[1, 1])}, "id 'b2': it lies 90 km"),
        ({"buildings": "nowhere.gpkg"}, "does not exist"),
        ({"streets": houses()}, "holds no lines"),
        ({"streets": layer([])}, "holds no streets"),
        (
            {"streets": layer(STREETS, "EPSG:4326").set_crs(CRS, allow_override=True)},
            "holds degrees",
        ),
        ({"plant": ORIGIN[::-1] - ORIGIN}, "Swap x and y"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(twophase.InputError, match=message):
        imported(**{"streets": STREETS, "buildings": houses(), **change})


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "osm", "dwg"])
@pytest.mark.parametrize("content", [b"", b"no map"])
def test_a_broken_file_is_refused(tmp_path, suffix, content):
    (tmp_path / f"streets.{suffix}").write_bytes(content)
    with pytest.raises(twophase.InputError, match=f"streets.{suffix}: "):
        imported(tmp_path / f"streets.{suffix}", houses())


def test_the_command_writes_a_district_and_its_doubtful_places(tmp_path, cli):
    streets = saved(layer([[(0, 0), (290, 0)], STREETS[1]]), tmp_path / "streets.gpkg")
    words = [
        "import",
        "gis",
        "--streets",
        streets,
        "--buildings",
        saved(houses(), tmp_path / "h.gpkg"),
    ]
    words += ["--plant", "500000,5500000", "--peak-column", "kw", "--out"]
    for _ in range(2):
        ran = cli(*words, tmp_path / "town")
        assert (ran.status, "bridges a gap" in ran.out) == (0, True)
    district = twophase.read_district(tmp_path / "town")
    assert (way_m(district, 1), total_m(district, "link")) == (710, 10)
    places = geopandas.read_file(tmp_path / "town" / "doubtful_places.geojson")
    assert (places.crs, places.geometry[0]) == (CRS, shapely.Point(500_295, 5_500_000))
    assert cli(*words, tmp_path).status == 2


@pytest.mark.parametrize(
    ("name", "files", "demand", "count"),
    [
        ("bavaria", ("roads.gpkg", "sinks.gpkg", "source.gpkg"), ("--peak-column", "ts_0"), 200),
        (
            "bad_muskau",
            ("streets.geojson", "buildings.csv", "plants.geojson"),
            ("--annual-column", "Wärmebedarf"),
            73,
        ),
    ],
)
def test_real_towns_go_from_raw_files_to_a_feasible_design(
    data, tmp_path, cli, name, files, demand, count
):
    layers = zip(
        ("--streets", "--buildings", "--plants"), (data / name / f for f in files), strict=True
    )
    assert cli("import", "gis", *sum(layers, ()), *demand, "--out", tmp_path / "town").status == 0
    assert cli("design", tmp_path / "town", "--out", tmp_path / "design").status == 0
    summary = json.loads((tmp_path / "design" / "summary.json").read_text())
    assert (summary["feasible"], summary["consumers_connected"]) == (True, count)
    assert_sound(twophase.read_district(tmp_path / "design"))


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "fgb"])
@pytest.mark.parametrize("folder", ["new!", "a#b?c;d"])
def test_odd_paths_capital_suffixes_and_zipped_folders(tmp_path, suffix, folder):
    (tmp_path / "plain").mkdir()
    saved(
        houses(),
        tmp_path / "plain" / f"houses.{suffix}",
        **{"spatial_index": False} if suffix == "fgb" else {},
    )
    place = (tmp_path / "plain").rename(tmp_path / folder)
    town(STREETS, place / f"houses.{suffix}")
    archive = Path(shutil.make_archive(tmp_path / "h", "zip", tmp_path, folder))
    town(STREETS, archive.rename(place / "H.ZIP"))
    for file in place.iterdir():
        file.rename(file.with_name(file.name.upper()))
    town(STREETS, place / f"HOUSES.{suffix.upper()}")


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "fgb", "osm", "xml", "zip"])
def test_a_virtual_layer_under_another_suffix_reads_no_other_file(tmp_path, suffix):
    source = f"<SrcDataSource>{saved(layer(STREETS), tmp_path / 'other.gpkg')}</SrcDataSource>"
    virtual = (
        f'<OGRVRTDataSource><OGRVRTLayer name="other">{source}</OGRVRTLayer></OGRVRTDataSource>'
    )
    (tmp_path / f"streets.{suffix}").write_text(virtual)
    with pytest.raises(twophase.InputError, match=f"streets.{suffix}: it cannot be"):
        town(tmp_path / f"streets.{suffix}", houses())


@pytest.mark.parametrize("key", ["crs", "CRS", "\\u0063rs"])
def test_a_linked_coordinate_system_is_not_fetched(tmp_path, key):
    with socket.create_server(("127.0.0.1", 0)) as server:
        link = {
            "type": "link",
            "properties": {"href": f"http://127.0.0.1:{server.getsockname()[1]}/a"},
        }
        collection = json.loads(houses().to_json(drop_id=True)) | {"crs": link}
        collection["features"][0]["geometry"]["crs"] = link
        (tmp_path / "h.geojson").write_text(json.dumps(collection).replace('"crs"', f'"{key}"'))
        assert "is not followed" in town(STREETS, tmp_path / "h.geojson").notes[1]
        assert not select.select([server], [], [], 0)[0]


def test_sheets_are_found_by_their_role(tmp_path):
    with pd.ExcelWriter(tmp_path / "town.xlsx") as book:
        for name, frame in (
            ("Buildings", houses()),
            ("Plant", layer([(0, 0)])),
            ("Streets", layer(STREETS)),
        ):
            frame.to_wkt().to_excel(book, sheet_name=name, index=False)
    town(tmp_path / "town.xlsx", tmp_path / "town.xlsx", plants=tmp_path / "town.xlsx")


def test_units_in_a_layers_names_are_followed():
    plants = layer([(0, 0)], capacity_mw=[0.5])
    district = town(STREETS, houses(peak_mw=[0.0125, 0.03]), plants=plants, peak_column="peak_mw")
    assert list(district.plants.capacity_w) == [500e3]
    with pytest.raises(twophase.InputError, match="'capacity' looks like capacity_kw"):
        town(STREETS, houses(), plants=layer([(0, 0)], capacity=[0.5]))
    with pytest.raises(twophase.InputError, match="Give it as --annual-column"):
        town(STREETS, houses(kwh=[1, 2]), peak_column="kwh")


def test_a_fault_in_a_layers_column_names_the_layer(tmp_path):
    path = saved(houses(return_c=[95, 40]), tmp_path / "houses.gpkg")
    with pytest.raises(twophase.InputError, match=r"^houses\.gpkg, id 'b1': return_c"):
        town(STREETS, path)
