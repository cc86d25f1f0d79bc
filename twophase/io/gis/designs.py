"""A design's own network.gpkg, which says more than its lines do."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from twophase.graph.components import connected_components
from twophase.io.gis.layers import Layer
from twophase.io.gis.lines import Lines
from twophase.io.gis.mesh import TOUCH_M, Mesh
from twophase.io.gis.pipe_ends import Marks
from twophase.io.gis.pipes import STRETCH
from twophase.model.arrays import Floats, Ints, ratio
from twophase.model.errors import name_some
from twophase.model.remarks import Remarks
from twophase.model.tables import Pipes, Plants

_SAME_NODE_M = 1.0
_CAPACITIES = ("capacity_kw", "max_added_kw")
_STORED = (
    "dn",
    "family",
    "inner_diameter_m",
    "loss_w_mk",
    "roughness_mm",
    "cost_factor",
    "replaceable",
)
# A site that is open has paid its fixed cost.
_OF_PLANTS = [
    c.name for c in Plants.columns().values() if c.name not in ("id", "node", "fixed_eur")
]


def is_design(layer: Layer) -> bool:
    """False once a GIS has added or split a line, after which the nodes' names no longer hold."""
    cells = layer.table.cells
    if not {"from", "to", "action", "diameter_m", "length_m"} <= cells.keys():
        return False
    if not (shapely.get_type_id(layer.shapes) == shapely.GeometryType.LINESTRING).all():
        return False
    names = np.r_[cells["from"], cells["to"]]
    ends = np.concatenate([shapely.get_point(layer.shapes, end) for end in (0, -1)])
    _, first, node = np.unique(names.astype(str), return_index=True, return_inverse=True)
    return bool(all(names) and (shapely.distance(ends, ends[first[node]]) <= _SAME_NODE_M).all())


def as_laid(layer: Layer) -> Layer:
    """Without the results, but for the bore: the design's catalogue may not be the district's."""
    cells = layer.table.cells
    own = {c.name for c in Pipes.columns().values()} | {*Pipes.result_columns, "kind", "source_id"}
    kept = {h: c for h, c in cells.items() if h in ("id", *_STORED) or h not in own}
    stored = {**layer.table.stored, "inner_diameter_m": layer.table.stored["diameter_m"]}
    table = replace(
        layer.table, cells=kept | {"inner_diameter_m": cells["diameter_m"]}, stored=stored
    )
    return replace(layer, table=table)


def design_mesh(layer: Layer, lines: Lines) -> tuple[Mesh, dict[str, int]]:
    """And the point of each node. A pipe that is too short to draw makes its two nodes one."""
    ends = np.c_[layer.table.cells["from"], layer.table.cells["to"]].astype(str)
    names, node = np.unique(ends, return_inverse=True)
    node = node.reshape(-1, 2)
    undrawn = np.setdiff1d(np.arange(len(node)), lines.feature)
    merged = connected_components(len(names), *node[undrawn].T)
    used, point = np.unique(merged[node[lines.feature]], return_inverse=True)
    points = {n: int(used.searchsorted(m)) for n, m in zip(names, merged, strict=True) if m in used}
    return Mesh.of(lines, point.reshape(-1, 2)), points


def design_columns(layer: Layer) -> dict[str, Floats]:
    """A pipe's length may be more than its line's."""
    length_m, drawn_m = layer.table.numbers("length_m")[0], shapely.length(layer.shapes)
    columns = {STRETCH: np.where(abs(length_m - drawn_m) > TOUCH_M, ratio(length_m, drawn_m), 1.0)}
    if "booster_bar" in layer.table.cells:
        columns["booster_bar"] = layer.table.numbers("booster_bar")[0]
    return columns


def design_marks(layer: Layer, name: str, point_of: dict[str, int]) -> Marks:
    table = pd.DataFrame(layer.design_sites[name])
    table = table[table["node"].isin(point_of)].reset_index(drop=True)
    return Marks(table["node"].map(point_of).to_numpy(dtype=int), table)


def with_built_plants(table: pd.DataFrame, marks: Marks, mark: Ints, said: Remarks) -> pd.DataFrame:
    """The design's plants fill what the plants' layer leaves blank. What was bought, stands."""
    built: Any = marks.table.reindex(mark).set_axis(table.index)
    taken, bought = {}, built["added_kw"] > 0
    for name in filter(built.__contains__, _OF_PLANTS):
        given = table.get(name, pd.Series(np.nan, table.index))
        values = given.where(given.notna() & ~(bought & (name in _CAPACITIES)), built[name])
        if not values.equals(given):
            taken[name] = values
    if taken:
        said.notes.append(f"The plants keep the design's {', '.join(taken)}.")
    if len(missing := marks.table["id"].drop(mark[mark >= 0])) and (mark >= 0).any():
        said.warnings.append(f"The design's plant {name_some(missing)} is not among those given.")
    return table.assign(**taken)
