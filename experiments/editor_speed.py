"""Time the editor in Chromium, on the drawn town of import_speed.py with a design over it.

Usage: python experiments/editor_speed.py [BUILDINGS]
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import import_speed
import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright

import twophase

TWO_FRAMES = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
RECORD_FRAMES = """() => {
    window.stamps = [];
    const next = (now) => { window.stamps?.push(now); requestAnimationFrame(next); };
    requestAnimationFrame(next);
}"""


def seconds(page, action):
    """Until the action's result is on the screen."""
    started = time.perf_counter()
    action()
    page.evaluate(TWO_FRAMES)
    return time.perf_counter() - started


def wait_for(page, selector, text=""):
    page.evaluate(
        """([selector, text]) => new Promise(function look(done) {
            if (document.querySelector(selector)?.textContent.includes(text)) done();
            else requestAnimationFrame(() => look(done));
        })""",
        [selector, text],
    )


def drag(page, start, end, steps):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=steps)
    page.mouse.up()


def frame_seconds(page):
    """While the map is dragged."""
    page.evaluate(RECORD_FRAMES)
    drag(page, (150, 450), (350, 500), 100)
    return np.diff(page.evaluate("stamps.splice(0)")) / 1e3


def in_browser(page, address):
    def press(name):
        page.get_by_role("button", name=name, exact=True).first.dispatch_event("click")

    found = {"open": seconds(page, lambda: (page.goto(address), wait_for(page, "#legend", "Str")))}
    found["design drawn"] = found["open"] + seconds(page, lambda: wait_for(page, "#legend", "DN"))
    page.wait_for_timeout(3000)
    frames = frame_seconds(page)
    found |= {"pan, median frame": np.median(frames), "pan, slowest frame": frames.max()}
    page.wait_for_timeout(1000)
    found["full redraw"] = seconds(page, lambda: page.evaluate("draw()"))
    clicks = [(400 + 13 * n, 300 + 17 * n) for n in range(20)]
    found["click"] = np.median(
        [seconds(page, lambda at=at: page.mouse.click(*at)) for at in clicks]
    )
    press("Box")
    found["box over a quarter"] = seconds(page, lambda: drag(page, (300, 200), (680, 580), 2))
    found["edit of those, saved"] = seconds(
        page, lambda: (press("Optional"), wait_for(page, "#legend", "optional"))
    )
    return found


def measure(count, scratch):
    import_speed.measure(count, scratch)
    folder = scratch / "district"
    design = twophase.design(twophase.read_district(folder))
    twophase.write_design(design, folder / "variants" / "design 1")
    command = [sys.executable, "-m", "twophase", "serve", str(folder), "--no-browser"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        started = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                address = server.stdout.readline().strip()
                return {"server start": time.perf_counter() - started, **in_browser(page, address)}
            finally:
                server.terminate()


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
    with tempfile.TemporaryDirectory() as scratch:
        table = (
            pd.Series(measure(count, Path(scratch)), name="seconds").rename_axis("step").round(3)
        )
    print(table.to_string())
    if len(sys.argv) == 1:
        table.to_csv(Path(__file__).parents[1] / "results" / "editor_speed.csv")
