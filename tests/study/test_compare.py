from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import twophase
from experiments.district4 import district4
from tests.plans import district
from tests.study.studies import files, hamlet, simp
from twophase import InputError
from twophase.report import comparison as plots
from twophase.solvers.nlp import ipopt

pytestmark = pytest.mark.usefixtures("ran")

HEADER = (
    "district,method,status,mape_percent,md,mape_projected_percent,snapped_mean_diameter_m,"
    "snapped_pipes_eur,snapped_violations,repaired_pipes,mean_diameter_m,pipes_eur,network_eur,"
    "saving_vs_round_percent,iterations,seconds"
)
EIGHT = ["round", "ramp_1", "ramp_2", "th_1", "th_2", "th_3", "th_4", "discrete"]


@pytest.fixture
def folder(tmp_path):
    twophase.write_district(hamlet(), tmp_path / "hamlet")
    return tmp_path / "hamlet"


def test_the_command_writes_the_papers_tables_and_figures(cli, folder, tmp_path, ran):
    out = tmp_path / "out"
    done = cli("compare", folder, "--out", out)
    assert done.status == 0
    assert ran == ["route", *EIGHT]
    assert (out / "comparison.csv").read_text().splitlines()[0] == HEADER
    table = pd.read_csv(out / "comparison.csv", index_col="method")
    assert list(table.index) == EIGHT
    assert set(table["status"]) == {"optimal"}
    assert f"{table.loc['th_3', 'network_eur']:,.0f}" in done.out

    def row(name):
        return pd.read_csv(out / f"{name}.csv", index_col="district").loc["hamlet"]

    built = len(twophase.design(hamlet(), "round").pipes)
    assert row("table_4_districts").tolist() == [len(hamlet().pipes), built, 12, "optimal"]
    assert row("table_5_deviation").tolist() == list(table[1:7][["mape_percent", "md"]].stack())
    assert row("table_6_mean_diameter").to_dict() == table["snapped_mean_diameter_m"].to_dict()
    assert row("table_7_pipe_cost").to_dict() == table["snapped_pipes_eur"].to_dict()
    for name in ("figure_1_penalizations", "figure_4_deviation"):
        assert imread(out / f"{name}.png")[..., :3].std() > 0.02


@pytest.mark.parametrize(
    "source", [hamlet, lambda: twophase.generate(30, seed=1, layout="city", loops=2)]
)
def test_each_row_is_the_design_of_its_method(source):
    methods = ["round", simp(), "discrete"]
    rows = twophase.compare(source(), methods).table.to_dict("records")
    summaries = [twophase.design(source(), method).summary for method in methods]
    for row, summary in zip(rows, summaries, strict=True):
        annual, round_eur = summary["annual_eur"], summaries[0]["annual_eur"]["network"]
        assert row["method"] == summary["method"]
        assert row["network_eur"] == pytest.approx(annual["network"], rel=1e-9)
        assert row["pipes_eur"] == pytest.approx(annual["pipes"], rel=1e-9)
        assert row["mean_diameter_m"] == pytest.approx(summary["mean_diameter_m"])
        assert row["repaired_pipes"] == summary["sizing"]["repaired_pipes"]
        saving = 100 * (round_eur - annual["network"]) / round_eur
        assert row["saving_vs_round_percent"] == pytest.approx(saving, abs=1e-9)


def test_one_pipe_worked_out_by_hand():
    """Nikuradse's law gives the diameter at the gradient limit; RAMP's inverse, the variable."""
    catalogue = pd.DataFrame(
        {
            "dn": [50, 80],
            "inner_diameter_m": [0.05, 0.08],
            "jacket_diameter_m": [0.12, 0.16],
            "cost_eur_m": [500, 900],
            "loss_w_mk": [1e-9, 1e-9],
        }
    )
    settings = {"pipes.friction": "nikuradse", "pipes.roughness_mm": 0.1}
    settings |= {"hydraulics.max_gradient_pa_m": 250, "economics.interest_rate": 0}
    source = district([("P", "A", 100)], [("A", 380)], settings=settings, catalogue=catalogue)
    water, heat, limit_m = source.settings.water, source.settings.temperatures, 0.05
    flow = 380e3 / water.heat_capacity_j_kgk / (heat.supply_c - heat.return_c)
    for _ in range(20):
        friction = (2 * np.log10(limit_m / 1e-4) + 1.138) ** -2
        limit_m = (8 * friction * flow**2 / (np.pi**2 * water.density_kg_m3 * 250)) ** 0.2
    share = (limit_m - 0.05) / 0.03
    variable_m = 0.05 + 0.03 * share * (1 - 0.87) / (1 - 0.87 * share)
    assert 0.1 < share < 0.5

    row = twophase.compare(source, "ramp_1").table.iloc[0]
    years = source.settings.economics.lifetime_years
    assert row["md"] == pytest.approx(variable_m / 0.05, rel=1e-5)
    assert row["mape_percent"] == pytest.approx(100 * (variable_m / 0.05 - 1), rel=1e-3)
    assert row["mape_projected_percent"] == pytest.approx(100 * (limit_m / 0.05 - 1), rel=1e-3)
    assert row[["snapped_violations", "repaired_pipes"]].tolist() == [1, 1]
    assert row[["snapped_mean_diameter_m", "mean_diameter_m"]].tolist() == [0.05, 0.08]
    assert row["snapped_pipes_eur"] == pytest.approx(50_000 / years)
    assert row["pipes_eur"] == pytest.approx(90_000 / years)


