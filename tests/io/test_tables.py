import csv
import re
import shutil
import zipfile
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

import twophase
from twophase import InputError
from twophase.io.load import read_load
from twophase.io.tables import files as tables
from twophase.io.tables import text, workbook
from twophase.io.tables.files import read_table, write_table
from twophase.io.tables.raw import RawTable
from twophase.model.plausibility import input_warnings
from twophase.model.remarks import Remarks

EXPECTED = ("id", "node", "peak_kw")
CLEAN = "id,node,peak_kw\n007,Müllerstraße,12.5\nb,n2,1234\n"


@pytest.fixture
def read(tmp_path):
    def call(content, expected=EXPECTED, **options):
        path = tmp_path / "consumers.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, expected, **options)

    return call


@pytest.fixture
def book(tmp_path):
    def save(edit=lambda sheet: None, **sheets):
        made = Workbook()
        made.remove(made.active)
        for title, rows in sheets.items():
            sheet = made.create_sheet(title)
            for row in rows:
                sheet.append(row)
        edit(sheet)
        made.save(tmp_path / "consumers.xlsx")
        return tmp_path / "consumers.xlsx"

    return save


def cells(table, name):
    return table.cells[table.header(name)].tolist()


def numbers(table, name="peak_kw"):
    values, faults = table.numbers(table.header(name))
    assert not faults
    return values.tolist()


SAVED = {
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    **{code: CLEAN.encode(code) for code in ("utf-32", "cp1252", "cp850", "mac_roman")},
    "decomposed": CLEAN.replace("ü", "u\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n") + "\x1a",
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": "id;node;peak_kw\n007;Müllerstraße;12,5\nb;n2;1.234\n",
    "quoted commas": 'id,node,peak_kw\n007,Müllerstraße,"12,5"\nb,n2,1.234\n',
    "thousands": 'id,node,peak_kw\n007,Müllerstraße,12.5\nb,n2,"1,234"\n',
    "swiss": "id;node;peak_kw\n007;Müllerstraße;12.5\nb;n2;1'234.00\n",
    "french": "id;node;peak_kw\n007;Müllerstraße;1,25E+01\nb;n2;1\u202f234,00\n",
    "declared": "sep=~\n" + CLEAN.replace(",", "~"),
    "headers": CLEAN.replace("id,node,peak_kw", " ID ,Node,Peak (kW)"),
    "title": "Consumers; north; draft; 2\nSaved,2024,by,hand\n\n" + CLEAN,
    "margins": ",,,,\n,id,node,,peak_kw,\n,007,Müllerstraße,,12.5,\n,,,,\n\n,b,n2,,1234\n",
    "aligned": 'id , node, peak_kw\n"007" , "Müllerstraße" , 12.5\nb\xa0, n2\u200b, 1234,\n',
    "header twice": CLEAN.replace("b,", "id,node,peak_kw\nb,"),
    "zeros kept": CLEAN.replace("007", '="007"'),
}


@pytest.mark.parametrize("way", SAVED)
def test_however_it_was_saved_it_reads_the_same(read, way):
    table = read(SAVED[way])
    assert len(table.cells) == 3
    assert cells(table, "id") == ["007", "b"]
    assert cells(table, "node") == ["Müllerstraße", "n2"]
    assert numbers(table) == [12.5, 1234]


@pytest.mark.parametrize("way", ["title", "semicolons", "tabs", "margins"])
def test_the_header_is_found_without_a_hint(read, way):
    content = SAVED[way].replace(",by,hand", "")
    assert list(read(content, ()).cells) == list(EXPECTED)


