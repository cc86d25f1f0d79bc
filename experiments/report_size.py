"""How long tables take to read, and how a report behaves at 10,000 consumers.

Needs Playwright and chromium on PATH. Writes results/report_size.csv.
"""

import shutil
import tempfile
import time
from pathlib import Path

import pandas as pd
from playwright.sync_api import sync_playwright

import twophase

TWO_FRAMES = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


def seconds(action, *arguments):
    start = time.perf_counter()
    action(*arguments)
    return round(time.perf_counter() - start, 3)


def in_browser(report):
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()

        def shown(action, *arguments):
            return seconds(lambda: (action(*arguments), page.evaluate(TWO_FRAMES)))

        return {
            "open_s": shown(page.goto, report.as_uri()),
            "recolour_s": shown(page.select_option, "#colouring", "gradient"),
            "hover_s": shown(page.mouse.move, 550, 560),
            "zoom_step_s": shown(page.mouse.wheel, 0, -200),
        }


def reading(folder, rows=200_000):
    """A chain of pipes, saved with decimal points and then with decimal commas."""
    pipes = pd.DataFrame({"id": range(rows), "from": range(rows), "to": range(1, rows + 1)})
    pipes["length_m"] = 10 + pipes["id"] / 1024
    (folder / "consumers.csv").write_text(f"id,node,peak_kw\nhouse,{rows},10\n")
    (folder / "plants.csv").write_text("id,node\nplant,0\n")
    for name, delimiter, mark in (("points", ",", "."), ("commas", ";", ",")):
        pipes.to_csv(folder / "pipes.csv", sep=delimiter, decimal=mark, index=False)
        yield f"read_{rows}_pipes_{name}_s", seconds(twophase.read_district, folder)


if __name__ == "__main__":
    city = twophase.generate(10_000, layout="city").with_settings({"map.crs": "EPSG:25832"})
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "design")
        figures = {"write_design_s": seconds(twophase.write_design, twophase.simulate(city), out)}
        figures["report_mb"] = round((out / "report.html").stat().st_size / 1e6, 1)
        figures |= in_browser(out / "report.html") | dict(reading(Path(scratch)))
    table = pd.Series(figures, name="value").rename_axis("figure")
    table.to_csv(Path(__file__).parents[1] / "results" / "report_size.csv")
    print(table.to_string())
