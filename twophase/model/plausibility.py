"""Values that are allowed, but implausible or without effect. Each kind gives one warning."""

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np

from twophase.model.arrays import Flags, Floats, given_or, ratio
from twophase.model.columns import Table
from twophase.model.district import District, annual_kwh, period_loads_w, return_c, supply_c
from twophase.model.errors import name_some
from twophase.model.settings import dotted
from twophase.model.units import HOURS_A_YEAR, KW, MM

_LEAST_HOURS = 200
# The usual range of a value other than zero, in the unit of its name. The ranges are wide: they
# are to catch another unit or a thousands mark, and not an unusual district.
_USUAL_SETTINGS = {
    "temperatures.supply_c": (10, 160),
    "pipes.roughness_mm": (1e-3, 3),
    "pipes.insulation_w_mk": (0.005, 1),
    "hydraulics.max_gradient_pa_m": (10, 20_000),
    "hydraulics.substation_bar": (0, 10),
    "economics.full_load_hours": (_LEAST_HOURS, HOURS_A_YEAR),
    "economics.loss_hours": (_LEAST_HOURS, HOURS_A_YEAR),
    "economics.heat_cost_eur_kwh": (1e-3, 1),
    "economics.heat_price_eur_kwh": (1e-3, 1),
    "economics.electricity_eur_kwh": (1e-3, 2),
    "economics.interest_rate": (0, 0.25),
    "economics.pipe_maintenance_share": (0, 0.2),
    "economics.connection_maintenance_share": (0, 0.2),
    "economics.price_change": (0, 0.15),
    "economics.energy_price_change": (0, 0.15),
    "tariff.price_change": (0, 0.15),
    "tariff.capacity_eur_kw": (0, 500),
    "emissions.electricity_kg_kwh": (0, 2),
    "emissions.heat_kg_kwh": (0, 2),
}
_USUAL_COLUMNS: dict[str, dict[str, tuple[float, float]]] = {
    "pipes": {"roughness_mm": (1e-3, 3), "loss_w_mk": (0, 5), "cost_factor": (0, 20)},
    "plants": {
        "capacity_kw": (5, 5e6),
        "max_added_kw": (5, np.inf),
        "invest_eur_kw": (5, 20_000),
        "heat_cost_eur_kwh": (1e-3, 1),
        "supply_c": (10, 160),
        "maintenance_share": (0, 0.2),
    },
    "catalogue": {"cost_eur_m": (10, 30_000), "loss_w_mk": (0, 5)},
}
# A setting, and the column that takes its place row by row.
_OVERRIDDEN_BY = {
    "temperatures.supply_c": ("plants", "supply_c"),
    "temperatures.return_c": ("consumers", "return_c"),
    "temperatures.min_supply_c": ("consumers", "min_supply_c"),
    "economics.heat_cost_eur_kwh": ("plants", "heat_cost_eur_kwh"),
    "pipes.roughness_mm": ("pipes", "roughness_m"),
    "pipes.insulation_w_mk": ("catalogue", "loss_w_mk"),
}


def input_warnings(district: District) -> list[str]:
    """Those of reading the district, and those that its values give."""
    checks = (_settings, _columns, _demand, _lengths, _sizes, _plants)
    found = [warning for check in checks for warning in check(district)]
    return list(dict.fromkeys([*district.warnings, *found]))


def without_effect(district: District, changes: Mapping[str, Any]) -> Iterator[str]:
    """The changed settings that every row of a table overrides."""
    for key in sorted(dotted(changes).keys() & _OVERRIDDEN_BY):
        name, array = _OVERRIDDEN_BY[key]
        table = getattr(district, name)
        if len(table) and not np.isnan(getattr(table, array)).any():
            column = table.columns()[array].name
            yield f"{key} is overridden by {column} in every row of {table.file}. Change it there."


def _at(table: Table, rows: Flags, text: str, values: Floats | None = None) -> Iterator[str]:
    """`text` has a place for the value of the first row."""
    if rows.any():
        ids = table.id[rows] if hasattr(table, "id") else [f"row {n}" for n in table.row[rows]]
        yield f"{table.file}, {name_some(ids, 3)}: " + text.format(
            *[] if values is None else values[rows][:1]
        )


def _unusual(values: Any, low: float, high: float) -> Any:
    return ((values > 0) & (values < low)) | (values > high)


def _settings(district: District) -> Iterator[str]:
    for key, usual in _USUAL_SETTINGS.items():
        value: Any = reduce(getattr, key.split("."), district.settings)
        if _unusual(value, *usual):
            yield f"The setting {key} is {value:g}, which is implausible. Check its unit and marks."


