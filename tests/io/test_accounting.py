"""All input is read, converted, named as unread, or stops the run."""

import json
import shutil
import zipfile

import pandas as pd
import pytest

import twophase
from twophase.io.load import read_load
from twophase.model.plausibility import input_warnings
from twophase.model.remarks import Remarks

TABLES = {
    "pipes": {"id": "p", "from": "P", "to": "a", "length_m": 100},
    "consumers": {"id": "c", "node": "a", "peak_kw": 100},
    "plants": {"id": "plant", "node": "P"},
}
NODES = [{"id": "P", "x": 0, "y": 0}, {"id": "a", "x": 100, "y": 0}]


def district(table="pipes", columns=None, **more):
    tables = {name: [row] for name, row in TABLES.items()} | {"nodes": NODES}
    tables[table] = [
        {k: v for k, v in (row | (columns or {})).items() if v is not None} for row in tables[table]
    ]
    return twophase.make_district(**tables | more)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "d").mkdir()
    for name, row in TABLES.items():
        pd.DataFrame([row]).to_csv(tmp_path / "d" / f"{name}.csv", index=False)
    return tmp_path / "d"


@pytest.mark.parametrize(
    ("table", "columns", "name", "value"),
    [
        ("pipes", {"length_m": None, "Length (km)": 0.1}, "length_m", 100),
        ("pipes", {"inner_diameter_mm": 107.1}, "inner_diameter_m", 0.1071),
        ("pipes", {"Booster [kPa]": 150}, "booster_bar", 1.5),
        ("pipes", {"Cost-Factor": 2}, "cost_factor", 2),
        ("pipes", {"from": None, "from_node": "P"}, "from", "P"),
        ("consumers", {"peak_kw": None, "Peak load in MW": 0.1}, "peak_kw", 100),
        ("consumers", {"Annual demand [MWh/a]": 200}, "annual_kwh", 200_000),
        ("consumers", {"annual_gj": 720}, "annual_kwh", 200_000),
        ("consumers", {"ReturnTemperature": 45}, "return_c", 45),
        ("plants", {"capacity_MWth": 2}, "capacity_kw", 2000),
        ("plants", {"supply_k": 363.15}, "supply_c", 90),
        ("plants", {"Supply °F": 194}, "supply_c", 90),
        ("plants", {"heat_cost_eur_mwh": 45}, "heat_cost_eur_kwh", 0.045),
        ("plants", {"Heat cost (ct/kWh)": 4.5}, "heat_cost_eur_kwh", 0.045),
        ("plants", {"mass flow t/h": 3.6}, "mass_flow_kg_s", 1),
        ("nodes", {"z": 12}, "z_m", 12),
        ("nodes", {"Elevation (m)": 12}, "z_m", 12),
    ],
)
def test_a_certain_name_is_converted_and_said(table, columns, name, value):
    found = district(table, columns)
    assert found.tables()[table][name][0] == pytest.approx(value)
    assert found.notes == (f"{table}.csv: {list(columns)[-1]!r} is read as {name}.",)


@pytest.mark.parametrize(
    ("table", "columns", "name"),
    [
        ("pipes", {"staus": "existing", "dn": 50}, "status"),
        ("pipes", {"state": "existing", "dn": 50}, "status"),
        ("pipes", {"replacable": "yes"}, "replaceable"),
        ("pipes", {"roughness": 0.1}, "roughness_mm"),
        ("consumers", {"optional": "x"}, "status"),
        ("consumers", {"retrun_c": 40}, "return_c"),
        ("plants", {"capacity": 500}, "capacity_kw"),
        ("plants", {"Leistung [kW]": 500}, "capacity_kw"),
    ],
)
def test_an_uncertain_name_stops_the_run(table, columns, name):
    with pytest.raises(twophase.InputError, match=f"{next(iter(columns))[:5]}.* looks like {name}"):
        district(table, columns)


def test_an_unlike_column_is_listed_and_a_blank_or_marked_one_stops_nothing():
    found = district(
        "plants", {"owner": "town", "capacity": "", "source_capacity": 5, "name": "CHP"}
    )
    assert found.notes == (
        "plants.csv: not read, but carried through: 'owner', 'capacity', 'name'.",
    )
    assert not input_warnings(found)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("plants", {"capacity_kw": 500, "capacity_mw": 2}), "the two differ"),
        (("plants", {"max_added_kw": 500}), "have no effect"),
        (("plants", {"capacity_kw": 1.2}), "capacity_kw is 1.2"),
        (("consumers", {"heat_mwh": 200}), "If it is the annual_kwh"),
        (("consumers", {"load_kw_winter": 80}), "A load in a period"),
        (("consumers", {"peak_kw": 0.1}), "looks like MW"),
        (("pipes", {"inner_diameter_m": 1.2}), "price and the heat loss of DN 400"),
        (("pipes", {"dn": 200, "inner_diameter_m": 0.05}), "does not fit its dn"),
        (("pipes", {"length_m": 100_000}), "over 50 times"),
    ],
)
def test_an_overridden_clamped_or_implausible_value_gets_a_warning(options, words):
    (warning,) = input_warnings(district(*options))
    assert words in warning


def test_a_setting_that_every_row_overrides_gets_a_warning():
    (warning,) = district(
        "plants", {"supply_c": 90}, settings={"temperatures.supply_c": 75}
    ).warnings
    assert "overridden by supply_c" in warning


def test_a_padded_decimal_among_whole_numbers_gets_a_warning(folder):
    (folder / "consumers.csv").write_text("id,node,peak_kw\nc,a,21\nd,a,1.200\n")
    assert "1.200 among the whole numbers" in twophase.read_district(folder).warnings[0]


