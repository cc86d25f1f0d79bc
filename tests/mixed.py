"""Seeded districts that mix every planning rule, with many decisions near break-even."""

import numpy as np
import pandas as pd

import twophase

# Few sizes, so that all their combinations can be tried.
CATALOGUE = [
    {"dn": 25, "inner_diameter_m": 0.0285, "jacket_diameter_m": 0.09, "cost_eur_m": 400},
    {"dn": 40, "inner_diameter_m": 0.0431, "jacket_diameter_m": 0.11, "cost_eur_m": 464},
    {"dn": 65, "inner_diameter_m": 0.0703, "jacket_diameter_m": 0.14, "cost_eur_m": 537},
]
PERIODS = [
    {"id": "winter", "hours": 2000, "load_share": 0.7},
    {"id": "summer", "hours": 6000, "load_share": 0.12},
]


def mixed_tables(seed, nodes=5, loops=1, consumers=3):
    """The arguments of `make_district`, and the count of outages to plan for."""
    rng = np.random.default_rng(seed)
    outages, periods = int(rng.random() < 0.12), rng.random() < 0.25
    two_plants = outages or rng.random() < 0.5
    nodes -= two_plants and (outages or periods or rng.random() < 0.6)  # a dispatch takes long
    pipes, served = _pipes(rng, nodes, loops)
    users = [_consumer(rng, row, nodes, served) for row in range(consumers)]
    plants = _plants(rng, nodes, sum(user["peak_kw"] for user in users), two_plants)
    settings = {"economics.heat_price_eur_kwh": rng.uniform(0.08, 0.14)}
    if rng.random() < 0.25:
        settings["demand.simultaneity"] = str(rng.choice(["thermos", "winter"]))
    tables = {"pipes": pipes, "consumers": users, "plants": plants, "catalogue": CATALOGUE}
    if periods:
        tables["periods"] = PERIODS
    if rng.random() < 0.2:
        heights = np.r_[0.0, rng.uniform(-10, 42, nodes - 1)]
        tables["nodes"] = [{"id": f"n{n}", "x": n, "y": 0, "z_m": z} for n, z in enumerate(heights)]
    tables = {name: pd.DataFrame(rows) for name, rows in tables.items()}
    return {**tables, "settings": settings}, outages


def mixed_district(seed, **size):
    tables, outages = mixed_tables(seed, **size)
    return twophase.make_district(**tables), outages


def _pipes(rng, nodes, loops):
    """A random tree and some loops. The pipes between the first `served` nodes may exist."""
    served = int(rng.integers(2, nodes + 1)) if rng.random() < 0.55 else 0
    pairs = [(int(rng.integers(node)), node) for node in range(1, nodes)]
    pairs += [tuple(rng.choice(nodes, 2, replace=False)) for _ in range(loops)]
    pipes = []
    for row, (a, b) in enumerate(pairs):
        pipe = {"id": f"p{row}", "from": f"n{a}", "to": f"n{b}", "status": "candidate"}
        if max(a, b) < served and (row < nodes - 1 or rng.random() < 0.6):
            dn, replaceable = rng.choice([25, 40, 40, 65]), rng.random() < 0.6
            pipe |= {"status": "existing", "dn": dn, "replaceable": replaceable}
        pipes.append(pipe | {"length_m": rng.lognormal(4.7, 0.7)})
    return pipes, served


def _consumer(rng, row, nodes, served):
    node, peak_kw = int(rng.integers(1, nodes)), rng.lognormal(4.0, 0.8)
    status = "optional" if rng.random() < 0.65 else "required"
    if node < served and rng.random() < 0.5:
        status = "existing"
    return {
        "id": f"c{row}",
        "node": f"n{node}",
        "peak_kw": peak_kw,
        "status": status,
        "annual_kwh": peak_kw * rng.uniform(1200, 4000) if rng.random() < 0.3 else None,
        "return_c": rng.uniform(40, 68) if rng.random() < 0.25 else None,
        "connection_eur": rng.uniform(0, 60_000) * (rng.random() < 0.3),
    }


def _plants(rng, nodes, peak_kw, two):
    plants = [{"id": "g0", "node": "n0", "heat_cost_eur_kwh": rng.uniform(0.05, 0.08)}]
    if rng.random() < 0.3:
        plants[0] |= {"capacity_kw": peak_kw * rng.uniform(0.6, 1.3)}
        plants[0] |= {"invest_eur_kw": rng.uniform(100, 600)} if rng.random() < 0.6 else {}
    if two:
        other = {"id": "g1", "node": f"n{rng.integers(1, nodes)}"}
        other["heat_cost_eur_kwh"] = rng.uniform(0.015, 0.06)
        if rng.random() < 0.5:
            other |= {"capacity_kw": 0, "max_added_kw": 2 * peak_kw}
            other["invest_eur_kw"] = rng.uniform(200, 1800)
        elif rng.random() < 0.5:
            other["capacity_kw"] = peak_kw * rng.uniform(0.3, 1.2)
        plants.append(other | ({"supply_c": rng.uniform(72, 95)} if rng.random() < 0.25 else {}))
    return plants
