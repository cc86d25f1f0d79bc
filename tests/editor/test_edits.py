"""What each edit does to the district, as `read_district` then finds it."""

import shutil

import numpy as np
import pytest
import shapely
from pyproj import Transformer

import twophase
from tests.editor.towns import apply, files_of, on_grid
from twophase import InputError
from twophase.editor.drawing import DrawLink, PlacePlant, Remove
from twophase.editor.edits import Scale, SetCells, SetDemand, SetSetting
from twophase.editor.findings import checks, findings
from twophase.editor.forms import forms
from twophase.editor.overlay import design_overlay, difference_overlay
from twophase.editor.scene import shape_data
from twophase.editor.store import Store
from twophase.model.settings import Settings, declarations


@pytest.fixture
def store(folder):
    return Store(folder)


def table(store, name):
    frame = twophase.read_district(store.folder).tables()[name]
    return frame.set_index("id") if "id" in frame else frame


@pytest.mark.parametrize(
    ("column", "value", "keep_hours", "expected"),
    [
        ("peak_kw", "12,5", True, [12.5, 25_000, 5]),
        ("peak_kw", "12.5", False, [12.5, 20_000, 5]),
        ("annual_kwh", "30 000", True, [15, 30_000, 6]),
        ("annual_kwh", "30000", False, [10, 30_000, 4]),
    ],
)
def test_setting_a_demand(folder, column, value, keep_hours, expected):
    (folder / "periods.csv").write_text("id,hours,load_share\nall,5000,0.4\n")
    header, first, *rest = (folder / "consumers.csv").read_text().splitlines()
    lines = [f"{header},load_kw_all", f"{first},4", *(f"{line}," for line in rest)]
    (folder / "consumers.csv").write_text("\n".join(lines))
    store = Store(folder)
    apply(store, SetDemand, keys=["house a"], column=column, value=value, keep_hours=keep_hours)
    consumers = table(store, "consumers")
    assert consumers.loc["house a", ["peak_kw", "annual_kwh", "load_kw_all"]].tolist() == expected
    assert consumers["peak_kw"]["house b"] == 20


def test_a_demand_that_was_set_is_no_longer_an_estimate(folder):
    text = (folder / "consumers.csv").read_text().replace("owner", "demand_source")
    (folder / "consumers.csv").write_text(text.replace("007", "estimated from footprint"))
    store = Store(folder)
    apply(store, SetDemand, keys=["house a"], column="peak_kw", value="11", keep_hours=True)
    assert table(store, "consumers")["demand_source"]["house a"] == "set in the editor"


def test_the_default_prices_become_a_catalogue_when_edited_and_go_when_undone(folder):
    (folder / "catalogue.csv").unlink()
    store = Store(folder)
    usual = table(store, "catalogue")["cost_eur_m"]
    apply(store, Scale, table="catalogue", keys=["0", "1"], factor="2")
    assert (table(store, "catalogue")["cost_eur_m"] / usual).tolist()[:3] == [2, 2, 1]
    store.undo()
    assert not (folder / "catalogue.csv").exists()


def test_a_sweep_spares_what_is_in_the_ground(store):
    apply(store, SetCells, table="pipes", keys=["Pa"], values={"status": "existing", "dn": "DN 50"})
    said = apply(store, SetCells, table="pipes", keys=["Pa", "ab"], values={"status": "forbidden"})
    assert table(store, "pipes")["status"][["Pa", "ab"]].tolist() == ["existing", "forbidden"]
    assert "1 existing stay" in said


