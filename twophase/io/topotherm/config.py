"""topotherm's config.yaml and regression.csv, and an account of what is taken from them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import yaml

from twophase.io.imported import checked_numbers
from twophase.io.settings_file import MOST_SETTINGS_BYTES
from twophase.io.tables.files import read_table
from twophase.io.tables.text import decode
from twophase.model.arrays import Floats
from twophase.model.catalogue import default_catalogue
from twophase.model.errors import InputError, Problem, name_some, quoted
from twophase.model.units import MM

# topotherm's key: the setting, and the factor to its unit.
_SETTINGS = {
    "water.dynamic_viscosity": ("water.viscosity_pa_s", 1.0),
    "water.density": ("water.density_kg_m3", 1.0),
    "water.heat_capacity_cp": ("water.heat_capacity_j_kgk", 1.0),
    "ground.thermal_conductivity": ("pipes.ground_w_mk", 1.0),
    "temperatures.ambient": ("temperatures.ambient_c", 1.0),
    "temperatures.supply": ("temperatures.supply_c", 1.0),
    "temperatures.return_": ("temperatures.return_c", 1.0),
    "piping.max_pr_loss": ("hydraulics.max_gradient_pa_m", 1.0),
    "piping.roughness": ("pipes.roughness_mm", 1 / MM),
    "piping.thermal_conductivity": ("pipes.insulation_w_mk", 1.0),
    "piping.depth": ("pipes.depth_m", 1.0),
    "economics.heat_price": ("economics.heat_price_eur_kwh", 1.0),
    "economics.pipes_c_irr": ("economics.interest_rate", 1.0),
    "economics.pipes_lifetime": ("economics.lifetime_years", 1.0),
}
_REASONS = {
    "solver.mip_gap": "use twophase design --gap",
    "solver.time_limit": "use twophase design --time-limit",
    "economics.source_c_irr": "plants share the pipes' interest rate",
    "economics.source_lifetime": "all plants share one lifetime",
    "economics.source_min_power": "a plant has no least size",
}
# Earlier releases list each dimension by itself, with the jacket as the outer diameter.
_LISTS = {
    "inner_diameter_m": ("inner", "diameter", "inner_diameter"),
    "jacket_diameter_m": ("jacket", "jacket_diameter", "outer_diameter"),
    "cost_eur_m": ("cost",),
}
_REGRESSION = {
    "capacity_a": "routing.cost_slope",
    "capacity_b": "routing.cost_intercept",
    "heat_loss_a": "routing.loss_slope",
    "heat_loss_b": "routing.loss_intercept",
}


@dataclass
class Config:
    """The values by dotted key. Reading one marks it as taken over."""

    file: str = ""
    values: dict[str, Any] = field(default_factory=dict)
    taken: set[str] = field(default_factory=set)
    remarks: list[str] = field(default_factory=list)
    _derived: dict[str, float] = field(default_factory=dict)

    @classmethod
    def read(cls, files: Mapping[str, Path]) -> Self:
        found = [path for name, path in files.items() if name.endswith((".yaml", ".yml"))]
        named = [path for path in found if path.stem.lower() == "config"] or found
        if len(named) > 1:
            cause = f"any of {name_some(path.name for path in named)} may hold the settings"
            raise InputError(Problem(cause, "Call that one config.yaml."))
        if not named:
            return cls()
        sections = _load_yaml(named[0])
        flat = {
            f"{name}.{key}" if key else str(name): value
            for name, section in sections.items()
            for key, value in (section if isinstance(section, dict) else {"": section}).items()
            if value is not None
        }
        return cls(named[0].name, flat)

    def settings(self) -> dict[str, Any]:
        """Call it after `plant_columns`, which finds the cost of heat and the plants' lifetime."""
        direct = {
            name: float(f"{self._numbers(key, most_axes=0) * factor:.12g}")
            for key, (name, factor) in _SETTINGS.items()
            if key in self.values
        }
        return direct | self._derived

    def catalogue(self) -> pd.DataFrame | None:
        sizes = self.values.get("piping.diameters")
        if sizes is not None:
            return self._listed_sizes(sizes)
        keys = {
            column: next((f"piping.{n}" for n in names if f"piping.{n}" in self.values), "")
            for column, names in _LISTS.items()
        }
        if not all(keys.values()):
            self.remarks.append("No pipe sizes are listed, so twophase's default catalogue holds.")
            return None
        columns = {column: self._numbers(key).ravel() for column, key in keys.items()}
        if len({len(values) for values in columns.values()}) > 1:
            raise self._error("the lists of pipe sizes differ in length", "Give each size in each.")
        return pd.DataFrame({"dn": _nominal_sizes(columns["inner_diameter_m"]), **columns})

    def plant_columns(self, hours: Floats) -> dict[str, Any]:
        """`hours` are the plants' full-load hours, a column to a time step."""
        count, columns = len(hours), {}
        if "economics.source_price" in self.values:
            columns["heat_cost_eur_kwh"] = self._heat_costs(hours)
            self._derived["economics.heat_cost_eur_kwh"] = float(columns["heat_cost_eur_kwh"].min())
        price = np.nan_to_num(self._by_plant("economics.source_c_inv", count)[:, 0])
        most_kw, bought = self._by_plant("economics.source_max_power", count)[:, 0], price > 0
        self._take_if_shared("economics.source_lifetime", "economics.plant_lifetime_years", bought)
        return columns | {
            "capacity_kw": np.where(bought, 0.0, most_kw),
            "max_added_kw": np.where(bought, most_kw, np.nan),
            "invest_eur_kw": np.where(bought, price, np.nan),
        }

    def account(self) -> list[str]:
        if not self.file:
            return ["There is no config.yaml, so twophase's default settings and catalogue hold."]
        taken = [key for key in self.values if key in self.taken]
        left = [
            f"{key} ({_REASONS.get(key, 'twophase has no such setting')})"
            for key in self.values
            if key not in self.taken
        ]
        missing = "".join(f"{key}, " for key in _SETTINGS if key not in self.values)
        return [
            f"Taken over from {self.file}: {', '.join(taken) or 'nothing'}.",
            f"Not taken over: {', '.join(left) or 'nothing'}.",
            *self.remarks,
            f"Not in {self.file}, and so at twophase's defaults: {missing}the friction law, "
            "the pressure limits and the cost of pumping.",
        ]

    def _listed_sizes(self, sizes: Any) -> pd.DataFrame:
        self.taken.add("piping.diameters")
        names = {"dn": "dn", **{column: names[0] for column, names in _LISTS.items()}}
        try:
            return pd.DataFrame([{c: float(size[n]) for c, n in names.items()} for size in sizes])
        except (KeyError, TypeError, ValueError):
            remedy = "Give each size its dn, inner, jacket and cost as numbers."
            raise self._error("piping.diameters is incomplete", remedy) from None

    def _heat_costs(self, hours: Floats) -> Floats:
        """topotherm reads as many prices as there are time steps, and ignores the rest."""
        prices = self._by_plant("economics.source_price", len(hours))[:, : hours.shape[1]]
        if np.ptp(prices, axis=1).any():
            self.remarks.append("A plant has one cost of heat: the mean over its time steps.")
        weights = np.maximum(hours[:, : prices.shape[1]], 1e-12)
        return np.asarray(np.average(prices, axis=1, weights=weights).round(12))

    def _take_if_shared(self, key: str, setting: str, bought: Any) -> None:
        """A plant that costs nothing to build has no say."""
        values = self._by_plant(key, len(bought))[:, 0]
        values = values[bought] if bought.any() else values
        if np.ptp(values) == 0:
            self._derived[setting] = float(values[0])
        else:
            self.taken.discard(key)

    def _by_plant(self, key: str, count: int) -> Floats:
        """A row to a plant; NaN if the key is missing. One value holds for all plants."""
        if key not in self.values:
            return np.full((count, 1), np.nan)
        values = np.atleast_1d(self._numbers(key))
        if len(values) != 1 and len(values) < count:
            cause = f"{key} has {len(values)} entries for {count} plants"
            raise self._error(cause, "Give one for each column of a_p.")
        rows = values.reshape(len(values), -1)[:count]
        return np.broadcast_to(rows, (count, rows.shape[1]))

    def _numbers(self, key: str, most_axes: int = 2) -> Floats:
        """YAML takes 80e-3 for text, and topotherm for a number."""
        self.taken.add(key)
        try:
            values = np.array(self.values[key], dtype=float)
        except (TypeError, ValueError):
            values = np.array([])
        if not values.size or values.ndim > most_axes:
            remedy = (
                "Write a number." if most_axes == 0 else "Write lists of numbers, equally long."
            )
            raise self._error(f"{key} is {quoted(self.values[key])}", remedy)
        return values

    def _error(self, cause: str, remedy: str) -> InputError:
        return InputError(Problem(cause, remedy, self.file))


