"""The page as a browser shows it. Every page is also watched for errors and requests."""

import io
from dataclasses import replace

import numpy as np
import pytest
import shapely

import twophase
from tests.io.drawings import imported, layer
from tests.report.examples import HOSTILE, fork, nodes, with_summary
from twophase.report.design import design_report

PERIODS = [
    {"id": "winter", "hours": 3000, "load_share": 0.6},
    {"id": "summer", "hours": 5760, "load_share": 0.1},
]


@pytest.fixture
def show(browser, tmp_path):
    page, faults = browser.new_page(viewport={"width": 1280, "height": 1400}), []
    address = (tmp_path / "out" / "report.html").as_uri()
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("request", lambda request: request.url == address or faults.append(request.url))

    def call(design):
        twophase.write_design(design, tmp_path / "out")
        page.goto(address)
        settle(page)
        return page

    yield call
    page.close()
    assert not faults


def settle(page):
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def spot(page, layer, name):
    """Where the middle of a shape is in the window."""
    x, y = page.evaluate(
        """([name, id]) => {
            const [x, y] = middleOf(layers[name].shapes[layers[name].rows.get(id)]);
            return [screenX(x), screenY(y)];
        }""",
        [layer, name],
    )
    box = page.locator("#map").bounding_box()
    return np.array([box["x"] + x, box["y"] + y], dtype=float)


def hover(page, layer, name):
    page.mouse.move(*spot(page, layer, name))
    return words(page, "#tooltip")


def words(page, selector):
    return " ".join(page.inner_text(selector).split())


def rows(page, section):
    return [" ".join(row.split()) for row in page.locator(f"{section} tbody tr").all_inner_texts()]


def seen_at(page, place):
    from PIL import Image

    settle(page)
    shot = page.screenshot(clip={"x": int(place[0]), "y": int(place[1]), "width": 1, "height": 1})
    return "rgb({}, {}, {})".format(*Image.open(io.BytesIO(shot)).getpixel((0, 0)))


def swatch(page, label):
    entry = page.locator("#legend div", has_text=label).locator("i")
    return entry.evaluate("swatch => swatch.style.backgroundColor")


def test_the_figures_are_those_of_the_design(show):
    design = twophase.simulate(fork())
    page, total = show(design), design.summary["annual_eur"]["total"]
    headline = words(page, "#headline")
    assert "Trench 424 m" in headline
    assert f"Cost of heat {total / 130:.1f} €/MWh" in headline  # 65 kW for 2,000 hours
    assert "Linear heat density 0.31 MWh/m" in headline
    assert f"Total {total:,.0f}" in words(page, "#costs")
    assert sorted(row.split()[2:7:4] for row in rows(page, "#materials")) == [
        ["25", "224"], ["32", "100"], ["50", "100"],
    ]  # fmt: skip
    assert rows(page, "#left-out") == ["idle 10.0 20.0 200 0.10"]
    assert "consumer far sets the pump head" in words(page, "#path")
    assert "comes 324 m from plant works" in words(page, "#path")
    assert "All limits hold" in words(page, "header")


def test_hovering_gives_the_figures_of_what_is_pointed_at(show):
    design = twophase.simulate(fork())
    page, east = show(design), design.pipes.set_index("id").loc["east"]
    assert "Pipe east DN 25, new Length 224.0 m" in hover(page, "pipe", "east")
    assert f"Gradient {east.gradient_pa_m:.1f} Pa/m" in words(page, "#tooltip")
    assert "Consumer far Peak 25.0 kW" in hover(page, "consumer", "far")
    assert "Plant works" in hover(page, "plant", "works")
    assert "Unbuilt street spare" in hover(page, "unbuilt", "spare")
    assert "From the network 200 m" in hover(page, "left_out", "idle")
    page.mouse.move(*spot(page, "pipe", "trunk") - (0, 100))
    assert page.is_hidden("#tooltip")


def test_north_is_up_and_a_pipe_follows_its_street(show):
    page = show(twophase.simulate(fork()))
    plant = spot(page, "plant", "works")
    metre = (spot(page, "consumer", "far") - plant)[0] / 300
    assert (spot(page, "consumer", "near") - plant) / metre == pytest.approx([100, -100], abs=0.1)
    assert (spot(page, "pipe", "east") - plant) / metre == pytest.approx([150, 25], abs=0.1)
    assert page.evaluate("view.scale / data.metres") == pytest.approx(metre, rel=1e-3)


