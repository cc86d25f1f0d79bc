"""The pipes in the ground as one mesh, which is settled before any street can touch it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from scipy.cluster.hierarchy import DisjointSet

from twophase.io.gis.attributes import Sites
from twophase.io.gis.carried import with_carried
from twophase.io.gis.designs import (
    as_laid,
    design_columns,
    design_marks,
    design_mesh,
    is_design,
    with_built_plants,
)
from twophase.io.gis.junctions import crossings, join_where_touching
from twophase.io.gis.layers import Layer
from twophase.io.gis.lines import Lines, simple_lines
from twophase.io.gis.mesh import Mesh, distance_m
from twophase.io.gis.pipe_ends import (
    Walls,
    matched_to_marks,
    note_idle_ends,
    plants_at_ends,
    served_by_ends,
)
from twophase.io.gis.repairs import Record, places
from twophase.io.gis.sides import RETURN, SUPPLY, side_column, side_named
from twophase.io.gis.sizes import SizeColumns, read_sizes
from twophase.io.gis.twins import drop_shifted_copy, merge_parallel_lines
from twophase.model.arrays import Floats, Ints, given_or, ratio
from twophase.model.catalogue import default_catalogue
from twophase.model.errors import InputError, Problem, quoted
from twophase.model.tables import Pipes
from twophase.model.units import MM

# A booster belongs to one place, and a line may be split into many pipes.
_RESERVED = ("length_m", "booster_bar", "kind", "source_id", "status", "id")


@dataclass(frozen=True, eq=False)
class ExistingPipes:
    mesh: Mesh
    columns: pd.DataFrame  # by feature
    homes: Ints  # by building, the point at which it is served, or -1
    plants: Sites
    sources: Ints  # likewise by plant
    designed: bool = False  # the homes are a design's consumers, and not just near a pipe's end


def existing_pipes(
    layers: Sequence[Layer],
    sizes: SizeColumns,
    buildings: Sites,
    plants: Sites,
    snap_m: float,
    record: Record,
) -> ExistingPipes:
    if len(layers) == 1 and is_design(layers[0]):
        return _of_design(layers[0], buildings, plants, snap_m, record)
    lines, columns = _joined(_supply_only(layers, sizes, record), sizes, record)
    mesh, walls = Mesh.of(lines), Walls(buildings.shapes, snap_m)
    drop_shifted_copy(mesh, walls, record)
    join_where_touching(mesh, record)
    merge_parallel_lines(mesh, walls, record)
    _close_gaps(mesh, walls, snap_m, record)
    one, _, xy = crossings(mesh)
    mesh.note(record, "pipe_crossing", one, xy)
    return _served(mesh, columns, buildings, plants, snap_m, record)


def _served(
    mesh: Mesh,
    columns: pd.DataFrame,
    buildings: Sites,
    plants: Sites,
    snap_m: float,
    record: Record,
) -> ExistingPipes:
    homes = served_by_ends(mesh, buildings, snap_m, record)
    sources = plants_at_ends(mesh, plants, homes, snap_m, record)
    note_idle_ends(mesh, np.r_[homes, sources], Walls(buildings.shapes[homes >= 0], snap_m), record)
    return ExistingPipes(mesh, columns, homes, plants, sources)


def _of_design(
    layer: Layer, buildings: Sites, plants: Sites, snap_m: float, record: Record
) -> ExistingPipes:
    """Its nodes say how its pipes are joined, however they overlap on the map."""
    lines, columns = _joined([as_laid(layer)], SizeColumns(None, None), record)
    mesh, point_of = design_mesh(layer, lines)
    columns = columns.assign(**design_columns(layer))
    if not layer.design_sites:
        return _served(mesh, columns, buildings, plants, snap_m, record)
    consumers, sites = (design_marks(layer, name, point_of) for name in ("consumers", "plants"))
    mark = matched_to_marks(mesh, buildings, consumers, snap_m)
    lost = ~np.isin(np.arange(len(consumers.point)), mark)
    record.add(
        "lost_consumer",
        mesh.xy[consumers.point[lost]],
        layer.file,
        consumers.table["id"][lost].to_numpy(),
    )
    homes, built = np.r_[consumers.point, -1][mark], matched_to_marks(mesh, plants, sites, snap_m)
    sources = np.r_[sites.point, -1][built]
    if (built < 0).all():
        sources = plants_at_ends(mesh, plants, homes, snap_m, record)
    plants = replace(plants, table=with_built_plants(plants.table, sites, built, record))
    return ExistingPipes(mesh, columns, homes, plants, sources, designed=True)


def _supply_only(layers: Sequence[Layer], sizes: SizeColumns, record: Record) -> Sequence[Layer]:
    """Without the lines that an attribute, or their layer's name, marks as the return."""
    sides = [_sides(layer) for layer in layers]
    if not {SUPPLY, RETURN} <= set(np.concatenate([side for _, side in sides])):
        return layers
    supply, back = [], []
    for layer, (sign, side) in zip(layers, sides, strict=True):
        supply += [layer.take(side != RETURN)] * bool((side != RETURN).any())
        if count := np.count_nonzero(side == RETURN):
            back.append(layer.take(side == RETURN))
            record.notes.append(
                f"{layer.file}: {count:,} lines are the return by {sign}, "
                "and share the supply's trench."
            )
    marked = [x.take(side == SUPPLY) for x, (_, side) in zip(layers, sides, strict=True)]
    (supply_m, supply_bore_m), (back_m, back_bore_m) = (_extent(x, sizes) for x in (marked, back))
    if abs(back_m - supply_m) > 0.1 * supply_m or back_bore_m < 0.97 * supply_bore_m:
        record.warnings.append(
            f"The return ({back_m:,.0f} m, mean bore {back_bore_m / MM:.0f} mm) is taken "
            f"to be like the supply ({supply_m:,.0f} m, {supply_bore_m / MM:.0f} mm)."
        )
    return supply


