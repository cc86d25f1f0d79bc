"""Which capacity to buy at the plants of one network, by the screening curve of its load cases."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twophase.economics.investment import plant_investment_eur
from twophase.economics.objective import Prices
from twophase.model.arrays import Flags, Floats, ratio
from twophase.model.cases import Case
from twophase.model.units import KW
from twophase.simulation.result import Simulation
from twophase.simulation.violations import ExistingNetwork
from twophase.supply.merit_order import merit_order_heat

_AMPLE = 1.25  # of the largest load: what a plant that is to serve it all may plan on
_TOLERATED = 0.02  # of a load: a shortfall within the error of the estimated losses
_ROOM = 1.01  # for a plant that is to cover a load, since the losses move with the dispatch


class Generation(NamedTuple):
    cost_eur: float  # of heat and added capacity; infinite if the plants cannot serve the loads
    added_w: Floats  # by plant: what it may buy
    heat_w: Floats  # by case and plant


class PlantMix:
    """The plants run in merit order, and the network is assumed to let them."""

    def __init__(self, prices: Prices, cases: Sequence[Case], existing: ExistingNetwork) -> None:
        self.district, self.plants, self.prices = prices.district, prices.district.plants, prices
        self.order = np.argsort(prices.heat_delivered, stable=True)
        # By case and plant.
        self.running = np.array([case.running for case in cases])
        by_case = [prices.in_case(case) for case in cases]
        self.delivered_eur_kwh = np.array([each.heat_delivered for each in by_case])
        self.lost_eur_kwh = np.array([each.heat_lost for each in by_case])
        self.standing_w = np.array([existing.standing_w(self.district, case) for case in cases])

    def cheapest_generation(
        self, among: Flags, load_w: Floats, delivered_kwh: Floats, lost_kwh: Floats
    ) -> Generation:
        """Loads and energies are by case. Each plant in turn tries to cover each case's load."""
        eur = (
            delivered_kwh[:, None] * self.delivered_eur_kwh + lost_kwh[:, None] * self.lost_eur_kwh
        )
        best = self._run_plants(among, np.zeros(len(among)), load_w, eur)
        for place, plant in enumerate(self.order):
            if not among[plant] or not self.plants.addable_w[plant]:
                continue
            left_w = load_w - best.heat_w[:, self.order[:place]].sum(axis=1)
            levels_w = np.r_[left_w[eur.any(axis=1)], _AMPLE * left_w.max()]
            for level_w in np.unique(
                np.clip(levels_w - self.plants.standing_w[plant], 0, self.plants.addable_w[plant])
            ):
                others_w = best.added_w.copy()
                others_w[self.order[place:]] = 0.0  # the dearer ones buy only what is still missing
                others_w[plant] = level_w
                other = self._run_plants(among, others_w, load_w, eur)
                best = min(best, other, key=lambda generation: generation.cost_eur)
        return best

    def plan_w(self, added_w: Floats) -> Floats:
        """The added capacity that a dispatch may count on, so that it can give this heat."""
        return np.asarray(np.minimum(_ROOM * added_w, self.plants.addable_w))

    def _run_plants(self, among: Flags, added_w: Floats, load_w: Floats, eur: Floats) -> Generation:
        running = self.running & among
        added_w = added_w.copy()
        for case in np.argsort(-load_w, stable=True):
            short_w = load_w[case] - (self.standing_w[case] + added_w)[running[case]].sum()
            if short_w > 0 and running[case].any():
                room_w = np.where(running[case], self.plants.addable_w - added_w, 0.0)
                build_eur = plant_investment_eur(self.district, np.full(len(room_w), short_w))
                added_w += merit_order_heat(short_w, room_w, build_eur.argsort(stable=True))
        capacity_w = np.where(running, self.standing_w + added_w, 0.0)
        heat_w = merit_order_heat(load_w, capacity_w, self.order)
        used_w = np.clip(heat_w.max(axis=0) - self.plants.standing_w, 0.0, self.plants.addable_w)
        cost_eur = self.prices.plant_investment @ plant_investment_eur(self.district, used_w)
        cost_eur += (eur * ratio(heat_w, load_w[:, None])).sum()
        short = running.any(axis=1) & (heat_w.sum(axis=1) < (1 - _TOLERATED) * load_w)
        return Generation(np.inf if short.any() else float(cost_eur), added_w, heat_w)


def plan_for_simulated_loads_w(simulation: Simulation, prices: Prices) -> Floats:
    """By plant: the capacity to add, now that the true loads and losses are known."""
    states, component = simulation.states, simulation.peak.network.topology.plant_component
    mix = PlantMix(prices, [state.case for state in states], simulation.existing)
    heat_w = np.array([np.maximum(state.plant_heat_w, 0.0) for state in states])
    delivered_kwh = np.array([state.case.delivered_kwh for state in states])
    lost_kwh = np.array([state.heat_loss_w.sum() / KW * state.case.loss_hours for state in states])
    added_w = np.zeros(len(component))
    for network in np.unique(component):
        load_w = heat_w[:, component == network].sum(axis=1)
        share = ratio(load_w, heat_w.sum(axis=1))
        added_w += mix.cheapest_generation(
            component == network, load_w, share * delivered_kwh, share * lost_kwh
        ).added_w
    return mix.plan_w(added_w)