def test_zooming_and_moving(show):
    page = show(twophase.simulate(fork()))
    held, other = spot(page, "pipe", "trunk"), spot(page, "consumer", "near")
    page.mouse.move(*held)
    page.mouse.wheel(0, -300)
    settle(page)
    assert spot(page, "pipe", "trunk") == pytest.approx(held, abs=3)
    assert spot(page, "consumer", "near")[0] - held[0] > 1.5 * (other[0] - held[0])
    page.mouse.down()
    page.mouse.move(*held + np.array([50, 20]))
    page.mouse.up()
    page.keyboard.press("ArrowLeft")
    assert spot(page, "pipe", "trunk") - held == pytest.approx([110, 20], abs=3)
    page.click("#zoom-all")
    assert spot(page, "consumer", "near") == pytest.approx(other)


def test_a_pipe_has_the_colour_that_the_legend_gives_its_value(show):
    design = twophase.simulate(fork())
    page, trunk = show(design), design.pipes.iloc[0]
    place, ends = spot(page, "pipe", "trunk"), design.nodes.iloc[:2]
    assert seen_at(page, place) == swatch(page, "DN 50") != swatch(page, "DN 25")
    values = {
        "gradient": trunk.gradient_pa_m,
        "temperature": ends.supply_c.mean(),
        "pressure": ends.supply_bar.mean(),
    }
    for colouring, value in values.items():
        page.select_option("#colouring", colouring)
        labels = page.locator("#legend div").all_inner_texts()
        (label,) = [s for s in labels if float(s.split()[0]) <= value < float(s.split()[2])]
        assert seen_at(page, place) == swatch(page, label)


def test_users_text_stays_text(show):
    settings = {"hydraulics.max_gradient_pa_m": 5, "map.crs": HOSTILE[1]}
    periods = [{**PERIODS[0], "id": HOSTILE[0]}]
    page = show(twophase.simulate(fork(ids=HOSTILE, settings=settings, periods=periods), outages=1))
    assert HOSTILE[0] in hover(page, "pipe", HOSTILE[0])
    assert HOSTILE[1] in hover(page, "consumer", HOSTILE[1])
    assert HOSTILE[0] in words(page, "#violations")
    assert HOSTILE[0] in words(page, "#periods")
    page.click("#left-out a")
    assert HOSTILE[2] in words(page, "#tooltip")
    assert page.evaluate("[window.ran, document.images.length, document.scripts.length]") == [
        None, 0, 2,
    ]  # fmt: skip


def test_an_expansion_tells_the_old_from_the_new(show):
    design = twophase.simulate(fork(settings={"hydraulics.max_gradient_pa_m": 5}))
    old, *others = design.summary["violations"]
    design = with_summary(design, violations=[{**old, "preexisting": True}, *others])
    page = show(replace(design, pipes=design.pipes.assign(action=["replaced", "kept", "new"])))
    for pipe, label in (("trunk", "replaced"), ("near", "existing")):
        assert seen_at(page, spot(page, "pipe", pipe)) == swatch(page, label)
    assert repr(old["id"]) in words(page, "#preexisting")
    assert repr(old["id"]) not in words(page, "#caused")
    assert design.summary["remedies"][0] in words(page, "#violations")
    assert rows(page, "#bottlenecks")[0].startswith(old["id"])
    assert "3 limits broken" in words(page, "header")


def test_periods_outages_terrain_and_bypass(show):
    plants = [
        {"id": "base", "node": "a", "capacity_kw": 200},
        {"id": "small", "node": "b", "capacity_kw": 20, "heat_cost_eur_kwh": 0.2},
    ]
    settings = {"temperatures.min_supply_c": 78, "hydraulics.max_pressure_bar": 6}
    district = fork(
        plants=plants, periods=PERIODS, nodes=nodes([0, 5, 0, 25, 0]), settings=settings
    )
    design = twophase.simulate(district, outages="all")
    design.tables["period_results"]["bypass_kg_s"] = [0.125, 0.875]
    page = show(design)
    assert "0.875" in rows(page, "#periods")[1]
    assert [row.split()[:3] for row in rows(page, "#periods")] == [
        ["winter", "3,000", "39"], ["summer", "5,760", "6"],
    ]  # fmt: skip
    base_out, small_out = rows(page, "#outages")
    assert "1 broken plant 'small' must give" in base_out
    assert small_out.endswith("hold")
    assert rows(page, "#dispatch")[3].startswith("outage base out ")
    assert rows(page, "#bypass")[0].startswith("far 25.0 78.0")
    drawn = " ".join(page.locator("#path svg text, #path h3").all_text_contents())
    for label in ("Terrain", "highest allowed, 6.0", "lowest allowed", "least inlet, 78.0"):
        assert label in drawn
    assert "hydraulics.max_pressure_bar6" in page.locator("#settings .changed").all_text_contents()


