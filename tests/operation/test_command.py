"""`twophase operate`: its load files, its folder and its report."""

import json

import pandas as pd
import pytest

import twophase
from tests.operation.networks import line
from twophase.io.load import read_load
from twophase.model.remarks import Remarks


@pytest.fixture
def network(tmp_path):
    twophase.write_district(line(), tmp_path / "net")
    return tmp_path / "net"


@pytest.fixture
def load_file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "load.csv").write_text(text, encoding=encoding)
        return tmp_path / "load.csv"

    return write


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("load_share\n0.5\n1\n0.5\n", "utf-8"),
        ("time,Load (kW)\n00:00,250\n01:00,500\n02:00,250\n", "utf-8-sig"),
        ("Meter 7\n\nhour;load_share\n1;0,5\n2;1\n3;0,5\n", "utf-16"),
        ("hour,demand\n1,0.5\n2,1\n3,0.5\n", "utf-8"),
        ('"0.5",\n"1",\n"0.5",\n', "utf-8"),
        ("0.5\n1\n0.5\n\n", "utf-8"),
        ("0,5\n1,0\n0,5\n", "utf-8"),
    ],
)
def test_a_load_file_is_read_however_it_was_saved(load_file, text, encoding):
    shares, hours = read_load(load_file(text, encoding), 500, Remarks())
    assert shares.tolist() == [0.5, 1, 0.5]
    assert hours is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("load_share\n", "no samples"),
        ("a,b\n1,1\n", "Name the column load_share"),
        ("load_share\n0.5\n480\n", "row 3: load_share is '480'.*load_kw"),
        ("time,load_kw\nday,100\nnight,200\nTotal,300\n", "row 4: the row is a total"),
        ("load_kw\n9000\n", "peak of 500.0 kW"),
        ("hour,load_share\n1,\n2,much\n3,-1\n", "(?s)row 2.*blank.*row 3.*much.*row 4.*range"),
        ("hours,load_share\n" + "".join(f"{h},1\n" for h in range(24)), "Rename the column"),
    ],
)
def test_a_bad_load_file_is_named_with_its_rows(load_file, text, words):
    with pytest.raises(twophase.InputError, match=words):
        read_load(load_file(text), 500, Remarks())


def test_the_command_writes_what_python_returns(cli, network, load_file, tmp_path):
    periods, out = load_file("id,hours,load_share\nwinter,1,1\nrest,3,0.5\n"), tmp_path / "out"
    ran = cli("operate", network, "--out", out, "--load", periods, "--relaxation-order", 2)
    assert ran.status == 0
    written = pd.read_csv(out / "strategies.csv")
    assert ", ".join(written.columns[:6]) == (
        "strategy, set_point, expected_eur_h, heat_losses_eur_h, pumping_eur_h, relaxation_eur_h"
    )
    expected = twophase.operate(line(), load=[1, 0.5], hours=[1, 3]).strategies
    assert written.expected_eur_h.tolist() == pytest.approx(expected.expected_eur_h.tolist())
    curves = pd.read_csv(out / "curves.csv")
    summed = (curves.weight * curves.cost_eur_h).groupby(curves.strategy, sort=False).sum()
    assert summed.tolist() == pytest.approx(written.expected_eur_h.tolist())
    assert json.loads((out / "summary.json").read_text())["mean_load_share"] == 0.625
    page = (out / "report.html").read_text(encoding="utf-8")
    assert page.count("<svg") == 4
    assert "Moment relaxation of order 2" in page
    for cost in written.expected_eur_h:
        assert f"{cost:.3f}" in page
        assert f"{cost:.3f}" in ran.out


def test_if_no_strategy_serves_the_rows_are_written_and_the_status_is_3(cli, network, tmp_path):
    out, limit = tmp_path / "out", "hydraulics.max_pressure_bar=4.1"
    ran = cli("operate", network, "--out", out, "--set", limit)
    assert ran.status == 3
    assert ran.out.count("cannot serve the load") == 3
    assert not pd.read_csv(out / "strategies.csv").feasible.any()
    assert (out / "report.html").read_text(encoding="utf-8").count("cannot serve the load") == 3


@pytest.mark.parametrize("load", ["uniform:1", "missing.csv", "", "x" * 5000])
def test_a_bad_load_writes_nothing(cli, network, tmp_path, load):
    ran = cli("operate", network, "--out", tmp_path / "out", "--load", load)
    assert ran.status == 2
    assert "uniform:LOW:HIGH" in ran.err
    assert not (tmp_path / "out").exists()


def test_the_district_is_never_overwritten(cli, network):
    assert cli("operate", network, "--out", network).status == 2
    result = twophase.operate(twophase.read_district(network), load=[1])
    with pytest.raises(twophase.InputError, match="overwrite the input"):
        twophase.write_operation(result, network)


def test_a_users_text_stays_text_in_the_report(tmp_path):
    district = line(plant={"id": "<script>x</script>", "capacity_kw": 1})
    twophase.write_operation(twophase.operate(district, load=[1]), tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert "&lt;script&gt;x" in page
