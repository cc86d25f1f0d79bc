"""What one more consumer or kg/s costs around a simulated design, at catalogue prices."""

import numpy as np

from twophase.economics.investment import pipe_investment_eur
from twophase.model.arrays import Flags, Floats, ratio, scattered
from twophase.model.district import annual_kwh
from twophase.physics.sizes import loss_w_mk
from twophase.physics.temperatures import DesignPoint
from twophase.routing.cost_curve import CostCurve
from twophase.search.space import DesignSpace
from twophase.sizing.problem import AS_IT_IS, Trial

# A further consumer pays for its own friction, and for about this share of the head.
_HEAD_SHARE = 0.5
# Pipes of a given size have no friction in their cost. Their pumping grows as the flow cubed.
_HEAD_SHARE_IF_SIZED = 3.0


class MarginalCosts:
    """By the rows of the district's tables. Flows are those before simultaneity."""

    def __init__(
        self, space: DesignSpace, design: Trial, plants: Flags, pumping_weight: float = 1.0
    ) -> None:
        """`plants` would run, should the design have none."""
        self.space, self.design, district = space, design, space.district
        heat_w = scattered(design.simulation.plant_heat_w, design.problem.plants)
        point = DesignPoint.at_peak(district, heat_w if heat_w.any() else plants.astype(float))
        self.curve = CostCurve(point, space.prices, pumping_weight)
        flows_kg_s = [abs(state.summed_flow_kg_s) for state in design.simulation.states]
        self.flow_kg_s = scattered(np.max(flows_kg_s, axis=0), design.decisions.pipes)
        self.heat_eur_kwh = float(
            np.average(space.prices.heat_delivered, weights=point.plant_weights)
        )
        self.draw_kg_s, self.consumer_eur = self._draws_kg_s(), self._consumer_eur()
        self.capacity_kg_s, self.given_eur = self._capacities_kg_s(), self._given_eur()

    def _draws_kg_s(self) -> Floats:
        """As simulated. The others draw as much more than their nominal flow as these do."""
        connected = self.design.decisions.consumers
        nominal = np.maximum(self.curve.point.draw_kg_s, 1e-6)
        simulated = scattered(self.design.simulation.peak.consumer_flow_kg_s, connected)
        more = simulated.sum() / nominal[connected].sum() if simulated.any() else 1.0
        return np.where(simulated > 0, simulated, more * nominal)

    def _consumer_eur(self) -> Floats:
        """Its connection, heat and pumping, less its sales."""
        peak = self.design.simulation.peak
        friction = abs(peak.flow_kg_s) * peak.gradient_pa_m * peak.network.length_m
        sized_share = float(ratio(friction @ ~self.design.problem.open, friction.sum()))
        share = _HEAD_SHARE + (_HEAD_SHARE_IF_SIZED - _HEAD_SHARE) * sized_share
        head_pa = share * float(peak.component_head_pa.max(initial=0.0))
        pumping_eur = self.curve.consumers_pumping_eur(head_pa)
        heat_eur = self.heat_eur_kwh * annual_kwh(self.space.district)
        return self.space.prices.consumer + heat_eur + pumping_eur

    def _capacities_kg_s(self) -> Floats:
        """Of each pipe's given size, or of the largest; and no less than it carries as it is."""
        district, design = self.space.district, self.design
        design_kg_s = self.space.existing.capacity_kg_s(district, self.curve.point.case)
        share = self.curve.design_kg_s(design_kg_s) / design_kg_s
        laid = scattered(design.size != AS_IT_IS, design.decisions.pipes) > 0
        relaid = laid & district.pipes.existing
        return np.asarray(np.maximum(design_kg_s / share, self.flow_kg_s * (1 + 1e-9) * ~relaid))

    def _given_eur(self) -> Floats:
        """Of a pipe with a size, once it carries anything. NaN for the others."""
        district = self.space.district
        lost_eur = self.curve.loss_eur_w_mk * loss_w_mk(district) * district.pipes.length_m
        annuity_eur = self.space.prices.pipe_investment * pipe_investment_eur(district)
        return np.asarray(annuity_eur + lost_eur)
