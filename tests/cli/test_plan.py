import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import twophase
from twophase.report import write as writing


@pytest.fixture
def village(districts, tmp_path):
    return Path(shutil.copytree(districts / "village", tmp_path / "village"))


@pytest.fixture
def result(cli, village, tmp_path):
    assert cli("design", village, "--out", tmp_path / "result", "--method", "round").status == 0
    return tmp_path / "result"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_design_tells_progress_and_prints_a_summary(cli, village, tmp_path):
    ran = cli("design", village, "--out", tmp_path / "a" / "b", "--set", "pipes.friction=moody")
    summary = json.loads((tmp_path / "a" / "b" / "summary.json").read_text())
    assert (ran.status, summary["method"], summary["feasible"]) == (0, "discrete", True)
    assert all(phase in ran.err for phase in ("Routing", "Sizing", "Verifying"))
    assert f"{summary['annual_eur']['network']:,.0f} € a year" in ran.out
    assert twophase.read_district(tmp_path / "a" / "b").settings.pipes.friction == "moody"


def test_simulate_writes_its_results_when_a_limit_is_broken(cli, result, tmp_path):
    ran = cli(
        "simulate", result, "--out", tmp_path / "audit", "--set", "hydraulics.max_gradient_pa_m=60"
    )
    breaches = json.loads((tmp_path / "audit" / "summary.json").read_text())["violations"]
    assert ran.status == 3
    assert f"pipe '{breaches[0]['id']}'" in ran.out


def test_check(cli, village):
    assert "no problems found" in cli("check", village).out
    assert cli("check", village, "--set", "nonsense").status == 2


@pytest.mark.parametrize("target", ["village", ".", "notes", "notes/keep.txt", "link", "generated"])
def test_out_spares_the_input_and_other_folders(cli, village, tmp_path, target):
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes" / "keep.txt").write_text("mine")
    (tmp_path / "link").symlink_to(village)
    twophase.write_district(twophase.generate(5), tmp_path / "generated")
    before = contents(tmp_path)
    ran = cli("design", village, "--out", tmp_path / target)
    assert (ran.status, contents(tmp_path)) == (2, before)
    assert "will not write" in ran.err


def test_a_design_is_not_overwritten_by_its_own_simulation(cli, result):
    assert cli("simulate", result, "--out", result).status == 2
    with pytest.raises(twophase.InputError, match="overwrite the input"):
        twophase.write_design(twophase.simulate(twophase.read_district(result)), result)


def test_an_earlier_result_is_replaced_and_the_users_files_stay(cli, village, result):
    (result / "notes.txt").write_text("mine")
    assert cli("design", village, "--out", result).status == 0
    assert json.loads((result / "summary.json").read_text())["method"] == "discrete"
    assert (result / "notes.txt").read_text() == "mine"


def test_an_edited_district_is_not_overwritten(tmp_path):
    for size in (5, 6):
        twophase.write_district(twophase.generate(size), tmp_path / "town")
    (tmp_path / "town" / "plants.csv").write_text("id,node\nmine,n1\n")
    with pytest.raises(twophase.InputError, match="edited"):
        twophase.write_district(twophase.generate(7), tmp_path / "town")


@pytest.mark.parametrize(
    ("failure", "status"),
    [(KeyboardInterrupt(), 130), (OSError(28, "No space left"), 2), (ValueError("?"), 1)],
)
def test_a_failure_while_writing_leaves_the_earlier_result(
    cli, village, result, monkeypatch, failure, status
):
    def half_written(folder, *_):
        (folder / "pipes.csv").write_text("half")
        raise failure

    before = contents(result.parent)
    monkeypatch.setattr(writing, "write_files", half_written)
    ran = cli("design", village, "--out", result, "--method", "round")
    assert (ran.status, contents(result.parent)) == (status, before)
    assert "Traceback" not in ran.err


@pytest.mark.parametrize(("phase", "method"), [("branching", "round"), ("stage 1 of 3", "th_4")])
def test_ctrl_c_inside_a_solver_ends_the_run(districts, tmp_path, phase, method):
    command = [
        sys.executable,
        "-m",
        "twophase",
        "design",
        districts / "town_567",
        "--out",
        tmp_path / "out",
    ]
    with subprocess.Popen(
        [*command, "--method", method, "--gap", "0" if method == "round" else "0.05"],
        stderr=subprocess.PIPE,
        text=True,
        # A test runner in the background hands on an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if phase in line)
        process.send_signal(signal.SIGINT)
        rest = process.stderr.read()
    assert (process.returncode, list(tmp_path.iterdir())) == (130, [])
    assert "Traceback" not in rest


def test_an_id_cannot_steer_the_terminal(cli, village):
    with (village / "pipes.csv").open("a") as file:
        file.write("\x1b[2J[bold]x,a,a\n")
    ran = cli("check", village)
    assert "[bold]x" in ran.err
    assert "\x1b" not in ran.err


def test_the_public_names_all_load():
    assert all(callable(getattr(twophase, name)) for name in twophase.__all__)
