import os
import random
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from twophase.cli.main import run

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


SLOW_SAMPLE = 8


def pytest_addoption(parser):
    parser.addoption("--slow-seed", default="0", help="Draws the slow tests that run without -m.")


def pytest_collection_modifyitems(config, items):
    """Without `-m`, a seeded sample of the slow tests runs with the others."""
    if config.option.markexpr:
        return
    slow = sorted(item.nodeid for item in items if item.get_closest_marker("slow"))
    random.Random(config.option.slow_seed).shuffle(slow)
    left_out = set(slow[SLOW_SAMPLE:])
    config.hook.pytest_deselected(items=[item for item in items if item.nodeid in left_out])
    items[:] = [item for item in items if item.nodeid not in left_out]


@pytest.fixture(scope="session")
def data():
    """The folder of public reference data, which is not part of the repository."""
    if not os.environ.get("TWOPHASE_DATA"):
        pytest.skip("TWOPHASE_DATA is not set: see docs/development.md")
    return Path(os.environ["TWOPHASE_DATA"])


@pytest.fixture(scope="session")
def districts():
    """The folder of shipped districts."""
    return Path(__file__).parents[1] / "districts"


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if program is None:
        pytest.skip("chromium is not on PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@dataclass
class Ran:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run a command line in this process."""

    def call(*words):
        status = run([str(word) for word in words])
        return Ran(status, *capsys.readouterr())

    return call
