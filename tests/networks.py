"""Builders of sized networks, and a check of a simulation that shares no code with it."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st

import twophase

HEAT_CAPACITY = 4187.0
DENSITY = 980.6
VISCOSITY = 4.33e-4

FEATURES = (
    "loops", "plants", "plant_temperatures", "set_flows", "zero_lengths", "zero_loads",
    "tiny_loads", "long_pipes", "boosters", "bypasses", "own_returns", "warm_ground", "terrain",
    "lossless", "odd_sizes", "pieces",
)  # fmt: skip


def network(pipes, consumers, plants=("plant",), settings=None, **tables):
    """A district of existing pipes. Rows are tuples, with a dictionary of further columns last.

    A pipe is (from, to, length_m, inner_diameter_m), a consumer (node, peak_kw), a plant its node.
    """

    def rows(prefix, given, names, **common):
        tuples = [(row,) if isinstance(row, str) else row for row in given]
        return [
            {"id": f"{prefix}{number}", **common, **dict(zip(names, row, strict=False))}
            | (row[-1] if isinstance(row[-1], dict) else {})
            for number, row in enumerate(tuples)
        ]

    columns = ("from", "to", "length_m", "inner_diameter_m")
    return twophase.make_district(
        rows("p", pipes, columns, status="existing", loss_w_mk=0.0),
        rows("c", consumers, ("node", "peak_kw")),
        rows("g", plants, ("node",)),
        settings=settings,
        **tables,
    )


def random_tables(seed, features=(), node_count=12):
    """The arguments of `make_district` for a random sized network with some of the `FEATURES`."""
    rng = np.random.default_rng(seed)

    def some(feature, count, share, values, otherwise=np.nan):
        return np.where((feature in features) & (rng.random(count) < share), values, otherwise)

    ends = [(rng.integers(max(0, node - 4), node), node) for node in range(1, node_count)]
    extra = rng.integers(1, 2 + node_count // 3) * ("loops" in features)
    ends += [tuple(rng.choice(node_count, 2, replace=False)) for _ in range(extra)]
    sources = rng.integers(0, node_count, rng.integers(2, 5) if "plants" in features else 1)
    if "pieces" in features:  # an island with its own plant, and one with none
        ends += [(node_count, node_count + 1), (node_count + 2, node_count + 3)]
        sources = np.r_[sources, node_count]
    users = np.r_[
        rng.integers(0, node_count, node_count), [node_count + 1] * ("pieces" in features)
    ]
    lines, homes, sites = len(ends), len(users), len(sources)

    length = some(
        "long_pipes", lines, 0.3, rng.uniform(1e3, 8e3, lines), rng.uniform(5, 300, lines)
    )
    odd = np.exp(rng.uniform(np.log(0.015), np.log(1.0), lines))
    pipes = {
        "from": [f"n{start}" for start, _ in ends],
        "to": [f"n{end}" for _, end in ends],
        "length_m": some("zero_lengths", lines, 0.25, 0.0, length),
        "inner_diameter_m": some("odd_sizes", lines, 0.7, odd, rng.uniform(0.05, 0.15, lines)),
        "loss_w_mk": some("lossless", lines, rng.choice([0.5, 1]), 0.0),
        "booster_bar": some("boosters", lines, 0.2, rng.uniform(-1.5, 1.5, lines)),
        "status": "existing",
    }
    tiny = 10 ** rng.uniform(-3, 0, homes)
    peak = some("tiny_loads", homes, rng.choice([0.4, 1]), tiny, rng.lognormal(3, 1, homes))
    peak = some("zero_loads", homes, rng.choice([0.3, 0.9]), 0.0, peak)
    consumers = {
        "node": [f"n{node:.0f}" for node in users],
        "peak_kw": peak,
        "return_c": some("own_returns", homes, 0.7, rng.uniform(10, 66, homes)),
        "min_supply_c": some("bypasses", homes, 0.6, rng.uniform(40, 69, homes)),
    }
    flows = peak.sum() / 150 / sites * rng.random(sites) * (np.arange(sites) > 0)
    plants = {
        "node": [f"n{node}" for node in sources],
        "supply_c": some("plant_temperatures", sites, 0.9, rng.uniform(70, 120, sites)),
        "heat_cost_eur_kwh": rng.uniform(0.03, 0.09, sites),
        "capacity_kw": some("plants", sites, 0.7, (1 + peak.sum()) * rng.uniform(0.2, 1, sites)),
        "mass_flow_kg_s": some("set_flows", sites, (np.arange(sites) > 0) * 0.8, flows),
    }
    tables = {"pipes": pipes, "consumers": consumers, "plants": plants}
    tables = {name: pd.DataFrame(columns) for name, columns in tables.items()}
    for name, table in tables.items():
        table.insert(0, "id", [f"{name}_{row}" for row in table.index])
    names = sorted({*pipes["from"], *pipes["to"]})
    heights = some("terrain", len(names), 1, rng.uniform(0, 30, len(names)))
    settings = {
        "pipes.friction": str(rng.choice(["moody", "colebrook", "nikuradse"])),
        "pipes.return_losses": bool(rng.random() < 0.8),
        "temperatures.ambient_c": 35 if "warm_ground" in features else 8,
    }
    nodes = pd.DataFrame({"id": names, "x": 0.0, "y": 0.0, "z_m": heights})
    return {**tables, "nodes": nodes, "settings": settings}


def sized_tables(features=FEATURES):
    """A Hypothesis strategy for `random_tables`, with any subset of `features`."""
    return st.builds(
        random_tables, st.integers(0, 2**32), st.sets(st.sampled_from(features)), st.integers(2, 25)
    )


def imbalances(result):
    """How far a result's tables miss each law, relative to the figures in it."""
    pipes, users, plants = result.pipes, result.consumers, result.plants
    nodes = result.nodes.set_index("id")
    settings = result.district.settings

    def by_node(*parts):
        series = pd.concat([pd.Series(np.asarray(value), np.asarray(at)) for at, value in parts])
        return series.groupby(level=0).sum().abs().max()

    def column(table, name, blank):
        return table[name].astype(float).fillna(blank) if name in table else blank

    def at(ids, name):
        return nodes.loc[ids, name].to_numpy()

    flow, ambient = pipes.mass_flow_kg_s, settings.temperatures.ambient_c
    plant_c = column(plants, "supply_c", settings.temperatures.supply_c)
    cooling = users.inlet_c - column(users, "return_c", settings.temperatures.return_c)
    taken_kw = (users.flow_kg_s - users.bypass_kg_s) * HEAT_CAPACITY * cooling / 1e3
    lift = column(pipes, "booster_bar", 0.0)
    differential = nodes.supply_bar - nodes.return_bar
    fall = differential[pipes["from"]].to_numpy() - differential[pipes["to"]].to_numpy()
    friction = 2 * pipes.gradient_pa_m * pipes.length_m.clip(lower=1e-3) / 1e5
    least_c = column(users, "min_supply_c", settings.temperatures.min_supply_c or -np.inf)
    return {
        "mass": by_node(
            (pipes["from"], -flow), (pipes["to"], flow),
            (users.node, -users.flow_kg_s), (plants.node, plants.flow_kg_s),
        ) / (flow.max() + plants.flow_kg_s.sum() + 1e-9),
        "energy": abs(plants.heat_kw.sum() - users.peak_kw.sum() - pipes.heat_loss_kw.sum())
        / (plants.heat_kw.abs().sum() + 1e-3),
        "load": (abs(taken_kw - users.peak_kw) / (users.peak_kw + users.flow_kg_s + 1e-6)).max(),
        "pressure": abs(fall + lift - friction).max() / (differential.abs().max() + 1e-3),
        "too_warm": max(nodes[["supply_c", "return_c"]].max().max() - np.max(plant_c), 0) / 100,
        "too_cold": max(ambient - at(nodes.index, "supply_c").min(), 0) / 100,
        "least_inlet": max((least_c - users.inlet_c).max(), 0) / 100,
        "idle_bypass": (users.bypass_kg_s * (users.inlet_c > least_c + 1e-4)).max()
        / (users.flow_kg_s.sum() + 1e-3),
    }  # fmt: skip
