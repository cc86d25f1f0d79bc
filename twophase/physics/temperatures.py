"""The design temperatures, which turn loads into flows wherever nothing is simulated yet."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from twophase.model.arrays import Floats
from twophase.model.cases import Case, peak_case
from twophase.model.district import District
from twophase.physics import pipe

_LEAST_SPREAD_K = 1.0  # keeps a flow finite


@dataclass(frozen=True, eq=False)
class DesignPoint:
    """One load case without heat losses, with the water of all plants mixed."""

    district: District
    case: Case
    given_w: Floats | None = None  # by plant: what it gives in a design that is known already

    @classmethod
    def at_peak(cls, district: District, given_w: Floats | None = None) -> Self:
        return cls(district, peak_case(district), given_w)

    @cached_property
    def plant_weights(self) -> Floats:
        """By capacity. A site has no say while any plant stands, since it may never be built."""
        plants, running = self.district.plants, self.case.running
        capacity_w = plants.standing_w if plants.standing_w[running].any() else plants.most_w
        capacity_w = capacity_w if self.given_w is None else self.given_w
        weights = np.minimum(capacity_w, self.case.load_w.sum() + 1.0) * running
        return np.asarray(weights if weights.any() else np.ones(len(plants)))

    @cached_property
    def supply_c(self) -> float:
        return float(np.average(self.case.supply_c, weights=self.plant_weights))

    def heat_w_per_kg_s(self, supply_c: Floats | float, back_c: Floats | float) -> Floats:
        spread_k = np.maximum(supply_c - back_c, _LEAST_SPREAD_K)
        return np.asarray(pipe.carried_heat_w(1.0, spread_k, 0.0, self.district.settings))

    @cached_property
    def consumer_w_per_kg_s(self) -> Floats:
        return self.heat_w_per_kg_s(self.supply_c, self.case.return_c)

    @cached_property
    def draw_kg_s(self) -> Floats:
        return self.case.load_w / self.consumer_w_per_kg_s

    @cached_property
    def return_c(self) -> float:
        """Of the consumers' water, mixed."""
        back_c, draw_kg_s = self.case.return_c, self.draw_kg_s + 1e-15
        common_c = self.district.settings.temperatures.return_c
        return float(np.average(back_c, weights=draw_kg_s)) if len(back_c) else common_c

    @cached_property
    def w_per_kg_s(self) -> float:
        return float(self.heat_w_per_kg_s(self.supply_c, self.return_c))

    @property
    def supply_excess_k(self) -> float:
        return self.supply_c - self.case.ambient_c

    @property
    def trench_excess_k(self) -> float:
        """Times the conductance of one pipe, it gives the loss of both."""
        back_k = (self.return_c - self.case.ambient_c) * self.district.settings.pipes.return_losses
        return max(self.supply_excess_k + back_k, 0.0)