@pytest.mark.parametrize(
    ("words", "page"),
    [
        ("Søndergade Århus Næstved", "cp1252"),
        ("Rue de l’Église, 5 €, 80 m², Ø 50", "cp1252"),
        ("Bäckerei André Peña Søren", "cp1252"),
        ("Łódź ul. Świętokrzyska", "cp1250"),
        ("Plzeň, Příčná", "cp1250"),
        ("Šiaulių gatvė", "cp1257"),
        ("Çağlayan Işık", "cp1254"),
        ("улица Мира", "cp1251"),
        ("Bäckerei", "cp850"),
        ("Bäckerei Süd", "mac_roman"),
    ],
)
def test_a_code_page_is_told_by_its_letters(words, page, monkeypatch):
    said = []
    monkeypatch.setattr(text.log, "warning", said.append)
    assert text.decode(f"id\n{words}\n".encode(page), "a.csv") == f"id\n{words}\n"
    assert page in said[0]


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("id,peak_kw\na,1.234\n", 1.234),
        ('id,peak_kw,note\na,1.234,"12,5"\n', 1.234),
        ('id,peak_kw,annual_kwh\na,1.234,"12,5"\n', 1234),
        ("id;peak_kw\na;1,234\n", 1.234),
        ("id,peak_kw,x\na,1.234,4.348e-07\n", 1.234),
        ("id;peak_kw\na;1,234E+02\n", 123.4),
        ("id;peak_kw\na;0.234\n", 0.234),
        ("id;peak_kw;area\na;1.234;12,5\n", 1234),
        ("id;peak_kw;area\na;1.234;12.5\n", 1.234),
        ("id;peak_kw;annual_kwh\na;1.234;2.468.000\n", 1234),
        ("id\tpeak_kw\tarea\na\t1,234\t0.5\n", 1234),
        ("id;peak_kw\na;−1.234,5\n", -1234.5),
    ],
)
def test_the_whole_file_decides_a_mark(read, content, value):
    assert numbers(read(content)) == [value]


@pytest.mark.parametrize(
    "content",
    [
        "id;peak_kw\na;1.234\n",
        "id;peak_kw;built\n1.5;1.234;1.2.2020\n",  # an id and a date prove nothing
        "id\tpeak_kw\na\t1,234\n",
        'id,peak_kw\na,"1,234"\n',
        "id;peak_kw\na;1.234\nb;1,5\nc;1.5\n",
    ],
)
def test_a_mark_that_nothing_decides_is_refused(read, content):
    values, faults = read(content).numbers("peak_kw")
    assert np.isnan(values[0])
    assert list(faults) == [0]
    assert "ambiguous" in faults[0][0]


@pytest.mark.parametrize("cell", ["nan", "inf", "1e999", "1_0", "12 kW", "1.2.3", "1 2", "-", "e"])
def test_what_is_no_number_is_named(read, cell):
    values, faults = read(f"id,peak_kw\na,{cell}\nb,\nc,2\n").numbers("peak_kw")
    assert list(faults) == [0]
    assert repr(cell) in faults[0][0]
    np.testing.assert_array_equal(values, [np.nan, np.nan, 2])


