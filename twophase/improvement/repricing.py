"""Other streets for the same consumers: annealed edge swaps at catalogue prices."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from twophase.improvement.candidate import Candidate
from twophase.improvement.space import DesignSpace
from twophase.model.arrays import Flags, Floats, ratio, sum_by
from twophase.model.units import KW
from twophase.physics.temperatures import DesignPoint
from twophase.routing.cost_curve import CostCurve
from twophase.routing.heat_data import heat_flow_problem
from twophase.routing.problem import HeatFlowProblem
from twophase.routing.start import Effort, flow_graph
from twophase.routing.swaps import FlowGraph, SwapSearch

_INSIDE = 1 - 2e-3  # of a capacity, because the flows will move a little


class Annealing(NamedTuple):
    pumping_weight: float  # of the `CostCurve`
    temperature: float  # at first, as a share of a street's mean cost
    sweeps: int


def swapped_streets(
    space: DesignSpace, design: Candidate, annealing: Annealing, seed: int
) -> Flags:
    """The swaps know the peak only, and count a flow as its kW at the design temperatures."""
    problem, peak, choices = heat_flow_problem(space.task), design.simulation.peak, design.choices
    edges = problem.edges
    count = len(space.district.pipes)
    kw_per_kg_s = problem.kw_per_kg_s / problem.coincidence
    flow_kw = np.zeros(len(edges) + len(choices.plants))
    flow_kw[np.flatnonzero(choices.pipes)] = peak.summed_flow_kg_s * kw_per_kg_s
    flow_kw[len(edges) + np.flatnonzero(choices.plants)] = peak.summed_plant_flow_kg_s * kw_per_kg_s
    users = space.district.consumers.node[choices.consumers]
    graph = flow_graph(
        problem, sum_by(users, peak.consumer_flow_kg_s * kw_per_kg_s, space.node_count)
    )
    graph = _in_summed_flows(graph, problem, design, flow_kw)

    heat_w = sum_by(
        np.flatnonzero(choices.plants), design.simulation.plant_heat_w, len(choices.plants)
    )
    curve = CostCurve(
        DesignPoint.at_peak(space.district, heat_w), space.prices, annealing.pumping_weight
    )
    steps_kg_s = np.geomspace(1e-3, 3 * curve.largest_kg_s, 4000)
    steps_kw = steps_kg_s[:-1] * kw_per_kg_s
    metre_eur = curve.total_eur_m(curve.design_kg_s(steps_kg_s))
    pipes, others = space.district.pipes, len(flow_kw) - count
    weight = np.pad(
        pipes.length_m * pipes.cost_factor * ~pipes.sized * ~space.required, (0, others)
    )
    given = np.pad(pipes.sized, (0, others), constant_values=True)
    graph = replace(
        graph, fixed=graph.fixed * given, slope=graph.slope * given, weight=weight,
        curve=lambda kw: metre_eur[steps_kw.searchsorted(kw)],
    )  # fmt: skip
    temperatures = Effort(annealing.sweeps, annealing.temperature).temperatures
    swapped_kw = SwapSearch(graph, flow_kw, seed).run(temperatures, np.inf)
    return (sum_by(edges.pipe, abs(swapped_kw[: len(edges)]), count) > 0) | pipes.existing


def _in_summed_flows(
    graph: FlowGraph, problem: HeatFlowProblem, design: Candidate, flow_kw: Floats
) -> FlowGraph:
    """The model's prices and capacities are for coincident heat. Plants not in use stay so."""
    plants, first = design.choices.plants, len(problem.edges)
    per_heat = np.full(len(flow_kw), 1 / problem.coincidence)
    running = first + np.flatnonzero(plants)
    per_heat[running] = ratio(
        flow_kw[running], design.simulation.peak.plant_heat_w / KW, per_heat[0]
    )
    capacity = np.maximum(graph.capacity * per_heat * _INSIDE, abs(flow_kw))
    capacity[first + np.flatnonzero(~plants)] = 0.0
    return replace(
        graph, slope=graph.slope / per_heat, capacity=capacity, knee=graph.knee * per_heat,
        surcharge=graph.surcharge / per_heat,
    )  # fmt: skip
