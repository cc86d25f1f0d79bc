"""Better routes at the catalogue's real prices, which the MILP's straight line misjudges."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from twophase.economics.items import Basis
from twophase.model.arrays import Floats, ratio, sum_by
from twophase.model.units import KW, MM
from twophase.physics import pipe
from twophase.physics.simultaneity import coincident_share
from twophase.physics.sizes import catalogue_loss_w_mk
from twophase.routing.heat_data import heat_flow_problem
from twophase.routing.route import Route
from twophase.routing.start import flow_graph
from twophase.routing.swaps import FlowGraph, SwapSearch
from twophase.routing.task import Corrections, RoutingTask
from twophase.simulation.capacity import catalogue_flows_kg_s
from twophase.simulation.run import Simulation
from twophase.sizing.prices import loss_prices
from twophase.sizing.problem import SizingProblem


class Repricing:
    """Edge swaps from a simulated design. A flow counts as its kW at design temperatures."""

    def __init__(self, sizing: SizingProblem, simulation: Simulation) -> None:
        self.district, self.route, self.plants = sizing.source, sizing.route, sizing.plants
        self.simulation, self.prices = simulation, sizing.prices
        task = RoutingTask(self.district, sizing.existing, Corrections.none(self.district))
        self.problem = heat_flow_problem(task)
        self.kw_per_kg_s = self.problem.kw_per_kg_s / self.problem.coincidence

    def proposal(self, pumping_weight: float, sweeps: int) -> Route:
        """Only the worst path sets the pump head. `pumping_weight` spreads it over all paths."""
        count, graph = len(self.district.pipes), self._graph(pumping_weight)
        search = SwapSearch(graph, self._flow())
        flow = search.run(np.geomspace(0.15, 0.01, sweeps).tolist(), deadline=np.inf)
        kw = sum_by(self.problem.edges.pipe, abs(flow[: len(self.problem.edges)]), count)
        pipes = (kw > 0) | self.district.pipes.existing
        return replace(self.route, pipes=pipes, flow_kg_s=kw / self.kw_per_kg_s)

    def _flow(self) -> Floats:
        peak, edges = self.simulation.peak, len(self.problem.edges)
        flow = np.zeros(edges + len(self.plants))
        flow[np.flatnonzero(self.route.pipes)] = peak.summed_flow_kg_s
        flow[edges + np.flatnonzero(self.plants)] = peak.summed_plant_flow_kg_s
        return flow * self.kw_per_kg_s

    def _graph(self, pumping_weight: float) -> FlowGraph:
        district, peak, edges = self.district, self.simulation.peak, self.problem.edges
        drawn_kw = peak.consumer_flow_kg_s * self.kw_per_kg_s
        nodes = district.consumers.node[self.route.consumers]
        graph = flow_graph(self.problem, sum_by(nodes, drawn_kw, len(district.nodes)))
        unsized = np.zeros(len(graph.start), dtype=bool)
        unsized[: len(district.pipes)] = ~district.pipes.sized
        weight = np.zeros(len(unsized))
        weight[unsized] = (district.pipes.length_m * district.pipes.cost_factor)[
            ~district.pipes.sized
        ]
        # Capacities are in coincident heat; flows here are summed, at nominal temperatures.
        flow_kw = abs(self._flow())
        per_heat = np.full(len(unsized), 1 / self.problem.coincidence)
        per_heat[len(edges) + np.flatnonzero(self.plants)] = ratio(
            peak.summed_plant_flow_kg_s * self.kw_per_kg_s,
            peak.plant_heat_w / KW,
            1 / self.problem.coincidence,
        )
        capacity = np.maximum(graph.capacity * per_heat * (1 - 2e-3), flow_kw)
        capacity[len(edges) + np.flatnonzero(~self.plants)] = 0.0
        return replace(
            graph,
            fixed=graph.fixed * ~unsized,
            slope=graph.slope * ~unsized / per_heat,
            capacity=capacity,
            knee=graph.knee * per_heat,
            surcharge=graph.surcharge / per_heat,
            weight=weight,
            curve=self._metre_eur(pumping_weight, float(drawn_kw.mean())),
        )

    def _metre_eur(self, pumping_weight: float, mean_load_kw: float) -> Callable[[Floats], Floats]:
        """The annual cost of a metre of the best size, over the flow."""
        district, settings, peak = self.district, self.district.settings, self.simulation.peak
        sizes, most_kg_s = district.catalogue, catalogue_flows_kg_s(district)
        summed_kg_s = np.geomspace(1e-2 * most_kg_s[0], 3 * most_kg_s[-1], 4000)[:, None]
        flow = summed_kg_s * coincident_share(
            summed_kg_s * self.kw_per_kg_s / mean_load_kw, 0.0, settings
        )
        loss_eur = np.average(
            loss_prices(self.simulation, self.prices), weights=peak.network.length_m
        )
        gradient = pipe.gradient_pa_m(
            flow, sizes.inner_diameter_m, settings.pipes.roughness_mm * MM, settings
        )
        pump_eur_w = (
            self.prices.electricity
            * self.simulation.costs.quantities[Basis.ELECTRICITY]
            / max(peak.pump_power_w, 1e-9)
        )
        eur = self.prices.pipe_investment * sizes.cost_eur_m + loss_eur * catalogue_loss_w_mk(
            district
        )
        eur = eur + pumping_weight * pump_eur_w * pipe.pump_power_w(flow, 2 * gradient, settings)
        best = np.where(flow <= np.r_[most_kg_s[:-1], np.inf], eur, np.inf).min(axis=1)
        steps_kw = summed_kg_s.ravel() * self.kw_per_kg_s
        return lambda size_kw: best[steps_kw[:-1].searchsorted(size_kw)]