@pytest.mark.parametrize(
    ("kind", "values", "message"),
    [
        (SetCells, {"values": {"cost_factor": "-1"}}, "negative"),
        (SetCells, {"values": {"cost_factor": "1,200"}}, "ambiguous"),
        (SetCells, {"values": {"length_m": ""}}, "empty"),
        (SetCells, {"values": {"status": "banned"}}, "status is 'banned'"),
        (SetCells, {"values": {"from": "c"}}, "unknown column"),
        (SetCells, {"values": {"dn": "50"}, "keys": ["nowhere"]}, "there is no 'nowhere'"),
        (Scale, {"table": "consumers", "keys": ["house a"], "factor": "0"}, "above 0"),
        (Scale, {"table": "consumers", "keys": ["house a"], "factor": "nan"}, "not a number"),
        (SetSetting, {"key": "temperatures.supply_c", "value": "40"}, "is not below"),
        (SetSetting, {"key": "economics.interest_rate", "value": "4"}, "less than 1"),
        (SetSetting, {"key": "economics.objective", "value": "all"}, "operator"),
        (Remove, {"table": "plants", "keys": ["plant"]}, "cannot do without"),
        (DrawLink, {"points": [on_grid(50, 0), on_grid(50, 50)]}, "joined to nothing"),
        (DrawLink, {"points": [on_grid(0, 0), on_grid(9, 9), on_grid(0, 0)]}, "where it starts"),
        (PlacePlant, {"at": on_grid(90_000, 0)}, "Stay within 20 km"),
    ],
)
def test_a_bad_edit_is_refused_and_changes_nothing(store, kind, values, message):
    before = files_of(store.folder)
    usual = {"table": "pipes", "keys": ["ab"]} if kind is SetCells else {}
    with pytest.raises(InputError, match=message):
        apply(store, kind, **usual | values)
    assert files_of(store.folder) == before


def test_settings_are_typed_as_people_do_and_blank_is_the_default(store):
    typed = {
        "temperatures.supply_c": "72,5", "economics.loan_years": "15", "pipes.taper": "false",
        "project.title": "2030", "demand.simultaneity": "winter", "hydraulics.substation_bar": "",
        "expansion.generation_cost_kw_eur": "[[50, 3000], [100, 5000]]",
    }  # fmt: skip
    for key, value in typed.items():
        apply(store, SetSetting, key=key, value=value)
    assert twophase.read_district(store.folder).settings == Settings.parse(
        {
            "temperatures.supply_c": 72.5, "economics.loan_years": 15, "pipes.taper": False,
            "project.title": "2030", "demand.simultaneity": "winter", "map.crs": "EPSG:25832",
            "expansion.generation_cost_kw_eur": [[50, 3000], [100, 5000]],
        }
    )  # fmt: skip


def test_every_setting_has_a_field_whose_default_can_be_typed_back(store):
    fields = {field["name"]: field for field in forms()["settings"]}
    assert list(fields) == list(declarations())
    for key, field in fields.items():
        assert field["meaning"]
        apply(store, SetSetting, key=key, value=field["default"])
    assert twophase.read_district(store.folder).settings == Settings()
    units = ("temperatures.supply_c", "economics.heat_price_eur_kwh", "hydraulics.max_velocity_m_s")
    assert [fields[key]["unit"] for key in units] == ["°C", "€/kWh", "m/s"]


def test_a_plant_is_joined_to_the_nearest_street_that_is_allowed(store):
    apply(
        store, SetCells, table="pipes", keys=["Pa"], values={"cost_factor": "3", "length_m": "120"}
    )
    apply(store, SetCells, table="pipes", keys=["cP"], values={"status": "forbidden"})
    apply(store, PlacePlant, at=on_grid(25, 30))
    pipes, nodes, plant = (table(store, name) for name in ("pipes", "nodes", "plants"))
    assert pipes["length_m"][["Pa", "Pa_2", "link1"]].tolist() == [30, 90, 30]
    assert pipes.loc["Pa_2", ["cost_factor", "street", "to"]].tolist() == [3, "South", "a"]
    assert nodes.loc[plant["node"]["plant1"]].tolist() == [500_025, 5_500_030, 2.5]
    assert plant.loc["plant1", ["capacity_kw", "invest_eur_kw"]].tolist() == [0, 73]


def test_a_moved_plant_leaves_no_pipe_behind(store):
    apply(store, PlacePlant, at=on_grid(50, -30), key="plant")
    apply(store, PlacePlant, at=on_grid(50, 120), key="plant")
    design = twophase.design(twophase.check(store.folder))
    assert table(store, "pipes")["length_m"].sum() == 430 + 20
    assert design.summary["length_m"] == 20 + 100 + 100 + 30


def test_a_link_splits_the_streets_and_is_built_where_it_is_shorter(store):
    apply(store, SetCells, table="pipes", keys=["ab", "cP"], values={"status": "forbidden"})
    apply(store, DrawLink, points=[on_grid(20, 0), on_grid(50, 40), on_grid(50, 100)])
    design = twophase.design(twophase.check(store.folder))
    link = design.pipes.set_index("id").loc["link1"]
    assert link["length_m"] == shapely.from_wkt(link["geometry"]).length == 110
    assert design.summary["length_m"] == 100 + 110 + 100 + 30


