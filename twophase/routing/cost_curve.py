"""What a metre of trench costs in a year over its flow, at the best size of the catalogue."""

from typing import NamedTuple

import numpy as np

from twophase.economics.investment import catalogue_price_eur_m
from twophase.economics.objective import Prices
from twophase.model.arrays import Floats
from twophase.model.cases import load_cases
from twophase.model.district import largest_size, on_offer
from twophase.model.units import KW
from twophase.physics import pipe
from twophase.physics.simultaneity import coincident_share, group_share, part_load_share
from twophase.physics.sizes import catalogue_loss_w_mk, catalogue_roughness_m, fittings_factor
from twophase.physics.temperatures import DesignPoint
from twophase.simulation.capacity import catalogue_flows_kg_s, largest_flow_kg_s

_POINTS = 2000  # steps of about 0.6 % in the flow


class TrenchCosts(NamedTuple):
    """Of a metre, a year. The price is before the street's `cost_factor`."""

    pipe_eur: Floats
    loss_w_mk: Floats
    pumping_eur: Floats


class CostCurve:
    """Only the worst path sets the pump head. `pumping_weight` spreads that over all paths."""

    def __init__(self, point: DesignPoint, prices: Prices, pumping_weight: float = 1.0) -> None:
        self.point, self.prices, self.settings = point, prices, point.district.settings
        district, weights = point.district, point.plant_weights
        self.points = [DesignPoint(district, case, point.given_w) for case in load_cases(district)]
        lost_kwh = sum(p.trench_excess_k * p.case.loss_hours for p in self.points) / KW
        self.loss_eur_w_mk = lost_kwh * float(np.average(prices.heat_lost, weights=weights))
        # Friction goes with the square of the flow, so its power with the cube.
        self.pumped_eur = self._pumping_eur(1)
        self.friction_eur = pumping_weight * self._pumping_eur(3)
        self.largest_kg_s = largest_flow_kg_s(district)
        least_kg_s = catalogue_flows_kg_s(district).min()
        self._flows = np.geomspace(least_kg_s / 100, 2 * self.largest_kg_s, _POINTS)
        self._best = self._cheapest(self._flows[:, None])

    def _pumping_eur(self, power: int) -> float:
        """Of 1 kg/s and 1 Pa at the peak, where these fall with the load to this power together."""
        peak_w, peak_kg_s = self.point.case.load_w, max(float(self.point.draw_kg_s.sum()), 1e-12)
        share = np.array(group_share(peak_w, self.settings))
        levels = [
            p.draw_kg_s.sum() / peak_kg_s * part_load_share(share, p.case.load_w, peak_w) / share
            for p in self.points
        ]
        hours = sum(
            p.case.pumping_hours * level**power
            for p, level in zip(self.points, levels, strict=True)
        )
        return float(
            self.prices.electricity * hours * pipe.pump_power_w(1.0, 1.0, self.settings) / KW
        )

    def _cheapest(self, flow_kg_s: Floats) -> TrenchCosts:
        district = self.point.district
        pumping = self.friction_eur_m(
            flow_kg_s, district.catalogue.inner_diameter_m, catalogue_roughness_m(district)
        )
        pipes = self.prices.pipe_investment * catalogue_price_eur_m(district)
        losses = catalogue_loss_w_mk(district)
        # A row that cannot stand even the pressure at a substation is of no use.
        limits = self.settings.hydraulics
        weak = district.catalogue.max_pressure_pa < limits.static_pressure_pa + limits.substation_pa
        fits = (flow_kg_s <= catalogue_flows_kg_s(district)) & on_offer(district) & ~weak
        fits[:, largest_size(district)] = True
        size = np.where(fits, pipes + self.loss_eur_w_mk * losses + pumping, np.inf).argmin(axis=1)
        return TrenchCosts(pipes[size], losses[size], pumping[np.arange(len(size)), size])

    def friction_eur_m(
        self, flow_kg_s: Floats, diameter_m: Floats, roughness: Floats | float
    ) -> Floats:
        gradient = pipe.gradient_pa_m(flow_kg_s, diameter_m, roughness, self.settings)
        both_lines = 2 * fittings_factor(self.point.district)
        return np.asarray(self.friction_eur * flow_kg_s * both_lines * gradient)

    def design_kg_s(self, summed_kg_s: Floats, count: Floats | None = None) -> Floats:
        """After simultaneity. Without a `count`, the consumers are taken to be of mean size."""
        if count is None:
            count = summed_kg_s / max(float(self.point.draw_kg_s.mean()), 1e-12)
        return summed_kg_s * coincident_share(count, 0.0, self.settings)

    def at(self, design_kg_s: Floats) -> TrenchCosts:
        step = self._flows[:-1].searchsorted(design_kg_s)
        return TrenchCosts(*(part[step] for part in self._best))

    def total_eur_m(self, design_kg_s: Floats, cost_factor: Floats | float = 1.0) -> Floats:
        pipe_eur, loss, pumping_eur = self.at(design_kg_s)
        return cost_factor * pipe_eur + self.loss_eur_w_mk * loss + pumping_eur

    def consumers_pumping_eur(self, head_pa: float = 0.0) -> Floats:
        """By consumer: its flow through its substation, or against a head that others set."""
        head_pa = max(head_pa, self.settings.hydraulics.substation_pa)
        share = group_share(self.point.case.load_w, self.settings)
        return self.pumped_eur * head_pa * share * self.point.draw_kg_s
