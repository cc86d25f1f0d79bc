"""Time, peak memory, gap and cost by phase, from 100 to 10,000 consumers, and for district4.

    python experiments/benchmark.py [scale] [city] [district4] [peers] [tiny]

Each job runs in a process of its own, from the files to the written result. The parts `district4`
and `peers` need TWOPHASE_DATA. topotherm joins the peers where it can be imported.
"""

import importlib.util
import itertools
import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import twophase

RESULTS = Path(__file__).parents[1] / "results"
DATA = Path(os.environ.get("TWOPHASE_DATA", ""))
TOPOTHERM = {
    "routing.cost_slope": 0.018377,
    "routing.cost_intercept": 567.335,
    "routing.loss_slope": 4.348e-7,
    "routing.loss_intercept": 0.02189,
}
GAP, PEER_LIMIT_S = 1e-4, 900


def job(name, district, *flags):
    """Run `twophase design` as a user would."""
    with tempfile.TemporaryDirectory() as scratch:
        twophase.write_district(district, f"{scratch}/in")
        command = [
            sys.executable,
            "-m",
            "twophase",
            "design",
            f"{scratch}/in",
            "--out",
            f"{scratch}/out",
        ]
        started = time.monotonic()
        process = subprocess.Popen([*command, *flags], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.monotonic() - started
        if status:
            raise RuntimeError(f"{name} ended with status {status}")
        summary = json.loads(Path(f"{scratch}/out/summary.json").read_text())
    routing, sizing = summary["routing"], summary["sizing"]
    improving_s = (summary["improvement"] or {"seconds": 0.0})["seconds"]
    return {
        "case": name,
        "consumers": summary["consumers_connected"],
        "loops": len(district.pipes) - len(district.nodes) + 1,
        "whole_s": round(seconds, 1),
        "routing_s": round(routing["seconds"], 1),
        "improving_s": round(improving_s, 1),
        "sizing_s": round(sizing["seconds"], 1),
        "rest_s": round(seconds - routing["seconds"] - improving_s - sizing["seconds"], 1),
        "peak_mb": round(usage.ru_maxrss / 1024),
        "gap_percent": round(100 * routing["gap"], 3),
        "routing_eur": round(routing["objective_eur"], 2),
        "relaxed_eur": round(sizing["relaxed_network_eur"] or np.nan, 0),
        "network_eur": round(summary["annual_eur"]["network"]),
        "net_eur": round(summary["annual_eur"]["net"]),
        "max_gradient_pa_m": round(summary["max_gradient_pa_m"], 1),
    }


def scale():
    for size in (100, 1000, 3000, 10_000):
        yield job("grid", twophase.generate(size, layout="grid"))
    three = twophase.generate(3240, layout="grid", loops=120, plants=3)
    yield job("grid, three plants, gap 2 %", three, "--gap", "0.02")


def city():
    """With its ordinary prices. resilience.py has the same city at the paper's."""
    meshed = twophase.generate(3187, layout="city", candidates=610)
    for flags in (("--routing", "hydraulic"), ("--outages", "5")):
        yield job(" ".join(flags), meshed, *flags, "--gap", "0.025")


def district4():
    plain = twophase.read_district(DATA / "district4")
    fixed = plain.with_settings(TOPOTHERM)
    yield job("default", plain)
    for method in ("discrete", "th_1", "round"):
        yield job(f"topotherm's lines, {method}", fixed, "--method", method)
    tables = fixed.tables()
    tables["consumers"]["status"] = "optional"
    optional = twophase.make_district(**tables, settings=plain.settings.as_dict())
    yield job("all optional", optional)
    yield job("all optional, round", optional, "--method", "round")
    periods = pd.DataFrame(
        {"id": list("abcd"), "hours": [200, 1500, 3000, 4060], "load_share": [1, 0.6, 0.3, 0.12]}
    )
    settings = plain.with_settings({"demand.simultaneity": "winter"}).settings.as_dict()
    yield job(
        "simultaneity, four periods",
        twophase.make_district(**plain.tables(), periods=periods, settings=settings),
    )


def peers():
    """Building and solving the routing model, with libraries loaded: same HiGHS, lines and gap.

    The peers' gap is 0.01 % of topotherm's objective, 52 €. Ours is run to that same 52 €.
    """
    from twophase.routing.heat_flow.search import FORMULATION
    from twophase.routing.task import RoutingTask
    from twophase.solvers.session import MilpSession

    district = twophase.read_district(DATA / "district4", TOPOTHERM)
    sales_eur = district.consumers.peak_w.sum() / 1e3 * 2500 * 0.12
    task = RoutingTask.of(district)
    gap_eur = GAP * (FORMULATION.route(task).report.objective_eur - sales_eur)
    pipes_eur = 0.084 * 567.335 * district.pipes.length_m.sum()  # more than any route's annuity
    started = time.monotonic()
    ours = FORMULATION.route(replace(task, gap=gap_eur / pipes_eur)).report
    runs = [("twophase", time.monotonic() - started, ours.objective_eur, ours.bound_eur)]
    started, milp = time.monotonic(), FORMULATION.milp(task)
    printed = MilpSession(milp).solve(gap_eur, started + PEER_LIMIT_S)
    runs.append(
        ("unreduced MILP", time.monotonic() - started, milp.costs @ printed.values, printed.bound)
    )
    if importlib.util.find_spec("topotherm"):
        seconds, objective, bound = topotherm_run()
        runs.append(("topotherm", seconds, objective + sales_eur, bound + sales_eur))
    for model, seconds, objective, bound in runs:
        figures = {
            "seconds": seconds,
            "times_ours": seconds / runs[0][1],
            "objective_eur": objective,
            "bound_eur": bound,
        }
        yield {"model": model} | {key: round(value, 2) for key, value in figures.items()}


def topotherm_run():
    import topotherm
    from pyomo.contrib.appsi.solvers import Highs

    matrices = topotherm.fileio.load(DATA / "topotherm" / "district4_kw")
    economics = topotherm.settings.Economics(
        source_price=[[0.08]], source_c_inv=[0], source_c_irr=[0.08], source_lifetime=[40],
        source_max_power=[1e6], source_min_power=[0], heat_price=0.12,
        pipes_c_irr=0.08, pipes_lifetime=40,
    )  # fmt: skip
    cost, loss = (
        {"a": TOPOTHERM[f"routing.{k}_slope"], "b": TOPOTHERM[f"routing.{k}_intercept"]}
        for k in ("cost", "loss")
    )
    cost["power_flow_max_kW"] = np.array([6.9e4])
    started = time.monotonic()
    sets = topotherm.models.sets.create(matrices)
    model = topotherm.models.single_timestep.create(matrices, sets, economics, "forced", cost, loss)
    solver = Highs()
    solver.config.mip_gap, solver.config.time_limit, solver.config.log_level = (
        GAP,
        PEER_LIMIT_S,
        logging.DEBUG,
    )
    found = solver.solve(model)
    return time.monotonic() - started, found.best_feasible_objective, found.best_objective_bound


def tiny():
    """`discrete` against every combination of five sizes in the simulator, on random trees."""
    for seed in range(24):
        rng = np.random.default_rng(seed)
        pipes = pd.DataFrame(
            {"id": list("abcd"), "from": [rng.integers(n) for n in range(1, 5)], "to": range(1, 5)}
        )
        pipes["length_m"] = rng.uniform(20, 600, 4)
        consumers = pd.DataFrame(
            {"id": list("abcd"), "node": range(1, 5), "peak_kw": rng.uniform(2, 130, 4)}
        )
        settings = {
            "economics.electricity_eur_kwh": rng.choice([0.2, 2.0]),
            "hydraulics.max_pressure_bar": rng.choice([6.5, 25]),
        }
        tables = twophase.make_district(pipes, consumers, [{"id": "p", "node": 0}]).tables()
        tables["catalogue"] = tables["catalogue"].iloc[1:6]
        found = twophase.design(twophase.make_district(**tables, settings=settings)).summary[
            "annual_eur"
        ]["network"]
        trials = (
            twophase.simulate(
                twophase.make_district(
                    **{**tables, "pipes": pipes.assign(dn=sizes)}, settings=settings
                )
            )
            for sizes in itertools.product(tables["catalogue"].dn, repeat=4)
        )
        best = min(trial.summary["annual_eur"]["network"] for trial in trials if trial.feasible)
        yield {
            "seed": seed,
            "discrete_eur": round(found, 2),
            "best_eur": round(best, 2),
            "excess_percent": round(100 * (found / best - 1), 5) + 0.0,
        }


def main(names):
    parts = {part.__name__: part for part in (scale, city, district4, peers, tiny)}
    for name in names or parts:
        if name in ("district4", "peers") and not (DATA / "district4").is_dir():
            print(f"{name}: skipped, because TWOPHASE_DATA holds no district4")
            continue
        table = pd.DataFrame(parts[name]())
        table.to_csv(RESULTS / f"benchmark_{name}.csv", index=False)
        print(table.to_string(index=False), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
