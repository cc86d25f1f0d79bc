"""The same input gives the same design, whatever the machine does."""

import subprocess
import sys
import time

import pandas as pd
import pytest

import twophase
from twophase import compiled
from twophase.progress import log, tracked
from twophase.routing import steps
from twophase.search import budget
from twophase.sizing import methods


def decisions(design):
    return (
        design.pipes[["id", "dn"]],
        design.summary["annual_eur"],
        design.summary["routing"]["gap"],
        design.summary["optimality"],
    )


def assert_same(design, other):
    pd.testing.assert_frame_equal(decisions(design)[0], decisions(other)[0])
    assert decisions(design)[1:] == decisions(other)[1:]


@pytest.fixture(scope="module")
def town():
    district = twophase.generate(260, layout="grid", loops=62, plants=2, seed=1)
    return district, twophase.design(district)


@pytest.mark.parametrize("cores", [1, 4])
def test_on_any_number_of_cores(town, monkeypatch, cores):
    monkeypatch.setattr(compiled, "cores", lambda: cores)
    assert_same(twophase.design(town[0]), town[1])


def test_on_a_machine_that_is_twenty_times_slower(town, monkeypatch):
    clock, start = time.monotonic, time.monotonic()
    monkeypatch.setattr(time, "monotonic", lambda: start + 20 * (clock() - start))
    assert_same(twophase.design(town[0]), town[1])


def test_with_a_pause_at_the_start_of_each_long_phase(town, monkeypatch):
    """As when a loop is compiled, or another process takes the core."""
    clock, paused = time.monotonic, set()

    def pausing(rounds, doing):
        for item in rounds:
            yield item
            paused.add(doing)

    monkeypatch.setattr(steps, "tracked", pausing)
    monkeypatch.setattr(time, "monotonic", lambda: clock() + 100 * len(paused))
    design = twophase.design(town[0])
    assert paused == {"Annealing", "Raising the bound"}
    assert_same(design, town[1])


@pytest.mark.parametrize("round_s, all_run", [(0.9, True), (5.0, False)])
def test_a_schedule_is_thinned_only_to_end_in_time(monkeypatch, round_s, all_run):
    now, run = [0.0], []
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    for value in steps.pace_schedule(range(100, 0, -1), "Cooling", deadline=100.0):
        run.append(value)
        now[0] += round_s
    assert (len(run) == 100) == all_run
    assert run[-1] <= 10 and now[0] <= 100 + round_s


@pytest.mark.parametrize(
    "options, warned", [({}, True), ({"gap": 0.01}, True), ({"time_limit": 60}, False)]
)
def test_coming_near_the_last_resort_is_said(districts, monkeypatch, options, warned):
    monkeypatch.setattr(budget, "_SHORTEST_STEP", 0.0)
    design = twophase.design(twophase.read_district(districts / "village"), "round", **options)
    assert any("last-resort" in warning for warning in design.summary["warnings"]) == warned


def test_compiled_and_interpreted_loops_agree(monkeypatch):
    district, designs = twophase.generate(40, layout="grid", loops=8, seed=2), []

    def compiled_call(kernel, *arguments):
        if kernel._machine_code is None:
            kernel._load()
        return kernel._machine_code(*map(compiled._uniform, arguments))

    def plain_call(kernel, *arguments):
        return kernel.function(*map(compiled._uniform, arguments))

    for call in (compiled_call, plain_call):
        monkeypatch.setattr(compiled.Kernel, "__call__", call)
        designs.append(twophase.design(district))
    pd.testing.assert_frame_equal(*(decisions(design)[0] for design in designs))
    assert decisions(designs[0])[1] == pytest.approx(decisions(designs[1])[1], rel=1e-9)


@pytest.mark.parametrize(("method", "loaded"), [("round", ""), ("discrete", "numba")])
def test_a_small_job_loads_only_what_it_uses(districts, method, loaded):
    """The bound's loops are always compiled."""
    script = (
        "import sys, twophase; twophase.design(twophase.read_district(sys.argv[1]), sys.argv[2]);"
        "print(*{'numba', 'pyomo', 'scipy.optimize', 'pyogrio', 'pyproj'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, districts / "village", method]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    assert ran.stdout.strip() == loaded


def test_the_nlp_on_the_mains_sizes_as_well_as_the_whole_one(monkeypatch):
    district, network_eur = twophase.generate(150, seed=3), []
    for most in (20, 10_000):
        monkeypatch.setattr(methods, "_MOST_IN_NLP", most)
        network_eur.append(twophase.design(district).summary["annual_eur"]["network"])
    assert network_eur[0] == pytest.approx(network_eur[1], rel=5e-4)


def test_a_long_phase_says_how_long_it_will_take(monkeypatch, caplog):
    now = [time.monotonic()]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    with caplog.at_level("INFO", "twophase"):
        log.info("Starting")
        for _ in tracked(range(4), "Counting"):
            now[0] += 3
    assert caplog.messages == ["Starting", "Counting: 50% done, about 6 s to go"]
