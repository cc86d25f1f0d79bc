"""Each building's demand: from a joined table, else from its own column, else estimated."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from twophase.io.gis.estimate import DemandEstimate
from twophase.io.gis.files import MOST_FEATURES
from twophase.io.gis.layers import Layer
from twophase.io.tables.files import read_table
from twophase.io.tables.grid import plain_name
from twophase.io.tables.raw import RawTable
from twophase.io.tables.units import stem_and_unit
from twophase.model.arrays import Floats, Texts, given_or
from twophase.model.errors import InputError, Problem, name_some, quoted
from twophase.model.remarks import Remarks
from twophase.model.units import HOURS_A_YEAR

_HOT_WATER_OVER_PEAK = 5.0  # no more, where a known demand shows the estimate to be far too high


@dataclass(frozen=True)
class DemandColumns:
    """Where the buildings' demand is."""

    column: str | None
    annual: bool
    factor: float
    hours_column: str | None
    full_load_hours: float
    join: Any = None  # a file or a DataFrame
    join_on: str = "id"


def building_demand(
    layer: Layer, ids: Texts, demand: DemandColumns, estimate: DemandEstimate | None, said: Remarks
) -> dict[str, Any]:
    """The columns of consumers.csv."""
    found = pd.DataFrame(
        {"peak_kw": np.full(len(ids), np.nan), "annual_kwh": np.nan, "demand_source": ""}
    )
    sources = [] if demand.join is None else [_joined(layer, ids, demand, said)]
    if demand.column and (demand.join is None or layer.header(demand.column)):
        sources.append(_loads(layer, demand, said))
    if estimate is not None:
        annual_kwh = estimate.annual_kwh * (1.0 if demand.column or sources else demand.factor)
        sources.append(pd.DataFrame({"annual_kwh": annual_kwh, "demand_source": estimate.source}))
    for source in reversed(sources):
        rows = source.filter(["peak_kw", "annual_kwh"]).notna().any(axis=1)
        found[rows] = source.reindex(columns=found.columns)[rows]
    columns = {name: np.asarray(found[name]) for name in found}
    columns |= _peaks(columns["peak_kw"], columns["annual_kwh"], demand, estimate, said)
    if np.isnan(columns["annual_kwh"]).all():
        del columns["annual_kwh"]
    if estimate is None:
        return columns
    hot_water_kw = np.minimum(
        estimate.hot_water_kw, _HOT_WATER_OVER_PEAK * np.maximum(columns["peak_kw"], 10)
    )
    return columns | {
        "hot_water_kw": hot_water_kw,
        "use": estimate.use,
        "floor_area_m2": estimate.floor_area_m2,
    }


def _peaks(
    peak_kw: Floats,
    annual_kwh: Floats,
    demand: DemandColumns,
    estimate: DemandEstimate | None,
    said: Remarks,
) -> dict[str, Floats]:
    """Full-load hours link the peak and the annual demand, where only one is known."""
    if estimate is None:
        if np.any(np.isnan(peak_kw) & ~np.isnan(annual_kwh)):
            said.notes.append(
                f"Each peak is the annual demand over {demand.full_load_hours:,g} full-load hours."
            )
        return {"peak_kw": given_or(peak_kw, annual_kwh / demand.full_load_hours)}
    hours = given_or(estimate.full_load_hours, demand.full_load_hours)
    return {
        "peak_kw": given_or(peak_kw, (annual_kwh / hours).round(3)),
        "annual_kwh": given_or(annual_kwh, peak_kw * hours),
    }


def _loads(layer: Layer, demand: DemandColumns, said: Remarks) -> pd.DataFrame:
    name, problems = str(demand.column), list[Problem]()
    header = layer.required(name)
    values = layer.numbers(header, problems) * _factor(layer, demand, said)
    said.warnings += layer.table.doubts(header)
    if plain_name(header) != plain_name(name):
        said.notes.append(f"{layer.file}: {quoted(header)} is read as {quoted(name)}.")
    problems += layer.problems(values < 0, f"{header} is negative", "Give a demand of 0 or more.")
    hours = np.full(len(values), np.nan)
    if demand.hours_column:
        hours = layer.numbers(layer.required(demand.hours_column), problems)
        wrong = (values > 0) & ((hours <= 0) | (hours > HOURS_A_YEAR))
        cause = f"{demand.hours_column} is no number of full-load hours"
        problems += layer.problems(wrong, cause, "Give 1 to 8,760 hours, or leave it blank.")
    if problems:
        raise InputError(problems)
    hours = np.where(hours > 0, hours, np.nan)
    peak_kw, annual_kwh = (values / hours, values) if demand.annual else (values, values * hours)
    return pd.DataFrame({"peak_kw": peak_kw, "annual_kwh": annual_kwh, "demand_source": layer.file})