def test_a_schematic_takes_a_plant_at_a_node_but_no_link(folder):
    (folder / "nodes.csv").unlink()
    store = Store(folder)
    near_b = store.grid().nodes.loc["b"] + 5
    apply(store, PlacePlant, at=near_b.tolist())
    assert table(store, "plants")["node"].tolist() == ["P", "b"]
    with pytest.raises(InputError, match="schematic"):
        apply(store, DrawLink, points=[(0, 0), (5, 5)])


def test_faults_name_their_places(store):
    apply(store, SetCells, table="pipes", keys=["Pa", "bc"], values={"status": "forbidden"})
    apply(store, SetCells, table="pipes", keys=["ab"], values={"status": "required"})
    errors = checks(store.folder, store.content)["errors"]
    assert [error["places"] for error in errors] == [
        {"consumers": ["house a", "house b"]},
        {"pipes": ["ab"]},
    ]
    store.undo()
    store.undo()
    apply(store, SetCells, table="plants", keys=["plant"], values={"capacity_kw": "5"})
    assert checks(store.folder, store.content)["errors"][0]["places"] == {"plants": ["plant"]}


def test_a_design_that_cannot_hold_names_its_places(store):
    apply(store, SetSetting, key="hydraulics.max_pressure_bar", value="4.5")
    with pytest.raises(twophase.InfeasibleError) as raised:
        twophase.design(twophase.read_district(store.folder))
    assert findings(raised.value, store.content)[0]["places"]


def test_background_tiles_lie_where_the_projection_puts_them(districts, tmp_path):
    store = Store(shutil.copytree(districts / "town_400", tmp_path / "town"))
    apply(store, SetSetting, key="map.crs", value="EPSG:3067")
    grid = store.grid()
    fit = shape_data(grid, "")["tiles"]["toGrid"]
    to_degrees = Transformer.from_crs(3067, 4326, always_xy=True)
    lon, lat = np.radians(to_degrees.transform(*grid.layout.places.T))
    world = np.c_[lon, -np.arcsinh(np.tan(lat))] / (2 * np.pi) + 0.5
    x, y = ((world - fit["origin"]) * fit["scale"]).T
    fitted = np.c_[np.ones(len(x)), x, y, x * x, x * y, y * y] @ np.transpose(fit["factors"])
    assert abs(fitted - grid.nodes.to_numpy()).max() * grid.step < 0.05


def test_a_design_in_a_schematic_does_not_differ_from_itself(districts, tmp_path):
    folder = shutil.copytree(districts / "village", tmp_path / "village")
    (folder / "nodes.csv").unlink()
    twophase.write_design(twophase.design(twophase.read_district(folder)), out := tmp_path / "out")
    shown = difference_overlay(out, out, Store(folder).grid())["colourings"]["change"]
    assert set(shown["classes"]) == {0}


def test_two_designs_are_compared_by_place_and_one_may_be_empty(store):
    def designed(name):
        folder = store.folder / "variants" / name
        twophase.write_design(twophase.design(twophase.read_district(store.folder)), folder)
        return folder

    def legend(first, second):
        shown = difference_overlay(first, second, store.grid())["colourings"]["change"]
        return [label for label, _ in shown["legend"]]

    apply(store, SetCells, table="pipes", keys=["cP"], values={"status": "forbidden"})
    apply(store, SetCells, table="pipes", keys=["Pa", "ab", "bc"], values={"dn": "50"})
    first = designed("A")
    apply(store, PlacePlant, at=on_grid(40, -20), key="plant")
    apply(store, SetCells, table="pipes", keys=["bc"], values={"dn": "65"})
    assert legend(first, designed("B")) == [
        "in both: 190 m", "in both, resized: 100 m", "only in A: 40 m", "only in B: 20 m"
    ]  # fmt: skip

    houses = ["house a", "house b", "house c"]
    apply(store, SetCells, table="consumers", keys=houses, values={"status": "optional"})
    apply(store, SetSetting, key="economics.heat_price_eur_kwh", value="0")
    empty = designed("C")
    assert legend(first, empty)[2:] == ["only in A: 330 m", "only in C: 0 m"]
    assert legend(empty, first)[2:] == ["only in C: 0 m", "only in A: 330 m"]
    assert design_overlay(empty, store.grid())["pipes"]["ids"] == []
