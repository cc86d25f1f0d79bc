"""From clean lines, buildings and plants to the tables of a district."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from twophase.io.gis.attributes import Sites
from twophase.io.gis.junctions import join_lines, link_existing, note_open_gaps
from twophase.io.gis.mesh import Mesh
from twophase.io.gis.pipes import pipes_and_nodes
from twophase.io.gis.projection import FARTHEST_M
from twophase.io.gis.repairs import Record, places
from twophase.io.gis.services import connect, nearest_segments, on_existing
from twophase.io.gis.strays import join_components
from twophase.model.arrays import Flags, Ints
from twophase.model.errors import InputError, Problem

LONG_SERVICE_M = 100.0
_PLANT_YARD_M = 25.0  # an existing pipe that ends this near to a plant starts at it


@dataclass(frozen=True)
class Rules:
    snap_m: float
    max_distance_m: float
    connections: int
    optional: bool


def network_tables(
    mesh: Mesh,
    buildings: Sites,
    plants: Sites,
    columns: Mapping[str, pd.DataFrame],
    rules: Rules,
    record: Record,
) -> dict[str, pd.DataFrame]:
    join_lines(mesh, rules.snap_m, record)
    gap_m = nearest_segments(mesh, buildings.shapes)[1]
    buildings = _only(buildings, gap_m <= rules.max_distance_m, record)
    _refuse_distant(mesh, buildings, plants)
    link_existing(mesh, on_existing(mesh, buildings.shapes, rules.snap_m))
    join_components(mesh, buildings.shapes, plants.shapes, rules.max_distance_m, record)
    note_open_gaps(mesh, rules.snap_m, record)
    homes = on_existing(mesh, buildings.shapes, rules.snap_m)
    sources = _connect(
        mesh, plants, _plants_on_existing(mesh, plants, homes, rules, record), 1, record
    )
    homes = _connect(mesh, buildings, homes, rules.connections, record)
    fed = _linked(mesh.components(), homes, sources)
    buildings, homes = _only(buildings, fed, record), homes[fed]
    status = _status(mesh, buildings, homes, sources, rules, record)
    pipes, nodes, names = pipes_and_nodes(mesh, np.r_[homes, sources], columns, record)
    return {
        "pipes": pipes,
        "nodes": nodes,
        "consumers": buildings.table.assign(node=names[: len(homes)], status=status),
        "plants": plants.table.assign(node=names[len(homes) :]),
    }


def _only(buildings: Sites, reachable: Flags, record: Record) -> Sites:
    if not reachable.any():
        raise InputError(Problem("no building is within reach of a plant", "Raise --max-distance."))
    buildings.note(record, "out_of_reach", ~reachable)
    return buildings.take(reachable)


def _refuse_distant(mesh: Mesh, *all_sites: Sites) -> None:
    remedy = "Correct its coordinates. --max-distance leaves out buildings that are too far."
    problems = []
    for sites in all_sites:
        gap_m = nearest_segments(mesh, sites.shapes)[1]
        for index in np.flatnonzero(gap_m > FARTHEST_M):
            cause = f"it lies {gap_m[index] / 1e3:,.0f} km from the nearest street"
            problems.append(Problem(cause, remedy, sites.file, id=sites.table["id"][index]))
    if problems:
        raise InputError(problems)


def _plants_on_existing(
    mesh: Mesh, plants: Sites, homes: Ints, rules: Rules, record: Record
) -> Ints:
    """A plant is marked somewhere on its site, and its pipes are drawn up to the wall or fence."""
    point = on_existing(mesh, plants.shapes, rules.snap_m)
    if mesh.existing.any():
        off = nearest_segments(mesh, plants.shapes, mesh.existing)[1] > rules.snap_m
        nearby = on_existing(mesh, plants.shapes, _PLANT_YARD_M)
        moved = off & (nearby >= 0) & ~np.isin(nearby, homes)
        point[moved] = nearby[moved]
        gap_m = shapely.distance(plants.shapes, shapely.points(mesh.xy[point]))
        plants.note(record, "moved_plant", moved, gap_m)
    return point


def _connect(mesh: Mesh, sites: Sites, point: Ints, most: int, record: Record) -> Ints:
    """Each site's point, after a service pipe is laid to those that have none yet."""
    loose, point = np.flatnonzero(point < 0), point.copy()
    point[loose], owner = connect(mesh, sites.shapes[loose], most)
    owner, laid = loose[owner], np.arange(len(mesh.line) - len(owner), len(mesh.line))
    shortest_m = np.full(len(point), np.inf)
    np.minimum.at(shortest_m, owner, mesh.length_m[laid])
    far = np.isfinite(shortest_m) & (shortest_m > LONG_SERVICE_M)
    sites.note(record, "long_service", far, shortest_m)
    pipes = mesh.shapes()[laid]
    pipe, other = shapely.STRtree(sites.shapes).query(pipes, "crosses")
    crossed = shapely.intersection(pipes[pipe], sites.shapes[other])
    deep = (other != owner[pipe]) & (shapely.length(crossed) > 0.5)
    ids = sites.table["id"].to_numpy()[owner[pipe[deep]]]
    record.add("through_building", places(crossed[deep]), sites.file, ids)
    if shared := np.count_nonzero(np.bincount(owner) > 1):
        record.notes.append(
            f"{shared:,} buildings have several candidate service pipes. The default routing "
            "leads no main through them; with another, look for that in the design."
        )
    return point


def _linked(component: Ints, homes: Ints, sources: Ints) -> Flags:
    return np.isin(component[homes], component[sources])


def _status(
    mesh: Mesh, buildings: Sites, homes: Ints, sources: Ints, rules: Rules, record: Record
) -> pd.Series:
    """The layer's own status, else existing where existing pipes lead from a plant to the wall."""
    on_pipe = np.isin(homes, mesh.ends[mesh.existing])
    served = on_pipe & _linked(mesh.components(mesh.existing), homes, sources)
    buildings.note(record, "unfed_pipe", on_pipe & ~served)
    found = pd.Series(np.where(served, "existing", "optional" if rules.optional else "required"))
    stated = buildings.table.get("status", found)
    unfounded = (stated.str.lower() == "existing") & ~served
    buildings.note(record, "not_served", unfounded.to_numpy())
    return stated.where((stated != "") & ~unfounded, found)
