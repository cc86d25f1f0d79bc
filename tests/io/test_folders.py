"""Writing a result loses nothing."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

import twophase
from tests.report.examples import fork
from twophase.io.drafts import scratch_beside


@pytest.fixture(scope="module")
def design():
    return twophase.simulate(fork(settings={"map.crs": "EPSG:25832"}))


@pytest.fixture
def out(design, tmp_path):
    twophase.write_design(design, tmp_path / "out")
    return tmp_path / "out"


def names(folder):
    return sorted(entry.name for entry in folder.iterdir())


def test_each_edit_of_a_result_is_kept_under_another_name(design, out):
    written = (out / "pipes.csv").read_text()
    for text in ("first", "second"):
        (out / "pipes.csv").write_text(text)
        twophase.write_design(design, out)
    kept = [(out / f"{prefix}pipes.csv").read_text() for prefix in ("", "earlier_", "earlier2_")]
    assert kept == [written, "first", "second"]


def test_a_table_added_to_a_result_does_not_become_part_of_the_next(design, out):
    (out / "periods.csv").write_text("id,hours,load_share\nyear,8760,0.3\n")
    twophase.write_design(design, out)
    assert not len(twophase.read_district(out).periods)
    assert (out / "earlier_periods.csv").exists()


def test_a_stale_log_is_not_carried_over(design, out):
    before = names(out)
    for ending in ("wal", "shm"):
        (out / f"network.gpkg-{ending}").write_bytes(b"stale")
    twophase.write_design(design, out)
    assert names(out) == before


def test_edits_that_a_gis_still_holds_in_its_log_are_kept(design, out):
    with closing(sqlite3.connect(out / "network.gpkg")) as gis:
        gis.executescript(
            "PRAGMA journal_mode=WAL; CREATE TABLE mine(a); INSERT INTO mine VALUES (7)"
        )
        twophase.write_design(design, out)
    assert [name for name in names(out) if "gpkg" in name] == [
        "earlier_network.gpkg",
        "network.gpkg",
    ]
    with closing(sqlite3.connect(out / "earlier_network.gpkg")) as kept:
        assert kept.execute("SELECT a FROM mine").fetchall() == [(7,)]


@pytest.mark.parametrize("share", [0.3, 0.6, 0.9, 0.99])
def test_a_full_disk_in_the_geopackage_fails_and_keeps_the_earlier_result(design, out, share):
    resource = pytest.importorskip("resource")
    before, limits = (
        {f.name: f.read_bytes() for f in out.iterdir()},
        resource.getrlimit(resource.RLIMIT_FSIZE),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(share * len(before["network.gpkg"])), limits[1]))
    try:
        with pytest.raises(twophase.InputError, match=r"network\.gpkg.*disk space"):
            twophase.write_design(design, out)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert {file.name: file.read_bytes() for file in out.iterdir()} == before
    assert names(out.parent) == ["out"]


@pytest.mark.parametrize("last_act", ["draft.mkdir()", "out.rename(earlier)"])
def test_the_draft_of_a_killed_run_is_cleared_and_its_only_copy_restored(design, out, last_act):
    (out / "notes.txt").write_text("mine")
    script = (
        "import os, sys, pathlib; from twophase.io.drafts import scratch_beside\n"
        "out = pathlib.Path(sys.argv[1])\n"
        f"with scratch_beside(out) as (draft, earlier): {last_act}; os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", script, out]).returncode == 9
    twophase.write_design(design, out)
    assert (names(out.parent), (out / "notes.txt").read_text()) == (["out"], "mine")


def test_the_draft_of_a_living_run_stays_and_has_the_usual_permissions(design, out):
    with scratch_beside(out) as (draft, _):
        draft.mkdir()
        twophase.write_design(design, out)
        assert draft.parent.stat().st_mode == draft.stat().st_mode == out.stat().st_mode
    assert json.loads((out / "summary.json").read_text())["consumers_connected"] == 2
