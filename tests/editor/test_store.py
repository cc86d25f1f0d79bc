"""The folder is the only store: what is saved, what is kept, and what is noticed."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import twophase
from tests.editor.towns import HOSTILE, apply, files_of, on_grid, square
from twophase import InputError
from twophase.editor.drawing import DrawLink, PlacePlant, Remove
from twophase.editor.edits import Scale, SetCells, SetDemand, SetSetting
from twophase.editor.store import ConflictError, Store


def forbid(store, *keys):
    return apply(store, SetCells, table="pipes", keys=keys, values={"status": "forbidden"})


def table(folder, name):
    return twophase.read_district(folder).tables()[name].set_index("id")


def test_an_edit_changes_its_cell_and_nothing_else(folder):
    before = files_of(folder)
    forbid(Store(folder), "ab")
    after = files_of(folder)
    assert after.pop("pipes.csv") == before.pop("pipes.csv").replace(
        b"ab,a,b,100,candidate", b"ab,a,b,100,forbidden"
    )
    assert after == before
    assert sorted(entry.name for entry in folder.iterdir()) == sorted([*before, "pipes.csv"])


def test_a_spreadsheets_file_keeps_its_meaning_its_own_columns_and_its_original(folder):
    written = (
        "Survey 2025\r\nID;Node;Peak [MW];Eigentümer;Zähler\r\n"
        "house a;ha;0,0125;Müller;007\r\nhouse b;hb;0,02;=A1;1,50\r\nhouse c;hc;0,04;;\r\n"
    ).encode("cp1252")
    (folder / "consumers.csv").write_bytes(written)
    said = apply(Store(folder), Scale, table="consumers", keys=["house b"], factor="1,5")
    consumers = table(folder, "consumers")
    assert consumers["peak_kw"].tolist() == pytest.approx([12.5, 30, 40])
    assert consumers["Eigentümer"].tolist() == ["Müller", "=A1", ""]
    assert consumers["Zähler"].tolist() == ["007", "1,50", ""]
    assert b",=A1" not in (folder / "consumers.csv").read_bytes()
    assert (folder / "originals" / "consumers.csv").read_bytes() == written
    assert "originals" in said


def test_a_workbook_becomes_tables_and_is_kept(folder, tmp_path):
    district, book = twophase.read_district(folder), tmp_path / "book" / "town.xlsx"
    book.parent.mkdir()
    with pd.ExcelWriter(book) as writer:
        for name, frame in district.tables().items():
            frame.to_excel(writer, sheet_name=name, index=False)
        settings = pd.DataFrame({"key": ["temperatures.supply_c"], "value": [72.5]})
        settings.to_excel(writer, sheet_name="settings", index=False)
    data, store = book.read_bytes(), Store(book.parent)
    forbid(store, "ab")
    store.undo()
    edited = twophase.check(book.parent)
    assert edited.settings.temperatures.supply_c == 72.5
    for name, frame in district.tables().items():
        pd.testing.assert_frame_equal(edited.tables()[name], frame)
    assert not book.exists()
    assert (book.parent / "originals" / "town.xlsx").read_bytes() == data


def test_a_faulty_cell_survives_an_edit_of_another_and_can_be_mended(folder):
    file = folder / "consumers.csv"
    file.write_text(file.read_text().replace("ha,10,", "ha,ten,"))
    store = Store(folder)
    apply(store, Scale, table="consumers", keys=["house a", "house b"], factor="2")
    assert "ha,ten," in file.read_text()
    apply(store, SetDemand, keys=["house a"], column="peak_kw", value="12", keep_hours=True)
    assert table(folder, "consumers")["peak_kw"].tolist() == [12, 40, 40]


def test_a_design_of_format_1_keeps_its_figures_through_an_edit(tmp_path):
    stored = Path(__file__).parents[1] / "io" / "format_1"
    folder = shutil.copytree(stored, tmp_path / "old")
    store = Store(folder)
    apply(store, PlacePlant, at=store.grid().nodes.iloc[0].tolist())
    apply(
        store,
        Scale,
        table="consumers",
        keys=list(store.content.sheet("consumers").keys),
        factor="2",
    )
    store.undo()
    store.undo()
    summaries = [twophase.simulate(twophase.read_district(f)).summary for f in (stored, folder)]
    assert summaries[0]["annual_eur"] == summaries[1]["annual_eur"]


def test_a_change_from_outside_is_noticed_and_not_overwritten(folder):
    store = Store(folder)
    forbid(store, "ab")
    seen, file = store.revision, folder / "pipes.csv"
    file.write_text(file.read_text().replace("North", "Nord!"))
    with pytest.raises(ConflictError):
        store.expect(seen)
    assert not store.undoable
    forbid(store, "sa")
    assert "Nord!" in file.read_text()


def test_an_unrelated_file_leaves_the_history(folder):
    store = Store(folder)
    forbid(store, "ab")
    (folder / "minutes.pdf").write_text("x")
    store.expect(store.revision)
    store.undo()
    assert set(table(folder, "pipes")["status"]) == {"candidate"}


def test_a_folder_that_was_broken_outside_takes_no_edit_until_it_is_mended(folder):
    store, plants = Store(folder), (folder / "plants.csv").read_bytes()
    (folder / "plants.csv").unlink()
    with pytest.raises(InputError, match=r"plants\.csv: the file is missing"):
        forbid(store, "ab")
    (folder / "plants.csv").write_bytes(plants)
    forbid(store, "ab")
    assert table(folder, "pipes")["status"]["ab"] == "forbidden"


class Killed(BaseException):
    pass


@pytest.mark.parametrize("failure", [Killed, OSError(28, "No space left on device")])
@pytest.mark.parametrize("step", range(8))
def test_a_save_that_is_cut_short_is_there_whole_or_not_at_all(folder, monkeypatch, failure, step):
    """A new plant takes three files. Each write and each rename fails in turn."""
    before, store, calls = files_of(folder), Store(folder), iter(range(100))

    def failing(real):
        def call(*arguments):
            if next(calls) == step:
                raise failure
            return real(*arguments)

        return call

    with monkeypatch.context() as patch, suppress(Killed, InputError):
        for name in ("fsync", "rename", "replace"):
            patch.setattr(os, name, failing(getattr(os, name)))
        apply(store, PlacePlant, at=on_grid(50, -30))
    district = twophase.check(folder)
    if step <= 3:
        assert files_of(folder) == before
    else:
        assert (len(district.plants), len(district.pipes), len(district.nodes)) == (2, 9, 9)
    forbid(Store(folder), "ab")
    assert [entry.name for entry in folder.glob(".*")] == [".twophase.json"]


_KEYS = st.lists(st.sampled_from(["house a", "house b", "house c"]), min_size=1, unique=True)
_PLACES = st.tuples(st.integers(-40, 140), st.integers(-40, 140)).map(lambda xy: on_grid(*xy))
_ALONG = st.integers(0, 100)
_EDITS = st.one_of(
    st.builds(lambda at: (PlacePlant, {"at": at}), _PLACES),
    st.builds(lambda at: (PlacePlant, {"at": at, "key": "plant"}), _PLACES),
    st.builds(
        lambda a, b: (DrawLink, {"points": [on_grid(a, 0), on_grid(b, 100)]}), _ALONG, _ALONG
    ),
    st.builds(lambda keys: (Scale, {"table": "consumers", "keys": keys, "factor": "1.1"}), _KEYS),
    st.just((SetSetting, {"key": "project.title", "value": HOSTILE})),
    st.just((Remove, {"table": "plants", "keys": ["plant1"]})),
)


@given(st.lists(_EDITS, min_size=1, max_size=6))
def test_any_edits_leave_a_valid_district_and_undo_to_the_same_bytes(tmp_path_factory, edits):
    folder = square(tmp_path_factory.mktemp("edits") / "square")
    first, store = files_of(folder), Store(folder)
    for kind, values in edits:
        if kind is not Remove or "plant1" in store.content.sheet("plants").keys:
            apply(store, kind, **values)
    last, pipes = files_of(folder), twophase.check(folder).pipes
    assert np.sum(pipes.length_m[pipes.label("kind") == "street"]) == pytest.approx(400)
    while store.undoable:
        store.undo()
    assert files_of(folder) == first
    while store.redoable:
        store.redo()
    assert files_of(folder) == last
