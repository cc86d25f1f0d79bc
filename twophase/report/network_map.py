"""What the page's script draws: shapes on a grid of whole numbers, and each one's figures."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import shapely

from twophase.model.arrays import Floats
from twophase.model.design import Design
from twophase.report.colours import ACTION_NAMES, colourings, size_name
from twophase.report.critical_path import CriticalPath
from twophase.report.layout import Layout, lay_out

_GRID = 1_000_000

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
    "distance_m": ("From the network", "m", 0),
}


def map_data(design: Design, path: CriticalPath | None) -> dict[str, Any] | None:
    """None if there is nothing to draw. Each layer has parallel lists, a row to a shape."""
    source = design.source
    if not len(source.nodes):
        return None
    rows = pd.Index(source.pipes.id).get_indexer(design.pipes["id"])
    built = np.isin(np.arange(len(source.pipes)), rows)
    layout = lay_out(source, built)
    to_grid, step = _grid(layout)
    places = pd.DataFrame(to_grid(layout.places), index=source.nodes.id)
    lines = _flat_lines(shapely.transform(layout.lines, to_grid))
    unbuilt = pd.DataFrame({"id": source.pipes.id, "length_m": source.pipes.length_m})[~built]
    return {
        "schematic": layout.schematic,
        "metres": layout.unit_m and layout.unit_m * step,
        "layers": {
            "pipe": _pipe_layer(design, [lines[row] for row in rows]),
            "unbuilt": _layer(unbuilt, [lines[row] for row in unbuilt.index], "length_m"),
            **_point_layers(
                design, lambda nodes: places.loc[nodes].astype(int).to_numpy().tolist()
            ),
        },
        "colourings": colourings(design),
        "path": path.pipes.tolist() if path else [],
        "broken": sorted({(v["element"], v["id"]) for v in design.summary["violations"]}),
    }


def _grid(layout: Layout) -> tuple[Callable[[Floats], Floats], float]:
    """The way onto the grid, whose y runs down like a screen's, and the length of its step."""
    points = np.r_[layout.places, shapely.get_coordinates(layout.lines)]
    corner = np.array([points[:, 0].min(), points[:, 1].max()])
    step = float(np.ptp(points, axis=0).max()) / _GRID or 1.0
    return lambda xy: np.rint((xy - corner) * (1, -1) / step), step


def _flat_lines(lines: Any) -> list[list[int]]:
    """Each line as x, y, x, y, ..."""
    flat = shapely.get_coordinates(lines).astype(int).ravel().tolist()
    ends = np.cumsum(2 * shapely.get_num_coordinates(lines)).tolist()
    return [flat[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def _layer(table: pd.DataFrame, shapes: list[list[int]], *columns: str) -> dict[str, Any]:
    figures = [
        [*_FIGURES[name], _rounded(table[name], _FIGURES[name][2])]
        for name in columns
        if name in table and table[name].fillna(0).any()
    ]
    return {"ids": table["id"].tolist(), "shapes": shapes, "figures": figures}


def _rounded(values: pd.Series, digits: int) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.round(digits).tolist()]


def _pipe_layer(design: Design, shapes: list[list[int]]) -> dict[str, Any]:
    pipes, outlets = design.pipes, design.nodes.iloc[design.district.pipes.end]
    table = pipes.assign(
        utilisation_percent=100 * pipes["utilisation"],
        supply_c=outlets["supply_c"].to_numpy(),
        supply_bar=outlets["supply_bar"].to_numpy(),
    )
    shown = (
        "length_m", "mass_flow_kg_s", "velocity_m_s", "gradient_pa_m", "utilisation_percent",
        "supply_c", "supply_bar", "heat_loss_kw", "investment_eur",
    )  # fmt: skip
    kinds = zip(pipes["dn"], pipes["diameter_m"], pipes["action"], strict=True)
    return {
        **_layer(table, shapes, *shown),
        "notes": [
            f"{size_name(dn, metres)}, {ACTION_NAMES[action]}" for dn, metres, action in kinds
        ],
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
