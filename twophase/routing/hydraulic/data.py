"""From a district to the hydraulic model's data. Prices are those of the heat-flow model."""

from dataclasses import replace

import numpy as np

from twophase.graph.components import connected_components, reached
from twophase.model.arrays import Floats, sum_by
from twophase.model.cases import load_cases
from twophase.model.district import District
from twophase.model.settings import Settings
from twophase.model.units import KW
from twophase.physics.sizes import nominal_w_per_kg_s
from twophase.routing.hydraulic.linearised import LinearisedCase
from twophase.routing.hydraulic.problem import (
    Candidates,
    Cases,
    HydraulicEdges,
    HydraulicNodes,
    HydraulicPlants,
    HydraulicProblem,
    Origin,
)
from twophase.routing.options import RoutingOptions
from twophase.routing.problem import HeatFlowProblem, heat_flow_problem
from twophase.simulation import costs, limits

_MOST_PERIODS = 3


def financed(settings: Settings, years: float) -> float:
    """The annuity with interest on the debt only; the equity is written off evenly."""
    debt = settings.expansion.debt_share
    return debt * costs.annuity(settings.economics.interest_rate, years) + (1 - debt) / years


def priced(district: District) -> District:
    """The district whose ordinary economics are those of `[expansion]`.

    A reward is what is left of a sale after the heat is paid for, so heat is then free.
    """
    settings, pipes, consumers = district.settings, district.pipes, district.consumers
    cheaper = financed(settings, settings.economics.lifetime_years) / costs.pipe_annuity(settings)
    district = replace(
        district,
        pipes=replace(pipes, cost_factor=pipes.cost_factor * cheaper),
        consumers=replace(consumers, connection_eur=consumers.connection_eur * cheaper),
    )
    if settings.expansion.reward_eur_kwh is None:
        return district
    free = replace(district.plants, heat_cost_eur_kwh=np.zeros(len(district.plants)))
    return replace(district, plants=free).with_settings(
        {"economics.heat_price_eur_kwh": settings.expansion.reward_eur_kwh}
    )


