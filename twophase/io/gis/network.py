"""From clean lines, buildings and plants to the tables of a district."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd
import shapely

from twophase.io.gis.attributes import Sites, footprint_texts
from twophase.io.gis.existing import ExistingPipes
from twophase.io.gis.junctions import join_streets, note_open_gaps
from twophase.io.gis.lines import Lines
from twophase.io.gis.links import add_short_links
from twophase.io.gis.mesh import Mesh, distance_m, nearest
from twophase.io.gis.obstacles import Obstacles
from twophase.io.gis.overlay import link_existing, overlaid
from twophase.io.gis.pipes import pipes_and_nodes
from twophase.io.gis.projection import FARTHEST_M
from twophase.io.gis.repairs import Record
from twophase.io.gis.services import Wanted, connect, nearest_segments
from twophase.io.gis.strays import join_components
from twophase.model.arrays import Flags, Floats, Ints
from twophase.model.errors import InputError, Problem, name_some

LONG_SERVICE_M, MOST_CONNECTIONS = 100.0, 4
_LARGE_KW = 200.0
# How much longer than the shortest a further service pipe may be. Each is a loop for routing.
_FURTHER_FOR_HOUSES_M, _FURTHER_M = 8.0, 15.0
_FURTHER_IF_LARGE_M = 25.0
_FURTHER_FOR_PLANTS_M = 30.0  # twice that where footprints show what is in the way


@dataclass(frozen=True)
class Rules:
    snap_m: float
    max_distance_m: float
    connections: int | None
    optional: bool

    def for_buildings(self, peak_kw: Floats) -> Wanted:
        if self.connections is not None:
            most = np.full(len(peak_kw), self.connections)
            return Wanted(most, np.full(len(most), _FURTHER_M), sharing=self.connections > 1)
        large = peak_kw >= _LARGE_KW
        further_m = np.where(large, _FURTHER_IF_LARGE_M, _FURTHER_FOR_HOUSES_M)
        return Wanted(np.where(large, MOST_CONNECTIONS, 2), further_m, sharing=True)

    def for_plants(self, count: int, obstacles: Obstacles) -> Wanted:
        most = 1 if self.connections == 1 else MOST_CONNECTIONS
        further_m = _FURTHER_FOR_PLANTS_M * (2 if len(obstacles.tree) else 1)
        return Wanted(np.full(count, most), np.full(count, further_m), mains=True)


def network_tables(
    streets: tuple[Lines, pd.DataFrame] | None,
    existing: ExistingPipes | None,
    buildings: Sites,
    plants: Sites,
    obstacles: Obstacles,
    rules: Rules,
    record: Record,
) -> dict[str, pd.DataFrame]:
    """`streets` are the lines, and by feature their columns."""
    mesh, columns = _mesh(streets, existing, obstacles, rules, record)
    mesh.obstacles = obstacles
    if streets and "road" in streets[1]:
        add_short_links(mesh, record)
    homes, sources = np.full(len(buildings.shapes), -1), np.full(len(plants.shapes), -1)
    if existing:
        homes, plants, sources = existing.homes, existing.plants, existing.sources
    gap_m = np.where(homes < 0, nearest_segments(mesh, buildings.shapes)[1], 0.0)
    near = (gap_m <= rules.max_distance_m) & np.isfinite(gap_m)
    buildings, homes = _only(buildings, near, np.isinf(gap_m), record), homes[near]
    _refuse_distant(mesh, buildings, plants)
    link_existing(mesh, homes)
    join_components(mesh, buildings.shapes, plants.shapes, rules.max_distance_m, record)
    note_open_gaps(mesh, rules.snap_m, record)
    on_pipe = homes >= 0
    homes, sources = _connected(mesh, buildings, homes, plants, sources, rules, record)
    fed = _linked(mesh.components(), homes, sources)
    cut_off = ~fed & (obstacles.avoided is not None) & np.isinf(rules.max_distance_m)
    buildings, homes = _only(buildings, fed, cut_off, record), homes[fed]
    served = on_pipe[fed] & _linked(mesh.components(mesh.existing), homes, sources)
    buildings.note(record, "unfed_pipe", on_pipe[fed] & ~served)
    pipes, nodes, names = pipes_and_nodes(mesh, np.r_[homes, sources], columns, record)
    status = _status(buildings, served, rules, record)
    if existing and existing.designed:
        status = status.mask(
            served, "existing"
        )  # a layer's `optional` was a question to the design
    footprints = footprint_texts(buildings.shapes)
    drawn = {"footprint": footprints} if any(footprints) else {}
    return {
        "pipes": pipes,
        "nodes": nodes,
        "consumers": buildings.table.assign(node=names[: len(homes)], status=status, **drawn),
        "plants": plants.table.assign(node=names[len(homes) :]),
    }


def _mesh(
    streets: tuple[Lines, pd.DataFrame] | None,
    existing: ExistingPipes | None,
    obstacles: Obstacles,
    rules: Rules,
    record: Record,
) -> tuple[Mesh, dict[str, pd.DataFrame]]:
    meshes, columns = ([existing.mesh], {"existing": existing.columns}) if existing else ([], {})
    if streets:
        meshes.append(replace(Mesh.of(streets[0]), obstacles=obstacles))
        join_streets(meshes[-1], rules.snap_m, record)
        columns = {"street": streets[1], **columns}
    return reduce(overlaid, meshes), columns


def _only(buildings: Sites, reachable: Flags, avoided: Flags, record: Record) -> Sites:
    if not reachable.any():
        remedy = "Check --avoid." if avoided.any() else "Raise --max-distance."
        raise InputError(Problem("no building is within reach of a plant", remedy))
    buildings.note(record, "avoided", avoided)
    buildings.note(record, "out_of_reach", ~reachable & ~avoided)
    return buildings.take(reachable)


def _refuse_distant(mesh: Mesh, *all_sites: Sites) -> None:
    remedy = "Correct its coordinates. --max-distance leaves out buildings that are too far."
    problems = []
    for sites in all_sites:
        gap_m = nearest(sites.shapes, mesh.approaches())[1]
        for index in np.flatnonzero(gap_m > FARTHEST_M):
            cause = f"it lies {gap_m[index] / 1e3:,.0f} km from the nearest street"
            problems.append(Problem(cause, remedy, sites.file, id=sites.table["id"][index]))
    if problems:
        raise InputError(problems)


def _connected(
    mesh: Mesh,
    buildings: Sites,
    homes: Ints,
    plants: Sites,
    sources: Ints,
    rules: Rules,
    record: Record,
) -> tuple[Ints, Ints]:
    """A plant inside a building feeds it directly, and its pipes leave from that one's walls."""
    plant, host = shapely.STRtree(buildings.shapes).query(plants.shapes, "within")
    plant, first = np.unique(plant, return_index=True)
    loose = sources[plant] < 0
    plant, host = plant[loose], host[first][loose]
    shapes, homes, sources = plants.shapes.copy(), homes.copy(), sources.copy()
    shapes[plant], sources[plant] = buildings.shapes[host], homes[host]
    # Plants at one place share their pipes.
    site = pd.factorize(np.where(sources < 0, shapely.to_wkb(shapes), np.arange(len(shapes))))[0]
    own = ~pd.Index(site).duplicated()
    sites = replace(plants, shapes=shapes).take(own)
    cut_off = np.isinf(nearest_segments(mesh, sites.shapes)[1]) & (sources[own] < 0)
    if cut_off.any():
        cause = f"no pipe can leave the plant {name_some(sites.table['id'][cut_off])}"
        raise InputError(Problem(cause, "Move it out of what --avoid marks.", plants.file))
    sources = _connect(
        mesh, sites, sources[own], rules.for_plants(len(sites.shapes), mesh.obstacles), record
    )[site]
    homes[host] = sources[plant]
    wanted = rules.for_buildings(buildings.table["peak_kw"].to_numpy())
    return _connect(mesh, buildings, homes, wanted, record), sources


def _connect(mesh: Mesh, sites: Sites, point: Ints, wanted: Wanted, record: Record) -> Ints:
    """Each site's point, after service pipes are laid to those that have none yet."""
    loose, point, length_m = np.flatnonzero(point < 0), point.copy(), np.zeros(len(point))
    wanted = wanted._replace(most=wanted.most[loose], further_m=wanted.further_m[loose])
    point[loose], start, entry = connect(mesh, sites.shapes[loose], wanted)
    length_m[loose] = distance_m(start, entry)
    sites.note(record, "long_service", length_m > LONG_SERVICE_M, length_m)
    blocked = mesh.obstacles.block(start, entry)
    ids = sites.table["id"].to_numpy()[loose[blocked]]
    record.add("through_building", ((start + entry) / 2)[blocked], sites.file, ids)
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
