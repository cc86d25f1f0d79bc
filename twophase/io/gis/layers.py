"""One kind of object for every input: shapes, their attributes as text, and a coordinate system."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from twophase.io.gis.files import MOST_FEATURES, read_features
from twophase.io.imported import checked_numbers
from twophase.io.tables.files import read_table
from twophase.io.tables.grid import plain_name
from twophase.io.tables.raw import RawTable
from twophase.model.arrays import Flags, Floats, Ints, Texts
from twophase.model.errors import InputError, Problem, name_some, quoted, suggestion

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")

_SHAPE_COLUMNS = ("geometry", "wkt", "geom", "the_geom", "wkt_geom", "shape")
_AXIS_WORDS = (
    ("x", "easting", "east", "rechtswert", "ostwert", "ost", "xcoord", "xkoord"),
    ("y", "northing", "north", "hochwert", "nordwert", "nord", "ycoord", "ykoord"),
)
_DEGREE_WORDS = (
    ("lon", "lng", "long", "longitude", "längengrad"),
    ("lat", "latitude", "breitengrad"),
)
_SHAPEFILE_LETTERS = 10


@dataclass(frozen=True)
class Source:
    """Where a layer comes from. `role` is also the name of its option."""

    role: str
    data: Any  # a path or a GeoDataFrame
    layer: str | None = None
    columns: tuple[str, ...] = ()  # those that it must have, which help to find a table's header
    xy_columns: tuple[str | None, str | None] = (None, None)

    @property
    def path(self) -> Path | None:
        return Path(self.data) if isinstance(self.data, str | PathLike) else None


@dataclass(frozen=True, eq=False)
class Layer:
    shapes: Any  # an array of Shapely geometries and None
    table: RawTable
    crs: Any = None
    place_columns: tuple[str, ...] = ()  # the columns that the shapes were made from

    @property
    def file(self) -> str:
        return self.table.file

    def header(self, *names: str) -> str | None:
        """The first of some columns that is there, even if a Shapefile has cut its name short."""
        cut = [name[:_SHAPEFILE_LETTERS] for name in names]
        return next(filter(None, map(self.table.header, [*names, *cut])), None)

    def required(self, name: str) -> str:
        return self.header(name) or _no_column(self.table, name)

    def words(self, *names: str) -> Texts:
        """A column in lower case; blank if it is not there."""
        header = self.header(*names)
        cells = self.table.cells[header] if header else [""] * len(self.shapes)
        return np.array([cell.lower() for cell in cells], dtype=object)

    @cached_property
    def labels(self) -> Texts:
        """How to find each feature in its file: by its id, or else by its row."""
        header = self.header("id", "osm_id")
        ids = self.table.cells[header] if header else [""] * len(self.shapes)
        return np.array([i or f"row {n}" for i, n in zip(ids, self.table.row, strict=True)], object)

    def problems(self, rows: Flags | Ints, cause: str, remedy: str) -> list[Problem]:
        return [Problem(cause, remedy, self.file, int(row)) for row in self.table.row[rows]]

    def numbers(self, header: str, problems: list[Problem]) -> Floats:
        return checked_numbers(self.table, header, problems)


def read_layer(source: Source, notes: list[str]) -> Layer:
    path = source.path
    if path is None:
        return _from_features(source.role, source.data)
    if not path.exists():
        cause = f"the {source.role} file {quoted(path)} does not exist"
        raise InputError(Problem(cause, f"Check the path after --{source.role}."))
    if path.suffix.lower() in TABLE_SUFFIXES:
        return _from_table(source, path, notes)
    return _from_features(path.name, read_features(path, source.role, source.layer, notes))


def _from_features(name: str, features: Any) -> Layer:
    if not hasattr(features, "geometry") or not hasattr(features, "crs"):
        raise InputError(Problem("it has no geometry", "Give a file or a GeoDataFrame.", name))
    table = RawTable.from_frame(name, pd.DataFrame(features.drop(columns=features.geometry.name)))
    # A GIS counts no header row, and a number in a text field may have either decimal mark.
    table = replace(table, row=np.arange(len(features)) + 1, usual_mark="")
    return Layer(np.array(features.geometry.array, dtype=object), table, features.crs)


def _from_table(source: Source, path: Path, notes: list[str]) -> Layer:
    expected = [*source.columns, *filter(None, source.xy_columns)]
    table = read_table(path, expected, MOST_FEATURES, sheet=source.layer)
    wkt = next(filter(None, map(table.header, _SHAPE_COLUMNS)), None)
    if wkt and not any(source.xy_columns):
        return Layer(_from_wkt(table, wkt), table, place_columns=(wkt,))
    x, y = _coordinate_columns(table, source)
    notes.append(f"{table.file}: the coordinates are {quoted(x)} and {quoted(y)}.")
    problems: list[Problem] = []
    xy = np.column_stack([checked_numbers(table, header, problems) for header in (x, y)])
    if problems:
        raise InputError(problems)
    shapes = shapely.points(xy)
    shapes[np.isnan(xy).any(axis=1)] = None
    return Layer(shapes, table)


def _from_wkt(table: RawTable, header: str) -> Any:
    cells = table.cells[header]
    with np.errstate(invalid="ignore"):
        shapes = shapely.from_wkt([cell or None for cell in cells], on_invalid="ignore")
    if len(cells) and shapely.is_missing(shapes).all():
        remedy = "Write each shape as WKT, such as LINESTRING (0 0, 100 0)."
        raise InputError(Problem(f"the column {quoted(header)} holds no shape", remedy, table.file))
    return shapes


def _coordinate_columns(table: RawTable, source: Source) -> tuple[str, str]:
    if all(source.xy_columns):
        x, y = (table.header(str(n)) or _no_column(table, str(n)) for n in source.xy_columns)
        return x, y
    for x_words, y_words in (_AXIS_WORDS, _DEGREE_WORDS):
        xs, ys = _named(table, x_words), _named(table, y_words)
        if len(xs) == len(ys) == 1:
            return xs[0], ys[0]
    remedy = {
        "buildings": "Name them with --x-column and --y-column.",
        "plants": "Call them x and y.",
    }.get(source.role, "Add a column geometry with a WKT LINESTRING for each line.")
    cause = (
        f"it is not clear which columns hold the coordinates, among {name_some(table.cells, 20)}"
    )
    raise InputError(Problem(cause, remedy, table.file))


def _named(table: RawTable, words: Sequence[str]) -> list[str]:
    """The headers that are one of `words`, or else those with one in them, such as UTM_X."""
    exact = [header for header in table.cells if plain_name(header) in words]
    parts = {h: "".join(c if c.isalpha() else " " for c in h.lower()).split() for h in table.cells}
    return exact or [header for header, part in parts.items() if set(part) & set(words)]


def _no_column(table: RawTable, name: str) -> str:
    cause = (
        f"there is no column {quoted(name)}; the columns are {name_some(table.cells, 30) or 'none'}"
    )
    known = {header.lower(): header for header in table.cells}
    hint = suggestion(name, known)
    remedy = hint if hint.endswith("?") else "Name one of them."
    raise InputError(Problem(cause, remedy, table.file))
