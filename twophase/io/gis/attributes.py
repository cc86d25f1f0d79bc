"""From the layers' attribute columns to the columns of a district."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely

from twophase.io.gis.layers import Layer
from twophase.io.gis.lines import finite
from twophase.io.gis.repairs import Record, places
from twophase.io.tables.grid import plain_name
from twophase.io.tables.raw import kind_of
from twophase.model.arrays import Flags, Floats, Texts, given_or
from twophase.model.catalogue import default_catalogue
from twophase.model.errors import InputError, Problem, name_some, quoted
from twophase.model.tables import PERIOD_LOAD, Column, Consumers, Pipes, Plants, Table
from twophase.model.units import HOURS_A_YEAR, MM

_DN_COLUMNS = ("dn", "nennweite", "nominal_diameter", "size", "dimension")
_BORE_COLUMNS = ("inner_diameter_m", "inner_diameter_mm")
_DN = re.compile(r"(?:dn)?[\s_-]*(\d+)(?:[.,]0{1,2})?")
_WIDEST_BORE_M = 3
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
    loads = _loads(layer, demand, problems, record.notes)
    own = {"id": _ids(layer, id_column, "b", record.notes), **loads}
    table = _with_carried(layer, Consumers, own, problems, record.notes)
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
        record.notes.append(
            f"Check the unit: the typical building has a peak of {typical_kw:,.4g} kW. --factor "
            "must turn a peak column into kW, or an annual one into kWh."
        )
    return sites


def plant_sites(layer: Layer, record: Record) -> Sites:
    problems: list[Problem] = []
    own = {"id": _ids(layer, None, "plant", record.notes)}
    table = _with_carried(layer, Plants, own, problems, record.notes)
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


def street_columns(layer: Layer) -> pd.DataFrame:
    """By feature, what a pipe takes from its street."""
    problems: list[Problem] = []
    columns: dict[str, Any] = {"source_id": layer.labels}
    if name := layer.header("name", "street", "nam", "strasse", "straße"):
        columns["street"] = layer.table.cells[name]
    if factor := layer.header("cost_factor"):
        columns["cost_factor"] = layer.numbers(factor, problems)
    if problems:
        raise InputError(problems)
    return pd.DataFrame(columns)


def existing_columns(layer: Layer, dn_column: str | None, record: Record) -> pd.DataFrame:
    """By feature, the size and the other columns of a pipe in the ground."""
    problems: list[Problem] = []
    dn_header = layer.required(dn_column) if dn_column else layer.header(*_DN_COLUMNS)
    bore_header = layer.header(*_BORE_COLUMNS)
    if not dn_header and not bore_header:
        cause = (
            f"no column gives the pipes' sizes, among {name_some(layer.table.cells, 20) or 'none'}"
        )
        remedy = "Add a column dn or inner_diameter_m, or name the one with the DN by --dn-column."
        raise InputError(Problem(cause, remedy, layer.file))
    dn, bore_m = _dn(layer, dn_header, problems), _bore_m(layer, bore_header, problems)
    drawn = shapely.length(layer.shapes) > 0
    unsized = drawn & np.isnan(dn) & np.isnan(bore_m)
    problems += layer.problems(unsized, "the pipe has no size", "Give its DN, as in 80 or DN 80.")
    unlisted = drawn & np.isnan(bore_m) & ~np.isin(dn, default_catalogue().dn)
    record.add("unlisted_size", places(layer.shapes[unlisted]), layer.file, layer.labels[unlisted])
    own = {"dn": dn, "inner_diameter_m": np.where(unlisted, dn * MM, bore_m)}
    # A booster belongs to one place, and a line may be split into many pipes.
    reserved = ("length_m", "booster_bar", "kind", "source_id", "status", "id")
    used = (dn_header, bore_header, layer.header("id"))
    table = _with_carried(layer, Pipes, own, problems, [], reserved, used)
    if problems:
        raise InputError(problems)
    return table.assign(source_id=layer.labels)


def _dn(layer: Layer, header: str | None, problems: list[Problem]) -> Floats:
    words = layer.words(header) if header else np.full(len(layer.shapes), "")
    sizes = np.array([float(m[1]) if (m := _DN.fullmatch(word)) else np.nan for word in words])
    for index in np.flatnonzero(np.isnan(sizes) & (words != "")):
        cause = f"{header} is {quoted(words[index])}, not a nominal size"
        problems += layer.problems(np.array([index]), cause, "Write it as in 80 or DN 80.")
    return np.where(sizes > 0, sizes, np.nan)


def _bore_m(layer: Layer, header: str | None, problems: list[Problem]) -> Floats:
    """A Shapefile cuts the unit off the name, but no bore is plausible in both units."""
    bore = layer.numbers(header, problems) if header else np.full(len(layer.shapes), np.nan)
    return np.where(bore > 0, bore * (MM if (bore > _WIDEST_BORE_M).any() else 1), np.nan)


def _loads(
    layer: Layer, demand: DemandColumns, problems: list[Problem], notes: list[str]
) -> dict[str, Floats]:
    header = layer.required(demand.column)
    values = layer.numbers(header, problems) * demand.factor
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
    notes.append(f"Each peak is the annual demand over {divisor}.")
    hours = given_or(np.where(hours > 0, hours, np.nan), demand.full_load_hours)
    return {"peak_kw": values / hours, "annual_kwh": values}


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


def _with_carried(
    layer: Layer,
    kind: type[Table],
    own: dict[str, Any],
    problems: list[Problem],
    notes: list[str],
    reserved: Collection[str] = (),
    used: Collection[str | None] = (),
) -> pd.DataFrame:
    """`own` columns, then the layer's. One that twophase would mistake gets `source_` before it."""
    columns = {column.name: column for column in kind.columns().values()}
    meant = {layer.header(name): name for name in columns if name not in (*own, *reserved)}
    taken = {*columns, *kind.result_columns, *own, *reserved, "geometry"}
    table = dict(own)
    for header, cells in layer.table.cells.items():
        name, column = plain_name(header), columns.get(meant.get(header, ""))
        if header in (*used, *layer.place_columns) or _repeats(own.get(name), cells):
            continue
        if column and column.kind == "number":
            table[column.name] = layer.numbers(header, problems)
        elif column and _fits(column, layer.words(header)):
            table[column.name] = cells
        elif name not in taken and kind_of(header) != "number":
            table[header] = cells
        elif name not in taken and not name.startswith(PERIOD_LOAD) and _numeric(layer, header):
            # Such as x: a decimal comma in it would cast doubt on the file's other numbers.
            table[header] = layer.numbers(header, problems)
        else:
            table[f"source_{name}"] = cells
            notes.append(f"{layer.file}: its column {quoted(header)} is kept as source_{name}.")

    return pd.DataFrame(table)


def _fits(column: Column, words: Texts) -> bool:
    return column.kind == "flag" or (bool(column.choices) and set(words) <= {"", *column.choices})


def _numeric(layer: Layer, header: str) -> bool:
    return not layer.table.numbers(header)[1]


def _repeats(values: Any, cells: Texts) -> bool:
    """Whether a column of the layer says only what one of the district's says."""
    if values is None or values.dtype == object:
        return values is not None and bool((values == cells).all())
    return np.array_equal(values, pd.to_numeric(cells, errors="coerce"), equal_nan=True)


def _mended(sites: Sites, record: Record) -> Sites:
    shapes = shapely.force_2d(finite(sites.shapes))
    invalid = ~shapely.is_missing(shapes) & ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid])
    shapes[shapely.is_empty(shapes)] = None
    mended = Sites(sites.file, shapes, sites.table)
    mended.note(record, "invalid_shape", invalid)
    return mended
