"""Take the pictures of the docs, of the shipped town with footprints drawn for its houses.

Usage: python experiments/pictures.py
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import geopandas
import numpy as np
import shapely
from playwright.sync_api import sync_playwright
from shapely import affinity

import twophase
from twophase.io.shapes import node_places, pipe_lines
from twophase.results.density import service_pipes

ROOT = Path(__file__).parents[1]
CORNER = np.array([500_000, 5_500_000])


def town(folder):
    drawn = twophase.read_district(ROOT / "districts" / "town_400")
    places = node_places(drawn)
    streets = pipe_lines(drawn, places)[~service_pipes(drawn)]
    homes = shapely.points(places[drawn.consumers.node])
    towards = shapely.get_coordinates(shapely.shortest_line(homes, shapely.union_all(streets)))
    angles = np.arctan2(*(towards[1::2] - towards[::2]).T[::-1])
    halves_m = np.clip(1.2 * (drawn.consumers.peak_w / 1e3) ** 0.5, 4, 8)
    outlines = [
        affinity.rotate(home.buffer(half_m, cap_style="square"), angle, use_radians=True)
        for home, half_m, angle in zip(homes, halves_m, angles, strict=True)
    ]

    def layer(shapes, **columns):
        moved = shapely.transform(np.array(shapes), lambda xy: xy + CORNER)
        return geopandas.GeoDataFrame(columns, geometry=moved, crs=25832)

    twophase.import_gis(
        layer(streets),
        layer(outlines, kw=drawn.consumers.peak_w / 1e3),
        plant=places[drawn.plants.node[0]] + CORNER,
        peak_column="kw",
    ).write(folder)


def take(page, address):
    page.goto(address)
    page.get_by_role("button", name="Design", exact=True).click()
    page.get_by_text("limits hold").wait_for(timeout=120_000)
    page.mouse.move(330, 500)
    page.mouse.wheel(0, -260)
    page.mouse.move(0, 0)
    page.wait_for_timeout(1000)
    page.screenshot(path=ROOT / "docs" / "editor.png")
    page.goto(f"{address}variants/design 1/report.html")
    page.set_viewport_size({"width": 1240, "height": 1100})
    page.wait_for_timeout(1000)
    page.screenshot(path=ROOT / "docs" / "report.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        town(folder := Path(scratch) / "Synthetic town")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        command = [sys.executable, "-m", "twophase", "serve", folder, "--no-browser"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                page = browser.new_page(viewport={"width": 1440, "height": 860})
                take(page, server.stdout.readline().strip())
            finally:
                server.terminate()
