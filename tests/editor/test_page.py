"""The editor in Chromium. Every page is watched for errors, and for requests beyond its server."""

import io
import json
from pathlib import Path

import geopandas
import pandas as pd
import pytest
import shapely
from PIL import Image

import twophase
from tests.editor.towns import HOSTILE, files_of, on_grid, osm_town

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=60_000)


class Editor:
    def __init__(self, page):
        self.page = page

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).first.click()

    def tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def type(self, name, text):
        self.page.fill(f'[name="{name}"]', text)
        self.page.keyboard.press("Enter")

    def shows(self, text, where="#panel"):
        expect(self.page.locator(where)).to_contain_text(text)

    def says(self, text):
        self.shows(text, "#toast")
        self.page.evaluate("import('./static/model.js').then(({ sync }) => sync())")

    def at(self, point):
        """Where a point of the grid is in the window."""
        return self.page.evaluate(
            "([x, y]) => [screenX(x), screenY(y) + canvas.getBoundingClientRect().y]", point
        )

    def click(self, x, y):
        self.page.mouse.click(*self.at(on_grid(x, y)))

    def drag(self, start, end):
        self.page.mouse.move(*self.at(on_grid(*start)))
        self.page.mouse.down()
        self.page.mouse.move(*self.at(on_grid(*end)), steps=3)
        self.page.mouse.up()

    def headings(self):
        return self.page.locator("#panel h2").all_inner_texts()[:-1]

    def colour(self, point):
        self.page.evaluate("draw()")
        return Image.open(io.BytesIO(self.page.screenshot())).getpixel(
            tuple(map(int, self.at(point)))
        )[:3]


@pytest.fixture
def visit(browser):
    context, faults = browser.new_context(viewport={"width": 1400, "height": 900}), []

    def call(server, expected=()):
        def note(text):
            if not any(allowed in text for allowed in expected):
                faults.append(text)

        page = context.new_page()
        page.on("console", lambda message: note(message.text))
        page.on("pageerror", faults.append)
        page.on("request", lambda sent: sent.url.startswith(server.address) or note(sent.url))
        page.goto(server.address)
        page.wait_for_selector("#panel section")
        return Editor(page)

    yield call
    context.close()
    assert not faults


def built(folder):
    return pd.read_csv(folder / "pipes.csv").set_index("id")


def test_the_planning_loop_from_an_empty_start(serve, visit, cli, tmp_path):
    editor = visit(serve())
    page, folder = editor.page, tmp_path / "hamlet"
    page.set_input_files("#files", osm_town(tmp_path / "hamlet.osm"))
    editor.shows("Click the plant's site", "#hint")
    west, south = page.evaluate("[extent.all.left, extent.all.bottom]")
    page.mouse.click(*editor.at([west - 1000, south - 3000]))
    editor.press("Import")
    editor.shows("ready to be designed")
    district = twophase.read_district(folder)
    site = district.plants.node[0]
    assert len(district.consumers) == 12
    assert [district.nodes.x[site], district.nodes.y[site]] == pytest.approx(
        [west / 100 - 10, -south / 100 + 30], abs=0.5
    )

    editor.press("Design")
    editor.shows("design 1limits hold")
    first, imported = built(folder / "variants" / "design 1"), files_of(folder)
    street = first[first["street"].fillna("").str.startswith("Lane")]["length_m"].idxmax()
    middle = shapely.from_wkt(first["geometry"][street]).interpolate(0.5, normalized=True)
    point = [100 * middle.x, -100 * middle.y]
    page.mouse.click(*editor.at(point))
    editor.press("Forbidden")
    editor.says(f"Pipe '{street}': status forbidden")

    editor.press("Design")
    editor.shows("design 2limits hold")
    second = built(folder / "variants" / "design 2")
    assert street not in second.index
    assert cli("design", folder, "--out", tmp_path / "by command").status == 0
    pd.testing.assert_frame_equal(built(tmp_path / "by command"), second)

    page.select_option("[name=compared]", "design 1")
    lost_m = first["length_m"].drop(second.index, errors="ignore").sum()
    editor.shows(f"only in design 1: {lost_m:,.0f} m", "#legend")
    totals = [
        json.loads((folder / "variants" / name / "summary.json").read_text())["annual_eur"]["total"]
        for name in ("design 1", "design 2")
    ]
    editor.shows(f"{totals[0]:,.0f}{totals[1]:,.0f}+{totals[1] - totals[0]:,.0f}")

    editor.press("Undo")
    editor.says("Undone")
    assert files_of(folder) == imported
    page.keyboard.press("Escape")
    assert editor.colour(point) == (0xE8, 0x71, 0x0A)

    page.reload()
    editor.shows("The district has been changed since this run")
    for label, file in (("Report", "report.html"), ("Workbook", "study.xlsx"),
                        ("GeoPackage", "network.gpkg")):  # fmt: skip
        with page.expect_download() as started:
            page.get_by_role("link", name=f"↓ {label}").click()
        kept = folder / "variants" / "design 2" / file
        assert Path(started.value.path()).read_bytes() == kept.read_bytes()
    editor.press("Redo")
    editor.says("Redone")
    assert twophase.read_district(folder).pipes.forbidden.sum() == 1


