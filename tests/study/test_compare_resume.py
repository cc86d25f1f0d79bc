from dataclasses import replace

import pytest

import twophase
from tests.study.studies import files, hamlet, simp
from twophase.study import schedule

pytestmark = pytest.mark.usefixtures("no_plots")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_an_interrupted_study_keeps_the_earlier_result_and_resumes(ran, out, monkeypatch):
    twophase.compare(hamlet(), "discrete", out=out, settings={"temperatures.supply_c": 85})
    earlier, methods, sized = files(out), ["round", "ramp_1", "th_1"], schedule.Study._sized

    def interrupted(study, variant, name, *rest):
        sized(study, variant, name, *rest)
        if name == "ramp_1":
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(schedule.Study, "_sized", interrupted)
        twophase.compare(hamlet(), methods, out=out)
    assert files(out) == earlier

    ran.clear()
    resumed = twophase.compare(hamlet(), methods, out=out).table
    assert ran == ["th_1"]
    fresh = twophase.compare(hamlet(), methods).table
    assert resumed.drop(columns="seconds").equals(fresh.drop(columns="seconds"))
    assert list(out.parent.iterdir()) == [out]


def longer(district):
    return replace(district, pipes=replace(district.pipes, length_m=district.pipes.length_m + 1e-9))


@pytest.mark.parametrize(
    ("change", "repeated"),
    [
        ({}, []),
        ({"districts": replace(hamlet(), name="renamed"), "jobs": 3}, []),
        ({"methods": ["round", simp(), "discrete"]}, ["discrete"]),
        ({"methods": ["round", simp(power=2)]}, ["simp"]),
        ({"methods": ["round", replace(simp(), sizes=3)]}, ["simp"]),
        ({"nlp_solver": "sqp"}, ["round", "simp"]),
        ({"districts": longer(hamlet())}, ["route", "round", "simp"]),
        ({"settings": {"pipes.depth_m": 1.5}}, ["route", "round", "simp"]),
        ({"gap": 0.01}, ["route", "round", "simp"]),
    ],
)
def test_only_what_has_changed_is_run_again(ran, out, change, repeated):
    study = {"districts": hamlet(), "methods": ["round", simp()], "out": out}
    twophase.compare(**study)
    ran.clear()
    twophase.compare(**study | change)
    assert ran == repeated


def test_other_code_runs_everything_again(ran, out, monkeypatch):
    twophase.compare(hamlet(), "round", out=out)
    monkeypatch.setattr(schedule, "software", lambda: "another release")
    twophase.compare(hamlet(), "round", out=out)
    assert ran == ["route", "round"] * 2


@pytest.mark.parametrize(
    "damage", [lambda text: text[:-20], lambda text: text.replace('"md": 1', '"md": 2')]
)
def test_a_damaged_record_is_run_again(ran, out, damage):
    twophase.compare(hamlet(), "round", out=out)
    record = out / ".runs.jsonl"
    record.write_text(damage(record.read_text()))
    assert twophase.compare(hamlet(), "round", out=out).table["md"][0] == 1
    assert ran == ["route", "round", "round"]
