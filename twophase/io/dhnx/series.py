"""DHNx's time steps as a peak and periods that keep each consumer's flow and temperature drop."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from twophase.io.dhnx.folder import Component, NetworkFolder
from twophase.io.imported import ImportedDistrict
from twophase.io.steps import as_periods, period_means
from twophase.model.arrays import Floats, given_or, ratio
from twophase.model.cases import load_cases
from twophase.model.errors import name_some
from twophase.model.remarks import Remarks
from twophase.model.settings import Settings
from twophase.model.tables import PERIOD_LOAD, PERIOD_RETURN
from twophase.model.units import KW
from twophase.simulation.standing import standing_part
from twophase.supply.load_cases import simulate_as_it_stands

_YEAR_H = 8760
_KELVIN = 273.15
_MOST_ROUNDS, _SAME_K = 100, 1e-4


@dataclass(frozen=True, eq=False)
class Series:
    """Each has a row to a time step, or one for all, and is None if the folder lacks it."""

    inlet_c: Floats | None  # a column to a producer
    ambient_c: Floats | None
    heat_kw: Floats | None  # from here on, a column to a consumer
    flow_kg_s: Floats | None
    drop_k: Floats | None

    @classmethod
    def read(cls, folder: NetworkFolder) -> Self:
        inlet, ambient = folder.by_step("producers", "temp_inlet"), folder.environment("temp_env")
        heat_kw = folder.by_step("consumers", "heat_flow")
        flow = folder.by_step("consumers", "mass_flow") if heat_kw is None else None
        drop_k = folder.by_step("consumers", "delta_temp_drop")
        return cls(_celsius(inlet), _celsius(ambient), heat_kw, flow, drop_k)

    @property
    def has_drops(self) -> bool:
        return self.drop_k is not None and not np.isnan(self.drop_k).all()

    @property
    def weather(self) -> dict[str, Floats]:
        supply_c = None if self.inlet_c is None else np.nanmax(self.inlet_c, axis=1)
        found = {"supply_c": supply_c, "ambient_c": self.ambient_c}
        return {name: values for name, values in found.items() if values is not None}

    def settings(self, notes: list[str]) -> dict[str, float]:
        found = {
            f"temperatures.{name}": float(values.max() if name == "supply_c" else values.min())
            for name, values in self.weather.items()
        }
        if self.drop_k is not None and self.has_drops and self.inlet_c is not None:
            mean_k = np.nanmean(self.drop_k)
            found["temperatures.return_c"] = float(self.weather["supply_c"].min() - mean_k)
        if found:
            shown = ", ".join(f"{key} = {value:g}" for key, value in found.items())
            notes.append(f"From the hottest producer, the environment and the mean drop: {shown}.")
        return found

    def plant_columns(self, said: Remarks) -> dict[str, Floats]:
        """A plant has one temperature of its own, or follows that of the periods."""
        if self.inlet_c is None:
            return {}
        cooler = (self.inlet_c < self.weather["supply_c"][:, None]).any(axis=0)
        steady = np.ptp(self.inlet_c, axis=0) == 0
        if (cooler & ~steady).any():
            said.warnings.append("Producers whose temp_inlet varies all get that of the hottest.")
        return {"supply_c": np.where(cooler & steady, self.inlet_c[0], np.nan)}

    def tables(
        self, rows: Component, settings: Settings, said: Remarks
    ) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """The consumers and the periods. A return is the supply less the drop, without losses."""
        kw_per_kg_s_k = settings.water.heat_capacity_j_kgk / KW
        loads_kw = self._loads_kw(kw_per_kg_s_k, said.notes)
        stated_kw = rows.numbers("P_heat_max")
        peak_kw = stated_kw if loads_kw is None else np.fmax(stated_kw, np.fmax.reduce(loads_kw))
        remedy = "Give its P_heat_max, or its column in sequences/consumers-heat_flow.csv."
        rows.refuse(np.isnan(peak_kw), "the consumer has no demand", remedy)
        if loads_kw is not None and len(gaps := rows.ids[np.isnan(loads_kw).any(axis=0)]):
            said.warnings.append(f"Consumer {name_some(gaps)} has its peak where no load is given.")
        loads_kw = peak_kw[None] if loads_kw is None else given_or(loads_kw, peak_kw)
        # Flow times heat capacity, which unlike the drop may be averaged over time steps.
        rates_kw_k = ratio(
            loads_kw, np.array(np.nan) if self.drop_k is None else self.drop_k, np.nan
        )
        supply_c = settings.temperatures.supply_c
        back_c = supply_c - ratio(loads_kw.max(axis=0), np.fmax.reduce(rates_kw_k), np.nan)
        consumers = {"id": rows.ids, "node": rows.nodes, "peak_kw": peak_kw, "return_c": back_c}
        if len(loads_kw) == 1:
            return pd.DataFrame(consumers), None
        periods, columns = self._periods(loads_kw, rates_kw_k, peak_kw, supply_c, said.notes)
        return pd.DataFrame(consumers | columns), periods

    def _loads_kw(self, kw_per_kg_s_k: float, notes: list[str]) -> Floats | None:
        notes.append("Loads are read as kW.")
        if self.flow_kg_s is None or self.drop_k is None:
            return self.heat_kw
        notes.append("Each load is mass_flow × heat capacity × delta_temp_drop.")
        return self.flow_kg_s * self.drop_k * kw_per_kg_s_k

    def _periods(
        self,
        loads_kw: Floats,
        rates_kw_k: Floats,
        peak_kw: Floats,
        supply_c: float,
        notes: list[str],
    ) -> tuple[pd.DataFrame, dict[str, Floats]]:
        steps = len(loads_kw)
        notes.append(
            f"The {steps:,} time steps share a year equally, {_YEAR_H / steps:,.4g} hours each, "
            "since the folder gives no durations. Enter the real ones in periods.csv."
        )
        hours = np.full(steps, _YEAR_H / steps)
        weather = {name: np.resize(values, steps) for name, values in self.weather.items()}
        periods, columns = as_periods(loads_kw, hours, peak_kw, notes, **weather)
        if self.drop_k is not None and self.has_drops:
            idle_k = float(np.nanmean(self.drop_k))
            rates = period_means(np.where(loads_kw == 0, 0.0, rates_kw_k), loads_kw, hours)
            supplies_c = periods.get("supply_c", [supply_c] * len(periods))
            for period, hot_c, rate in zip(periods["id"], supplies_c, rates, strict=True):
                drop_k = ratio(columns[PERIOD_LOAD + period], rate, idle_k)
                columns[PERIOD_RETURN + period] = hot_c - drop_k
        return periods, columns


def _celsius(values: Floats | None) -> Floats | None:
    """DHNx takes either unit. A time step without any value makes the sequence unusable."""
    if values is None or np.isnan(values).reshape(len(values), -1).all(axis=1).any():
        return None
    return np.where(values > 220, values - _KELVIN, values)


def with_drops_kept(district: ImportedDistrict) -> ImportedDistrict:
    """Lower each return by what the supply cools on its way, which in turn depends on the flows."""
    cases, consumers = load_cases(district), district.consumers
    drops_k = np.array([case.supply_c.max() - case.return_c for case in cases])
    for _ in range(_MOST_ROUNDS):
        states = simulate_as_it_stands(standing_part(district)[0]).states
        now_c = np.array([state.case.return_c for state in states])
        inlets_c = np.array([state.supply_c[state.district.consumers.node] for state in states])
        drawing = np.array([state.case.load_w > 0 for state in states])
        returns_c = np.where(drawing, np.maximum(inlets_c - drops_k, 1.0), now_c)
        if abs(returns_c - now_c).max() < _SAME_K:
            break
        by_period = dict(zip(district.periods.id, returns_c[1:], strict=True))
        consumers = replace(consumers, return_c=returns_c[0], period_return_c=by_period)
        district = replace(district, consumers=consumers)
    return district
