"""Small inputs that were once misread without a word, each with its right value."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import twophase

CASES = Path(__file__).parent / "cases"
PLANT = ("--plant", "500000,5500000", "--peak-column", "kw")


@pytest.fixture
def run(cli, tmp_path):
    """A command's outcome, with its summary if it wrote one."""

    def call(*words, out="out"):
        ran = cli(*words, "--out", tmp_path / out)
        file = tmp_path / out / "summary.json"
        ran.summary = json.loads(file.read_text()) if file.exists() else None
        ran.folder = tmp_path / out
        return ran

    return call


@pytest.fixture
def houses(districts):
    def call(file, **options):
        streets = districts / "tutorial" / "streets.geojson"
        return twophase.import_gis(streets, CASES / file, plant=(499990, 5500000), **options)

    return call


def layers(case, buildings="buildings.geojson"):
    folder = CASES / case
    return (
        "import",
        "gis",
        "--streets",
        folder / "streets.geojson",
        "--buildings",
        folder / buildings,
        *PLANT,
    )


def test_supply_and_return_are_one_trench(run):
    case = "supply-return-pair"
    town = run(*layers(case), "--existing", CASES / case / "existing.geojson", out="town")
    ran = run("simulate", town.folder)
    assert ran.status == 3
    assert (round(ran.summary["length_m"]), round(ran.summary["max_gradient_pa_m"])) == (408, 469)


def test_a_house_end_does_not_snap_onto_the_neighbours_pipe(run):
    words = layers("reimport-snap", "b.csv")
    design = run("design", run(*words, out="town").folder, out="design")
    again = run(
        "simulate", run(*words, "--existing", design.folder / "network.gpkg", out="later").folder
    )
    for key in ("length_m", "max_gradient_pa_m", "pump_head_bar", "consumers_connected"):
        assert again.summary[key] == pytest.approx(design.summary[key])


def test_a_service_pipe_serves_only_the_house_that_it_touches(run):
    case = "neighbour-counted-existing"
    town = run(*layers(case), "--existing", CASES / case / "existing.geojson")
    status = pd.read_csv(town.folder / "consumers.csv").set_index("id")["status"]
    assert status.to_dict() == {"served": "existing", "neighbour": "required"}


@pytest.mark.parametrize(
    "option", [(), ("--dn-column", "std_type"), ("--diameter-column", "diameter_mm")]
)
def test_sizes_come_from_a_type_or_a_bore_with_no_streets(run, option):
    folder = CASES / "size-columns"
    words = "--existing", folder / "pipes.geojson", "--buildings", folder / "b.csv", *PLANT, *option
    ran = run("simulate", run("import", "gis", *words, out="town").folder)
    pipes = pd.read_csv(ran.folder / "pipes.csv")
    assert (ran.status, list(pipes["dn"]), list(pipes["diameter_m"])) == (0, [100], [0.1071])


def test_a_candidate_that_nobody_needs_carries_nothing(run):
    ran = run("simulate", CASES / "unbuilt-pipe-carries" / "d")
    assert (ran.status, ran.summary["violations"][0]["id"]) == (3, "old")
    assert "not laid: 'spare'" in ran.out


def test_optimal_means_that_the_gap_is_met(run):
    routing = run("design", CASES / "optimal-with-a-gap" / "d").summary["routing"]
    assert (routing["status"] == "optimal") == (routing["gap"] <= 1e-4)


def test_columns_in_other_units_are_converted():
    given, right = (twophase.read_district(CASES / "near-miss-column" / n) for n in ("d", "right"))
    pd.testing.assert_frame_equal(given.tables()["plants"], right.tables()["plants"])
    assert "'capacity_mw' is read as capacity_kw" in given.notes[0]


def test_files_under_other_names_are_read_or_named(run, tmp_path):
    folder = shutil.copytree(CASES / "ignored-file" / "d", tmp_path / "d")
    ran = run("design", folder)
    assert ran.status == 2
    assert all(name in ran.err for name in ("catalog.csv", "catalogue.xls", "settings.toml.txt"))
    (folder / "catalogue.xls").unlink()
    ran = run("design", folder)
    assert ran.summary["investment_eur"] == 200_000
    assert twophase.read_district(ran.folder).settings.temperatures.supply_c == 75


def test_implausible_values_reach_the_terminal_the_summary_and_the_report(run, cli):
    folder = CASES / "implausible-values" / "d"
    ran = run("design", folder)
    page = (ran.folder / "report.html").read_text(encoding="utf-8")
    for text in (cli("check", folder).out, ran.out, " ".join(ran.summary["warnings"]), page):
        for words in (
            "full_load_hours is 1.8",
            "2 full-load hours",
            "_kwh is 60",
            "the 100 m between",
        ):
            assert words in text
        assert "no problems" not in text


