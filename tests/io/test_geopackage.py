import sqlite3
from contextlib import closing

import geopandas
import pandas as pd
import pytest

import twophase
from tests.report.examples import HOSTILE, fork

UTM = {"map.crs": "EPSG:25832"}


@pytest.fixture
def written(tmp_path):
    def call(district):
        twophase.write_design(twophase.simulate(district), tmp_path / "out")
        return tmp_path / "out" / "network.gpkg"

    return call


def test_every_layer_has_the_crs(written):
    with closing(sqlite3.connect(written(fork(settings=UTM)))) as file:
        layers = dict(file.execute("select table_name, srs_id from gpkg_contents"))
    names = ("pipes", "consumers", "plants", "nodes", "unbuilt", "left_out")
    assert layers == dict.fromkeys(names, 25832)


def test_pipes_keep_their_shape_and_run_with_the_flow(written):
    path = written(fork(settings=UTM))
    pipes = geopandas.read_file(path, layer="pipes").set_index("id")
    assert (
        pipes.geometry["east"].wkt == "LINESTRING (500100 5300000, 500200 5299950, 500300 5300000)"
    )
    assert pipes.geometry["trunk"].wkt == "LINESTRING (500000 5300000, 500100 5300000)"
    table = pd.read_csv(path.with_name("pipes.csv"))
    assert pipes["gradient_pa_m"].tolist() == pytest.approx(table["gradient_pa_m"].tolist())
    assert geopandas.read_file(path, layer="left_out").geometry[0].wkt == "POINT (500300 5300100)"


@pytest.mark.parametrize(
    "shape",
    ["no shape", "POINT (1 2)", "LINESTRING EMPTY", "LINESTRING (1 2)", "LINESTRING (0 0, nan 1)",
     "CIRCULARSTRING (0 0, 1 1, 2 0)", "MULTILINESTRING ((0 0, 1 1), (5 5, 6 6))"],
)  # fmt: skip
def test_an_unusable_shape_becomes_a_straight_line(written, shape):
    pipes = fork().tables()["pipes"].assign(geometry=shape)
    layer = geopandas.read_file(written(fork(settings=UTM, pipes=pipes)), layer="pipes")
    assert layer.length.tolist() == [100, 100, 200]


def test_users_ids_and_columns_are_kept(written):
    ids = ["007", *HOSTILE[1:]]
    own = {"fid": "x", "geom": "y", "geometry": "z", "Note": "a", "note": "b", 'a"b': "c"}
    consumers = fork(ids=ids).tables()["consumers"].assign(**own)
    path = written(fork(ids=ids, settings=UTM, consumers=consumers))
    layer = geopandas.read_file(path, layer="consumers")
    assert layer["id"].tolist() == ids[:2]
    kept = layer.loc[0, ["fid_", "geom_", "geometry_", "Note", "note_", 'a"b']]
    assert "".join(kept) == "xyzabc"


def test_an_empty_design_has_empty_layers(written):
    district = fork(settings=UTM)
    tables = district.tables()
    tables["pipes"]["dn"], tables["consumers"]["status"] = None, "optional"
    path = written(twophase.make_district(**tables, settings=UTM))
    assert len(geopandas.read_file(path, layer="pipes")) == 0
    assert len(geopandas.read_file(path, layer="unbuilt")) == 4


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({}, None),
        ({"settings": {"map.crs": "EPSG:99999999"}}, "no known coordinate system"),
        ({"settings": UTM, "located": False}, "have no coordinates"),
    ],
)
def test_the_design_is_written_where_the_layers_cannot_be(written, options, warning):
    path = written(fork(**options))
    assert not path.exists()
    page = path.with_name("report.html").read_text(encoding="utf-8")
    assert ("network.gpkg was not written" in page) == bool(warning)
    assert warning is None or warning in page
