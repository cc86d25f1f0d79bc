"""From a district to the data of the heat-flow model, at the prices of the one objective."""

import numpy as np

from twophase.economics.investment import pipe_investment_eur
from twophase.economics.objective import Prices
from twophase.graph.components import reached
from twophase.graph.paths import along_pipes
from twophase.model.arrays import Floats, given_or, sum_by
from twophase.model.cases import load_cases
from twophase.model.district import annual_kwh, largest_size, matched, period_loads_w
from twophase.model.units import KW
from twophase.physics.simultaneity import coincident_share, part_load_share
from twophase.physics.sizes import bore_m, loss_w_mk
from twophase.physics.temperatures import DesignPoint
from twophase.routing.buildings import buildings
from twophase.routing.catalogue_lines import catalogue_lines
from twophase.routing.cost_curve import CostCurve
from twophase.routing.cost_lines import (
    PipeLines,
    paper_lines,
)
from twophase.routing.problem import LEAST_LOAD_KW, HeatEdges, HeatFlowProblem, Sinks, Sources
from twophase.routing.task import RoutingTask
from twophase.simulation.capacity import largest_flow_kg_s
from twophase.simulation.violations import NO_NETWORK, PREEXISTING_TOLERANCE
from twophase.supply.capacity_cost import CapacityCost
from twophase.supply.merit_order import merit_order_heat

_MOST_LOSS_SHARE = 0.9  # keeps a very long pipe from losing more than it takes in


def heat_flow_problem(task: RoutingTask, prices: Prices | None = None) -> HeatFlowProblem:
    return _HeatData(task, prices or Prices.of(task.district)).problem()