def test_a_load_in_megawatts_is_no_share(run):
    folder = CASES / "load-mw-as-share"
    runs = (
        run("operate", folder / "d", "--load", folder / f"{u}.csv", out=u) for u in ("kw", "mw")
    )
    right, given = (pd.read_csv(ran.folder / "strategies.csv") for ran in runs)
    pd.testing.assert_frame_equal(given, right)
    assert given.set_index("strategy")["set_point"]["ct-vf"] == pytest.approx(90.3, abs=0.05)


@pytest.mark.parametrize(
    ("file", "options", "message"),
    [
        (
            "thousands-point-by-coordinates/b.csv",
            {"peak_column": "kw"},
            "row 4.*'1.200'.*ambiguous",
        ),
        (
            "shapefile-cut-name/cut.shp",
            {"annual_column": "heat_demand_2040"},
            "heat_deman.*heat_dem_1",
        ),
        ("xlsxwriter-zero/xw.xlsx", {"annual_column": "heat_mwh"}, "has no saved result"),
    ],
)
def test_what_has_two_readings_is_refused(houses, file, options, message):
    with pytest.raises(twophase.InputError, match=message):
        houses(file, **options)


def test_a_cut_name_can_be_named_as_it_is(houses):
    town = houses("shapefile-cut-name/cut.shp", annual_column="heat_dem_1", factor=1000)
    assert round(town.consumers.peak_w.sum() / 1e3) == 396


def test_a_primary_key_is_the_id(houses):
    town = houses("gpkg-fid-id/fid.gpkg", annual_column="heat_mwh", factor=1000)
    assert town.consumers.id[0] == "4711"


def test_a_zipped_folder_is_read():
    folder = CASES / "zip-with-folder"
    files = folder / "streets.geojson", folder / "h.zip"
    town = twophase.import_gis(*files, plant=(500000, 5500000), annual_column="heat_kwh")
    assert len(town.consumers) == 4


@pytest.mark.parametrize("place", ["book", "book/district.xlsx"])
def test_one_workbook_for_all_tables_is_read(place):
    assert twophase.check(CASES / "xls-ods-called-missing" / place).consumers.peak_w[0] == 41_300


def test_an_old_workbook_is_read_and_named_in_its_faults():
    with pytest.raises(twophase.InputError, match=r"consumers\.xls, row 2, id 'c1': node 'n2'"):
        twophase.check(CASES / "xls-ods-called-missing" / "d")


def test_a_size_may_be_written_with_dn():
    assert list(twophase.check(CASES / "dn-50-in-pipes" / "d").pipes.dn) == [100]


def test_own_columns_with_the_names_of_results_are_kept(run):
    design = run("design", CASES / "own-column-dropped" / "d")
    again = run("simulate", design.folder, out="again")
    for ran in (design, again):
        pipe = pd.read_csv(ran.folder / "pipes.csv").iloc[0]
        assert (pipe["source_action"], pipe["source_diameter_m"]) == ("ask the owner", 0.2)


def test_a_set_flow_that_cannot_hold_is_named(run):
    (warning,) = run("simulate", CASES / "plant-setting-ignored" / "d").summary["warnings"]
    assert "runs at 4.11 kg/s, and not at its mass_flow_kg_s of 1" in warning


@pytest.mark.parametrize("options", [(), ("--method", "round"), ("--routing", "hydraulic")])
def test_an_optional_building_that_needs_hotter_water_is_left_out(run, options):
    ran = run("design", CASES / "optional-too-hot" / "d", *options)
    (out,) = pd.read_csv(ran.folder / "left_out.csv").itertuples()
    assert (ran.status, out.id, "hotter water" in out.reason) == (0, "B", True)


def test_dhnx_keeps_the_flow_of_each_time_step(run):
    town = run("import", "dhnx", CASES / "dhnx-flows-changed" / "x", out="town")
    ran = run("simulate", town.folder)
    assert (ran.status, round(ran.summary["max_gradient_pa_m"])) == (3, 400)
    flows = pd.read_csv(ran.folder / "dispatch.csv")["flow_kg_s"]
    assert list(flows) == pytest.approx([1.2, 1.2, 0.6], rel=1e-4)


def test_dhnx_gives_its_documented_coefficient_per_metre():
    town = twophase.import_dhnx(CASES / "dhnx-coeff-unit" / "dh")
    assert list(town.pipes.loss_w_mk) == [0.21] * 3
    flows = twophase.simulate(town).tables["dispatch"]["flow_kg_s"]
    assert list(flows) == pytest.approx([0.8, 0.68, 0.8, 0.6], rel=1e-4)


@pytest.mark.parametrize("optional", [False, True])
def test_heat_passes_on_through_a_consumer_where_there_is_no_other_way(optional):
    design = twophase.design(
        twophase.import_dhnx(CASES / "dhnx-consumer-chain" / "x", optional=optional)
    )
    assert (len(design.consumers), design.summary["warnings"]) == (2, [])
