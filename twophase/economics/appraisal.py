"""The operator's business case: the cash flow of what is built, and what it is worth."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from twophase.economics.items import HEAT_SALES, CostItem
from twophase.economics.objective import AnnualCosts
from twophase.economics.timeline import Timeline, timeline
from twophase.model.arrays import Floats
from twophase.model.district import annual_kwh


@dataclass(frozen=True, eq=False)
class Appraisal:
    """An expansion counts only for what it adds to the network that was there `before`."""

    costs: AnnualCosts
    before: AnnualCosts | None = None

    @classmethod
    def of(cls, costs: AnnualCosts, before: AnnualCosts | None) -> Self:
        return cls(
            replace(costs, objective="operator"), before and replace(before, objective="operator")
        )

    @property
    def timeline(self) -> Timeline:
        settings = self.costs.district.settings
        return timeline(settings.economics, settings.demand)

    def _income(self, item: CostItem) -> Floats:
        """By part and year; a cost is negative."""
        added = self.costs.payments(item) - (self.before.payments(item) if self.before else 0.0)
        return added if item.revenue else -added

    @cached_property
    def _incomes(self) -> list[tuple[CostItem, Floats]]:
        return [(item, self._income(item)) for item in self.costs.items]

    def _sum(self, chosen: Callable[[CostItem], object], parts: slice = slice(None)) -> Floats:
        rows = (eur[parts].sum(axis=0) for item, eur in self._incomes if chosen(item))
        return sum(rows, np.zeros(len(self.timeline.years)))

    def present_eur(self, by_year: Floats) -> float:
        return float(by_year @ self.timeline.discount)

    @cached_property
    def net_eur(self) -> Floats:
        return self._sum(lambda _: True)

    @property
    def net_present_value_eur(self) -> float:
        return self.present_eur(self.net_eur)

    def table(self) -> pd.DataFrame:
        """Not discounted, but for the last two columns."""
        columns: dict[str, Floats] = defaultdict(lambda: np.zeros(len(self.timeline.years)))
        for item, eur in self._incomes:
            columns[f"{item.column or item.key}_eur"] += eur[0]
        for part, name in ((1, "replacements_eur"), (2, "residual_value_eur")):
            columns[name] = self._sum(lambda _: True, slice(part, part + 1))
        present_eur = self.net_eur * self.timeline.discount
        totals = {
            "net_eur": self.net_eur,
            "present_value_eur": present_eur,
            "cumulative_present_value_eur": present_eur.cumsum(),
        }
        return pd.DataFrame(
            {"year": self.timeline.years, **{k: v + 0.0 for k, v in (columns | totals).items()}}
        )

    def investments_eur(self) -> dict[str, float]:
        """The first purchases, as they are paid."""
        paid: dict[str, float] = defaultdict(float)
        for item, eur in self._incomes:
            if item.timing == "investment":
                paid[item.key] -= float(eur[0].sum())
        return dict(paid)

    def figures(self) -> dict[str, float | None]:
        running = self._sum(lambda item: item.timing == "yearly")
        once = self._sum(lambda item: item.timing in ("investment", "contribution"), slice(1))
        unfinanced = self._sum(lambda item: item.timing != "loan")
        grant = self._sum(lambda item: item.key == "grant")
        cash_flow_eur = float(self.timeline.level(running))
        # Beyond the period, the last year's surplus goes on.
        last_eur = running[-1] / self.timeline.yearly(0.0)[-1]
        return {
            "cash_flow_eur": cash_flow_eur,
            "net_present_value_eur": self.net_present_value_eur,
            "annuity_eur": float(self.timeline.level(self.net_eur)),
            "internal_rate_of_return": internal_rate_of_return(unfinanced),
            "payback_years": payback_years(once + running, last_eur),
            "discounted_payback_years": payback_years(unfinanced * self.timeline.discount),
            "break_even_price_eur_kwh": self._break_even_eur_kwh(),
            "grant_eur": float(self._sum(lambda item: item.key == "grant", slice(1)).sum()),
            "funding_gap_eur": max(self.present_eur(grant - unfinanced), 0.0),
        }

    def _break_even_eur_kwh(self) -> float | None:
        """The price of heat at which the net present value is zero, with all else as it is."""
        sold_kwh = self.present_eur(self._income(replace(HEAT_SALES, price=annual_kwh)).sum(axis=0))
        price_eur_kwh = self.costs.district.settings.economics.heat_price_eur_kwh
        return price_eur_kwh - self.net_present_value_eur / sold_kwh if sold_kwh > 1e-6 else None


def payback_years(by_year: Floats, thereafter_eur: float = 0.0) -> float | None:
    """When the sum so far last turns positive, with a year's income spread over it."""
    so_far = by_year.cumsum()
    if so_far[-1] < 0:
        return len(so_far) - 1 - float(so_far[-1]) / thereafter_eur if thereafter_eur > 0 else None
    if not (owing := np.flatnonzero(so_far < 0)).size:
        return 0.0 if so_far[-1] > 0 else None
    return float(owing[-1] - so_far[owing[-1]] / by_year[owing[-1] + 1])


def internal_rate_of_return(by_year: Floats) -> float | None:
    """The highest interest rate at which the net present value is zero; None without an outlay."""
    paid = by_year[abs(by_year) > 1e-6]
    if not len(paid) or paid[0] > 0:
        return None
    factors = np.roots(by_year / abs(by_year).max())  # each is one plus a rate
    real = factors.real[(abs(factors.imag) < 1e-9) & (factors.real > 1e-6)]
    return float(real.max() - 1) if len(real) else None
