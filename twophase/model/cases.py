"""The load cases that a network must serve: the peak, each period, and each plant outage."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from twophase.model.arrays import Flags, Floats, given_or, ratio
from twophase.model.district import District, annual_kwh, period_loads_w, return_c, supply_c
from twophase.model.errors import InputError, Problem, quoted
from twophase.model.units import KW

Outages: TypeAlias = int | Literal["all"]


@dataclass(frozen=True, eq=False)
class Case:
    """One steady state to simulate. Its hours and its heat are its part of the year."""

    kind: Literal["peak", "period", "outage"]
    id: str  # of the period, or of the plant that is out
    load_w: Floats  # by consumer
    return_c: Floats  # by consumer
    supply_c: Floats  # by plant
    running: Flags  # by plant
    ambient_c: float
    pumping_hours: float = 0.0
    loss_hours: float = 0.0
    delivered_kwh: float = 0.0
    outdoor_c: float = np.nan  # where it is not known, the ambient temperature stands for it

    @property
    def name(self) -> str:
        return self.kind if self.kind == "peak" else f"{self.kind} {self.id}"

    @property
    def priced(self) -> bool:
        return self.pumping_hours > 0 or self.loss_hours > 0

    def lasting(self, hours: float) -> "Case":
        delivered_kwh = hours * float(self.load_w.sum()) / KW
        return replace(self, pumping_hours=hours, loss_hours=hours, delivered_kwh=delivered_kwh)


def peak_case(district: District) -> Case:
    """The design point. It stands for the whole year unless there are periods."""
    plants, economics = district.plants, district.settings.economics
    whole_year = not len(district.periods)
    return Case(
        kind="peak",
        id="",
        load_w=district.consumers.peak_w,
        return_c=return_c(district),
        supply_c=supply_c(district),
        running=plants.most_w > 0,
        ambient_c=district.settings.temperatures.ambient_c,
        pumping_hours=economics.full_load_hours * whole_year,
        loss_hours=economics.loss_hours * whole_year,
        delivered_kwh=0.0 if _period_shares(district).any() else float(annual_kwh(district).sum()),
    )


def _period_shares(district: District) -> Floats:
    """Of the year's heat."""
    heat = district.periods.hours * period_loads_w(district).sum(axis=1)
    return ratio(heat, heat.sum(keepdims=True))


def period_cases(district: District) -> list[Case]:
    """A period's `supply_c` holds for the plants that have none of their own."""
    peak, periods = peak_case(district), district.periods
    supplies = given_or(periods.supply_c, district.settings.temperatures.supply_c)
    ambients = given_or(periods.ambient_c, peak.ambient_c)
    delivered_kwh = _period_shares(district) * annual_kwh(district).sum()
    return [
        replace(
            peak,
            kind="period",
            id=periods.id[row],
            load_w=load_w,
            return_c=return_c(district, periods.id[row]),
            supply_c=given_or(district.plants.supply_c, float(supplies[row])),
            ambient_c=float(ambients[row]),
            outdoor_c=float(periods.outdoor_c[row]),
            pumping_hours=float(periods.hours[row]),
            loss_hours=float(periods.hours[row]),
            delivered_kwh=float(delivered_kwh[row]),
        )
        for row, load_w in enumerate(period_loads_w(district))
    ]


def outage_case(district: District, plant_id: str) -> Case:
    """The peak with one plant out."""
    peak = peak_case(district)
    running = peak.running & (district.plants.id != plant_id)
    return replace(peak.lasting(0.0), kind="outage", id=plant_id, running=running)


def load_cases(district: District, failing: tuple[str, ...] = ()) -> list[Case]:
    """The peak, then the periods, then the outage of each `failing` plant in the district."""
    outages = [outage_case(district, plant) for plant in failing if plant in district.plants.id]
    return [peak_case(district), *period_cases(district), *outages]


def largest_plants(district: District, outages: Outages) -> tuple[str, ...]:
    """The ids of the plants that may fail: by standing capacity, then by what can be added."""
    if outages != "all" and (not isinstance(outages, int | np.integer) or outages < 0):
        raise InputError(
            Problem(f"outages is {quoted(outages)}", "Give a count of plants, or all.")
        )
    plants = district.plants
    ranked = sorted(zip(-plants.standing_w, -plants.addable_w, plants.id, strict=True))
    usable = [name for standing, addable, name in ranked if standing + addable < 0]
    return tuple(usable if outages == "all" else usable[:outages])
