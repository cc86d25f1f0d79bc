"""From a district to the hydraulic model's data. Prices are those of the heat-flow model."""

import numpy as np

from twophase.economics.investment import annuity
from twophase.economics.objective import Prices
from twophase.graph.components import connected_components, reached
from twophase.model.arrays import Flags, Floats, sum_by
from twophase.model.cases import load_cases
from twophase.model.district import District
from twophase.physics.sizes import equivalent_length_m
from twophase.routing.heat_data import heat_flow_problem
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
from twophase.routing.task import RoutingTask
from twophase.simulation.limits import GRADIENT, case_settings
from twophase.supply.capacity_cost import CapacityCost

_MOST_PERIODS = 3  # each is a further set of flows; the simulation checks all


def expansion_prices(district: District) -> Prices:
    """With the paper's financing, and its reward: what is left of a sale once the heat is paid."""
    expansion, rate = district.settings.expansion, district.settings.economics.interest_rate
    reward_eur_kwh, debt = expansion.reward_eur_kwh, expansion.debt_share
    if reward_eur_kwh is not None:
        district = district.with_settings({"economics.heat_price_eur_kwh": reward_eur_kwh})
    # The equity is written off evenly.
    prices = Prices.of(district, lambda years: debt * annuity(rate, years) + (1 - debt) / years)
    return prices if reward_eur_kwh is None else prices.with_free_heat()


class HydraulicData:
    def __init__(self, task: RoutingTask) -> None:
        self.task, self.district, self.prices = task, task.district, expansion_prices(task.district)
        self.heat = heat = heat_flow_problem(task, self.prices)
        every = load_cases(task.district, task.failing)
        cases = [LinearisedCase(task, case, heat.coincidence) for case in every]
        # Periods need flows of their own for their cost only where it matters which plant runs.
        apart = np.ptp(self.prices.heat_delivered) > 0 and heat.period_count > 1
        eur_kw = np.zeros((len(cases), len(task.district.plants)))
        eur_kw[heat.cases if apart else 0] = heat.sources.heat_eur if apart else heat.peak_heat_eur
        kept = eur_kw.any(axis=1) | _decisive(cases)
        self.lines = [case for case, keep in zip(cases, kept, strict=True) if keep]
        self.draw_kg_s = self._by_case("draw_kg_s")
        self.weights = cases[0].point.plant_weights
        mixed_kw = np.average(self._by_case("kw_per_kg_s"), axis=0, weights=self.weights)
        self.kw_per_kg_s, self.heat_eur = float(mixed_kw[0]), eur_kw[kept].T * mixed_kw

    def _by_case(self, name: str) -> Floats:
        return np.column_stack([getattr(line, name) for line in self.lines])

    def problem(self) -> HydraulicProblem:
        sinks, count = self.heat.sinks, len(self.district.pipes)
        nodes, rows = self._nodes(), np.flatnonzero(sinks.optional)
        fixed_kw = self.heat.node_load_kw(sinks.required).sum(axis=1)
        constant_eur = self.heat.constant_eur + sinks.cost_eur @ sinks.required
        constant_eur += self._unpaid_eur(fixed_kw, nodes.draw_kg_s.sum(axis=0))
        cost_eur = sinks.cost_eur + self._unpaid_eur(sinks.load_kw.T, self.draw_kg_s)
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
        """Plants are paid by their flow. This corrects for heat that is not in step with it.

        The last axis of the heat runs over the periods, and that of the flow over the cases.
        """
        due_eur_kw = np.average(self.heat.sources.heat_eur, axis=1, weights=self.weights)
        paid_eur = np.average(self.heat_eur, axis=0, weights=self.weights)
        return np.asarray((heat_kw * due_eur_kw).sum(axis=-1) - (flow_kg_s * paid_eur).sum(axis=-1))

    def _cases(self) -> Cases:
        largest_kg_s = self._by_case("largest_kg_s")[0]
        return Cases(
            outage=np.array([line.case.kind == "outage" for line in self.lines]),
            steepest_pa_m=np.array(
                [GRADIENT.most(case_settings(self.district.settings, c.case)) for c in self.lines]
            ),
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
        most_kg_s = self.task.corrections.pipe_kg_s
        steeper = [line.largest_kg_s / peak.largest_kg_s for line in self.lines]
        by_case = zip(self.lines, steeper, strict=True)
        capacity = np.column_stack([line.capacity_kg_s(most_kg_s * more) for line, more in by_case])
        resistance, offset = np.stack([line.drop_line() for line in self.lines], axis=2)

        def relaid(values: Floats) -> Floats:
            return sum_by(priced_edges.pipe[count:], values[count:], count)

        return HydraulicEdges(
            start=pipes.start,
            end=pipes.end,
            new=~pipes.existing,
            sized=pipes.sized,
            length_m=equivalent_length_m(self.district),
            fixed_eur=priced_edges.fixed_eur[:count]
            + self._unpaid_eur(loss_kw[:, None], loss_kg_s[:, None]),
            slope_eur=kw * priced_edges.slope_eur[:count],
            pipe_fixed_eur=priced_edges.pipe_fixed_eur[:count],
            pipe_slope_eur=kw * priced_edges.pipe_slope_eur[:count],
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
        district, kw_per_kg_s = self.district, self._by_case("kw_per_kg_s")
        share = self.task.corrections.plant_share * self.lines[0].inside
        useful_kw = 2 * (self.draw_kg_s.sum(axis=0).max() * kw_per_kg_s.max())
        useful_kw += 2 * (self.heat.edges.loss_kw.sum() + self.heat.standing_loss_kw.sum())
        return HydraulicPlants(
            node=district.plants.node,
            added=CapacityCost.of(
                district, self.prices, useful_kw / share.min(), np.ones(len(share))
            ),
            share=share,
            heat_eur=self.heat_eur,
            running=np.column_stack([line.case.running for line in self.lines]),
            kw_per_kg_s=kw_per_kg_s,
            standing_kw=np.minimum(self._by_case("standing_kw"), useful_kw),
        )


def _decisive(cases: list[LinearisedCase]) -> Flags:
    """The peak, the outages, and the worst periods that need more flow than the peak."""
    period = np.array([line.case.kind == "period" for line in cases])
    beyond = [(line.draw_kg_s - 1.001 * cases[0].draw_kg_s).clip(0.0).sum() for line in cases]
    more = np.array(beyond) * period
    worst = np.argsort(-more, stable=True).argsort() < _MOST_PERIODS
    return np.asarray(~period | (worst & (more > 0)))