def test_gis_files_are_imported_with_the_columns_that_are_picked(serve, visit, tmp_path):
    line = shapely.LineString([(500_000, 5_500_000), (500_200, 5_500_000)])
    geopandas.GeoDataFrame(geometry=[line], crs=25832).to_file(tmp_path / "a.shp")
    (tmp_path / "b.csv").write_text(
        "Nr;A;B;Verbrauch\nx;500050;5500020;12,5\ny;500150;5500020;30\n"
    )
    (tmp_path / "notes.pdf").write_text("no layer")
    (target := tmp_path / "empty").mkdir()
    editor = visit(serve(target))
    page = editor.page
    page.set_input_files("#files", sorted(tmp_path.glob("*.*")))
    editor.shows("notes.pdf: no layer can be read")
    editor.shows("Name them with “X column” and “Y column”")
    page.select_option("[name=x_column]", "A")
    page.select_option("[name=y_column]", "B")
    editor.shows("Click the plant's site", "#hint")
    page.select_option("[name=kind]", "annual_column")
    page.select_option("[name=column]", "Verbrauch")
    editor.type("factor", "1000")
    editor.click(100, -10)
    editor.press("Import")
    editor.shows("ready to be designed")
    assert twophase.read_district(target).consumers.annual_kwh.tolist() == [12_500, 30_000]


def test_selecting_and_editing(serve, visit, folder):
    editor = visit(serve(folder), expected=["status of 422"])
    page = editor.page
    editor.press("Zoom out")

    editor.press("Box")
    editor.drag((90, 110), (120, -10))
    assert editor.headings() == ["2 buildings", "3 street sections", "2 service pipes"]
    editor.press("Optional")
    editor.says("2 buildings: status optional")
    editor.type("street section cost_factor", "1,5")
    editor.says("3 pipes: cost factor 1.5")
    editor.type("street section cost_factor", "much")
    editor.says("not a number")
    expect(page.locator('[name="street section cost_factor"]')).to_have_value("1.5")

    editor.press("Polygon")
    for corner in ((-20, 90), (-5, 90), (-5, 110), (-20, 110), (-20, 90)):
        editor.click(*corner)
    assert editor.headings() == ["Building house c", "Pipe sc"]
    editor.type("scale", "2")
    editor.says("demand × 2")
    page.select_option('[name="service pipe dn"]', label="DN 50")
    editor.says("DN 50")

    page.select_option('[name="find column"]', "peak_kw")
    page.select_option('[name="find test"]', "is under")
    editor.type("find value", "15")
    assert editor.headings() == ["Building house a"]
    editor.press("Excluded")
    editor.says("status excluded")

    editor.press("Show everything")
    editor.press("Zoom out")
    editor.press("Draw link")
    for corner in ((50, 0), (60, 50), (50, 100)):
        editor.click(*corner)
    editor.says("Link 'link1' drawn, 102 m")
    editor.press("Add plant")
    editor.click(20, 130)
    editor.says("Plant 'plant1' added")
    editor.drag((20, 130), (80, -20))
    editor.says("Plant 'plant1' moved, with 20 m")
    editor.type("plant max_added_kw", "500")
    editor.says("500 kW")
    editor.tab("Settings")
    editor.type("temperatures.supply_c", "75")
    editor.says("temperatures.supply_c is 75")

    district = twophase.check(folder)
    pipes = district.tables()["pipes"].set_index("id")
    assert district.consumers.status.tolist() == ["excluded", "optional", "required"]
    assert district.consumers.peak_w.tolist() == [10e3, 20e3, 80e3]
    assert pipes["cost_factor"][["Pa", "ab", "bc", "cP"]].tolist() == [1.5, 1.5, 1.5, 1]
    assert (pipes["dn"]["sc"], district.plants.max_added_w[1]) == (50, 500e3)
    assert district.settings.temperatures.supply_c == 75


def test_text_stays_text_errors_have_places_and_tabs_keep_in_step(serve, visit, folder):
    server = serve(folder)
    editor, other = visit(server, expected=["status of 422"]), visit(server)
    page = editor.page
    editor.click(100, 50)
    assert editor.headings() == [HOSTILE]
    editor.shows(HOSTILE, "#tooltip")
    editor.click(0, 0)
    editor.type("id", HOSTILE)
    editor.says(HOSTILE)
    other.says("changed in another tab")
    other.shows(HOSTILE)

    editor.click(-5, 100)
    editor.press("Forbidden")
    editor.says("status forbidden")
    editor.press("Design")
    editor.shows("Building 'house c': unreachable")
    editor.press("Select on the map")
    assert editor.headings() == ["Building house c"]
    assert page.evaluate("[window.ran, document.images.length]") == [None, 0]

    file = folder / "consumers.csv"
    file.write_text(file.read_text().replace("hc,40,", "hc,44,"))
    editor.says("changed by another program")
    expect(page.locator('[name="building peak_kw"]')).to_have_value("44")

    page.fill('[name="building peak_kw"]', "55")
    page.close(run_before_unload=True)
    other.shows("3 buildings, 85 kW")


def test_tiles_are_fetched_only_once_they_are_turned_on(serve, visit, folder):
    editor, asked, tile = visit(serve(folder), expected=["tile.openstreetmap"]), [], io.BytesIO()
    Image.new("RGB", (256, 256), "green").save(tile, "png")

    def answer(route):
        asked.append(route.request)
        route.fulfill(body=tile.getvalue(), content_type="image/png")

    editor.page.route("https://*/**", answer)
    editor.page.reload()
    editor.shows("3 buildings")
    assert editor.colour(on_grid(50, 50)) == (0xFB, 0xFC, 0xFD)
    assert not asked
    editor.page.check("#tiles")
    editor.shows("OpenStreetMap contributors", "#credit")
    for _ in range(100):
        if (colour := editor.colour(on_grid(50, 50)))[0] < 200:
            break
    assert colour == pytest.approx((126, 190, 127), abs=1)  # green, under a veil
    assert {request.headers["referer"].count("/") for request in asked} == {3}  # so, no token
