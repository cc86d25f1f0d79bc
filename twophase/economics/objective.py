"""The one objective, annual cost less revenue: its value, and its coefficients for optimisers."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Any, Self, TypeAlias

import numpy as np

from twophase.economics import items
from twophase.economics.items import BUILDING_UP, Basis, CostItem
from twophase.economics.supply import power_share
from twophase.economics.timeline import timeline
from twophase.model.arrays import Flags, Floats, ratio
from twophase.model.cases import Case, load_cases
from twophase.model.district import District, annual_kwh

Quantities: TypeAlias = Mapping[Basis, Floats | float]
# The share of an investment to pay each year, given its life in years.
CapitalRecovery: TypeAlias = Callable[[float], float]


def _counted(district: District, objective: str | None = None) -> list[CostItem]:
    objective = objective or district.settings.economics.objective
    return [item for item in items.ITEMS if item.only in (None, objective)]


def _schedules(
    item: CostItem, district: District, existing_share: float
) -> Iterator[tuple[Flags | bool, Floats]]:
    """Rows of the item's basis that are paid for alike, with their schedules by part and year.

    What serves existing consumers does not build up. Of heat, that is the `existing_share`.
    """
    settings, building_up = district.settings, item.basis in BUILDING_UP
    years, change = timeline(settings.economics, settings.demand), attrgetter(item.change)(settings)

    def schedule(life_years: float | None, rising: bool) -> Floats:
        if item.timing == "yearly":
            return np.outer([1, 0, 0], years.yearly(change, rising))
        bought = years.investment(life_years, change, rising, item.timing == "investment")
        return np.outer([1, 0, 0], years.loan(bought[0])) if item.timing == "loan" else bought

    lives: Any = item.life_years(district) if item.life_years else None
    if np.ndim(lives):
        yield from ((lives == life, schedule(float(life), False)) for life in np.unique(lives))
    elif item.basis == Basis.CONSUMER:
        yield district.consumers.existing, schedule(lives, False)
        yield ~district.consumers.existing, schedule(lives, True)
    else:
        new_share = (1 - existing_share) * building_up
        yield (
            True,
            new_share * schedule(lives, building_up) + (1 - new_share) * schedule(lives, False),
        )


def yearly_eur(
    item: CostItem, district: District, recovery: CapitalRecovery | None = None
) -> Floats | float:
    """For one more unit of its basis."""
    price = item.price(district)
    if not np.any(price):
        return 0.0
    if not (recovery and item.life_years):
        return np.asarray(price * _level_share(item, district))
    # A grant or a loan stays in proportion to its investment, however that is written off.
    whole = _level_share(replace(item, timing="investment"), district)
    share = _level_share(item, district) / whole
    return np.asarray(price * share * np.vectorize(recovery)(item.life_years(district)))


def _level_share(item: CostItem, district: District) -> Floats:
    """Of the item's price: the equal yearly payment that is worth as much as all its payments."""
    level = timeline(district.settings.economics, district.settings.demand).level
    schedules = _schedules(item, district, 0.0)
    return np.asarray(sum(rows * level(parts.sum(axis=0)) for rows, parts in schedules))


