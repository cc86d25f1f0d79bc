"""The tables of a district."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from twophase.model.arrays import Flags, Floats, Ints, Texts
from twophase.model.columns import Table, celsius, column
from twophase.model.units import BAR, HOURS_A_YEAR, KW, MM


@dataclass(frozen=True, eq=False, kw_only=True)
class Pipes(Table):
    """Trenches, each with a supply and a return pipe. `start` and `end` index the nodes."""

    name = "pipes"
    most_rows = 2_000_000
    result_columns = (
        "action", "diameter_m", "mass_flow_kg_s", "velocity_m_s", "gradient_pa_m",
        "heat_loss_kw", "investment_eur", "utilisation", "saving_eur_mwh",
    )  # fmt: skip

    id: Texts = column("id", "text", required=True)
    start: Ints = column("from", "node", required=True)
    end: Ints = column("to", "node", required=True)
    length_m: Floats = column("length_m", required=True, high=200_000, meaning="Of the trench")
    status: Texts = column(
        "status",
        "choice",
        choices=("candidate", "existing", "required", "forbidden"),
        meaning="A candidate is built where it helps, and a required pipe in any case",
    )
    dn: Floats = column("dn", above_low=True, high=5000, meaning="Built at this size or not at all")
    family: Texts = column("family", "text", since=2, meaning="Of the catalogue")
    inner_diameter_m: Floats = column(
        "inner_diameter_m", low=0.003, high=3, meaning="Overrides the bore of its size"
    )
    loss_w_mk: Floats = column(
        "loss_w_mk", high=100, meaning="Heat loss of one line; by default the catalogue's"
    )
    roughness_m: Floats = column(
        "roughness_mm",
        to_si=MM,
        high=10,
        meaning="By default the catalogue's, or else as in the settings",
    )
    cost_factor: Floats = column(
        "cost_factor",
        default=1.0,
        high=1e6,
        meaning="Times the catalogue's price: above 1 for a main road",
    )
    replaceable: Flags = column(
        "replaceable", "flag", meaning="An existing pipe may be relaid larger"
    )
    booster_pa: Floats = column(
        "booster_bar",
        to_si=BAR,
        low=-100,
        high=100,
        default=0.0,
        meaning="A pump station's gain in differential pressure, along the pipe",
    )
    # The street's shape as a WKT LINESTRING from `start` to `end`, or "".
    geometry: Texts = column("geometry", "text")

    @property
    def existing(self) -> Flags:
        return np.asarray(self.status == "existing")

    @property
    def required(self) -> Flags:
        return np.asarray(self.status == "required")

    @property
    def forbidden(self) -> Flags:
        return np.asarray(self.status == "forbidden")

    @property
    def sized(self) -> Flags:
        """Whether the size is given."""
        return np.asarray(~np.isnan(self.dn) | ~np.isnan(self.inner_diameter_m))

    def turned(self, turn: Flags) -> Self:
        """The same pipes, with those in `turn` drawn the other way."""
        shapes = [_reversed_line(g) if t else g for g, t in zip(self.geometry, turn, strict=True)]
        return replace(
            self,
            start=np.where(turn, self.end, self.start),
            end=np.where(turn, self.start, self.end),
            booster_pa=np.where(turn, 0.0 - self.booster_pa, self.booster_pa),
            geometry=np.array(shapes, dtype=object),
        )


def _reversed_line(wkt: str) -> str:
    kind, _, points = wkt.partition("(")
    if not kind.upper().startswith("LINESTRING") or not points:
        return wkt
    return f"{kind}({', '.join(p.strip() for p in points.rstrip(') ').split(',')[::-1])})"


@dataclass(frozen=True, eq=False, kw_only=True)
class Consumers(Table):
    name = "consumers"
    most_rows = 500_000
    result_columns = ("inlet_c", "flow_kg_s", "differential_bar", "bypass_kg_s")

    id: Texts = column("id", "text", required=True)
    node: Ints = column("node", "node", required=True)
    peak_w: Floats = column(
        "peak_kw", required=True, to_si=KW, meaning="Its load on the coldest day"
    )
    status: Texts = column(
        "status",
        "choice",
        choices=("required", "optional", "existing", "excluded"),
        meaning="An optional consumer is connected only if it pays",
    )
    annual_kwh: Floats = column(
        "annual_kwh", meaning="Heat a year; by default from the periods or the full-load hours"
    )
    return_c: Floats = celsius("return_c", meaning="By default as in the settings")
    min_supply_c: Floats = celsius("min_supply_c", meaning="The least temperature that it needs")
    connection_eur: Floats = column(
        "connection_eur", default=0.0, meaning="Its substation, and all else beyond the pipes"
    )
    hot_water_w: Floats = column(
        "hot_water_kw",
        to_si=KW,
        default=0.0,
        since=2,
        meaning="The peak of its taps. It sizes only its service pipe",
    )
    # A consumer's own load in a period, by the period's id; NaN where it follows `load_share`.
    period_load_w: Mapping[str, Floats] = field(default_factory=dict)
    # Likewise its return temperature; NaN where it is that of the peak.
    period_return_c: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def optional(self) -> Flags:
        return np.asarray(self.status == "optional")

    @property
    def existing(self) -> Flags:
        return np.asarray(self.status == "existing")

    @property
    def excluded(self) -> Flags:
        return np.asarray(self.status == "excluded")

    @property
    def must_be_served(self) -> Flags:
        return ~self.optional & ~self.excluded

    def take(self, rows: Ints | Flags) -> Self:
        loads = {period: load[rows] for period, load in self.period_load_w.items()}
        returns = {period: back_c[rows] for period, back_c in self.period_return_c.items()}
        return replace(super().take(rows), period_load_w=loads, period_return_c=returns)

    def padded(self, count: int, **arrays: Any) -> Self:
        """With further rows, as `of` makes them, and without the carried columns."""
        more = self.of(count, **arrays)
        joined = {k: np.r_[getattr(self, k), getattr(more, k)] for k in ("row", *self.columns())}
        loads, returns = (
            {period: np.r_[values, np.full(count, np.nan)] for period, values in by_period.items()}
            for by_period in (self.period_load_w, self.period_return_c)
        )
        return replace(self, extra={}, period_load_w=loads, period_return_c=returns, **joined)

    def frame(self, node_ids: Texts) -> pd.DataFrame:
        loads = {PERIOD_LOAD + period: load / KW for period, load in self.period_load_w.items()}
        returns = {PERIOD_RETURN + period: c for period, c in self.period_return_c.items()}
        return pd.concat([super().frame(node_ids), pd.DataFrame(loads | returns)], axis=1)


ESTIMATED = "estimated"  # how a `demand_source` begins if the figure is no more than that
PERIOD_LOAD, PERIOD_RETURN = "load_kw_", "return_c_"  # followed by a period's id


@dataclass(frozen=True, eq=False, kw_only=True)
class Plants(Table):
    name = "plants"
    most_rows = 1000
    result_columns = ("heat_kw", "flow_kg_s", "added_kw", "head_bar", "inlet_c")

    id: Texts = column("id", "text", required=True)
    node: Ints = column("node", "node", required=True)
    capacity_w: Floats = column(
        "capacity_kw",
        to_si=KW,
        meaning="What stands already. Blank is unlimited, and 0 is a site to build on",
    )
    max_added_w: Floats = column(
        "max_added_kw", to_si=KW, meaning="How much can be bought. Blank with a price sets no bound"
    )
    invest_eur_w: Floats = column(
        "invest_eur_kw", to_si=1 / KW, meaning="The price of added capacity"
    )
    heat_cost_eur_kwh: Floats = column(
        "heat_cost_eur_kwh", high=100, meaning="Of making heat; by default as in the settings"
    )
    supply_c: Floats = celsius("supply_c", meaning="By default as in the settings")
    set_flow_kg_s: Floats = column(
        "mass_flow_kg_s", meaning="Its set flow, for a simulation with several plants"
    )
    fixed_eur: Floats = column(
        "fixed_eur", default=0.0, since=2, meaning="For opening the site, if any capacity is added"
    )
    maintenance_share: Floats = column(
        "maintenance_share", high=0.99, default=0.0, since=2, meaning="A year, of the investment"
    )
    lifetime_years: Floats = column(
        "lifetime_years", low=1, high=200, since=2, meaning="By default as in the settings"
    )
    co2_kg_kwh: Floats = column(
        "co2_kg_kwh", high=5, since=2, meaning="By default as in the settings"
    )
    renewable: Floats = column(
        "renewable", high=1, yes_or_no=True, since=2, meaning="The share of its heat, or yes or no"
    )
    carnot_share: Floats = column(
        "carnot_share",
        above_low=True,
        high=1,
        since=2,
        meaning="Makes it a heat pump. About 0.45 is usual",
    )
    source_c: Floats = column(
        "source_c",
        low=-60,
        high=200,
        since=2,
        meaning="A heat pump's source; by default the outdoor air",
    )

    @property
    def heat_pump(self) -> Flags:
        return ~np.isnan(self.carnot_share)

    @property
    def standing_w(self) -> Floats:
        """The capacity that stands already; infinite for an unlimited plant."""
        return np.where(np.isnan(self.capacity_w), np.inf, self.capacity_w)

    @property
    def addable_w(self) -> Floats:
        """What can be bought. A price without `max_added_kw` sets no bound."""
        unbounded = np.where(np.isnan(self.invest_eur_w), 0.0, np.inf)
        added = np.where(np.isnan(self.max_added_w), unbounded, self.max_added_w)
        return np.where(np.isnan(self.capacity_w), 0.0, added)

    @property
    def most_w(self) -> Floats:
        """The capacity with all that can be bought."""
        return self.standing_w + self.addable_w


@dataclass(frozen=True, eq=False, kw_only=True)
class Nodes(Table):
    """Every node that another table names. Without nodes.csv, `x` and `y` are NaN."""

    name = "nodes"
    most_rows = 2_000_000

    id: Texts = column("id", "text", required=True)
    x: Floats = column("x", required=True, low=-1e9, high=1e9)
    y: Floats = column("y", required=True, low=-1e9, high=1e9)
    z_m: Floats = column("z_m", low=-500, high=9000)

    @property
    def located(self) -> bool:
        return bool(len(self) and not np.isnan(self.x).any())


@dataclass(frozen=True, eq=False, kw_only=True)
class Catalogue(Table):
    """The pipes on offer, from the smallest bore to the largest. A family has each `dn` once."""

    name = "catalogue"
    most_rows = 100

    product: Texts = column("name", "text", since=2)
    family: Texts = column("family", "text", since=2)
    dn: Floats = column("dn", required=True, above_low=True, high=5000, meaning="The nominal size")
    inner_diameter_m: Floats = column(
        "inner_diameter_m", required=True, low=0.003, high=3, meaning="The bore"
    )
    jacket_diameter_m: Floats = column("jacket_diameter_m", required=True, above_low=True, high=4)
    cost_eur_m: Floats = column(
        "cost_eur_m", required=True, high=1e6, meaning="For the trench and both pipes"
    )
    loss_w_mk: Floats = column("loss_w_mk", high=100, meaning="Of one line; by default computed")
    outer_diameter_m: Floats = column("outer_diameter_m", low=0.003, high=3, since=2)
    roughness_m: Floats = column("roughness_mm", to_si=MM, high=10, since=2)
    max_velocity_m_s: Floats = column("max_velocity_m_s", above_low=True, high=20, since=2)
    max_temperature_c: Floats = column("max_temperature_c", above_low=True, high=400, since=2)
    max_pressure_pa: Floats = column(
        "max_pressure_bar", to_si=BAR, above_low=True, high=200, since=2
    )

    @property
    def has_families(self) -> bool:
        return len(set(self.family)) > 1

    @property
    def first_family(self) -> Flags:
        """That of the file's first row. It stands for the pipes that name none."""
        return np.asarray(self.family == self.family[self.row.argmin()])

    def index_of(self, dn: Floats, family: Texts | None = None) -> Ints:
        """The row of each nominal size, or -1. Without a family, the first in the file."""
        rows = np.full(len(dn), -1)
        for row in np.argsort(-self.row, stable=True):
            found = np.flatnonzero(dn == self.dn[row])
            if family is not None and any(self.family):
                found = found[(family[found] == "") | (family[found] == self.family[row])]
            rows[found] = row
        return rows


@dataclass(frozen=True, eq=False, kw_only=True)
class Periods(Table):
    name = "periods"
    most_rows = 100

    id: Texts = column("id", "text", required=True)
    hours: Floats = column("hours", required=True, high=HOURS_A_YEAR, meaning="A year")
    load_share: Floats = column("load_share", required=True, high=2, meaning="Of the peak")
    supply_c: Floats = celsius("supply_c", meaning="By default as in the settings")
    ambient_c: Floats = column("ambient_c", low=-60, high=50)
    outdoor_c: Floats = column(
        "outdoor_c", low=-70, high=60, since=2, meaning="The source of air heat pumps"
    )