def _factor(layer: Layer, demand: DemandColumns, said: Remarks) -> float:
    """The user's, or else that of the unit in the column's name."""
    unit, name = stem_and_unit(str(demand.column))[1], quoted(demand.column)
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


def _joined(layer: Layer, ids: Texts, demand: DemandColumns, said: Remarks) -> pd.DataFrame:
    """Rows with one key add up. Buildings with one key share by their footprints."""
    table = _join_table(demand)
    loads = _table_loads(table, demand, said)
    keys = pd.Series(table.words(table.required(demand.join_on)))
    header = layer.header(demand.join_on)
    own = pd.Series(layer.words(header) if header else [name.lower() for name in ids], dtype=object)
    matched = keys.isin(own) & (keys != "")
    if not matched.any():
        cause = (
            f"no {quoted(demand.join_on)} in it, such as {quoted(keys.get(0, ''))}, is a building's"
        )
        remedy = f"The buildings have {name_some(own, 3)}. Name a common column with --join-on."
        raise InputError(Problem(cause, remedy, table.file))
    if not matched.all():
        said.warnings.append(
            f"{table.file}: {np.sum(~matched):,} rows match no building, and their demand is "
            f"missing: {name_some(keys[~matched], 5)}."
        )
    if repeated := keys[matched & keys.duplicated()].tolist():
        said.warnings.append(f"{table.file}: the rows of {name_some(repeated)} are added up.")
    if shared := own[own.duplicated() & own.isin(keys[matched])].tolist():
        said.notes.append(f"{table.file}: several buildings share the row of {name_some(shared)}.")
    summed = loads[["peak_kw", "annual_kwh"]][matched].groupby(keys[matched]).sum(min_count=1)
    area_m2 = pd.Series(np.nan_to_num(shapely.area(layer.shapes)) + 1e-9)
    share = area_m2 / area_m2.groupby(own).transform("sum")
    found = summed.reindex(own).reset_index(drop=True).mul(share, axis=0)
    said.notes.append(
        f"{table.file} gives the demand of {found.notna().any(axis=1).sum():,} buildings."
    )
    return found.assign(demand_source=table.file)


def _join_table(demand: DemandColumns) -> Layer:
    if isinstance(demand.join, pd.DataFrame):
        raw = RawTable.from_frame("the joined table", demand.join)
    else:
        expected = [demand.join_on, *filter(None, [demand.column])]
        raw = read_table(Path(demand.join), expected, MOST_FEATURES)
    return Layer(np.full(len(raw), None), raw)


def _table_loads(table: Layer, demand: DemandColumns, said: Remarks) -> pd.DataFrame:
    """The column that the options name; or else those whose names end in a unit of demand."""
    if demand.column and table.header(demand.column):
        named = [demand]
    else:
        units = {header: stem_and_unit(header)[1].quantity for header in table.table.cells}
        named = [
            replace(
                demand, column=header, annual=quantity == "energy", factor=1.0, hours_column=None
            )
            for header, quantity in units.items()
            if quantity in ("energy", "power")
        ]
    if not named or len({each.annual for each in named}) < len(named):
        cause = (
            f"it is not clear which column has the demand, among {name_some(table.table.cells, 12)}"
        )
        raise InputError(
            Problem(cause, "Name it with --annual-column or --peak-column.", table.file)
        )
    read = [
        table.header(str(name))
        for name in (demand.join_on, demand.hours_column, *(each.column for each in named))
    ]
    if unread := [header for header in table.table.cells if header not in read]:
        said.notes.append(f"{table.file}: not read: {name_some(unread, 12)}.")
    said.notes += table.table.unread_sheets()
    first, *others = (_loads(table, each, said) for each in named)
    return first.fillna(others[0]) if others else first
