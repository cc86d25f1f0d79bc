"""What a dispatch may move, and the merit function that it lowers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twophase.economics.investment import plant_investment_eur
from twophase.economics.objective import Prices
from twophase.model.arrays import Flags, Floats, Ints
from twophase.model.cases import Case
from twophase.model.units import KW
from twophase.simulation.costs import case_quantities
from twophase.simulation.limits import MAX_PRESSURE, MIN_PRESSURE
from twophase.simulation.network import Network
from twophase.simulation.state import State
from twophase.simulation.violations import ExistingNetwork

# A dispatch aims this share inside every limit, because the next simulation will differ a little.
MARGIN = 5e-4
# A plant gives up most of its margin before a pipe or a pressure gives up any.
LEAST_PLANT_MARGIN = MARGIN / 4
# Penalties beside a running cost of about 1: of capacity not yet planned, of a broken limit, and of
# heat that a plant cannot give. A pipe can run beyond its limit; a plant cannot.
_UNPLANNED, VIOLATION_PENALTY, _OVERLOAD = 3.0, 200.0, 2e5


@dataclass(frozen=True, eq=False)
class Goal:
    network: Network
    case: Case
    existing: ExistingNetwork
    planned_w: Floats
    set_flow_kg_s: Floats
    free: Flags  # the plants to dispatch
    boosters: Ints  # the pipes whose booster may be turned down
    total_w: float  # the scale of heat: all that the plants give

    @cached_property
    def prices(self) -> Prices:
        return Prices.of(self.network.district).in_case(self.case)

    @cached_property
    def _priced_case(self) -> Case:
        """A case that is no part of the year, such as an outage, is run cheaply for an hour."""
        return self.case if self.case.priced else self.case.lasting(1.0)

    @cached_property
    def heat_eur_w(self) -> Floats:
        """By plant: of a watt that it takes over from the others."""
        case, prices = self._priced_case, self.prices
        lost_kwh = max(self.total_w - case.load_w.sum(), 0.0) / KW * case.loss_hours
        eur = prices.heat_delivered * case.delivered_kwh + prices.heat_lost * lost_kwh
        return np.asarray(eur / self.total_w)

    @property
    def pump_eur_w(self) -> float:
        return self.prices.electricity * self._priced_case.pumping_hours / KW

    @cached_property
    def unit_eur(self) -> float:
        """Of the merit: all heat at the highest price; if it is free, a tenth as much power."""
        return self.total_w * float(max(self.heat_eur_w.max(), 0.1 * self.pump_eur_w, 1e-12))

    @cached_property
    def unplanned_penalty(self) -> Floats:
        """By plant and watt. Where capacity must be bought, the cheapest comes first."""
        district = self.network.district
        eur = plant_investment_eur(district, np.full(len(self.free), self.total_w))
        return np.asarray((_UNPLANNED + eur / max(eur.max(), 1e-9)) / self.total_w)

    @property
    def most_w(self) -> Floats:
        """Not what is allowed: a plant that is overloaded today is relieved where another can."""
        return self.network.district.plants.most_w

    @property
    def overload_penalty(self) -> Floats:
        return np.asarray(_OVERLOAD / np.clip(self.most_w, 1.0, self.total_w))

    @cached_property
    def capacity_kg_s(self) -> Floats:
        network = self.network
        return self.existing.capacity_kg_s(
            network.district, self.case, network.diameter_m, network.enlargeable
        )

    @cached_property
    def _pressure_bounds_pa(self) -> list[Floats]:
        district = self.network.district
        return [self.existing.allowed(p, district, self.case) for p in (MAX_PRESSURE, MIN_PRESSURE)]

    def pressure_room(self, state: State) -> tuple[Floats, Floats]:
        """By node: to its upper and to its lower bound, as shares of the pressure limit."""
        (top_pa, floor_pa), limit = self._pressure_bounds_pa, state.district.settings.hydraulics
        unit_pa = limit.max_pressure_pa
        return (top_pa - state.highest_pa) / unit_pa, (state.lowest_pa - floor_pa) / unit_pa

    def running_eur(self, state: State) -> float:
        return self.prices.value_eur(case_quantities(state, self._priced_case))

    def merit(self, state: State) -> float:
        """The running cost, and penalties for passing a limit less half the margin."""
        under, over = self.pressure_room(state)
        loaded = abs(state.flow_kg_s) / self.capacity_kg_s
        passed = np.r_[loaded - 1 + MARGIN / 2, MARGIN / 2 - under.min(), -over.min()]
        overload_w, unplanned_w = (
            np.maximum(state.plant_heat_w - (1 - margin / 2) * most_w, 0.0)
            for most_w, margin in ((self.most_w, LEAST_PLANT_MARGIN), (self.planned_w, MARGIN))
        )
        penalty = VIOLATION_PENALTY * np.maximum(passed, 0.0).sum()
        penalty += self.overload_penalty @ overload_w + self.unplanned_penalty @ unplanned_w
        return self.running_eur(state) / self.unit_eur + float(penalty)
