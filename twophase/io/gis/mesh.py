"""Lines as straight segments between shared points, and the few operations that change them."""

from dataclasses import dataclass, field
from typing import Any, Self

import networkx as nx
import numpy as np
import shapely

from twophase.graph.components import connected_components
from twophase.io.gis.lines import Lines
from twophase.io.gis.obstacles import Obstacles
from twophase.io.gis.repairs import Record
from twophase.model.arrays import Flags, Floats, Ints

DECIMALS = 3  # points are kept to the millimetre
TOUCH_M = 0.01  # closer than this is touching
# In place of a line's index, for segments that the import adds.
LINK, SERVICE, INDOORS = -1, -2, -3


@dataclass(eq=False)
class Mesh:
    """A line's segments stay together and in order. A point keeps its index for good."""

    lines: Lines
    xy: Floats
    ends: Ints  # by segment, its two points
    line: Ints  # by segment
    obstacles: Obstacles = field(default_factory=Obstacles)

    @classmethod
    def of(cls, lines: Lines, nodes: Ints | None = None) -> Self:
        """Lines share a point where they have the same vertex, unless one passes over the other.

        Given the two `nodes` of each line, numbered from 0, those are the only shared points.
        """
        xy, line = shapely.get_coordinates(lines.shapes, return_index=True)
        follows = line[1:] == line[:-1]
        inner = np.r_[False, follows] & np.r_[follows, False]
        keys = np.column_stack([xy.round(DECIMALS) + 0.0, lines.level[line] * inner])
        if nodes is not None:
            keys = np.arange(len(xy))[:, None] + nodes.max() + 1
            keys[~inner, 0] = nodes.ravel()
        _, first, point = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        ends = np.column_stack([point.ravel()[:-1], point.ravel()[1:]])
        mesh = cls(lines, xy[first].round(DECIMALS) + 0.0, ends[follows], line[1:][follows])
        mesh.keep(mesh.ends[:, 0] != mesh.ends[:, 1])
        return mesh

    def beside(self, other: Self) -> Self:
        """Both, not yet joined anywhere. The points of this one keep their indices."""
        return type(self)(
            Lines.joined([self.lines, other.lines]),
            np.r_[self.xy, other.xy],
            np.r_[self.ends, other.ends + len(self.xy)],
            np.r_[self.line, other.line + len(self.lines.shapes)],
        )

    @property
    def existing(self) -> Flags:
        return (self.line >= 0) & self.lines.existing[np.maximum(self.line, 0)]

    @property
    def mains(self) -> Flags:
        return self.line > SERVICE

    @property
    def bore_m(self) -> Floats:
        return np.where(self.line >= 0, self.lines.bore_m[np.maximum(self.line, 0)], np.nan)

    @property
    def level(self) -> Ints:
        return (self.line >= 0) * self.lines.level[np.maximum(self.line, 0)]

    @property
    def length_m(self) -> Floats:
        return distance_m(self.xy[self.ends[:, 0]], self.xy[self.ends[:, 1]])

    @property
    def degree(self) -> Ints:
        return np.bincount(self.ends.ravel(), minlength=len(self.xy))

    def shapes(self) -> Any:
        return shapely.linestrings(self.xy[self.ends])

    def approaches(self) -> Any:
        """By segment, where a new pipe may start on it: a bridge or tunnel only at its ends."""
        shapes, raised = self.shapes(), self.level != 0
        tip, own = self.tips()
        order = np.flatnonzero(raised[own])[np.argsort(own[raised[own]], stable=True)]
        shapes[raised] = None
        if len(order):
            shapely.multipoints(self.xy[tip[order]], indices=own[order], out=shapes)
        return shapes

    def components(self, segments: Flags | slice = slice(None)) -> Ints:
        """By point, the connected component that it lies in."""
        return connected_components(len(self.xy), *self.ends[segments].T)

    def tips(self) -> tuple[Ints, Ints]:
        """The first and last point of every line, and the segment that has it."""
        broken = (self.line[1:] != self.line[:-1]) | (self.ends[1:, 0] != self.ends[:-1, 1])
        first, last = np.flatnonzero(np.r_[True, broken]), np.flatnonzero(np.r_[broken, True])
        return np.r_[self.ends[first, 0], self.ends[last, 1]], np.r_[first, last]

    def foot(self, segment: Ints, xy: Floats) -> Floats:
        """The point of each segment that is nearest to a place."""
        start, end = self.xy[self.ends[segment, 0]], self.xy[self.ends[segment, 1]]
        run = end - start
        share = ((xy - start) * run).sum(axis=1) / np.maximum((run**2).sum(axis=1), 1e-12)
        return np.asarray(start + share.clip(0, 1)[:, None] * run)

    def note(
        self, record: Record, kind: str, segment: Ints, xy: Floats, metres: Floats | None = None
    ) -> None:
        line = np.maximum(self.line[segment], 0)
        record.add(kind, xy, self.lines.file[line], self.lines.label[line], metres)

    def keep(self, segments: Flags | Ints) -> None:
        self.ends, self.line = self.ends[segments], self.line[segments]

    def add_points(self, xy: Floats) -> Ints:
        self.xy = np.concatenate([self.xy, xy.round(DECIMALS)])
        return np.arange(len(self.xy) - len(xy), len(self.xy))

    def add_segments(self, start: Ints, end: Ints, line: int) -> None:
        new = np.column_stack([start, end])[start != end]
        self.ends = np.concatenate([self.ends, new])
        self.line = np.r_[self.line, np.full(len(new), line)]

    def cut(self, segment: Ints, xy: Floats, near_m: float = TOUCH_M) -> Ints:
        """Split segments at places on them, and return the point for each place.

        A point within `near_m` on the same segment is used instead of a new one. Segments get new
        indices.
        """
        gaps = distance_m(self.xy[self.ends[segment]], xy[:, None])
        point = self.ends[segment, gaps.argmin(axis=1)]
        inside = np.flatnonzero(gaps.min(axis=1) > near_m)
        inside = inside[np.lexsort((gaps[inside, 0], segment[inside]))]
        fresh = _spaced(segment[inside], gaps[inside, 0], near_m)
        added = self.add_points(xy[inside[fresh]])
        point[inside] = added[fresh.cumsum() - 1]
        split = segment[inside[fresh]]
        starts = np.insert(self.ends[:, 0], split + 1, added)
        self.ends = np.column_stack([starts, np.insert(self.ends[:, 1], split, added)])
        self.line = np.insert(self.line, split, self.line[split])
        return np.asarray(point)

    def merge(self, moved: Ints, onto: Ints) -> Ints:
        """Make one point of each pair, and return what each point has become.

        Of a cluster, one that need not move is kept.
        """
        cluster = connected_components(len(self.xy), moved, onto)
        order = np.lexsort((np.isin(np.arange(len(self.xy)), moved), cluster))
        kept = order[np.unique(cluster[order], return_index=True)[1]]
        self.ends = kept[cluster][self.ends]
        self.keep(self.ends[:, 0] != self.ends[:, 1])
        return np.asarray(kept[cluster])


