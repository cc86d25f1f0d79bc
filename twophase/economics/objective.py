"""The one objective, annual cost less revenue: its value, and its coefficients for optimisers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np

from twophase.economics import items
from twophase.economics.investment import annuity
from twophase.economics.items import Basis, CostItem
from twophase.model.arrays import Floats
from twophase.model.district import District

Quantities: TypeAlias = Mapping[Basis, Floats | float]
# The share of an investment to pay each year, given its life in years.
CapitalRecovery: TypeAlias = Callable[[float], float]


def _yearly_eur(
    item: CostItem, district: District, recovery: CapitalRecovery | None = None
) -> Floats | float:
    economics = district.settings.economics
    if item.life_years is None:
        return item.price(district)
    years = item.life_years(economics)
    share = recovery(years) if recovery else annuity(economics.interest_rate, years)
    return share * item.price(district)


@dataclass(frozen=True, eq=False)
class Prices:
    """What a unit of each basis costs in a year, summed over all items. Revenue counts negative."""

    pipe_investment: float
    plant_investment: Floats
    consumer: Floats
    electricity: float
    heat_lost: Floats
    heat_delivered: Floats
    # By consumer: the revenue that no decision changes, which routing leaves out of its objective.
    certain_revenue: Floats

    @classmethod
    def of(cls, district: District, recovery: CapitalRecovery | None = None) -> Self:
        by_plant, by_consumer = np.zeros(len(district.plants)), np.zeros(len(district.consumers))
        sums: dict[str, Any] = dict.fromkeys(Basis, by_plant)
        sums |= {Basis.PIPE_INVESTMENT: 0.0, Basis.ELECTRICITY: 0.0, Basis.CONSUMER: by_consumer}
        certain = by_consumer
        for item in items.ITEMS:
            eur = _yearly_eur(item, district, recovery)
            sums[item.basis] = sums[item.basis] + (-eur if item.revenue else eur)
            if item.revenue and item.basis == Basis.CONSUMER:
                certain = certain + eur * ~district.consumers.optional
        return cls(**sums, certain_revenue=certain)

    def value_eur(self, quantities: Quantities) -> float:
        return float(sum(np.sum(getattr(self, b) * amount) for b, amount in quantities.items()))


@dataclass(frozen=True, eq=False)
class AnnualCosts:
    """Each item's euros a year, for the quantities of a simulated design."""

    district: District
    quantities: Quantities

    @cached_property
    def _by_item(self) -> list[tuple[CostItem, float]]:
        return [
            (item, float(np.sum(_yearly_eur(item, self.district) * self.quantities[item.basis])))
            for item in items.ITEMS
        ]

    def _sum(self, chosen: Callable[[CostItem], object]) -> float:
        return sum(eur for item, eur in self._by_item if chosen(item))

    def __getitem__(self, key: str) -> float:
        return self._sum(lambda item: item.key == key)

    @property
    def network(self) -> float:
        return self._sum(lambda item: item.network)

    @property
    def total(self) -> float:
        return self._sum(lambda item: not item.revenue)

    @property
    def net(self) -> float:
        """Cost less revenue. Of two designs that hold, the one with less is the better."""
        return self.total - self._sum(lambda item: item.revenue)

    @property
    def cash_flow(self) -> float:
        """Revenue less running costs, before paying for any investment."""
        return self._sum(lambda item: item.life_years) - self.net

    @property
    def investments(self) -> dict[str, float]:
        return {
            item.key: float(np.sum(item.price(self.district) * self.quantities[item.basis]))
            for item in items.ITEMS
            if item.life_years
        }

    def as_dict(self) -> dict[str, float]:
        by_key = {item.key: self[item.key] for item in items.ITEMS}
        return {**by_key, "network": self.network, "total": self.total, "net": self.net}
