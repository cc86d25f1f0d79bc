"""When each payment falls due, and its annuity by VDI 2067.

A schedule has a multiple of today's price for each year. Year 0 is the day of the first investment,
and the others are paid at their end.
"""

from functools import cache, lru_cache
from math import ceil

import numpy as np

from twophase.economics.investment import annuity
from twophase.model.arrays import Floats
from twophase.model.sections.business import Demand, Economics


class Timeline:
    def __init__(self, economics: Economics, demand: Demand) -> None:
        self.economics, self.interest_rate = economics, economics.interest_rate
        self.period_years = economics.period_years or economics.lifetime_years
        self.years = np.arange(ceil(self.period_years) + 1)
        self.discount: Floats = (1 + self.interest_rate) ** -self.years.astype(float)
        self.annuity = annuity(self.interest_rate, self.period_years)
        self._running = np.minimum(self.years, 1.0)
        # A period that is no whole number of years ends with a part of one.
        self._running[-1] = (1 / self.annuity - self.discount[1:-1].sum()) / self.discount[-1]
        count, final = demand.build_up_years, demand.connection_rate
        first = demand.initial_connection_rate or final / count
        self.connection_rate: Floats = np.interp(self.years, [0, 1, count], [0, first, final])
        self.investment = cache(self._investment)

    def level(self, schedule: Floats) -> Floats:
        """The equal yearly payment of the same present value."""
        return np.asarray(self.annuity * (schedule @ self.discount))

    def yearly(self, change: float, building_up: bool = False) -> Floats:
        rate = self.connection_rate if building_up else 1.0
        return np.asarray(self._running * (1 + change) ** (self.years - 1.0) * rate)

    def _investment(
        self, life_years: float | None, change: float, building_up: bool, renewed: bool = True
    ) -> Floats:
        """Three schedules: its first purchase, its replacements, and its residual value.

        What is `building_up` is bought in the year before it is first used. What is not `renewed`
        ends with the first purchase's life.
        """
        shares = np.diff(self.connection_rate) if building_up else np.ones(1)
        rows = (
            share * self._bought_in(year, life_years, change, renewed)
            for year, share in enumerate(shares)
            if share
        )
        return np.asarray(sum(rows))

    def _bought_in(
        self, year: float, life_years: float | None, change: float, renewed: bool
    ) -> Floats:
        schedule = self._at(year) * (1 + change) ** year
        if life_years is None or (not renewed and year + life_years < self.period_years):
            return np.outer([1, 0, 0], schedule)
        last, again = year, 0 * schedule
        while last + life_years < self.period_years - 1e-9:
            last += life_years
            again += self._at(last) * (1 + change) ** last
        left = self._residual_share(life_years, last + life_years - self.period_years)
        return np.array(
            [schedule, again, -left * (1 + change) ** last * self._at(self.period_years)]
        )

    def _residual_share(self, life_years: float, left_years: float) -> float:
        if self.economics.residual_value == "linear" or left_years < 1e-9:
            return left_years / life_years
        return annuity(self.interest_rate, life_years) / annuity(self.interest_rate, left_years)

    def _at(self, year: float) -> Floats:
        """A payment within a year is carried to its end, with interest."""
        due = ceil(year - 1e-9)
        return np.asarray((self.years == due) * (1 + self.interest_rate) ** (due - year))

    def loan(self, drawn: Floats) -> Floats:
        """Equal instalments for each year's drawing. What is owed at the end is repaid then."""
        given, count = self.economics.loan_interest_rate, self.economics.loan_years
        rate, schedule = self.interest_rate if given is None else given, -drawn
        for year in np.flatnonzero(drawn).tolist():
            instalment, left = drawn[year] * annuity(rate, count), year + count - self.years[-1]
            schedule[year + 1 : year + 1 + count] += instalment
            schedule[-1] += instalment / annuity(rate, left) if left > 0 else 0.0
        return schedule


timeline = lru_cache(32)(Timeline)
