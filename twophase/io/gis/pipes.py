"""From the segments of a mesh to the pipes and nodes of a district."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import shapely

from twophase.io.gis.mesh import DECIMALS, INDOORS, LINK, SERVICE, Mesh
from twophase.io.gis.repairs import Record
from twophase.model.arrays import Flags, Ints, Texts, sum_by

STRETCH = "_stretch"  # a layer's column: the true length over the drawn one


def pipes_and_nodes(
    mesh: Mesh, sites: Ints, columns: Mapping[str, pd.DataFrame], record: Record
) -> tuple[pd.DataFrame, pd.DataFrame, Texts]:
    """The two tables, and the node of each site's point. `columns` has the layers' by feature."""
    sites = _without_empty_segments(mesh, sites)
    opens = _split_rings(mesh, _chain_starts(mesh, sites), record)
    first, last, pipe = *_first_and_last(opens), opens.cumsum() - 1
    start, end = mesh.ends[first, 0], mesh.ends[last, 1]
    _note_parallels(mesh, first, start, end, record)
    points = pd.unique(np.r_[np.c_[start, end].ravel(), sites])
    names = np.full(len(mesh.xy), "", dtype=object)
    names[points] = [f"n{number + 1}" for number in range(len(points))]
    vertices = np.insert(mesh.ends[:, 1], first, start)
    shapes = shapely.linestrings(mesh.xy[vertices], indices=np.insert(pipe, first, pipe[first]))
    line, existing = mesh.line[first], mesh.existing[first]
    pipes = pd.DataFrame(
        {
            "id": [f"p{number + 1}" for number in range(len(first))],
            "from": names[start],
            "to": names[end],
            "length_m": sum_by(pipe, mesh.length_m, len(first)).round(DECIMALS),
            "status": np.where(existing, "existing", "candidate"),
            "kind": np.select(
                [existing, line == LINK, line <= SERVICE], ["existing", "link", "service"], "street"
            ),
            "geometry": shapely.to_wkt(shapes, rounding_precision=DECIMALS),
        }
    )
    inherited = [
        table.iloc[mesh.lines.feature[line[rows]]].set_axis(rows)
        for kind, table in columns.items()
        if len(rows := np.flatnonzero(pipes["kind"] == kind))
    ]
    nodes = pd.DataFrame({"id": names[points], "x": mesh.xy[points, 0], "y": mesh.xy[points, 1]})
    pipes = pipes.join(pd.concat(inherited)) if inherited else pipes
    ground = np.select([line == SERVICE, line == INDOORS], ["garden", "indoors"], "")
    pipes["surface"] = np.where(line <= SERVICE, ground, pipes.get("surface", ""))
    if STRETCH in pipes:
        pipes["length_m"] = (pipes["length_m"] * pipes.pop(STRETCH).fillna(1.0)).round(DECIMALS)
    if "booster_bar" in pipes:  # in one of the pipes that its line is split into
        pipes["booster_bar"] = pipes["booster_bar"].mask(pd.Index(line).duplicated())
    return pipes, nodes, names[sites]


def _without_empty_segments(mesh: Mesh, sites: Ints) -> Ints:
    """Two points that repairs have put on one spot become one. Returns the sites' points."""
    return mesh.merge(*mesh.ends[mesh.length_m < 10**-DECIMALS / 2].T)[sites]


def _chain_starts(mesh: Mesh, sites: Ints) -> Flags:
    """A pipe runs along one line until that meets another, a building or a plant."""
    stops = mesh.degree != 2
    stops[sites] = True
    goes_on = (mesh.line[1:] == mesh.line[:-1]) & (mesh.ends[1:, 0] == mesh.ends[:-1, 1])
    return np.asarray(np.r_[True, ~goes_on] | stops[mesh.ends[:, 0]])


def _first_and_last(opens: Flags) -> tuple[Ints, Ints]:
    first = np.flatnonzero(opens)
    return first, np.r_[first[1:], len(opens)] - 1


def _split_rings(mesh: Mesh, opens: Flags, record: Record) -> Flags:
    first, last = _first_and_last(opens)
    middle = ((first + last + 1) // 2)[mesh.ends[first, 0] == mesh.ends[last, 1]]
    mesh.note(record, "ring", middle, mesh.xy[mesh.ends[middle, 0]])
    return opens | np.isin(np.arange(len(opens)), middle)


def _note_parallels(mesh: Mesh, first: Ints, start: Ints, end: Ints, record: Record) -> None:
    streets = (mesh.line[first] >= 0) & ~mesh.existing[first]
    corners = pd.DataFrame(np.sort(np.c_[start, end], axis=1)).assign(line=mesh.line[first])
    twice = corners[streets].drop_duplicates().duplicated([0, 1])
    again = first[twice.index[twice]]
    mesh.note(record, "parallel", again, mesh.xy[mesh.ends[again]].mean(axis=1))