def test_shipped_districts_and_their_designs_give_no_remarks(districts, tmp_path):
    folders = [pipes.parent for pipes in districts.glob("*/pipes.csv")]
    twophase.write_design(twophase.design(twophase.generate(8, seed=1)), tmp_path / "design")
    for found in map(twophase.read_district, [*folders, tmp_path / "design"]):
        # The case of Roland and Schmidt has two plants and, like their model, no periods.
        warnings = input_warnings(found)[found.name == "roland" :]
        assert (found.name, found.notes, warnings) == (found.name, (), [])


@pytest.mark.parametrize(
    "name", ["Catalogue 2024.csv", "period (1).xlsx", "setings.toml", "nodes.json"]
)
def test_a_file_that_resembles_an_absent_table_stops_the_run(folder, name):
    pd.DataFrame().to_excel(folder / "book.xlsx")
    (folder / "book.xlsx").rename(folder / name)
    with pytest.raises(twophase.InputError, match=rf"{name[:5]}.* looks like the"):
        twophase.check(folder)


def test_other_files_and_sheets_are_listed(folder, cli):
    shutil.copy(folder / "pipes.csv", folder / "pipes_old.csv")
    (folder / "~$plants.xlsx").write_text("a lock")
    (folder / "plants.csv").unlink()
    with pd.ExcelWriter(folder / "plants.xlsx") as book:
        for sheet in ("2020", "Plant"):
            pd.DataFrame([TABLES["plants"] | {"id": sheet}]).to_excel(
                book, sheet_name=sheet, index=False
            )
    out = cli("check", folder).out
    assert "sheet 'Plant' is read, but not the other sheets: '2020'" in out
    assert "Not read: 'pipes_old.csv'." in out


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_a_district_may_be_one_workbook(tmp_path, districts, suffix, cli):
    village, path = twophase.read_district(districts / "village"), tmp_path / f"Village.{suffix}"
    settings = pd.DataFrame(
        {"key": ["temperatures.supply_c", "pipes.taper"], "value": [75.5, False]}
    )
    with pd.ExcelWriter(str(path)) as book:
        for name, table in {**village.tables(), "settings": settings, "notes": settings}.items():
            table.to_excel(book, sheet_name=name.title(), index=False)
    found = twophase.read_district(path)
    for name, table in village.tables().items():
        pd.testing.assert_frame_equal(found.tables()[name], table)
    assert (found.settings.temperatures.supply_c, found.settings.pipes.taper) == (75.5, False)
    assert found.notes == (f"Not read: the sheet 'Notes' of {path.name!r}.",)
    assert f"{path.name}, sheet 'Pipes'" in cli("simulate", path, "--out", tmp_path / "out").err


def test_a_district_may_be_zipped(folder, tmp_path):
    with zipfile.ZipFile(tmp_path / "d!#.ZIP", "w") as archive:
        archive.writestr("__MACOSX/d/._pipes.csv", "litter")
        for file in folder.iterdir():
            archive.write(file, f"d\\{file.name}")
    found = twophase.check(tmp_path / "d!#.ZIP")
    assert (list(found.consumers.id), found.notes) == (["c"], ())


def test_a_fault_in_a_setting_names_its_true_source(folder, cli):
    err = cli("check", folder, "--set", "temperatures.supply_c=75,5").err
    assert (
        "--set: temperatures.supply_c is '75,5'. It should be written with a decimal point" in err
    )
    (folder / "Settings.TOML").write_text("[pipes]\ndepth_m = -1")
    err = cli("check", folder, "--set", "water.density=1").err
    assert "Settings.TOML: pipes.depth_m" in err
    assert "--set: unknown setting 'water.density'" in err


def test_designing_a_finished_design_says_so_and_an_edited_result_is_named(folder, tmp_path, cli):
    cli("design", folder, "--out", tmp_path / "one")
    assert (
        "Nothing was left to decide"
        in cli("design", tmp_path / "one", "--out", tmp_path / "two").out
    )
    file = tmp_path / "one" / "pipes.csv"
    pd.read_csv(file).assign(diameter_m=0.2).to_csv(file, index=False)
    cli("simulate", tmp_path / "one", "--out", tmp_path / "three")
    (warning,) = json.loads((tmp_path / "three" / "summary.json").read_text())["warnings"]
    assert "not from the result diameter_m" in warning


def test_a_drawn_ring_is_laid_but_no_dead_end():
    ends = [("P", "a"), ("a", "b"), ("b", "P"), ("b", "far")]
    pipes = [{"id": a + b, "from": a, "to": b, "length_m": 50, "dn": 40} for a, b in ends]
    assert list(twophase.simulate(district(pipes=pipes, nodes=None)).pipes["id"]) == [
        "Pa",
        "ab",
        "bP",
    ]


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("Heat [W],outdoor_c\n250000,3\n500000,-2\n", None),
        ("Load (%),Duration [min]\n50,30\n100,60\n", [0.5, 1]),
        ("Stunde;Last in MW\n0;0,25\n1;0,5\n", None),
    ],
)
def test_a_load_is_read_in_the_unit_of_its_header(tmp_path, text, hours):
    (tmp_path / "load.csv").write_text(text)
    shares, weights = read_load(tmp_path / "load.csv", 500, Remarks())
    assert (shares.tolist(), hours and weights.tolist()) == ([0.5, 1], hours)


@pytest.mark.parametrize(
    "clock", [[*range(24)] * 3, [h for h in range(1, 25) for _ in range(4)], range(6, 12)]
)
def test_the_hour_of_the_day_is_no_duration(tmp_path, clock):
    (tmp_path / "load.csv").write_text("hours,load\n" + "".join(f"{h},1\n" for h in clock))
    with pytest.raises(twophase.InputError, match="like a clock"):
        read_load(tmp_path / "load.csv", 500, Remarks())
