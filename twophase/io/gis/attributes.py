"""From the layers' attribute columns to the columns of a district."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely

from twophase.io.gis.carried import matched_in, with_carried
from twophase.io.gis.layers import Layer
from twophase.io.gis.lines import LEVEL_COLUMNS, finite
from twophase.io.gis.repairs import Record, places
from twophase.io.remarks import Remarks
from twophase.io.tables.grid import plain_name
from twophase.io.tables.units import stem_and_unit
from twophase.model.arrays import Flags, Floats, Texts, given_or
from twophase.model.errors import InputError, Problem, name_some, quoted
from twophase.model.tables import Consumers, Pipes, Plants
from twophase.model.units import HOURS_A_YEAR

_MOST_PEAK_KW = 5_000  # for the typical building; more suggests W or kWh


@dataclass(frozen=True)
class DemandColumns:
    """Which columns give the buildings' demand."""

    column: str
    annual: bool
    factor: float
    hours_column: str | None
    full_load_hours: float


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
    layer: Layer, demand: DemandColumns, id_column: str | None, record: Record
) -> Sites:
    """The buildings that have a demand and a place."""
    problems: list[Problem] = []
    loads = _loads(layer, demand, problems, record)
    own = {"id": _ids(layer, id_column, "b", record.notes), **loads}
    used = [layer.header(n) for n in (demand.column, demand.hours_column, id_column) if n]
    table = with_carried(layer, Consumers, own, problems, record, used)
    if problems:
        raise InputError(problems)
    sites, peak_kw = _mended(Sites(layer.file, layer.shapes, table), record), loads["peak_kw"]
    placed = ~shapely.is_missing(sites.shapes)
    sites.note(record, "no_demand", peak_kw == 0)
    sites.note(record, "blank_demand", np.isnan(peak_kw))
    sites.note(record, "no_place", ~placed & (peak_kw > 0))
    sites = sites.take(placed & (peak_kw > 0))
    if not len(sites.shapes):
        cause = f"no building has both a place and a demand in {quoted(demand.column)}"
        raise InputError(Problem(cause, "Check the layer and the column.", layer.file))
    sites.note(record, "same_place", pd.Index(shapely.to_wkb(sites.shapes)).duplicated())
    if (typical_kw := sites.table["peak_kw"].median()) > _MOST_PEAK_KW or typical_kw < 0.5:
        record.warnings.append(
            f"Check the unit: the typical building has a peak of {typical_kw:,.4g} kW. --factor "
            "must turn a peak column into kW, or an annual one into kWh."
        )
    return sites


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
    read = [name, *map(layer.header, ("id", "osm_id", *LEVEL_COLUMNS)), *layer.place_columns]
    headers = matched_in(layer, [Pipes.columns()["cost_factor"]], said, read)
    problems = headers.problems
    for column, match in headers.matches.items():
        columns[column] = layer.numbers(match.header, problems)
    if problems:
        raise InputError(problems)
    if unread := [header for header in layer.table.cells if header not in (*read, *headers.used)]:
        said.notes.append(f"{layer.file}: not read: {name_some(unread, 12)}.")
    return pd.DataFrame(columns)


def _loads(
    layer: Layer, demand: DemandColumns, problems: list[Problem], said: Remarks
) -> dict[str, Floats]:
    header = layer.required(demand.column)
    values = layer.numbers(header, problems) * _factor(layer, demand, said)
    said.warnings += layer.table.doubts(header)
    if plain_name(header) != plain_name(demand.column):
        said.notes.append(f"{layer.file}: {quoted(header)} is read as {quoted(demand.column)}.")
    problems += layer.problems(values < 0, f"{header} is negative", "Give a demand of 0 or more.")
    hours = np.full(len(values), np.nan)
    if demand.hours_column:
        hours = layer.numbers(layer.required(demand.hours_column), problems)
        wrong = (values > 0) & ((hours <= 0) | (hours > HOURS_A_YEAR))
        cause = f"{demand.hours_column} is no number of full-load hours"
        problems += layer.problems(wrong, cause, "Give 1 to 8,760 hours, or leave it blank.")
    if not demand.annual:
        return {"peak_kw": values} | ({"annual_kwh": values * hours} if demand.hours_column else {})
    divisor = demand.hours_column or f"{demand.full_load_hours:,g} full-load hours"
    said.notes.append(f"Each peak is the annual demand over {divisor}.")
    hours = given_or(np.where(hours > 0, hours, np.nan), demand.full_load_hours)
    return {"peak_kw": values / hours, "annual_kwh": values}


def _factor(layer: Layer, demand: DemandColumns, said: Remarks) -> float:
    """The user's, or else that of the unit in the column's name."""
    unit, name = stem_and_unit(demand.column)[1], quoted(demand.column)
    if unit.quantity not in ("power", "energy"):
        return demand.factor
    if (unit.quantity == "energy") != demand.annual and demand.factor == 1:
        other = "--peak-column" if demand.annual else "--annual-column"
        cause = f"the name {name} says that it holds {unit.quantity}"
        raise InputError(Problem(cause, f"Give it as {other}, or rename it.", layer.file))
    if demand.factor == 1 and unit.factor != 1:
        said.notes.append(f"{layer.file}: {name} is multiplied by {unit.factor:g}, for its unit.")
        return unit.factor
    if not 0.1 < demand.factor / unit.factor < 10:
        said.warnings.append(
            f"--factor is {demand.factor:g}, but the unit of {name} asks for {unit.factor:g}."
        )
    return demand.factor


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
