"""From the layers' attribute columns to the columns of a district."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely

from twophase.io.gis.carried import matched_in, with_carried
from twophase.io.gis.demand import DemandColumns, building_demand
from twophase.io.gis.estimate import estimated_demand
from twophase.io.gis.layers import Layer
from twophase.io.gis.lines import LEVEL_COLUMNS, finite
from twophase.io.gis.repairs import Record, places
from twophase.io.gis.roads import CLASS_COLUMNS, TAG_COLUMNS
from twophase.model.arrays import Flags, Floats, Texts
from twophase.model.errors import InputError, Problem, name_some, quoted
from twophase.model.remarks import Remarks
from twophase.model.tables import ESTIMATED, Consumers, Pipes, Plants

_MOST_PEAK_KW = 5_000  # for the typical building; more suggests W or kWh
_DRAWN_TO_M = 0.3


@dataclass(frozen=True, eq=False)
class Sites:
    """Buildings or plants: their shapes, and their rows of the district's table."""

    file: str
    shapes: Any
    table: pd.DataFrame

    def take(self, rows: Flags) -> Self:
        return type(self)(self.file, self.shapes[rows], self.table[rows].reset_index(drop=True))

    def note(self, record: Record, kind: str, rows: Any, metres: Floats | None = None) -> None:
        ids, some = self.table["id"].to_numpy()[rows], None if metres is None else metres[rows]
        record.add(kind, places(self.shapes[rows]), self.file, ids, some)


def building_sites(
    layer: Layer,
    demand: DemandColumns,
    assumptions: pd.DataFrame | None,
    id_column: str | None,
    record: Record,
) -> Sites:
    """The buildings that have a demand and a place. With `assumptions`, it is estimated."""
    problems: list[Problem] = []
    ids = _ids(layer, id_column, "b", record.notes)
    shapes = _mended(Sites(layer.file, layer.shapes, pd.DataFrame({"id": ids})), record).shapes
    estimate = None if assumptions is None else estimated_demand(layer, shapes, assumptions, record)
    own = {
        "id": ids,
        **building_demand(replace(layer, shapes=shapes), ids, demand, estimate, record),
    }
    used = [layer.header(n) for n in (demand.column, demand.hours_column, id_column) if n]
    table = with_carried(layer, Consumers, own, problems, record, used, ("footprint",))
    if problems:
        raise InputError(problems)
    sites, peak_kw = Sites(layer.file, shapes, table), own["peak_kw"]
    placed = ~shapely.is_missing(shapes)
    estimated = np.asarray(table["demand_source"].str.startswith(ESTIMATED))
    sites.note(record, "unheated", (peak_kw == 0) & estimated)
    sites.note(record, "no_demand", (peak_kw == 0) & ~estimated)
    sites.note(record, "blank_demand", np.isnan(peak_kw))
    sites.note(record, "no_place", ~placed & (peak_kw > 0))
    sites = sites.take(placed & (peak_kw > 0))
    if not len(sites.shapes):
        where = f"in {quoted(demand.column)}" if demand.column else "or a heated footprint"
        cause = f"no building has both a place and a demand {where}"
        raise InputError(Problem(cause, "Check the layer and the column.", layer.file))
    sites.note(record, "same_place", pd.Index(shapely.to_wkb(sites.shapes)).duplicated())
    if (typical_kw := sites.table["peak_kw"].median()) > _MOST_PEAK_KW or typical_kw < 0.5:
        record.warnings.append(
            f"Check the unit: the typical building has a peak of {typical_kw:,.4g} kW. --factor "
            "must turn a peak column into kW, or an annual one into kWh."
        )
    return sites


def footprint_texts(shapes: Any) -> Texts:
    """For the map. Blank for a point."""
    outlines = shapely.to_wkt(shapely.simplify(shapes, _DRAWN_TO_M), rounding_precision=1)
    return np.where(shapely.area(shapes) > 0, outlines, "")


def plant_sites(layer: Layer, record: Record) -> Sites:
    problems: list[Problem] = []
    own = {"id": _ids(layer, None, "plant", record.notes)}
    named = [] if layer.header("id") else [layer.header("name")]
    table = with_carried(layer, Plants, own, problems, record, named)
    sites = _mended(Sites(layer.file, layer.shapes, table), record)
    problems += layer.problems(
        shapely.is_missing(sites.shapes), "the plant has no place", "Draw it, or delete its row."
    )
    if not 0 < len(table) <= Plants.most_rows:
        remedy = f"Give 1 to {Plants.most_rows:,} plants."
        problems.append(Problem(f"it holds {len(table):,} plants", remedy, layer.file))
    if problems:
        raise InputError(problems)
    return sites


def street_columns(layer: Layer, said: Remarks) -> pd.DataFrame:
    """By feature, what a pipe takes from its street."""
    columns: dict[str, Any] = {"source_id": layer.labels}
    if name := layer.header("name", "street", "nam", "strasse", "straße"):
        columns["street"] = layer.table.cells[name]
    for label, names in (("road", CLASS_COLUMNS), ("surface", ("surface",))):
        if layer.header(*names):
            columns[label] = layer.words(*names)
    tags = ("id", "osm_id", "surface", *LEVEL_COLUMNS, *TAG_COLUMNS)
    read = [name, layer.header(*CLASS_COLUMNS), *map(layer.header, tags), *layer.place_columns]
    headers = matched_in(layer, [Pipes.columns()["cost_factor"]], said, read)
    problems = headers.problems
    for column, match in headers.matches.items():
        columns[column] = layer.numbers(match.header, problems)
    if problems:
        raise InputError(problems)
    if unread := [header for header in layer.table.cells if header not in (*read, *headers.used)]:
        said.notes.append(f"{layer.file}: not read: {name_some(unread, 12)}.")
    return pd.DataFrame(columns)


def _ids(layer: Layer, column: str | None, prefix: str, notes: list[str]) -> Texts:
    """The layer's own ids if they tell all features apart, and otherwise numbers in its order."""
    header = layer.required(column) if column else layer.header("id")
    if header is None and prefix == "plant":
        header = layer.header("name")
    if header is not None:
        ids = layer.table.cells[header]
        unfit = pd.Index(ids).duplicated() | (ids == "")
        if not unfit.any():
            return ids
        cause = f"{quoted(header)} is blank or repeated"
        if column:
            raise InputError(layer.problems(unfit, cause, "Give each building its own id."))
        notes.append(f"{layer.file}: {cause}, so the ids are {prefix}1, {prefix}2 and so on.")
    return np.array([f"{prefix}{n + 1}" for n in range(len(layer.shapes))], dtype=object)


def _mended(sites: Sites, record: Record) -> Sites:
    shapes = shapely.force_2d(finite(sites.shapes))
    invalid = ~shapely.is_missing(shapes) & ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid])
    shapes[shapely.is_empty(shapes)] = None
    mended = Sites(sites.file, shapes, sites.table)
    mended.note(record, "invalid_shape", invalid)
    return mended