def _sides(layer: Layer) -> tuple[str, Ints]:
    if column := side_column(layer.table.cells):
        return quoted(column[0]), column[1]
    return "its name", np.full(len(layer.shapes), side_named(layer.name) or side_named(layer.file))


def _extent(layers: Sequence[Layer], sizes: SizeColumns) -> tuple[float, float]:
    """The length and the mean bore. A layer of return lines may do without sizes."""
    length_m = np.nan_to_num(np.concatenate([shapely.length(layer.shapes) for layer in layers]))
    try:
        bore_m = np.concatenate(
            [_bore_m(*read_sizes(layer, sizes, [], [])[:2]) for layer in layers]
        )
    except InputError:
        return float(length_m.sum()), np.nan
    return float(length_m.sum()), float(
        ratio(np.nansum(bore_m * length_m), length_m @ (bore_m > 0), np.nan)
    )


def _bore_m(dn: Floats, bore_m: Floats) -> Floats:
    offer = default_catalogue()
    row = offer.index_of(dn)
    return given_or(bore_m, np.where(row >= 0, offer.inner_diameter_m[row], dn * MM))


def _joined(
    layers: Sequence[Layer], sizes: SizeColumns, record: Record
) -> tuple[Lines, pd.DataFrame]:
    parts, tables = [], list[pd.DataFrame]()
    for layer in layers:
        table, bore_m = _columns(layer, sizes, record)
        lines = simple_lines(layer, record, bore_m)
        parts.append(replace(lines, feature=lines.feature + sum(map(len, tables))))
        tables.append(table)
    return Lines.joined(parts), pd.concat(tables, ignore_index=True)


def _columns(layer: Layer, sizes: SizeColumns, record: Record) -> tuple[pd.DataFrame, Floats]:
    problems: list[Problem] = []
    dn, given_m, used = read_sizes(layer, sizes, problems, record.notes)
    bore_m = _bore_m(dn, given_m)
    unlisted = np.isnan(given_m) & ~np.isnan(dn) & ~np.isin(dn, default_catalogue().dn)
    record.add("unlisted_size", places(layer.shapes[unlisted]), layer.file, layer.labels[unlisted])
    own = {"dn": dn, "inner_diameter_m": np.where(unlisted, bore_m, given_m)}
    if layer.design_sites and "family" in layer.table.cells:
        own["family"] = layer.table.cells["family"]
    side = side_column(layer.table.cells)
    read = [*used, layer.header("id"), side and side[0]]
    table = with_carried(layer, Pipes, own, problems, record, read, _RESERVED)
    if problems:
        raise InputError(problems)
    return table.assign(source_id=layer.labels), bore_m


def _close_gaps(mesh: Mesh, walls: Walls, snap_m: float, record: Record) -> None:
    """The shortest first, and only between parts that are not yet joined.

    A repair that closed a loop would add a way that may not exist, and hide an overload.
    """
    tip, own = mesh.tips()
    at, segment = shapely.STRtree(mesh.shapes()).query(
        shapely.points(mesh.xy[tip]), "dwithin", snap_m
    )
    tip, own, foot = tip[at], own[at], mesh.foot(segment, mesh.xy[tip[at]])
    gap_m, at_wall = distance_m(mesh.xy[tip], foot), walls.nearest(mesh.xy[tip])[0] >= 0
    component = mesh.components()
    parts, closed = DisjointSet(np.unique(component).tolist()), np.zeros(len(tip), dtype=bool)
    for pair in np.lexsort((gap_m, at_wall)):
        closed[pair] = parts.merge(component[tip[pair]], component[mesh.ends[segment[pair], 0]])
    mesh.note(record, "pipe_gap", own[closed], mesh.xy[tip[closed]], gap_m[closed])
    neighbours = (mesh.ends[segment, :, None] == mesh.ends[own, None]).any(axis=(1, 2))
    loose = (
        (mesh.degree[tip] == 1) & ~at_wall & ~neighbours & (mesh.line[segment] != mesh.line[own])
    )
    joined = np.r_[tip[closed], mesh.ends[segment[closed]].ravel()]
    loose &= ~np.isin(tip, joined)
    mesh.note(record, "open_pipe", own[loose], mesh.xy[tip[loose]])
    mesh.merge(tip[closed], mesh.cut(segment[closed], foot[closed]))
