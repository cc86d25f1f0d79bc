"""A lower bound on the cost of added capacity and of the consumers' heat.

Each plant gets a rent on each kW that it gives in each load case. Any rents give a bound, and a
small LP finds the best for the consumers of a known design.
"""

from math import inf

import numpy as np

from twophase.model.arrays import Flags, Floats, ratio
from twophase.model.district import annual_kwh
from twophase.model.units import KW
from twophase.physics.sizes import catalogue_loss_w_mk, loss_w_mk
from twophase.search.bounds.flows import least_share
from twophase.search.space import DesignSpace
from twophase.solvers.milp import Milp
from twophase.solvers.session import MilpSession
from twophase.supply.capacity_cost import CapacityCost

_MOST_RENT = 1e5  # € a kW and year


def _most_loss_kw(space: DesignSpace) -> float:
    """If every street had the pipe that loses most, at the highest temperature in both lines."""
    district = space.district
    w_mk = np.fmax(
        loss_w_mk(district), np.fmax(district.pipes.loss_w_mk, catalogue_loss_w_mk(district).max())
    )
    excess_k = max(case.supply_c.max() - case.ambient_c for case in space.cases)
    return float(2 * excess_k * w_mk @ district.pipes.length_m / KW)


class PlantBound:
    """Tables are by case and plant, or by case and consumer."""

    def __init__(self, space: DesignSpace, connected: Flags) -> None:
        district, mix, cases = space.district, space.plant_mix, space.cases
        self.optional, self.running = district.consumers.optional, mix.running
        self.load_kw = np.array([least_share(district, c) * c.load_w / KW for c in cases])
        heat_kwh = annual_kwh(district)
        year_share = ratio(np.array([c.delivered_kwh for c in cases]), heat_kwh.sum(keepdims=True))
        self.eur_kwh = mix.delivered_eur_kwh
        if district.consumers.period_load_w and self.optional.any():
            # The periods' shares of the year then depend on who is connected.
            self.eur_kwh = np.broadcast_to(self.eur_kwh[self.running].min(), self.eur_kwh.shape)
        self.heat_kwh = np.outer(year_share, heat_kwh * (year_share @ self.load_kw > 0))
        useful_kw = float(self.load_kw.sum(axis=1).max()) + _most_loss_kw(space)
        self.standing_kw = np.minimum(mix.standing_w.max(axis=0) / KW, useful_kw)
        self.added = CapacityCost.of(
            district, space.prices, useful_kw, np.ones(len(district.plants))
        )
        self.rent_eur_kw = self._best_rents(connected)

    @property
    def loss_rent_eur_w(self) -> Floats:
        """By case: lost heat needs capacity too."""
        return np.asarray(self.rent_eur_kw[:, self.running.any(axis=0)].min(axis=1) / KW)

    def parts_eur(self) -> tuple[float, Floats]:
        """A constant, with the required consumers in it; and the part of each optional one."""
        rent_eur_kw = self.rent_eur_kw
        yearly_eur_kw = rent_eur_kw.sum(axis=0)
        adding_eur = (self.added.eur - yearly_eur_kw[:, None] * self.added.kw).min(axis=1)
        required = (figure @ ~self.optional for figure in (self.heat_kwh, self.load_kw))
        required_eur = self._served_eur(rent_eur_kw, *(figure[:, None] for figure in required))
        constant_eur = required_eur.sum() + adding_eur.sum() - yearly_eur_kw @ self.standing_kw
        own_eur = self._served_eur(rent_eur_kw, self.heat_kwh, self.load_kw)
        return float(constant_eur), own_eur * self.optional

    def _served_eur(self, rent_eur_kw: Floats, heat_kwh: Floats, load_kw: Floats) -> Floats:
        """By consumer: in each case from the plant whose heat and rent cost it least."""
        least_eur = np.full(heat_kwh.shape, np.inf)
        for plant in np.flatnonzero(self.running.any(axis=0)):
            eur = self.eur_kwh[:, [plant]] * heat_kwh + rent_eur_kw[:, [plant]] * load_kw
            least_eur = np.minimum(least_eur, eur)
        return np.asarray(least_eur.sum(axis=0))

    def _best_rents(self, connected: Flags) -> Floats:
        cases, plants = self.running.shape
        case, plant = np.divmod(np.arange(cases * plants), plants)
        lp = Milp()
        rent = lp.reals("rent", cases * plants, 0.0, _MOST_RENT)
        served, gain = lp.reals("served", cases, -inf), lp.reals("gain_of_adding", plants)
        heat_eur = self.eur_kwh.ravel() * (self.heat_kwh @ connected)[case]
        offered = rent * (self.load_kw @ connected)[case] + heat_eur
        lp.at_most("cheapest_plant", served[case], offered, self.running.ravel())
        yearly = rent.summed_by(plant, plants)
        for kw, eur in zip(self.added.kw.T, self.added.eur.T, strict=True):
            lp.at_most("gain_of_adding", yearly * kw - eur, gain)
        lp.objective = (yearly * self.standing_kw).sum() + gain.sum() - served.sum()
        values = MilpSession(lp).relaxation(inf).values
        # Without an optimum of the LP, no rent at all gives a bound too.
        rents = np.zeros(cases * plants) if values is None else rent.at(values)
        return np.maximum(rents, 0.0).reshape(cases, plants)
