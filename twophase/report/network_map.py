"""What the page's script draws: shapes on a grid of whole numbers, and each one's figures."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from twophase.io.shapes import merged_by
from twophase.model.arrays import Flags
from twophase.model.design import Design
from twophase.model.district import District, annual_kwh, rows_in
from twophase.physics.sizes import size_name
from twophase.report.colours import ACTION_NAMES, by_density, colourings
from twophase.report.critical_path import CriticalPath
from twophase.report.grid import DistrictGrid
from twophase.results.density import service_pipes, street_heat_mwh_m

# What hovering shows: a column's label, unit and digits.
_FIGURES = {
    "length_m": ("Length", "m", 1),
    "peak_kw": ("Peak", "kW", 1),
    "heat_kw": ("Heat", "kW", 0),
    "capacity_kw": ("Capacity", "kW", 0),
    "added_kw": ("Added", "kW", 0),
    "annual_kwh": ("Demand", "kWh a year", 0),
    "mass_flow_kg_s": ("Flow", "kg/s", 3),
    "flow_kg_s": ("Flow", "kg/s", 3),
    "bypass_kg_s": ("Of which bypass", "kg/s", 3),
    "velocity_m_s": ("Velocity", "m/s", 2),
    "gradient_pa_m": ("Gradient", "Pa/m", 1),
    "utilisation_percent": ("Utilisation", "%", 0),
    "inlet_c": ("Inlet", "°C", 1),
    "supply_c": ("Supply", "°C", 1),
    "supply_bar": ("Supply pressure", "bar", 2),
    "return_bar": ("Return pressure", "bar", 2),
    "differential_bar": ("Differential", "bar", 2),
    "head_bar": ("Pump head", "bar", 2),
    "heat_loss_kw": ("Heat loss", "kW", 2),
    "investment_eur": ("Investment", "€", 0),
    "heat_mwh_m": ("Heat along the street", "MWh/m a year", 2),
    "saving_eur_mwh": ("Saves, with all behind it", "€/MWh", 0),
    "distance_m": ("From the network", "m", 0),
}


def map_data(design: Design, path: CriticalPath | None) -> dict[str, Any] | None:
    """None if there is nothing to draw. Each layer has parallel lists, a row to a shape."""
    source, pipes = design.source, design.pipes
    if not len(source.nodes):
        return None
    rows = pd.Index(source.pipes.id).get_indexer(pipes["id"])
    built = np.isin(np.arange(len(source.pipes)), rows)
    grid = DistrictGrid(source, built)
    lines = grid.flat(grid.layout.lines)
    unbuilt = pd.DataFrame({"id": source.pipes.id, "length_m": source.pipes.length_m})[~built]
    return {
        **_background(grid, rows_in(source.consumers, design.district.consumers) >= 0),
        "layers": {
            "pipe": pipe_layer(design, [lines[row] for row in rows]),
            "unbuilt": _layer(unbuilt, [lines[row] for row in unbuilt.index], "length_m"),
            **_point_layers(design, grid.at),
        },
        "sizes": size_labels(design, grid, grid.layout.lines[rows]),
        "colourings": colourings(design),
        "path": path.pipes.tolist() if path else [],
        "broken": sorted({(v["element"], v["id"]) for v in design.summary["violations"]}),
    }


def district_map_data(district: District) -> dict[str, Any]:
    """Before any design: every street, coloured by the heat that could be sold along it."""
    grid, tables = DistrictGrid(district, district.pipes.existing), district.tables()
    density, empty = street_heat_mwh_m(district), _layer(pd.DataFrame({"id": []}), [])
    streets, plants = tables["pipes"].assign(heat_mwh_m=density), tables["plants"]
    consumers = tables["consumers"].assign(annual_kwh=annual_kwh(district))
    return {
        **_background(grid, np.ones(len(consumers), dtype=bool)),
        "layers": {
            **dict.fromkeys(("unbuilt", "left_out", "site", "node"), empty),
            "pipe": _layer(streets, grid.flat(grid.layout.lines), "length_m", "heat_mwh_m")
            | {"weights": np.where(np.isnan(density), 0.0, 0.8).tolist()},
            "consumer": _layer(consumers, grid.at(consumers["node"]), "peak_kw", "annual_kwh"),
            "plant": _layer(plants, grid.at(plants["node"]), "capacity_kw"),
        },
        "sizes": {"texts": [], "shapes": []},
        "colourings": {"density": by_density(density)},
        "path": [],
        "broken": [],
    }


def size_labels(design: Design, grid: DistrictGrid, lines: Any) -> dict[str, Any]:
    pipes = design.pipes
    sizes = np.array(list(map(size_name, pipes["dn"], pipes["diameter_m"])), dtype=object)
    sizes[service_pipes(design.district)] = ""
    return grid.labels(*merged_by(sizes, lines))


def _background(grid: DistrictGrid, connected: Flags) -> dict[str, Any]:
    """Each ring is a courtyard (0), or of a building that is left out (1) or connected (2)."""
    drawn = grid.background()
    rings = drawn["footprints"]
    kinds = np.array(rings["outer"], dtype=int) * (1 + connected[rings["owners"]])
    return drawn | {"footprints": {"shapes": rings["shapes"], "kinds": kinds.tolist()}}


def _layer(table: pd.DataFrame, shapes: list[list[int]], *columns: str) -> dict[str, Any]:
    figures = [
        [*_FIGURES[name], _rounded(table[name], _FIGURES[name][2])]
        for name in columns
        if name in table and table[name].fillna(0).any()
    ]
    notes = {"notes": table["demand_source"].tolist()} if "demand_source" in table else {}
    return {"ids": table["id"].tolist(), "shapes": shapes, "figures": figures, **notes}


def _rounded(values: pd.Series, digits: int) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.round(digits).tolist()]


def pipe_layer(design: Design, shapes: list[list[int]]) -> dict[str, Any]:
    pipes, outlets = design.pipes, design.nodes.iloc[design.district.pipes.end]
    table = pipes.assign(
        utilisation_percent=100 * pipes["utilisation"],
        supply_c=outlets["supply_c"].to_numpy(),
        supply_bar=outlets["supply_bar"].to_numpy(),
    )
    shown = (
        "length_m", "mass_flow_kg_s", "velocity_m_s", "gradient_pa_m", "utilisation_percent",
        "supply_c", "supply_bar", "heat_loss_kw", "investment_eur", "saving_eur_mwh",
    )  # fmt: skip
    kinds = zip(pipes["dn"], pipes["diameter_m"], pipes["action"], strict=True)
    return {
        **_layer(table, shapes, *shown),
        "notes": [
            f"{size_name(dn, metres)}, {ACTION_NAMES[action]}" for dn, metres, action in kinds
        ],
        "indoors": np.flatnonzero(design.district.pipes.label("surface") == "indoors").tolist(),
        "weights": np.sqrt(pipes["diameter_m"] / pipes["diameter_m"].max()).round(1).tolist(),
    }


def _point_layers(design: Design, at: Callable[[Any], list[list[int]]]) -> dict[str, Any]:
    consumers, plants, source = design.consumers, design.plants, design.source
    if "capacity_kw" in plants:  # a simulation keeps the candidate sites, which have none
        plants = plants[(plants["capacity_kw"] != 0) | (plants["heat_kw"] != 0)]
    left_out = design.tables.get("left_out", pd.DataFrame({"id": [], "node": []}))
    sites = pd.DataFrame({"id": source.plants.id, "node": source.nodes.id[source.plants.node]})
    sites = sites[~sites["id"].isin(plants["id"])]
    named = {v["id"] for v in design.summary["violations"] if v["element"] == "node"}
    nodes = design.nodes[design.nodes["id"].isin(named)]
    served = ("peak_kw", "inlet_c", "flow_kg_s", "bypass_kg_s", "differential_bar")
    given = ("heat_kw", "capacity_kw", "added_kw", "flow_kg_s", "head_bar")
    return {
        "consumer": _layer(consumers, at(consumers["node"]), *served),
        "left_out": _layer(left_out, at(left_out["node"]), "peak_kw", "annual_kwh", "distance_m"),
        "plant": _layer(plants, at(plants["node"]), *given),
        "site": _layer(sites, at(sites["node"])),
        "node": _layer(nodes, at(nodes["id"]), "supply_bar", "return_bar"),
    }