def read_regression(files: Mapping[str, Path], notes: list[str]) -> dict[str, float]:
    """The `[routing]` settings, from the first row."""
    if "regression.csv" not in files:
        return {}
    table = read_table(files["regression.csv"], list(_REGRESSION))
    headers = [table.header(name) for name in _REGRESSION]
    if None in headers or not len(table):
        notes.append(f"Not taken over: {table.file}, which lacks one of {', '.join(_REGRESSION)}.")
        return {}
    problems: list[Problem] = []
    values = [checked_numbers(table, str(header), problems)[0] for header in headers]
    if problems:
        raise InputError(problems)
    others = ", ".join(h for h in table.cells if h not in headers and h != "id") or "nothing"
    notes.append(
        f"Taken over from the first row of {table.file}, as [routing]: {', '.join(_REGRESSION)}. "
        f"Not taken over: {others}."
    )
    return {key: float(value) for key, value in zip(_REGRESSION.values(), values, strict=True)}


def _load_yaml(path: Path) -> dict[Any, Any]:
    try:
        if path.stat().st_size > MOST_SETTINGS_BYTES:
            raise ValueError("it is larger than 1 MB")
        sections = yaml.safe_load(decode(path.read_bytes(), path.name)) or {}
        if not isinstance(sections, dict):
            raise ValueError("it has no sections")
    except (OSError, ValueError, RecursionError, yaml.YAMLError) as error:
        cause = f"it cannot be read: {' '.join(str(error).split())[:200]}"
        raise InputError(Problem(cause, "Correct its YAML.", path.name)) from None
    return sections


def _nominal_sizes(inner_m: Floats) -> Floats:
    """The standard DN where the bores match one each, and otherwise the bore in millimetres."""
    standard = default_catalogue()
    row = abs(np.log(np.maximum(inner_m, 1e-6)[:, None] / standard.inner_diameter_m)).argmin(axis=1)
    matches = abs(inner_m / standard.inner_diameter_m[row] - 1) < 0.06
    sizes = np.where(matches, standard.dn[row], (inner_m / MM).round())
    return np.asarray(sizes if len(set(sizes)) == len(sizes) else (inner_m / MM).round(1))
