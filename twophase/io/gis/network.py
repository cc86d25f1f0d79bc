"""From clean lines, buildings and plants to the tables of a district."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd
import shapely

from twophase.io.gis.attributes import Sites
from twophase.io.gis.existing import ExistingPipes
from twophase.io.gis.junctions import join_streets, note_open_gaps
from twophase.io.gis.lines import Lines
from twophase.io.gis.mesh import Mesh
from twophase.io.gis.overlay import link_existing, overlaid
from twophase.io.gis.pipes import pipes_and_nodes
from twophase.io.gis.projection import FARTHEST_M
from twophase.io.gis.repairs import Record, places
from twophase.io.gis.services import connect, nearest_segments
from twophase.io.gis.strays import join_components
from twophase.model.arrays import Flags, Ints
from twophase.model.errors import InputError, Problem

LONG_SERVICE_M = 100.0


@dataclass(frozen=True)
class Rules:
    snap_m: float
    max_distance_m: float
    connections: int
    optional: bool


def network_tables(
    streets: tuple[Lines, pd.DataFrame] | None,
    existing: ExistingPipes | None,
    buildings: Sites,
    plants: Sites,
    rules: Rules,
    record: Record,
) -> dict[str, pd.DataFrame]:
    """`streets` are the lines, and by feature their columns."""
    mesh, columns = _mesh(streets, existing, rules, record)
    homes, sources = np.full(len(buildings.shapes), -1), np.full(len(plants.shapes), -1)
    if existing:
        homes, plants, sources = existing.homes, existing.plants, existing.sources
    near = nearest_segments(mesh, buildings.shapes)[1] <= rules.max_distance_m
    buildings, homes = _only(buildings, near, record), homes[near]
    _refuse_distant(mesh, buildings, plants)
    link_existing(mesh, homes)
    join_components(mesh, buildings.shapes, plants.shapes, rules.max_distance_m, record)
    note_open_gaps(mesh, rules.snap_m, record)
    on_pipe = homes >= 0
    sources = _connect(mesh, plants, sources, 1, record)
    homes = _connect(mesh, buildings, homes, rules.connections, record)
    fed = _linked(mesh.components(), homes, sources)
    buildings, homes = _only(buildings, fed, record), homes[fed]
    served = on_pipe[fed] & _linked(mesh.components(mesh.existing), homes, sources)
    buildings.note(record, "unfed_pipe", on_pipe[fed] & ~served)
    pipes, nodes, names = pipes_and_nodes(mesh, np.r_[homes, sources], columns, record)
    status = _status(buildings, served, rules, record)
    if existing and existing.designed:
        status = status.mask(
            served, "existing"
        )  # a layer's `optional` was a question to the design
    return {
        "pipes": pipes,
        "nodes": nodes,
        "consumers": buildings.table.assign(node=names[: len(homes)], status=status),
        "plants": plants.table.assign(node=names[len(homes) :]),
    }


def _mesh(
    streets: tuple[Lines, pd.DataFrame] | None,
    existing: ExistingPipes | None,
    rules: Rules,
    record: Record,
) -> tuple[Mesh, dict[str, pd.DataFrame]]:
    meshes, columns = ([existing.mesh], {"existing": existing.columns}) if existing else ([], {})
    if streets:
        meshes.append(Mesh.of(streets[0]))
        join_streets(meshes[-1], rules.snap_m, record)
        columns = {"street": streets[1], **columns}
    return reduce(overlaid, meshes), columns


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


def _status(buildings: Sites, served: Flags, rules: Rules, record: Record) -> pd.Series:
    """The layer's own status, else existing where existing pipes lead from a plant to the wall."""
    found = pd.Series(np.where(served, "existing", "optional" if rules.optional else "required"))
    stated = buildings.table.get("status", found)
    unfounded = (stated.str.lower() == "existing") & ~served
    buildings.note(record, "not_served", unfounded.to_numpy())
    return stated.where((stated != "") & ~unfounded, found)