def _columns(district: District) -> Iterator[str]:
    for name, usual in _USUAL_COLUMNS.items():
        table = getattr(district, name)
        for array, column in table.columns().items():
            if column.name in usual:
                values = getattr(table, array) / column.to_si
                text = f"{column.name} is {{:g}}, which is implausible. Check its unit and marks."
                yield from _at(table, _unusual(values, *usual[column.name]), text, values)


def _demand(district: District) -> Iterator[str]:
    consumers = district.consumers
    peak_kw = consumers.peak_w / KW
    hours = ratio(consumers.annual_kwh, peak_kw)
    text = "annual_kwh over peak_kw is {:,.4g} full-load hours, which is implausible. Check both."
    yield from _at(consumers, _unusual(hours, _LEAST_HOURS, HOURS_A_YEAR * 1.001), text, hours)
    if peak_kw.any() and (typical_kw := np.median(peak_kw[peak_kw > 0])) < 0.5:
        yield f"{consumers.file}: the typical peak_kw is {typical_kw:.3g}, which looks like MW."
    if len(district.periods) and (sold_kwh := annual_kwh(district).sum()):
        carried_kwh = district.periods.hours @ period_loads_w(district).sum(axis=1) / KW
        if abs(carried_kwh / sold_kwh - 1) > 0.25:
            yield (
                f"The periods add up to {carried_kwh / 1e3:,.0f} MWh a year, but annual_kwh to "
                f"{sold_kwh / 1e3:,.0f}. Heat is sold by annual_kwh, and pumped by the periods."
            )


def _lengths(district: District) -> Iterator[str]:
    pipes, nodes = district.pipes, district.nodes
    apart_m = np.hypot(*(axis[pipes.start] - axis[pipes.end] for axis in (nodes.x, nodes.y)))
    short = pipes.length_m < 0.7 * apart_m - 5
    text = "length_m is far less than the {:,.0f} m between its nodes. Check it, and their x and y."
    yield from _at(pipes, short, text, apart_m)
    text = "length_m is over 50 times the {:,.3g} m between its nodes. Give it, x and y in metres."
    yield from _at(pipes, (pipes.length_m > 50 * apart_m + 500) & (apart_m > 0), text, apart_m)


def _sizes(district: District) -> Iterator[str]:
    pipes, offer = district.pipes, district.catalogue
    bore_m, bores_m = pipes.inner_diameter_m, offer.inner_diameter_m
    at_odds = abs(np.log(bore_m / (pipes.dn * MM))) > np.log(1.6)
    text = "inner_diameter_m is {:g}, which does not fit its dn. It overrides the bore of that."
    yield from _at(pipes, at_odds, text, bore_m)
    taken = (district.catalogue_rows < 0) & (~pipes.existing | np.isnan(pipes.loss_w_mk))
    for beyond, end in ((bore_m > 1.1 * bores_m[-1], -1), (bore_m < bores_m[0] / 1.1, 0)):
        text = (
            "a bore of {:g} m is beyond the catalogue, so the pipe has the price and the heat loss "
            f"of DN {offer.dn[end]:g}. Add its size to the catalogue."
        )
        yield from _at(pipes, beyond & taken, text, bore_m)


def _plants(district: District) -> Iterator[str]:
    plants, periods = district.plants, district.periods
    priced = (plants.max_added_w > 0) | (plants.invest_eur_w > 0)
    text = (
        "a blank capacity_kw is unlimited, so max_added_kw and invest_eur_kw have no effect. "
        "Give 0 for a plant that is yet to be built."
    )
    yield from _at(plants, np.isnan(plants.capacity_w) & priced, text)
    own_eur = given_or(plants.heat_cost_eur_kwh, district.settings.economics.heat_cost_eur_kwh)
    kinds = np.c_[own_eur, given_or(plants.carnot_share, 0.0)][plants.most_w > 0]
    if not len(periods) and len(np.unique(kinds, axis=0)) > 1:
        yield (
            "The plants' heat differs in cost, but there are no periods, so each gives its share "
            "of the peak all year. That underrates a base-load plant. `twophase year` adds periods."
        )
    text = "fixed_eur is paid only for added capacity, and it can add none."
    yield from _at(plants, (plants.fixed_eur > 0) & (plants.addable_w == 0), text)
    if not np.isnan(periods.supply_c).all() and not np.isnan(plants.supply_c).any():
        yield f"{periods.file}: supply_c has no effect, since every plant has its own."
    peak_c = district.settings.temperatures.supply_c
    text = (
        f"supply_c is {{:g}}, hotter than the peak's {peak_c:g}. Periods do not follow the setting."
    )
    hotter = (periods.supply_c > peak_c) & np.isnan(plants.supply_c).any()
    yield from _at(periods, hotter, text, periods.supply_c)
    if len(plants):
        spread_k = supply_c(district).min() - return_c(district)
        text = "the supply is only {:.2g} K over its return, which takes a very large flow."
        yield from _at(district.consumers, (spread_k > 0) & (spread_k < 3), text, spread_k)
