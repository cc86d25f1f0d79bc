"""Which capacity to buy at the plants of one network, by the screening curve of its load cases."""

from typing import NamedTuple

import numpy as np

from twophase.economics.investment import plant_investment_eur
from twophase.improvement.space import DesignSpace
from twophase.model.arrays import Flags, Floats, ratio

_AMPLE = 1.25  # of the largest load: what a plant that is to serve it all may plan on
_TOLERATED = 0.02  # of a load: a shortfall within the error of the estimated losses


class Generation(NamedTuple):
    cost_eur: float  # of heat and added capacity; infinite if the plants cannot serve the loads
    added_w: Floats  # by plant: what it may buy
    heat_w: Floats  # by case and plant


class PlantMix:
    """The plants run in merit order, as far as the network lets them. It is taken to let them."""

    def __init__(self, space: DesignSpace) -> None:
        district, self.prices = space.district, space.prices
        self.district, self.plants = district, district.plants
        self.order = np.argsort(space.prices.heat_delivered, stable=True)
        self.running = np.array([case.running for case in space.cases])
        # By case and plant.
        by_case = [space.prices.in_case(case) for case in space.cases]
        self.delivered_eur_kwh = np.array([prices.heat_delivered for prices in by_case])
        self.lost_eur_kwh = np.array([prices.heat_lost for prices in by_case])
        self.standing_w = np.array(
            [space.task.existing.standing_w(district, case) for case in space.cases]
        )

    def cheapest(
        self, among: Flags, load_w: Floats, delivered_kwh: Floats, lost_kwh: Floats
    ) -> Generation:
        """Loads and energies are by case. Each plant in turn tries the capacity that ends each."""
        eur = (
            delivered_kwh[:, None] * self.delivered_eur_kwh + lost_kwh[:, None] * self.lost_eur_kwh
        )
        best = self._run(among, np.zeros(len(among)), load_w, eur)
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
                best = min(
                    best, self._run(among, others_w, load_w, eur), key=lambda mix: mix.cost_eur
                )
        return best

    def _run(self, among: Flags, added_w: Floats, load_w: Floats, eur: Floats) -> Generation:
        running = self.running & among
        added_w = added_w.copy()
        for case in np.argsort(-load_w, stable=True):
            short_w = load_w[case] - (self.standing_w[case] + added_w)[running[case]].sum()
            if short_w > 0 and running[case].any():
                added_w += self._bought_w(
                    short_w, np.where(running[case], self.plants.addable_w - added_w, 0.0)
                )
        most_w = np.minimum(np.where(running, self.standing_w + added_w, 0.0), load_w[:, None])[
            :, self.order
        ]
        heat_w = np.zeros(running.shape)
        heat_w[:, self.order] = np.clip(
            load_w[:, None] - (most_w.cumsum(axis=1) - most_w), 0.0, most_w
        )
        used_w = np.clip(heat_w.max(axis=0) - self.plants.standing_w, 0.0, self.plants.addable_w)
        cost_eur = self.prices.plant_investment @ plant_investment_eur(self.district, used_w)
        cost_eur += (eur * ratio(heat_w, load_w[:, None])).sum()
        short = running.any(axis=1) & (heat_w.sum(axis=1) < (1 - _TOLERATED) * load_w)
        return Generation(np.inf if short.any() else float(cost_eur), added_w, heat_w)

    def _bought_w(self, short_w: float, room_w: Floats) -> Floats:
        """Where it is cheapest to build."""
        order = np.argsort(
            plant_investment_eur(self.district, np.full(len(room_w), short_w)), stable=True
        )
        room_w = np.minimum(room_w, short_w)[order]
        return np.asarray(
            np.clip(short_w - (room_w.cumsum() - room_w), 0.0, room_w)[order.argsort()]
        )