class _HeatData:
    def __init__(self, task: RoutingTask, prices: Prices) -> None:
        self.task, self.district, self.prices = task, task.district, prices
        self.point = DesignPoint.at_peak(task.district)
        self.coincidence = self._coincidence()
        self.kw_per_kg_s = self.coincidence * self.point.w_per_kg_s / KW
        self.cases, self.load_kw, self.hours = self._periods()
        weights = self._merit_order_weights()
        self.delivered_eur_kwh = float(np.average(prices.heat_delivered, weights=weights))
        # The plants' heat is paid for `hours`, but the ground takes its share for longer.
        loss_hours = sum(case.loss_hours for case in load_cases(self.district))
        more_eur = loss_hours * prices.heat_lost - self.hours.sum() * prices.heat_delivered
        self.loss_eur_kw = float(np.average(more_eur, weights=weights))
        if self.loss_eur_kw < 0:  # no plant may gain by losing heat
            self.loss_eur_kw = float(more_eur[prices.heat_delivered.argmin()])
        self.capacity_kw = self._capacities_kw()
        self.lines, self.flow_eur = (
            self._catalogue_costs()
            if task.catalogue_prices
            else (paper_lines(task.district, prices), 0.0)
        )

    def _catalogue_costs(self) -> tuple[PipeLines, Floats | float]:
        """The pipes' lines; and by consumer, the cost of its flow that they do not see."""
        district, point, task = self.district, self.point, self.task
        curve, relaid_kg_s = CostCurve(point, self.prices), self.capacity_kw / self.kw_per_kg_s
        lines = catalogue_lines(curve, self.kw_per_kg_s, relaid_kg_s * district.pipes.existing)
        # A warm return takes more flow than its heat shows, all the way from the nearest plant.
        eur_kw = (lines.pipe_eur.slope + lines.pumping_eur.slope) * ~district.pipes.sized
        way_eur_kw = along_pipes(district, eur_kw).from_nearest(district.plants.node)[0]
        more_kg_s = point.draw_kg_s - point.case.load_w / point.w_per_kg_s
        way_eur = np.nan_to_num(way_eur_kw, posinf=0.0)[district.consumers.node] * self.kw_per_kg_s
        today_pa = max(
            (state.component_head_pa.max() for state in task.existing.states[:1]), default=0.0
        )
        return lines, way_eur * more_kg_s + curve.consumers_pumping_eur(today_pa)

    def problem(self) -> HeatFlowProblem:
        edges, standing_loss_kw = self._edges(), self._standing_loss_kw()
        lost_kw = edges.loss_kw.sum() + standing_loss_kw.sum()
        useful_kw = 2 * (self.load_kw.sum(axis=1).max() + lost_kw)
        required_eur = self._fixed_eur() @ self.district.pipes.required
        return HeatFlowProblem(
            edges=edges,
            sources=self._sources(useful_kw),
            sinks=self._sinks(),
            standing_loss_kw=standing_loss_kw,
            no_exit=buildings(self.district),
            constant_eur=float(self.loss_eur_kw * standing_loss_kw.sum() + required_eur),
            coincidence=self.coincidence,
            kw_per_kg_s=self.kw_per_kg_s,
            cases=self.cases,
        )

    def _coincidence(self) -> float:
        """That of one plant's even share of the consumers. Sizing takes each pipe's own."""
        peak_w = self.district.consumers.peak_w
        count = np.array(np.count_nonzero(peak_w) / np.count_nonzero(self.point.plant_weights))
        largest_share = peak_w.max() / max(peak_w.sum(), 1e-9)
        return float(coincident_share(count, largest_share, self.district.settings))

    def _periods(self) -> tuple[list[int], Floats, Floats]:
        """The peak, and the periods wherever they can change the route or the choice of plants."""
        district, share = self.district, np.array(self.coincidence)
        peak_w, hours, plants = district.consumers.peak_w, district.periods.hours, district.plants
        peak_kw = np.maximum(share * peak_w / KW, LEAST_LOAD_KW)[None, :]
        if not len(hours):
            own_hours = annual_kwh(district).sum() / peak_kw.sum()
            full_hours = own_hours if self.task.catalogue_prices else self.point.case.pumping_hours
            return [0], peak_kw, np.array([full_hours])
        loads_w = period_loads_w(district)
        loads_kw = np.array([part_load_share(share, w, peak_w) * w / KW for w in loads_w])
        limited = len(plants) > 1 and np.isfinite(plants.standing_w).any()
        if not limited and np.all(loads_w <= peak_w):
            return [0], peak_kw, np.array([(hours @ loads_kw).sum() / peak_kw.sum()])
        apart = np.any(loads_w != peak_w, axis=1)
        cases = [0, *(1 + np.flatnonzero(apart)).tolist()]
        hours = np.r_[hours[~apart].sum(), hours[apart]]
        return cases, np.vstack([peak_kw, loads_kw[apart]]), hours

    def _merit_order_weights(self) -> Floats:
        """By plant: its part of the peak, if the cheapest run first, and sites only as needed."""
        order = np.lexsort((self.prices.heat_delivered, self.point.plant_weights == 0))
        most_kw = self.district.plants.most_w / KW
        return merit_order_heat(self.load_kw[0].sum(), most_kw, order) + 1e-12

    def _given_loss_kw(self) -> Floats:
        """Of each pipe with a given size."""
        conductance_w_k = loss_w_mk(self.district) * self.district.pipes.length_m
        return conductance_w_k * self.point.trench_excess_k / KW

    def _standing_loss_kw(self) -> Floats:
        """Only pipes that are warm already count: a cold stretch must not force a pipe to it."""
        pipes, count = self.district.pipes, len(self.district.nodes)
        fed = reached(self.district, pipes.existing, self.district.plants.standing_w > 0)
        half_kw = np.where(pipes.existing & fed[pipes.start], self._given_loss_kw() / 2, 0.0)
        return sum_by(pipes.start, half_kw, count) + sum_by(pipes.end, half_kw, count)

    def _capacities_kw(self) -> Floats:
        """Of each pipe's given size, or of the largest; and at least what it carries today."""
        district, existing, case = self.district, self.task.existing, self.point.case
        own_kg_s = NO_NETWORK.capacity_kg_s(district, case)
        derated_kg_s = np.minimum(own_kg_s / self.coincidence, self.task.corrections.pipe_kg_s)
        today_w = np.zeros(len(district.pipes))
        for state in (state for state in existing.states if state.case.kind != "outage"):
            # The model's heat includes what the return loses, which takes no flow.
            spread_w = self.point.heat_w_per_kg_s(state.supply_c, state.return_c)[state.stream.up]
            heat_w = state.stream.flow_kg_s * np.maximum(spread_w, self.point.w_per_kg_s)
            today_w = np.fmax(today_w, matched(heat_w, state.district.pipes, district.pipes))
        # A pipe that is overloaded today may stay so, unless it can be relaid.
        allowed_kg_s = existing.capacity_kg_s(district, case)
        today_w *= np.where(allowed_kg_s > own_kg_s, 1 + PREEXISTING_TOLERANCE / 2, 1.0)
        today_kw = self.coincidence * today_w * ~district.pipes.replaceable / KW
        return np.asarray(np.maximum(derated_kg_s * self.kw_per_kg_s, today_kw))

    def _fixed_eur(self) -> Floats:
        given_eur = self.prices.pipe_investment * pipe_investment_eur(self.district)
        return given_or(given_eur, self.lines.pipe_eur.at_zero)

    def _edges(self) -> HeatEdges:
        """A pipe with a given size has that size's cost and loss in place of the straight lines."""
        pipes, (own, loss, pumping) = self.district.pipes, self.lines
        unsized, new = ~pipes.sized, ~pipes.existing
        fixed = self._fixed_eur() * ~pipes.required
        slope = unsized * own.slope
        loss_share = np.minimum(unsized * loss.slope, _MOST_LOSS_SHARE)
        loss_kw = np.where(unsized, loss.at_zero, self._given_loss_kw() * new)
        laid = HeatEdges(
            pipe=np.arange(len(pipes)), start=pipes.start, end=pipes.end, free=pipes.existing,
            fixed_eur=fixed + self.loss_eur_kw * loss_kw + new * pumping.at_zero,
            slope_eur=slope + self.loss_eur_kw * loss_share + new * pumping.slope,
            loss_share=loss_share, loss_kw=loss_kw, capacity_kw=self.capacity_kw,
            pipe_fixed_eur=fixed, pipe_slope_eur=slope,
        )  # fmt: skip
        return laid.followed_by(self._relaying(self.capacity_kw, *own))

    def _relaying(self, capacity_kw: Floats, intercept: Floats, slope: Floats) -> HeatEdges:
        """The old pipe fills up first, for free, so the two cost what one new pipe would."""
        district, pipes = self.district, self.district.pipes
        small = bore_m(district) < district.catalogue.inner_diameter_m[largest_size(district)]
        old = np.flatnonzero(pipes.existing & pipes.replaceable & small)
        largest_kw = largest_flow_kg_s(district) * self.point.w_per_kg_s / KW
        fixed, none = (intercept + slope * capacity_kw)[old], np.zeros(len(old))
        return HeatEdges(
            old, pipes.start[old], pipes.end[old], none > 0, fixed, slope[old],
            none, none, np.maximum(largest_kw - capacity_kw[old], 0.0), fixed, slope[old],
        )  # fmt: skip

    def _sources(self, useful_kw: float) -> Sources:
        plants, share = self.district.plants, self.task.corrections.plant_share
        return Sources(
            node=plants.node,
            standing_kw=share * self.task.existing.standing_w(self.district, self.point.case) / KW,
            added=CapacityCost.of(self.district, self.prices, useful_kw, share),
            heat_eur=self.hours[:, None] * self._heat_eur_kwh(),
        )

    def _heat_eur_kwh(self) -> Floats:
        """By period and plant. A single period stands for the whole year."""
        if len(self.cases) == 1:
            return self.prices.heat_delivered[None, :]
        cases = load_cases(self.district)
        return np.array([self.prices.in_case(cases[row]).heat_delivered for row in self.cases])

    def _sinks(self) -> Sinks:
        district, consumers = self.district, self.district.consumers
        unpaid_kwh = annual_kwh(district) - self.hours @ self.load_kw
        cost_eur = self.prices.consumer + self.prices.certain_revenue + self.flow_eur
        in_reach = reached(district, plants=district.plants.most_w > 0)[consumers.node]
        return Sinks(
            node=consumers.node,
            load_kw=self.load_kw,
            required=~consumers.optional,
            optional=consumers.optional & in_reach & ~self.task.corrections.excluded,
            cost_eur=cost_eur + unpaid_kwh * self.delivered_eur_kwh,
        )