@pytest.mark.parametrize(
    ("content", "cause", "row"),
    [
        ("id,node,peak_kw\na,n,12,5\n", "4 cells", 2),
        ("id,node,peak_kw,\na,n,1,\nb,n,12,5\n", "4 cells", 3),
        ('id,node,peak_kw\na,n,1\n"b,n,2\nc,n,3\n', "quotation mark", 3),
        ('id,node,peak_kw\n"a,n,1\n"b,n,2\n', "quotation mark", 2),
        ("id,node,peak_kw,Peak kW\na,n,1,2\n", "appears twice", None),
        ("\n , \n", "empty", None),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a text file", None),
        (b"PK\x03\x04 cut short", "not a readable workbook", None),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "without a password", None),
        (CLEAN.encode() + b"c,S\xfcd,1\n", "mixed", 4),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(read, content, cause, row):
    with pytest.raises(InputError, match=cause) as error:
        read(content)
    assert (error.value.problems[0].file, error.value.problems[0].row) == ("consumers.csv", row)


@settings(max_examples=300)
@given(st.binary(max_size=40) | st.text('id,;\t"\r\n 1.', max_size=40).map(str.encode))
def test_any_bytes_give_a_table_or_a_clear_error(tmp_path, content):
    (tmp_path / "any.csv").write_bytes(content)
    try:
        table = read_table(tmp_path / "any.csv", EXPECTED)
    except InputError as error:
        assert error.problems[0].remedy
    else:
        assert all(len(table.numbers(name)[0]) == len(table) for name in table.cells)


def test_rows_keep_their_line_numbers(read):
    table = read('Title\n\nid,node,peak_kw\n"a\nb",n,1\n\nc,n\n')
    assert table.row.tolist() == [4, 7]
    assert cells(table, "peak_kw") == ["1", ""]


def test_own_columns_survive_without_a_name_or_with_one_twice(read):
    table = read("id;note;note;\na;1;2;3\n")
    assert {name: column[0] for name, column in table.cells.items()} == {
        "id": "a", "note": "1", "note (2)": "2", "column 4": "3",
    }  # fmt: skip


def test_a_long_shape_is_one_cell(read):
    shape = "LINESTRING (" + ", ".join(f"{x}.5 {x}.25" for x in range(30_000)) + ")"
    assert cells(read(f'id,geometry\na,"{shape}"\n'), "geometry") == [shape]


def test_size_limits(read, book, monkeypatch):
    rows = "id,node,peak_kw\n" + "a,n,1\n" * 100
    assert len(read(rows + ",,\n" * 500, most_rows=100)) == 100
    for content in (rows + "a,n,1\n", rows * 2 + '"never parsed'):
        with pytest.raises(InputError, match="limit of 100 rows"):
            read(content, most_rows=100)
    with pytest.raises(InputError, match="limit of 2,000 columns"):
        read("id" + ",a" * 2000)
    path = book(a=[EXPECTED, *[("a", "n", 1)] * 100])
    with pytest.raises(InputError, match="limit of 10 rows"):
        read_table(path, EXPECTED, 10)
    monkeypatch.setattr(workbook, "MOST_UNPACKED_MB", 0.01)
    with pytest.raises(InputError, match="unpacks to more"):
        read_table(path)
    monkeypatch.setattr(tables, "MOST_MB", 1e-4)
    with pytest.raises(InputError, match="file holds more"):
        read(rows)


def test_a_workbook_gives_what_its_cells_show(book):
    def pad(sheet):
        sheet["A5"].number_format = "000"

    rows = [["Title"], [], EXPECTED, [7.0, True, 1.234], [7, datetime(2020, 1, 2), "12,5"]]
    table = read_table(book(pad, notes=[["Read me"]], data=rows), EXPECTED)
    assert cells(table, "id") == ["7", "007"]
    assert cells(table, "node") == ["true", "2020-01-02"]
    assert numbers(table) == [1.234, 12.5]
    assert table.row.tolist() == [4, 5]
    assert "date" in table.numbers("node")[1][1][1]
    assert {type(cell) for cell in cells(table, "id")} == {str}


def test_a_sheet_is_chosen_by_name(book):
    path = book(old=[EXPECTED, ["a"]], Consumers=[EXPECTED, ["b"]])
    assert cells(read_table(path, EXPECTED), "id") == ["b"]
    assert cells(read_table(path, sheet="OLD"), "id") == ["a"]
    with pytest.raises(InputError, match=r"no sheet 'new'.*'old', 'Consumers'"):
        read_table(path, sheet="new")


def test_a_value_merged_over_rows_is_refused_but_a_title_or_note_is_not(book):
    rows = [["Title"], [], [*EXPECTED, "note"], ["a", "n", 1, "both"], ["b", "n", 2]]

    def merging(*ranges):
        return book(lambda sheet: [sheet.merge_cells(span) for span in ranges], data=rows)

    assert numbers(read_table(merging("A1:D2", "D4:D5"), EXPECTED)) == [1, 2]
    with pytest.raises(InputError, match="row 4: a cell of 'peak_kw' is merged down to row 5"):
        read_table(merging("C4:C5"), EXPECTED)


def test_a_formula_needs_its_saved_result(book, tmp_path):
    path = book(data=[EXPECTED, ["a", "n", "=2*3"]])
    with pytest.raises(InputError, match="row 2: the formula in C2 has no saved result"):
        read_table(path, EXPECTED)
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for part in old.namelist():
            content = old.read(part).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            new.writestr(part, content.replace(b"<v></v>", b"<v>6</v>"))
    assert numbers(read_table(tmp_path / "saved.xlsx", EXPECTED)) == [6]


def test_no_written_cell_is_a_formula_and_numbers_stay_numbers(tmp_path):
    risky = ["=1+1", "+A1", "-A1", "@SUM(A1)", "'=1", "''=1", '="007"']
    harmless = ["-5", "+1.5e3", "-5,2", "'s-Hertogenbosch", "007", "a\rb"]
    write_table(pd.DataFrame({"=id": risky + harmless, "z_m": -1.234}), tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="") as file:
        written = [row[0] for row in csv.reader(file)]
    assert written == ["'=id", *("'" + cell for cell in risky), *harmless]
    table = read_table(tmp_path / "a.csv")
    assert cells(table, "=id") == risky + harmless
    assert set(numbers(table, "z_m")) == {-1.234}


@settings(max_examples=200)
@given(
    st.lists(st.text("'=+-@\",;|\t\r\n 01.aü", max_size=6), min_size=1, max_size=5),
    st.floats(allow_nan=False, min_value=-1e300, max_value=1e300) | st.just(1.234),
)
def test_what_is_written_reads_back(tmp_path, texts, value):
    write_table(pd.DataFrame({"id": texts, "peak_kw": value, "note": texts}), tmp_path / "a.csv")
    table = read_table(tmp_path / "a.csv", EXPECTED)
    assert cells(table, "id") == cells(table, "note") == [cell.strip() for cell in texts]
    assert numbers(table) == pytest.approx([value] * len(texts), rel=1e-14)


@settings(max_examples=200)
@given(st.floats(-1e9, 1e9), st.sampled_from("efg"), st.integers(0, 5), st.booleans())
def test_no_printed_number_makes_its_neighbour_misread(read, value, style, digits, german):
    printed = f"{value:.{digits}{style}}"
    content = f"id,peak_kw\na,1.234\nb,{printed}\n"
    table = read(content.translate(str.maketrans(",.", ";,")) if german else content)
    assert numbers(table) == [1.234, float(printed)]


def test_a_frame_keeps_its_ids_and_numbers():
    frame = pd.DataFrame({"id": [7, None], "peak_kw": [1.234, "12,5"], "x": pd.array([1, None])})
    table = RawTable.from_frame("a.csv", frame)
    assert cells(table, "id") == ["7", ""]
    assert cells(table, "x") == ["1", ""]
    assert numbers(table) == [1.234, 12.5]


def test_a_district_from_a_spreadsheet_equals_the_clean_one(districts, tmp_path):
    clean = twophase.read_district(districts / "village")
    for name, table in clean.tables().items():
        table = table.rename(columns=str.upper)
        if name == "consumers":
            table.to_excel(tmp_path / "Consumers.XLSX", index=False, startrow=2, startcol=1)
        else:
            table.to_csv(
                tmp_path / f"{name}.csv", sep=";", decimal=",", index=False, encoding="utf-16"
            )
    (tmp_path / "pipes.txt").write_text("Notes on the pipes")
    own = (districts / "village" / "settings.toml").read_text(encoding="utf-8")
    (tmp_path / "settings.toml").write_bytes(
        own.replace(" ", "\xa0").replace("\n", "\r").encode("utf-16")
    )
    saved = twophase.read_district(tmp_path)
    assert saved.settings == clean.settings
    for name, table in saved.tables().items():
        pd.testing.assert_frame_equal(table.rename(columns=str.lower), clean.tables()[name])


def test_old_and_open_workbooks_give_what_their_cells_show(tmp_path):
    rows = [EXPECTED, ["007", "Müller  2", 1.234], [7, datetime(2020, 1, 2), "12,5"]]
    old = xlwt.Workbook()
    sheet, date = old.add_sheet("a"), xlwt.easyxf(num_format_str="DD.MM.YYYY")
    for (line, column), cell in np.ndenumerate(np.array(rows, dtype=object)):
        sheet.write(line, column, cell, *[date] * isinstance(cell, datetime))
    old.save(tmp_path / "a.xls")
    pd.DataFrame(rows).to_excel(str(tmp_path / "a.ods"), header=False, index=False)
    for name in ("a.xls", "a.ods"):
        table = read_table(tmp_path / name, EXPECTED)
        assert (cells(table, "id"), cells(table, "node")) == (
            ["007", "7"],
            ["Müller  2", "2020-01-02"],
        )
        assert numbers(table) == [1.234, 12.5]
    sheet.row(3).set_cell_error(2, "#DIV/0!")
    old.save(tmp_path / "a.xls")
    assert "#DIV/0!" in read_table(tmp_path / "a.xls", EXPECTED).numbers("peak_kw")[1][2][0]


def test_a_row_repeated_a_million_times_is_refused_before_it_is_built(tmp_path):
    pd.DataFrame({"id": ["a"]}).to_excel(str(tmp_path / "a.ods"), index=False)
    with (
        zipfile.ZipFile(tmp_path / "a.ods") as old,
        zipfile.ZipFile(tmp_path / "b.ods", "w") as new,
    ):
        repeated = b'<table:table-row table:number-rows-repeated="1000000000">'
        new.writestr("content.xml", old.read("content.xml").replace(b"<table:table-row>", repeated))
    with pytest.raises(InputError, match="limit of 100 rows"):
        read_table(tmp_path / "b.ods", most_rows=100)


PIECES = [
    *',;\t|"\r\n .-+eE0129\x00',
    "id",
    "node",
    "peak_kw",
    "sep=",
    "1.234",
    "DN ",
    "\ufeff",
    "ü",
    "\r\n",
]
scraps = st.lists(st.sampled_from(PIECES), max_size=30).map("".join)


@settings(max_examples=300)
@given(
    scraps, st.sampled_from(["utf-8", "utf-16", "utf-16-be", "cp1252"]), st.sampled_from([2, 100])
)
def test_any_text_gives_a_table_and_a_load_or_a_clear_error(tmp_path, content, encoding, most_rows):
    (tmp_path / "any.csv").write_bytes(content.encode(encoding, "ignore"))
    with suppress(InputError):
        assert len(read_table(tmp_path / "any.csv", EXPECTED, most_rows)) <= most_rows
    with suppress(InputError):
        assert np.isfinite(read_load(tmp_path / "any.csv", 500, Remarks())[0]).all()


@settings(max_examples=300)
@given(st.lists(st.text("0123456789.,eE+-−' \xa0٣²", max_size=8), min_size=1, max_size=4))
def test_any_cell_is_a_finite_number_or_a_named_fault(texts):
    table = RawTable.from_frame("a.csv", pd.DataFrame({"peak_kw": texts}))
    values, faults = table.numbers("peak_kw")
    for index, cell in enumerate(table.cells["peak_kw"]):
        assert np.isfinite(values[index]) == (cell != "" and index not in faults)
    assert len(table.doubts("peak_kw")) <= 1


@settings(max_examples=150)
@given(st.data())
def test_any_damage_to_a_district_gives_a_district_or_a_clear_error(tmp_path, data):
    stored = Path(__file__).parent / "format_1"
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    file = data.draw(st.sampled_from(sorted(tmp_path.glob("*.[ct][so]*"))))
    parts = re.split(r"([,\n=])", file.read_text())
    junk = (
        st.sampled_from(["", "0", "-1", "1e300", "1e-300", "a", "1,5", "z", "load_mw_x", "[1]"])
        | scraps
    )
    for _ in range(2):
        parts[data.draw(st.integers(0, len(parts) - 1))] = data.draw(junk)
    file.write_text("".join(parts), encoding="utf-8")
    try:
        assert all(input_warnings(twophase.check(tmp_path)))
    except InputError as error:
        assert all(problem.remedy for problem in error.problems)


@settings(max_examples=40)
@given(
    st.sampled_from(["xlsx", "ods", "xls"]),
    st.floats(0, 1, exclude_max=True),
    st.binary(max_size=8),
)
def test_any_damage_to_a_workbook_gives_a_table_or_a_clear_error(tmp_path, suffix, place, junk):
    path = tmp_path / f"a.{suffix}"
    if suffix == "xls":
        shutil.copy(Path(__file__).parent / "cases/xls-ods-called-missing/d/consumers.xls", path)
    else:
        pd.DataFrame([["a", "n", 1]], columns=EXPECTED).to_excel(str(path), index=False)
    content = bytearray(path.read_bytes())
    start = int(place * len(content))
    content[start : start + len(junk)] = junk
    path.write_bytes(content)
    with suppress(InputError):
        assert read_table(path, EXPECTED).cells