def test_without_coordinates_there_is_a_schematic(show):
    page = show(twophase.simulate(fork(located=False)))
    assert "not to scale" in words(page, "#network")
    assert "Consumer near" in hover(page, "consumer", "near")
    assert "Consumer far" in hover(page, "consumer", "far")


@pytest.mark.parametrize("located", [True, False])
@pytest.mark.parametrize("status", ["required", "optional"])
def test_designs_without_pipes(show, located, status):
    consumers = [{"id": "hall", "node": "a" if status == "required" else "e", "peak_kw": 5}]
    pipes = [{"id": "spare", "from": "a", "to": "e", "length_m": 316}][: status == "optional"]
    district = fork(located=located, pipes=pipes, consumers=[{**consumers[0], "status": status}])
    page = show(twophase.simulate(district))
    assert "Trench 0 m" in words(page, "#headline")
    assert ("No consumer is connected" in words(page, "main")) == (status == "optional")
    assert not {"nan", "None", "inf"} & set(words(page, "main").split())


def test_a_large_network_can_be_searched_and_printed(show):
    design = twophase.simulate(twophase.generate(10_000, layout="city", loops=0, plants=1))
    page, name = show(design), design.consumers["id"].iloc[-1]
    assert page.locator("*").count() < 5000
    page.fill("#find", name)
    page.press("#find", "Enter")
    assert name in words(page, "#tooltip")
    assert name in hover(page, "consumer", name)
    assert page.pdf().count(b"/Type /Page\n") < 12


@pytest.mark.parametrize("proven", [True, False])
def test_the_page_says_what_is_not_proven(proven):
    routing = {"formulation": "heat-flow", "status": "time_limit", "objective_eur": 9100.0}
    routing |= {"bound_eur": 9000.0, "gap": 0.025} if proven else {"bound_eur": None, "gap": None}
    sizing = {"status": "optimal", "repaired_pipes": 0, "iterations": 9, "seconds": 0.1}
    design = with_summary(
        twophase.simulate(fork()),
        method="discrete",
        routing={**routing, "seconds": 1.0, **({"supply_c": 71.5} if proven else {})},
        sizing={**sizing, "relaxed_network_eur": 8000.0 if proven else None},
    )
    page = design_report(design)
    for claim in ("2.500\xa0%", "bounds only the routing model", "local optimum for this route"):
        assert (claim in page) == proven
    assert ("71.5\xa0°C</b>" in page) == proven
    assert ("No bound was proven" in page) != proven


def test_the_design_of_a_shipped_district(show, districts):
    design = twophase.design(twophase.read_district(districts / "village"))
    page = show(design)
    assert f"{design.summary['routing']['objective_eur']:,.0f} €" in words(page, "#method")
    assert len(rows(page, "#materials")) == len(design.tables["bill_of_materials"])
    assert page.evaluate("layers.unbuilt.ids.length") == len(design.source.pipes) - len(
        design.pipes
    )


def test_the_map_opens_on_the_network_with_footprints_and_labels(show):
    streets = layer([[(0, 0), (200, 0)], [(200, 0), (9000, 0)]], name=[HOSTILE, "Far Road"])
    houses = layer([shapely.box(150, 10, 170, 25).wkt], kw=[90])
    town = imported(streets, houses, settings={"project.title": "Mill <b>Lane</b>"})
    page = show(twophase.design(town))
    left, right = page.evaluate("[screenX(network.left), screenX(network.right)]")
    assert right - left > 0.8 * page.evaluate("view.width")
    assert words(page, "h1") == "Mill <b>Lane</b>"
    assert page.evaluate("[data.footprints.kinds, data.sizes.texts]") == [[2], ["DN 32"]]
    assert page.evaluate("data.streets.texts.length") == 2
    page.select_option("#colouring", "density")


def test_a_district_has_a_map_before_any_design(browser, tmp_path):
    streets = [[(0, 0), (100, 0)], [(100, 0), (100, 50)], [(100, 0), (300, 0)]]
    town = imported(streets, layer([(30, 5), (60, -5), (200, 5)], kw=[40, 60, 50]))
    twophase.export_map(town, tmp_path / "map.html")
    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    page.goto((tmp_path / "map.html").as_uri())
    densities = page.evaluate("layers.pipe.figures[1][3]")
    assert (sorted(set(densities) - {None}), faults) == ([0, 0.5, 2], [])  # at 2,000 hours
