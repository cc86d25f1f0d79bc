"""Edits of geometry: placing a plant, drawing a link, and taking either away."""

from collections.abc import Mapping
from itertools import count
from typing import Annotated, Any, Literal

import numpy as np
import shapely
from pydantic import Field
from shapely.ops import substring

from twophase.editor.content import Content
from twophase.editor.edits import Edit
from twophase.editor.sheet import Sheet
from twophase.editor.store import Step, Store
from twophase.io.prices.book import price_book
from twophase.model.arrays import Floats
from twophase.model.errors import InputError, Problem, quoted
from twophase.model.remarks import Remarks
from twophase.report.grid import DistrictGrid
from twophase.report.page import counted
from twophase.results.density import service_pipes

_Coordinate = Annotated[float, Field(gt=-1e13, lt=1e13)]
_Point = tuple[_Coordinate, _Coordinate]  # on the grid
_SAME_PLACE_M, _FARTHEST_M, _MOST_CORNERS = 0.5, 20_000, 1000


class _Drawing:
    """The district's shapes in the map's plane, and the content as it is being changed."""

    def __init__(self, content: Content, grid: DistrictGrid) -> None:
        self.content, self.grid = content, grid
        self.district, self.unit_m = grid.district, grid.layout.unit_m or 1.0
        self.lines = grid.layout.lines.copy()
        self.places = dict(zip(self.district.nodes.id, grid.layout.places, strict=True))
        self.heights = dict(zip(self.district.nodes.id, self.district.nodes.z_m, strict=True))

    @property
    def pipes(self) -> Sheet:
        return self.content.sheet("pipes")

    def change(self, sheet: Sheet) -> None:
        self.content = self.content.with_sheet(sheet).redrawn()

    def nearest_node(self, place: Floats) -> tuple[str, float]:
        """And the metres to it."""
        distances = np.hypot(*(np.array(list(self.places.values())) - place).T)
        return list(self.places)[distances.argmin()], float(distances.min()) * self.unit_m

    def nearest_pipe(self, place: Floats, rows: Any) -> tuple[int, float]:
        distances = shapely.distance(self.lines[rows], shapely.Point(place)) * self.unit_m
        return (rows[distances.argmin()], distances.min()) if len(rows) else (-1, np.inf)

    def joint(self, place: Floats) -> str:
        """The node at a place on a pipe or at a node."""
        node, distance_m = self.nearest_node(place)
        if distance_m <= _SAME_PLACE_M:
            return node
        row, distance_m = self.nearest_pipe(place, np.arange(len(self.lines)))
        if distance_m > _SAME_PLACE_M:
            remedy = "Start and end it on a street, a building or a plant."
            raise InputError(Problem("an end of the link is joined to nothing", remedy))
        return self.split(row, place)

    def split(self, row: int, place: Floats) -> str:
        """A node on a pipe, as near to a place as can be. The pipe's second part gets a new id."""
        pipes, line = self.pipes, self.lines[row]
        start, end = pipes.column("from")[row], pipes.column("to")[row]
        first = shapely.get_coordinates(line)[0]
        if np.hypot(*(first - self.places[end])) < np.hypot(*(first - self.places[start])):
            line = line.reverse()
        share = line.project(shapely.Point(place), normalized=True)
        if min(share, 1 - share) * line.length * self.unit_m <= _SAME_PLACE_M:
            return str(start if share < 0.5 else end)
        head, tail = (substring(line, *ends, normalized=True) for ends in ((0, share), (share, 1)))
        height_m = (1 - share) * self.heights[start] + share * self.heights[end]
        node = self.add_node(np.array(tail.coords[0]), height_m)
        length_m = pipes.numbers("length_m")[row]
        head_m = round(share * length_m, 3)
        second = {name: cells[row] for name, cells in pipes.cells.items()} | {
            "id": _free_id(pipes.keys, f"{pipes.keys[row]}_", 2),
            "from": node,
            "length_m": round(length_m - head_m, 9),
            "booster_bar": "",
            "geometry": self._wkt(tail),
        }
        shortened = {"to": node, "length_m": head_m, "geometry": self._wkt(head)}
        self.change(pipes.with_cells(np.array([row]), shortened).with_row(second))
        self.lines = np.append(self.lines, tail)
        self.lines[row] = head
        return node

    def add_node(self, place: Floats, height_m: float) -> str:
        node = _free_id(self.places, "joint")
        self.places[node], self.heights[node] = place, height_m
        if "nodes" in self.content.sheets:
            x, y = self._coordinates(place)
            row = {"id": node, "x": x, "y": y, "z_m": round(float(height_m), 3)}
            self.change(self.content.sheet("nodes").with_row(row))
        return node

    def add_pipe(self, start: str, end: str, corners: Any, kind: str) -> tuple[str, float]:
        """Its id and metres."""
        line = shapely.LineString([self.places[start], *corners, self.places[end]])
        name, length_m = _free_id(self.pipes.keys, "link"), round(line.length * self.unit_m, 3)
        if length_m > _FARTHEST_M:
            cause = f"that needs a pipe of {length_m / 1e3:,.0f} km"
            raise InputError(Problem(cause, f"Stay within {_FARTHEST_M / 1e3:g} km."))
        row = {"id": name, "from": start, "to": end, "length_m": length_m, "status": "candidate"}
        self.change(self.pipes.with_row(row | {"kind": kind, "geometry": self._wkt(line)}))
        return name, length_m

    def _coordinates(self, xy: Floats) -> Floats:
        return np.round(xy / self.grid.layout.narrowing, 3 if self.unit_m < 100 else 9)

    def _wkt(self, line: Any) -> str:
        return str(shapely.transform(line, self._coordinates).wkt)


