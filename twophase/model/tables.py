"""The tables of a district, a column to an array, and how each column is named in a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd

from twophase.model.arrays import Flags, Floats, Ints, Texts
from twophase.model.units import BAR, HOURS_A_YEAR, KW, MM


@dataclass(frozen=True)
class Column:
    """A file's column. Its bounds are in the file's unit; `to_si` converts it to the array's."""

    name: str
    kind: Literal["number", "text", "node", "flag", "choice"] = "number"
    required: bool = False
    to_si: float = 1.0
    low: float = 0.0
    high: float = 1e12
    above_low: bool = False
    default: float = np.nan
    choices: tuple[str, ...] = ()
    yes_or_no: bool = False  # a share that may be written so
    since: int = 1  # the format that first had it

    @property
    def blank(self) -> object:
        """The value of an empty cell."""
        if self.kind == "choice":
            return self.choices[0]
        return {"number": self.default, "flag": False}.get(self.kind, "")


def _column(*args: Any, **options: Any) -> Any:
    return field(metadata={"column": Column(*args, **options)})


def _celsius(name: str) -> Any:
    return _column(name, high=200, above_low=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    """Rows as parallel arrays. A number that was not given is NaN."""

    name: ClassVar[str]
    most_rows: ClassVar[int]
    result_columns: ClassVar[tuple[str, ...]] = ()

    # Each row's line in its file, for messages.
    row: Ints
    # The user's own columns, carried through as text.
    extra: Mapping[str, Texts] = field(default_factory=dict)
    # The file or sheet that it was read from, for messages.
    origin: str = ""

    def __len__(self) -> int:
        return len(self.row)

    @property
    def file(self) -> str:
        return self.origin or f"{self.name}.csv"

    def label(self, name: str) -> Texts:
        """One of the columns that are carried through; blank if it is not there."""
        return self.extra[name] if name in self.extra else np.full(len(self), "", dtype=object)

    @classmethod
    def columns(cls) -> dict[str, Column]:
        """The file column behind each array."""
        return {f.name: f.metadata["column"] for f in fields(cls) if "column" in f.metadata}

    @classmethod
    def of(cls, count: int, **arrays: Any) -> Self:
        """A table of `count` rows from SI arrays; the columns left out are blank."""
        kinds = {"number": float, "flag": bool, "node": int}
        filled: dict[str, Any] = {}
        for name, column in cls.columns().items():
            filled[name] = np.empty(count, kinds.get(column.kind, object))
            filled[name][:] = arrays.pop(name, 0 if column.kind == "node" else column.blank)
        return cls(**{"row": np.arange(count) + 2, **filled, **arrays})

    def take(self, rows: Ints | Flags) -> Self:
        """The table of some rows."""
        arrays = {name: getattr(self, name)[rows] for name in ("row", *self.columns())}
        return replace(self, extra={k: v[rows] for k, v in self.extra.items()}, **arrays)

    def frame(self, node_ids: Texts) -> pd.DataFrame:
        """The table as its file has it: file names and units, and no wholly blank column."""
        shown: dict[str, Any] = {}
        for name, column in self.columns().items():
            values = getattr(self, name)
            blank = pd.isna(values) | (values == column.blank)
            if column.kind == "node":
                shown[column.name] = node_ids[values]
            elif column.required or column.kind == "choice" or not blank.all():
                shown[column.name] = values / column.to_si if column.kind == "number" else values
        return pd.DataFrame({**shown, **self.extra})


@dataclass(frozen=True, eq=False, kw_only=True)
class Pipes(Table):
    """Trenches, each with a supply and a return pipe. `start` and `end` index the nodes."""

    name = "pipes"
    most_rows = 2_000_000
    result_columns = (
        "action", "diameter_m", "mass_flow_kg_s", "velocity_m_s", "gradient_pa_m",
        "heat_loss_kw", "investment_eur", "utilisation", "saving_eur_mwh",
    )  # fmt: skip

    id: Texts = _column("id", "text", required=True)
    start: Ints = _column("from", "node", required=True)
    end: Ints = _column("to", "node", required=True)
    length_m: Floats = _column("length_m", required=True, high=200_000)
    status: Texts = _column("status", "choice", choices=("candidate", "existing"))
    dn: Floats = _column("dn", above_low=True, high=5000)
    family: Texts = _column("family", "text", since=2)
    inner_diameter_m: Floats = _column("inner_diameter_m", low=0.003, high=3)
    loss_w_mk: Floats = _column("loss_w_mk", high=100)
    roughness_m: Floats = _column("roughness_mm", to_si=MM, high=10)
    cost_factor: Floats = _column("cost_factor", default=1.0, high=1e6)
    replaceable: Flags = _column("replaceable", "flag")
    booster_pa: Floats = _column("booster_bar", to_si=BAR, low=-100, high=100, default=0.0)
    # The street's shape as a WKT LINESTRING from `start` to `end`, or "".
    geometry: Texts = _column("geometry", "text")

    @property
    def existing(self) -> Flags:
        return np.asarray(self.status == "existing")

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

    id: Texts = _column("id", "text", required=True)
    node: Ints = _column("node", "node", required=True)
    peak_w: Floats = _column("peak_kw", required=True, to_si=KW)
    status: Texts = _column("status", "choice", choices=("required", "optional", "existing"))
    annual_kwh: Floats = _column("annual_kwh")
    return_c: Floats = _celsius("return_c")
    min_supply_c: Floats = _celsius("min_supply_c")
    connection_eur: Floats = _column("connection_eur", default=0.0)
    hot_water_w: Floats = _column("hot_water_kw", to_si=KW, default=0.0, since=2)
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

    def take(self, rows: Ints | Flags) -> Self:
        loads = {period: load[rows] for period, load in self.period_load_w.items()}
        returns = {period: back_c[rows] for period, back_c in self.period_return_c.items()}
        return replace(super().take(rows), period_load_w=loads, period_return_c=returns)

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

    id: Texts = _column("id", "text", required=True)
    node: Ints = _column("node", "node", required=True)
    capacity_w: Floats = _column("capacity_kw", to_si=KW)
    max_added_w: Floats = _column("max_added_kw", to_si=KW)
    invest_eur_w: Floats = _column("invest_eur_kw", to_si=1 / KW)
    heat_cost_eur_kwh: Floats = _column("heat_cost_eur_kwh", high=100)
    supply_c: Floats = _celsius("supply_c")
    set_flow_kg_s: Floats = _column("mass_flow_kg_s")
    fixed_eur: Floats = _column("fixed_eur", default=0.0, since=2)
    maintenance_share: Floats = _column("maintenance_share", high=0.99, default=0.0, since=2)
    lifetime_years: Floats = _column("lifetime_years", low=1, high=200, since=2)
    co2_kg_kwh: Floats = _column("co2_kg_kwh", high=5, since=2)
    renewable: Floats = _column("renewable", high=1, yes_or_no=True, since=2)
    carnot_share: Floats = _column("carnot_share", above_low=True, high=1, since=2)
    source_c: Floats = _column("source_c", low=-60, high=200, since=2)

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

    id: Texts = _column("id", "text", required=True)
    x: Floats = _column("x", required=True, low=-1e9, high=1e9)
    y: Floats = _column("y", required=True, low=-1e9, high=1e9)
    z_m: Floats = _column("z_m", low=-500, high=9000)

    @property
    def located(self) -> bool:
        return bool(len(self) and not np.isnan(self.x).any())


@dataclass(frozen=True, eq=False, kw_only=True)
class Catalogue(Table):
    """The pipes on offer, from the smallest bore to the largest. A family has each `dn` once."""

    name = "catalogue"
    most_rows = 100

    product: Texts = _column("name", "text", since=2)
    family: Texts = _column("family", "text", since=2)
    dn: Floats = _column("dn", required=True, above_low=True, high=5000)
    inner_diameter_m: Floats = _column("inner_diameter_m", required=True, low=0.003, high=3)
    jacket_diameter_m: Floats = _column("jacket_diameter_m", required=True, above_low=True, high=4)
    cost_eur_m: Floats = _column("cost_eur_m", required=True, high=1e6)
    loss_w_mk: Floats = _column("loss_w_mk", high=100)
    outer_diameter_m: Floats = _column("outer_diameter_m", low=0.003, high=3, since=2)
    roughness_m: Floats = _column("roughness_mm", to_si=MM, high=10, since=2)
    max_velocity_m_s: Floats = _column("max_velocity_m_s", above_low=True, high=20, since=2)
    max_temperature_c: Floats = _column("max_temperature_c", above_low=True, high=400, since=2)
    max_pressure_pa: Floats = _column(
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

    id: Texts = _column("id", "text", required=True)
    hours: Floats = _column("hours", required=True, high=HOURS_A_YEAR)
    load_share: Floats = _column("load_share", required=True, high=2)
    supply_c: Floats = _celsius("supply_c")
    ambient_c: Floats = _column("ambient_c", low=-60, high=50)
    outdoor_c: Floats = _column("outdoor_c", low=-70, high=60, since=2)