def test_a_stage_that_does_not_converge_is_named_in_its_row(monkeypatch):
    monkeypatch.setitem(ipopt._WARM, "max_iter", 1)
    result = twophase.compare(hamlet(), "th_2")
    assert result.table["status"][0].startswith("iteration_limit: Stage 2 of the sizing NLP")
    assert result.failures.empty


def test_a_sweep_repeats_the_design_for_each_value(cli, folder, tmp_path):
    key, out = "hydraulics.max_gradient_pa_m", tmp_path / "out"
    words = ["--sweep", f"{key}=300, 50", "--set", "temperatures.supply_c=85"]
    assert cli("compare", folder, "--out", out, "--methods", "discrete", *words).status == 0
    sweep = pd.read_csv(out / "sweep.csv")
    assert sweep[key].tolist() == pd.read_csv(out / "comparison.csv")[key].tolist() == [300, 50]
    for row in sweep.to_dict("records"):
        changed = hamlet().with_settings({key: row[key], "temperatures.supply_c": 85})
        summary = twophase.design(changed).summary
        assert row["total_eur"] == pytest.approx(summary["annual_eur"]["total"])
    drawn = plots.sweep(sweep, key).axes[0].lines[0].get_xydata()
    assert drawn.tolist() == sweep[[key, "network_eur"]][::-1].to_numpy().tolist()
    assert (out / "sweep.png").exists()


@pytest.mark.usefixtures("no_plots")
def test_an_infeasible_value_is_a_row_and_sets_the_exit_status(cli, folder, tmp_path):
    words = ["--methods", "round", "--sweep", "hydraulics.max_gradient_pa_m=250,0.00001"]
    done = cli("compare", folder, "--out", tmp_path / "out", *words)
    good, bad = pd.read_csv(tmp_path / "out/comparison.csv")["status"]
    assert (done.status, good) == (3, "optimal")
    assert bad.startswith("infeasible: routing: ")
    assert bad.removeprefix("infeasible: ") in done.out


def test_names_stay_text_and_distinct(tmp_path):
    odd = replace(hamlet(), name="=$\\bad{$ 街")
    sweep = {"demand.simultaneity": ["none", 0.8]}
    result = twophase.compare([odd, odd], simp(name="_$\\no$"), sweep=sweep)
    twophase.write_comparison(result, tmp_path / "out")
    names = pd.read_csv(tmp_path / "out/comparison.csv")["district"]
    assert names.unique().tolist() == [f"'{odd.name}", f"'{odd.name} (2)"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--methods", "ramp1,round"], "Did you mean ramp_1"),
        (["--methods", ","], "no method"),
        (["--jobs", "0"], "1 or more"),
        (["--gap", "2"], "the gap is"),
        (["--nlp-solver", "snopt"], "unknown NLP solver"),
        (["--milp-solver", "nonesuch"], "nonesuch"),
        (["--sweep", "temperatures.supply_c"], "gives no values"),
        (["--sweep", "temperatures.suply_c=70,80"], "Did you mean temperatures.supply_c"),
        (["--sweep", "temperatures.supply_c=80,hot"], "'hot'"),
        (["--sweep", "pipes.depth_m=1", "--sweep", "pipes.roughness_mm=1"], "one setting at a"),
        (["nowhere"], "does not exist"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(cli, folder, tmp_path, words, message):
    done = cli("compare", folder, "--out", tmp_path / "out", *words)
    assert done.status == 2
    assert message in done.err
    assert [entry.name for entry in tmp_path.iterdir()] == ["hamlet"]


def test_the_input_is_never_overwritten(folder):
    before = files(folder)
    with pytest.raises(InputError, match="overwrite the input"):
        twophase.compare(twophase.read_district(folder), "round", out=folder)
    assert files(folder) == before


@pytest.mark.parametrize(
    ("methods", "message"),
    [([simp(name="RAMP_1")], "taken by a built-in"), ([simp(2), simp(3)], "two methods")],
)
def test_each_method_needs_its_own_name(methods, message):
    with pytest.raises(InputError, match=message):
        twophase.compare(hamlet(), methods)


def test_district4_is_discretized_as_accurately_as_in_the_paper(data):
    table = twophase.compare(data / "district4", ["ramp_1", "th_1"]).table
    assert table["status"].tolist() == ["optimal"] * 2
    assert table["mape_percent"].between(0.1, 1).all()


def test_the_example_in_the_docs_runs(districts, monkeypatch):
    page = (districts.parent / "docs" / "penalizations.md").read_text(encoding="utf-8")
    monkeypatch.chdir(districts.parent)
    names = {}
    exec(page.split("```python")[1].split("```")[0], names)
    assert names["design"].feasible
    assert names["comparison"].table["status"].tolist() == ["optimal"] * 3


def test_the_recipe_makes_district4_from_topotherms_files(data):
    made = district4(data / "topotherm" / "district4_kw")
    known = twophase.read_district(data / "district4")
    assert made.settings == known.settings
    assert made.consumers.peak_w == pytest.approx(known.consumers.peak_w)
    assert made.pipes.length_m == pytest.approx(known.pipes.length_m)
    assert made.tables()["catalogue"].equals(known.tables()["catalogue"])