class PlacePlant(Edit):
    """Add one, or move the one with a `key`. It gets a candidate pipe to the nearest street."""

    action: Literal["plant"]
    key: str | None = None
    at: _Point

    def step(self, store: Store) -> Step:
        drawing, plants = _Drawing(store.content, store.grid()), store.content.sheet("plants")
        node, joined = self._site(drawing)
        if self.key is None:
            name = _free_id(plants.keys, "plant")
            drawing.change(plants.with_row({**_default_plant(store), "id": name, "node": node}))
            return Step(drawing.content, f"Plant {quoted(name)} added{joined}")
        rows = plants.rows_of([self.key])
        drawing.change(plants.with_cells(rows, {"node": node}))
        content = _without_site(drawing.content, plants.column("node")[rows[0]])
        return Step(content, f"Plant {quoted(self.key)} moved{joined}")

    def _site(self, drawing: _Drawing) -> tuple[str, str]:
        place, pipes = drawing.grid.places(self.at), drawing.pipes
        node, distance_m = drawing.nearest_node(place)
        if distance_m <= _SAME_PLACE_M or drawing.grid.layout.schematic:
            return node, ""
        allowed = np.array([status.lower() != "forbidden" for status in pipes.column("status")])
        streets = allowed & ~service_pipes(drawing.district) & (pipes.column("kind") != "service")
        row, distance_m = drawing.nearest_pipe(
            place, np.flatnonzero(streets if streets.any() else allowed)
        )
        joint = node if row < 0 else drawing.split(row, place)
        if distance_m <= _SAME_PLACE_M:
            return joint, ""
        node = drawing.add_node(place, drawing.heights[joint])
        length_m = drawing.add_pipe(joint, node, [], "service")[1]
        return node, f", with {length_m:,.0f} m of pipe to the nearest street"


class DrawLink(Edit):
    action: Literal["link"]
    points: list[_Point] = Field(min_length=2, max_length=_MOST_CORNERS)

    def step(self, store: Store) -> Step:
        drawing = _Drawing(store.content, store.grid())
        if drawing.grid.layout.schematic:
            remedy = "Add nodes.csv, or add the pipe to pipes.csv."
            raise InputError(Problem("a link in a schematic would have no length", remedy))
        first, *corners, last = drawing.grid.places(self.points)
        start, end = drawing.joint(first), drawing.joint(last)
        if start == end:
            raise InputError(Problem("the link ends where it starts", "End it somewhere else."))
        homes = store.content.sheet("consumers").column("node")
        kind = "service" if start in homes or end in homes else "link"
        name, length_m = drawing.add_pipe(start, end, corners, kind)
        return Step(drawing.content, f"Link {quoted(name)} drawn, {length_m:,.0f} m")


class Remove(Edit):
    action: Literal["remove"]
    table: Literal["pipes", "plants"]
    keys: list[str]

    def step(self, store: Store) -> Step:
        sheet = store.content.sheet(self.table)
        rows = sheet.rows_of(self.keys)
        if len(rows) == len(sheet):
            cause = f"a district cannot do without {self.table}"
            raise InputError(Problem(cause, "Add another one first."))
        content = store.content.with_sheet(sheet.without(rows))
        for node in sheet.column("node")[rows] if self.table == "plants" else ():
            content = _without_site(content, node)
        return Step(content.redrawn(), f"{counted(len(rows), self.table[:-1])} deleted")


def _without_site(content: Content, node: str) -> Content:
    """A plant's former node goes, with its service pipes, if nothing else has a use for them."""
    pipes, homes = content.sheet("pipes"), content.sheet("consumers").column("node")
    rows = np.flatnonzero((pipes.column("from") == node) | (pipes.column("to") == node))
    ends = {node, *pipes.column("from")[rows], *pipes.column("to")[rows]}
    unused = ends.isdisjoint([*homes, *content.sheet("plants").column("node")])
    candidates = set(pipes.column("status")[rows]) <= {"", "candidate"}
    if not (unused and candidates and set(pipes.column("kind")[rows]) == {"service"}):
        return content
    content = content.with_sheet(pipes.without(rows))
    if nodes := content.sheets.get("nodes"):
        content = content.with_sheet(nodes.without(np.flatnonzero(nodes.keys == node)))
    return content


def _default_plant(store: Store) -> Mapping[str, Any]:
    own = (store.folder / "default_plant.csv").exists()
    return price_book(store.folder if own else None, Remarks()).default_plant


def _free_id(taken: Any, stem: str, first: int = 1) -> str:
    known = set(taken)
    return next(name for number in count(first) if (name := f"{stem}{number}") not in known)
