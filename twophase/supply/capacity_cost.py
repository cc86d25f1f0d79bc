"""Added plant capacity and its piecewise linear cost, for every formulation."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from twophase.economics.investment import plant_investment_eur
from twophase.economics.objective import Prices
from twophase.model.arrays import Flags, Floats, ratio
from twophase.model.district import District
from twophase.model.units import KW
from twophase.solvers.linear import Linear
from twophase.solvers.milp import Milp

_OPENING_KW = 1.0


@dataclass(frozen=True, eq=False)
class CapacityCost:
    """By plant and corner of its cost curve, from nothing to the most that could be of use."""

    kw: Floats
    eur: Floats  # a year

    @classmethod
    def of(cls, district: District, prices: Prices, useful_kw: float, share: Floats) -> Self:
        """Only `share` of what is bought counts."""
        curve = district.settings.expansion.generation_cost_kw_eur or ()
        most_kw = np.minimum(district.plants.addable_w / KW, useful_kw / share)
        # A site's fixed cost is a first segment, short and steep, which the others must wait for.
        opening = [_OPENING_KW] if district.plants.fixed_eur.any() else []
        corners_kw = sorted([0.0, *opening, *(kw for kw, _ in curve), np.inf])
        bought_kw = np.minimum.outer(most_kw, corners_kw)
        eur = prices.plant_investment * plant_investment_eur(district, bought_kw.T * KW)
        return cls(bought_kw * share[:, None], eur.T)

    @property
    def most_kw(self) -> Floats:
        return self.kw[:, -1]

    @property
    def widths_kw(self) -> Floats:
        return np.diff(self.kw, axis=1)

    @property
    def slopes_eur_kw(self) -> Floats:
        return ratio(np.diff(self.eur, axis=1), self.widths_kw)

    @property
    def ordered(self) -> Flags:
        """The plants with a segment that is cheaper than the one before, and must wait for it."""
        falling = np.diff(self.slopes_eur_kw, axis=1) < -1e-9
        return np.asarray(np.any(falling & (self.widths_kw[:, 1:] > 0), axis=1))

    def at(self, added_kw: Floats) -> float:
        filled_kw = np.clip(added_kw[:, None] - self.kw[:, :-1], 0.0, self.widths_kw)
        return float((filled_kw * self.slopes_eur_kw).sum())

    def added_to(self, milp: Milp) -> tuple[Linear, Linear]:
        """The incremental model: by plant the kW that are added, and the cost of all."""
        widths = self.widths_kw.T
        parts = [milp.reals("added_kw", width > 0, 0.0, width) for width in widths]
        for (before, full), (later, width) in pairwise(zip(parts, widths, strict=True)):
            where = self.ordered & (width > 0)
            opened = milp.binaries("segment_open", where)
            milp.at_most("segment_needs_opening", later, opened * width, where)
            milp.at_most("segments_fill_in_order", opened * full, before, where)
        costs = [part * slope for part, slope in zip(parts, self.slopes_eur_kw.T, strict=True)]
        return sum(parts[1:], parts[0]), sum(costs[1:], costs[0]).sum()