@dataclass(frozen=True, eq=False)
class Prices:
    """What a unit of each basis costs in a year, summed over all items. Revenue counts negative."""

    district: District
    by_basis: Mapping[Basis, Any]
    # By consumer: the revenue that no decision changes, which routing leaves out of its objective.
    certain_revenue: Floats
    case: Case | None = None  # in which the heat pumps run; by default, their mean over the year

    @classmethod
    def of(cls, district: District, recovery: CapitalRecovery | None = None) -> Self:
        by_plant, by_consumer = np.zeros(len(district.plants)), np.zeros(len(district.consumers))
        sums: dict[Basis, Any] = dict.fromkeys(Basis, by_plant)
        sums |= {Basis.PIPE_INVESTMENT: 0.0, Basis.ELECTRICITY: 0.0, Basis.CONSUMER: by_consumer}
        certain = by_consumer
        for item in _counted(district):
            eur = yearly_eur(item, district, recovery)
            sums[item.basis] = sums[item.basis] + (-eur if item.revenue else eur)
            if item.revenue and item.basis == Basis.CONSUMER:
                certain = certain + eur * district.consumers.must_be_served
        return cls(district, sums, certain)

    @classmethod
    def today(cls, district: District) -> Self:
        """For an hour's operation with everyone connected."""
        rates = {"connection_rate": 1, "initial_connection_rate": None, "build_up_years": 1}
        return cls.of(district.with_settings({"demand": rates, "economics.energy_price_change": 0}))

    def with_free_heat(self) -> Self:
        """Without any item on the plants' heat, or on the electricity that makes it."""
        heat = (Basis.HEAT_LOST, Basis.HEAT_DELIVERED, Basis.POWER_LOST, Basis.POWER_DELIVERED)
        free = dict.fromkeys(heat, np.zeros(len(self.district.plants)))
        return replace(self, by_basis={**self.by_basis, **free})

    def in_case(self, case: Case) -> Self:
        return replace(self, case=case)

    @property
    def pipe_investment(self) -> float:
        return float(self.by_basis[Basis.PIPE_INVESTMENT])

    @property
    def plant_investment(self) -> Floats:
        return np.asarray(self.by_basis[Basis.PLANT_INVESTMENT])

    @property
    def consumer(self) -> Floats:
        return np.asarray(self.by_basis[Basis.CONSUMER])

    @property
    def electricity(self) -> float:
        return float(self.by_basis[Basis.ELECTRICITY])

    @cached_property
    def heat_lost(self) -> Floats:
        """By plant, with a heat pump's electricity."""
        return self._with_power(Basis.HEAT_LOST, Basis.POWER_LOST, attrgetter("loss_hours"))

    @cached_property
    def heat_delivered(self) -> Floats:
        return self._with_power(
            Basis.HEAT_DELIVERED, Basis.POWER_DELIVERED, attrgetter("delivered_kwh")
        )

    def _with_power(self, heat: Basis, power: Basis, weight: Callable[[Case], float]) -> Floats:
        if not self.district.plants.heat_pump.any():
            return np.asarray(self.by_basis[heat])
        cases = [self.case] if self.case else load_cases(self.district)
        shares = [power_share(self.district, case) for case in cases]
        mean = np.average(shares, axis=0, weights=[weight(case) + 1e-9 for case in cases])
        return np.asarray(self.by_basis[heat] + self.by_basis[power] * mean)

    def value_eur(self, quantities: Quantities) -> float:
        return float(sum(np.sum(self.by_basis[b] * amount) for b, amount in quantities.items()))


@dataclass(frozen=True, eq=False)
class AnnualCosts:
    """Each item's euros a year, for the quantities of a simulated design."""

    district: District
    quantities: Quantities
    objective: str | None = None  # by default the district's

    @cached_property
    def existing_share(self) -> float:
        """Of the heat."""
        heat_kwh = annual_kwh(self.district)
        return float(ratio(heat_kwh @ self.district.consumers.existing, heat_kwh.sum()))

    def payments(self, item: CostItem) -> Floats:
        """By part (first purchase or running cost, replacements, residual value) and year."""
        settings = self.district.settings
        eur = np.zeros((3, len(timeline(settings.economics, settings.demand).years)))
        if np.any(today_eur := item.price(self.district) * self.quantities[item.basis]):
            for rows, parts in _schedules(item, self.district, self.existing_share):
                eur += np.sum(today_eur * rows) * parts
        return eur

    @property
    def items(self) -> list[CostItem]:
        return _counted(self.district, self.objective)

    @cached_property
    def _by_item(self) -> list[tuple[CostItem, float]]:
        level = timeline(self.district.settings.economics, self.district.settings.demand).level
        return [(item, float(level(self.payments(item).sum(axis=0)))) for item in self.items]

    def sum_of(self, chosen: Callable[[CostItem], object]) -> float:
        return float(sum(eur for item, eur in self._by_item if chosen(item)))

    def __getitem__(self, key: str) -> float:
        return self.sum_of(lambda item: item.key == key)

    @property
    def network(self) -> float:
        return self.sum_of(lambda item: item.network)

    @property
    def total(self) -> float:
        return self.sum_of(lambda item: not item.revenue)

    @cached_property
    def net(self) -> float:
        """Cost less revenue. Of two designs that hold, the one with less is the better."""
        return self.total - self.sum_of(lambda item: item.revenue)

    def as_dict(self) -> dict[str, float]:
        by_key = {item.key: self[item.key] for item in items.ITEMS}
        return {**by_key, "network": self.network, "total": self.total, "net": self.net}