class Ways:
    """Distances along some segments of a mesh, from one point out to a limit."""

    def __init__(self, mesh: Mesh, segments: Ints) -> None:
        self.mesh, self.graph = mesh, nx.Graph()
        start, end = mesh.ends[segments].T.tolist()
        self.graph.add_weighted_edges_from(zip(start, end, mesh.length_m[segments], strict=True))

    def around(self, point: int, limit_m: float) -> dict[int, float]:
        return dict(nx.single_source_dijkstra_path_length(self.graph, point, cutoff=limit_m))

    def between(self, point: int, other: int) -> float:
        try:
            return float(nx.bidirectional_dijkstra(self.graph, point, other)[0])
        except nx.NetworkXNoPath:
            return np.inf

    def from_place(self, segment: int, xy: Floats, limit_m: float) -> dict[int, float]:
        """Like `around`, from a place on a segment."""
        found: dict[int, float] = {}
        for end in self.mesh.ends[segment].tolist():
            to_end_m = float(distance_m(self.mesh.xy[end], xy))
            for point, metres in self.around(end, limit_m).items():
                found[point] = min(found.get(point, np.inf), to_end_m + metres)
        return found

    def to(self, around: dict[int, float], segment: int, xy: Floats) -> float:
        """From the centre of `around` to a place on a segment; infinite beyond its limit."""
        return min(
            around.get(point, np.inf) + float(np.hypot(*(self.mesh.xy[point] - xy)))
            for point in self.mesh.ends[segment].tolist()
        )


def distance_m(here: Floats, there: Floats) -> Floats:
    return np.asarray(np.linalg.norm(here - there, axis=-1))


def nearest(shapes: Any, targets: Any) -> tuple[Ints, Floats]:
    """For each shape the nearest target, and the distance to it."""
    found, gap_m = shapely.STRtree(targets).query_nearest(
        shapes, return_distance=True, all_matches=False
    )
    return found[1], gap_m


def closest_points(shapes: Any, targets: Any) -> tuple[Floats, Floats]:
    """The two ends of the shortest line from each shape to its target."""
    xy = shapely.get_coordinates(shapely.shortest_line(shapes, targets))
    return xy[::2], xy[1::2]


def _spaced(segment: Ints, along_m: Floats, near_m: float) -> Flags:
    """Of places sorted along their segments, those that are not near the one chosen before."""
    chosen, last = np.zeros(len(segment), dtype=bool), (-1, 0.0)
    for index, place in enumerate(zip(segment.tolist(), along_m.tolist(), strict=True)):
        if place[0] != last[0] or place[1] - last[1] > near_m:
            chosen[index], last = True, place
    return chosen