class HydraulicData:
    def __init__(self, district: District, options: RoutingOptions) -> None:
        self.district, self.tightening = district, options.tightening
        self.heat: HeatFlowProblem = heat_flow_problem(priced(district), options.tightening)
        self.lines = self._telling(
            [
                LinearisedCase(district, case, options.tightening, self.heat.coincidence)
                for case in load_cases(district, options.failing)
            ]
        )
        self.draw_kg_s = self._by_case("draw_kg_s")
        self.kw_per_kg_s = float(self.lines[0].kw_per_kg_s.mean())
        load_kw = self.heat.sinks.load_kw.sum(axis=1)
        self.heat_eur_kw: Floats = load_kw / load_kw[0] @ self.heat.sources.heat_eur

    @staticmethod
    def _telling(lines: list[LinearisedCase]) -> list[LinearisedCase]:
        """The peak, the outages, and the worst periods that need more flow than the peak."""
        more = {
            line: np.maximum(line.draw_kg_s - 1.001 * lines[0].draw_kg_s, 0.0).sum()
            for line in lines
            if line.case.kind == "period"
        }
        worst = sorted(more, key=lambda line: -more[line])[:_MOST_PERIODS]
        return [line for line in lines if line not in more or (line in worst and more[line] > 0)]

    def _by_case(self, name: str) -> Floats:
        return np.column_stack([getattr(line, name) for line in self.lines])

    def problem(self) -> HydraulicProblem:
        sinks, count = self.heat.sinks, len(self.district.pipes)
        nodes, rows = self._nodes(), np.flatnonzero(sinks.optional)
        fixed_kw = self.heat.node_load_kw(sinks.required)[0].sum()
        constant_eur = self.heat.constant_eur + sinks.cost_eur @ sinks.required
        constant_eur += self._unpaid_eur(fixed_kw, nodes.draw_kg_s[:, 0].sum())
        cost_eur = sinks.cost_eur + self._unpaid_eur(sinks.load_kw[0], self.draw_kg_s[:, 0])
        return HydraulicProblem(
            edges=self._edges(),
            nodes=nodes,
            candidates=Candidates(rows, sinks.node[rows], self.draw_kg_s[rows], cost_eur[rows]),
            plants=self._plants(),
            cases=self._cases(),
            origin=Origin(np.arange(count), np.ones(count), np.zeros(count)),
            constant_eur=float(constant_eur),
        )

    def _unpaid_eur(self, heat_kw: Floats, flow_kg_s: Floats) -> Floats:
        """HydraulicPlants are paid by their flow. This corrects for heat that is not in step with it."""
        return np.asarray((heat_kw - self.kw_per_kg_s * flow_kg_s) * self.heat_eur_kw.mean())

    def _cases(self) -> Cases:
        settings = [limits.case_settings(self.district.settings, c.case) for c in self.lines]
        largest_kg_s = self._by_case("largest_kg_s")[0]
        return Cases(
            outage=np.array([line.case.kind == "outage" for line in self.lines]),
            steepest_pa_m=np.array([each.hydraulics.max_gradient_pa_m for each in settings]),
            sizing_share=largest_kg_s[0] / largest_kg_s,
        )

    def _nodes(self) -> HydraulicNodes:
        district, sinks, count = self.district, self.heat.sinks, len(self.district.nodes)
        draw = np.column_stack(
            [sum_by(sinks.node, each * sinks.required, count) for each in self.draw_kg_s.T]
        )
        if self.lines[0].latest.state is None:
            draw += self.heat.standing_loss_kw[:, None] / self.kw_per_kg_s
        beyond = np.full(draw.shape, -np.inf)
        beyond[sinks.node[sinks.required]] = 0.0
        ceiling, floor = np.stack([line.pressure_bounds() for line in self.lines], axis=2)
        return HydraulicNodes(
            warm=reached(district, district.pipes.existing, district.plants.standing_w > 0),
            component=connected_components(count, district.pipes.start, district.pipes.end),
            no_exit=self.heat.no_exit,
            draw_kg_s=draw,
            beyond_kpa=beyond,
            ceiling_kpa=ceiling,
            floor_kpa=floor,
        )

    def _edges(self) -> HydraulicEdges:
        pipes, priced_edges, peak = self.district.pipes, self.heat.edges, self.lines[0]
        count, kw = len(pipes), self.kw_per_kg_s
        loss_kw = priced_edges.loss_kw[:count]
        # What a simulated pipe loses is in the flows of its consumers already.
        loss_kg_s = loss_kw / kw * ~(abs(peak.latest.by("pipes", "flow_kg_s")) > 0)
        most_kg_s = self.tightening.pipe_w / nominal_w_per_kg_s(self.district)
        capacity = np.column_stack(
            [
                line.capacity_kg_s(most_kg_s * line.largest_kg_s / peak.largest_kg_s)
                for line in self.lines
            ]
        )
        resistance, offset = np.stack([line.drop_line() for line in self.lines], axis=2)

        def relaid(values: Floats) -> Floats:
            return sum_by(priced_edges.pipe[count:], values[count:], count)

        return HydraulicEdges(
            start=pipes.start,
            end=pipes.end,
            new=~pipes.existing,
            sized=pipes.sized,
            length_m=pipes.length_m,
            fixed_eur=priced_edges.fixed_eur[:count] + self._unpaid_eur(loss_kw, loss_kg_s),
            slope_eur=kw * priced_edges.slope_eur[:count],
            fixed_annuity_eur=priced_edges.fixed_annuity_eur[:count],
            slope_annuity_eur=kw * priced_edges.slope_annuity_eur[:count],
            loss_kg_s=loss_kg_s,
            relay_eur=relaid(priced_edges.fixed_eur),
            relay_slope_eur=kw * relaid(priced_edges.slope_eur),
            relay_kg_s=peak.inside * relaid(priced_edges.capacity_kw) / kw,
            capacity_kg_s=capacity,
            resistance=resistance,
            offset_kpa=offset,
            lift_kpa=self._by_case("lift_kpa"),
        )

    def _plants(self) -> HydraulicPlants:
        district, settings = self.district, self.district.settings
        kw_per_kg_s, share = self._by_case("kw_per_kg_s"), self.tightening.plant_share
        ample_kw = 2 * (self.draw_kg_s.sum(axis=0).max() * kw_per_kg_s.max())
        ample_kw += 2 * (self.heat.edges.loss_kw.sum() + self.heat.standing_loss_kw.sum())
        corners_kw = [0.0, *(kw for kw, _ in settings.expansion.generation_cost_kw_eur or ())]
        most_kw = np.minimum(district.plants.addable_w / KW, ample_kw / share)
        added_kw = np.minimum.outer(most_kw, [*corners_kw, np.inf])
        years = settings.economics.plant_lifetime_years or settings.economics.lifetime_years
        invest_eur = costs.plant_investment_eur(district, added_kw.T * KW).T
        return HydraulicPlants(
            node=district.plants.node,
            heat_eur=self.heat_eur_kw * self.kw_per_kg_s,
            share=share * self.lines[0].inside,
            added_kw=added_kw,
            added_eur=financed(settings, years) * invest_eur,
            running=np.column_stack([line.case.running for line in self.lines]),
            kw_per_kg_s=kw_per_kg_s,
            standing_kw=np.minimum(self._by_case("standing_kw"), ample_kw),
        )
