"""One kind of object for every input: shapes, their attributes as text, and a coordinate system."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely

from twophase.io.archives import is_litter, unpacked
from twophase.io.gis.datasets import SUFFIXES
from twophase.io.gis.files import MOST_FEATURES, Features, read_features
from twophase.io.gis.osm import Box
from twophase.io.imported import checked_numbers
from twophase.io.tables.files import SUFFIXES as TABLE_SUFFIXES
from twophase.io.tables.files import read_table
from twophase.io.tables.grid import plain_name
from twophase.io.tables.raw import LAT_WORDS, LON_WORDS, X_WORDS, Y_WORDS, RawTable
from twophase.model.arrays import Flags, Floats, Ints, Texts
from twophase.model.errors import InputError, Problem, name_some, quoted, suggestion

_SHAPE_COLUMNS = ("geometry", "wkt", "geom", "the_geom", "wkt_geom", "shape")
_SHAPEFILE_BYTES = 10


@dataclass(frozen=True)
class Source:
    """Where a layer comes from. `role` is also the name of its option."""

    role: str
    data: Any  # a path or a GeoDataFrame
    layers: tuple[str, ...] = ()
    where: tuple[str, ...] = ()  # conditions on its attributes
    columns: tuple[str, ...] = ()  # those that it must have, which help to find a table's header
    xy_columns: tuple[str | None, str | None] = (None, None)
    id_column: str = "id"
    box: Box | None = None  # the part of an OpenStreetMap extract to read

    @property
    def path(self) -> Path | None:
        return Path(self.data) if isinstance(self.data, str | PathLike) else None


@dataclass(frozen=True, eq=False)
class Layer:
    shapes: Any  # an array of Shapely geometries and None
    table: RawTable
    crs: Any = None
    place_columns: tuple[str, ...] = ()  # the columns that the shapes were made from
    name: str = ""  # of the layer or sheet
    design_sites: Mapping[str, Any] = field(default_factory=dict)  # beside a design's own pipes

    @property
    def file(self) -> str:
        return self.table.file

    def header(self, *names: str) -> str | None:
        """The first of some columns that is there, even if a Shapefile has cut its name short."""
        whole, cut = map(self.table.header, names), map(self._cut_header, names)
        return next(filter(None, chain(whole, cut)), None)

    def _cut_header(self, name: str) -> str | None:
        """Names that are alike once cut get a number, and nothing tells which was which."""
        short = name.encode()[:_SHAPEFILE_BYTES].decode(errors="ignore")
        header = self.table.header(short) or self.table.header(name[:_SHAPEFILE_BYTES])
        twins = [
            other
            for other in self.table.cells
            if header and other != header and len(other.encode()) == _SHAPEFILE_BYTES
            if (stem := re.fullmatch(r"(.{6,9}?)_?\d+", other)) and header.startswith(stem[1])
        ]
        if twins:
            cause = f"{quoted(name)} may have been cut to any of {name_some([header, *twins])}"
            remedy = "Use the cut name of the right one, or export the layer as a GeoPackage."
            raise InputError(Problem(cause, remedy, self.file))
        return header

    def take(self, rows: Flags) -> Self:
        return replace(self, shapes=self.shapes[rows], table=self.table.take(rows))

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


def read_layers(source: Source, notes: list[str]) -> list[Layer]:
    """One, but for existing pipes, whose supply and return may be two."""
    return [_filtered(layer, source, notes) for layer in _read(source, notes)]


def _read(source: Source, notes: list[str]) -> list[Layer]:
    path = source.path
    if path is None:
        return [_from_features(Features(source.role, "", source.data))]
    if not path.exists():
        cause = f"the {source.role} file {quoted(path)} does not exist"
        raise InputError(Problem(cause, f"Check the path after --{source.role}."))
    with unpacked(path) as place:
        files = layer_files(place, notes)
        if len(files) == 1 and files[0].suffix.lower() in TABLE_SUFFIXES:
            return [
                _from_table(source, files[0], sheet, notes) for sheet in source.layers or [None]
            ]
        found = read_features(
            files, path.name, source.role, source.layers, source.id_column, notes, source.box
        )
    return [_from_features(features, named=len(found) > 1) for features in found]


def layer_files(place: Path, notes: list[str]) -> list[Path]:
    """A file; or the GIS files of a folder, or else its tables."""
    if not place.is_dir() or place.suffix.lower() == ".gdb":
        return [place]
    entries = [
        p for p in sorted(place.rglob("*")) if not any(map(is_litter, p.relative_to(place).parts))
    ]
    maps = [p for p in entries if p.suffix.lower() in SUFFIXES and p.suffix.lower() != ".xml"]
    tables = [
        p for p in entries if p.suffix.lower() in TABLE_SUFFIXES and p.suffix.lower() != ".txt"
    ]
    if maps and tables:
        notes.append(f"Not read: {name_some(table.name for table in tables)}.")
    return maps or tables


def _filtered(layer: Layer, source: Source, notes: list[str]) -> Layer:
    for condition in source.where:
        if not (parts := re.fullmatch(r"\s*(.+?)\s*(!?=)=?(.*)", condition)):
            remedy = "Write COLUMN=VALUE or COLUMN!=VALUE, with commas between several values."
            raise InputError(Problem(f"--{source.role}-where is {quoted(condition)}", remedy))
        name, sign, listed = parts.groups()
        words = layer.words(layer.required(name))
        values = [value.strip().lower() for value in [listed, *listed.split(",")]]
        kept = np.isin(words, values) == (sign == "=")
        if not kept.any():
            remedy = f"Choose from the values of {name}: {name_some(pd.unique(words), 12)}."
            raise InputError(Problem(f"{quoted(condition)} leaves nothing", remedy, layer.file))
        notes.append(f"{layer.file}: {kept.sum():,} of {len(kept):,} features have {condition}.")
        layer = layer.take(kept)
    return layer


def _from_features(features: Features, named: bool = False) -> Layer:
    frame, file = features.frame, features.file
    if not hasattr(frame, "geometry") or not hasattr(frame, "crs"):
        raise InputError(Problem("it has no geometry", "Give a file or a GeoDataFrame.", file))
    file += f", layer {quoted(features.name)}" * (named and not file.startswith(features.name))
    table = RawTable.from_frame(file, pd.DataFrame(frame.drop(columns=frame.geometry.name)))
    # A GIS counts no header row, and a number in a text field may have either decimal mark.
    table = replace(table, row=np.arange(len(frame)) + 1, usual_mark="")
    shapes = np.array(frame.geometry.array, dtype=object)
    return Layer(shapes, table, frame.crs, name=features.name, design_sites=features.sites)


def _from_table(source: Source, path: Path, sheet: str | None, notes: list[str]) -> Layer:
    expected = [*source.columns, *filter(None, source.xy_columns)]
    table = read_table(path, expected, MOST_FEATURES, sheet=sheet, role=source.role)
    notes += table.unread_sheets()
    wkt = next(filter(None, map(table.header, _SHAPE_COLUMNS)), None)
    if wkt and not any(source.xy_columns):
        return Layer(_from_wkt(table, wkt), table, place_columns=(wkt,), name=table.sheet)
    x, y = _coordinate_columns(table, source)
    notes.append(f"{table.file}: the coordinates are {quoted(x)} and {quoted(y)}.")
    problems: list[Problem] = []
    xy = np.column_stack([checked_numbers(table, header, problems) for header in (x, y)])
    if problems:
        raise InputError(problems)
    shapes = shapely.points(xy)
    shapes[np.isnan(xy).any(axis=1)] = None
    return Layer(shapes, table, place_columns=(x, y), name=table.sheet)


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
    for x_words, y_words in ((X_WORDS, Y_WORDS), (LON_WORDS, LAT_WORDS)):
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
