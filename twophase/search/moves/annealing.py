"""Simulated annealing at catalogue prices, over the streets and the consumers together.

Changing only streets or only consumers can end in a local optimum. The annealing knows the peak
only, and no pressures.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from twophase.compiled import side_by_side
from twophase.economics.investment import plant_investment_eur
from twophase.model.arrays import Flags, Floats, given_or, ratio, scattered, sum_by
from twophase.model.decisions import Decisions
from twophase.model.district import annual_kwh
from twophase.routing.steps import pace_schedule
from twophase.routing.swaps import CostSteps, FlowGraph, SwapSearch
from twophase.search.marginal import MarginalCosts
from twophase.search.moves.switching import Consumers, switch_consumers
from twophase.search.scope import peak_decides_route
from twophase.search.state import Search

_INSIDE = 1 - 2e-3  # of a capacity, because the flows will move a little
_LAST_TEMPERATURE = 0.02
_LEAST_SWEEPS = 10
_MANY_LOOPS = 250  # fewer need fewer sweeps


class Schedule(NamedTuple):
    pumping_weight: float  # of the `CostCurve`
    temperature: float  # at first, as a share of a street's mean cost
    # At first a consumer's gain counts so much more. A hot network is wasteful, and would
    # otherwise lose whole villages that never grow back.
    bonus: float
    most_sweeps: int


_HOT = (Schedule(1.0, 8.0, 1.0, 300), Schedule(2.5, 8.0, 3.0, 300))
_COOL = (Schedule(1.5, 2.0, 0.3, 150), Schedule(4.0, 1.5, 0.3, 150))
_SWEEPS = 1.3e6  # work


def anneal_anew(search: Search) -> Iterator[Decisions]:
    """From a heat at which little of the best design remains."""
    return _anneal_side_by_side(search, _HOT)


def anneal_nearby(search: Search) -> Iterator[Decisions]:
    return _anneal_side_by_side(search, _COOL)


def _anneal_side_by_side(search: Search, schedules: Sequence[Schedule]) -> Iterator[Decisions]:
    space, best = search.space, search.best
    nothing_to_swap = best.decisions.pipes.all() and not space.free.any()
    if not best.holds or nothing_to_swap or not peak_decides_route(space.district, space.failing):
        return
    annealings = [partial(_anneal, search, each, next(search.seeds)) for each in schedules]
    yield from (found for found in side_by_side(annealings) if found is not None)


def _anneal(search: Search, schedule: Schedule, seed: int) -> Decisions | None:
    space, best, district, budget = search.space, search.best, search.space.district, search.budget
    plants = district.plants.most_w > 0
    loops = len(district.pipes) - space.node_count + 1
    most = min(schedule.most_sweeps * np.clip(loops / _MANY_LOOPS, 1 / 3, 1), budget.pipe_count)
    sweeps = budget.count(_SWEEPS, _LEAST_SWEEPS, most)
    costs = MarginalCosts(space, best, plants, schedule.pumping_weight)
    peak = best.simulation.peak
    flow_kg_s = np.r_[
        scattered(peak.summed_flow_kg_s, best.decisions.pipes),
        scattered(peak.summed_plant_flow_kg_s, best.problem.plants),
    ]
    swaps = SwapSearch(_flow_graph(costs, plants, flow_kg_s), flow_kg_s, seed)
    consumers = _switchable_consumers(costs)
    temperatures = np.geomspace(schedule.temperature, _LAST_TEMPERATURE, sweeps).tolist()
    deadline = search.budget.search_deadline - search.budget.evaluation_s
    for temperature in pace_schedule([*temperatures, 0.0, 0.0], "Annealing", deadline):
        temperature_eur = temperature * swaps.network.street_eur
        swaps.sweep(temperature_eur)
        if space.free.any():
            worth = 1 + schedule.bonus * temperature / schedule.temperature
            favoured = consumers._replace(cost_eur=worth * consumers.cost_eur)
            switch_consumers(swaps.network, swaps.tree, favoured, temperature_eur, swaps.random)
    swaps.descend(deadline)
    pipes = (swaps.flow[: len(district.pipes)] != 0) | district.pipes.existing
    feeding = swaps.flow[len(district.pipes) :] > 0
    return space.connect(Decisions(pipes, consumers.connected, feeding))


def _switchable_consumers(costs: MarginalCosts) -> Consumers:
    space, connected = costs.space, costs.design.decisions.consumers
    node = space.district.consumers.node
    return Consumers(node, costs.draw_kg_s, costs.consumer_eur, space.free, connected.copy())


def _flow_graph(costs: MarginalCosts, running: Flags, flow_kg_s: Floats) -> FlowGraph:
    """In kg/s: an edge for each pipe, then one from a common root to each plant."""
    space, district, curve = costs.space, costs.space.district, costs.curve
    pipes, plants = district.pipes, district.plants
    per_pipe, per_plant = np.zeros(len(pipes)), np.zeros(len(plants))
    relayable = pipes.existing & pipes.replaceable
    largest_kg_s = curve.largest_kg_s**2 / curve.design_kg_s(np.array(curve.largest_kg_s))
    pipe_kg_s = np.where(relayable, largest_kg_s, costs.capacity_kg_s)
    w_per_kg_s = _plant_w_per_kg_s(costs)
    capacity = np.r_[pipe_kg_s, np.where(running, plants.most_w, 0.0) / w_per_kg_s] * _INSIDE
    kwh_per_kg_s = annual_kwh(district).sum() / costs.draw_kg_s.sum()
    heat_eur = (space.prices.heat_delivered - costs.heat_eur_kwh) * kwh_per_kg_s
    whole_w = costs.draw_kg_s.sum() * w_per_kg_s
    build_eur = space.prices.plant_investment * plant_investment_eur(district, whole_w)
    laid_m = pipes.length_m * (~pipes.sized | relayable)
    return FlowGraph(
        start=np.r_[pipes.start, np.full(len(plants), space.node_count)],
        end=np.r_[pipes.end, plants.node],
        load=np.r_[sum_by(district.consumers.node, costs.draw_kg_s, space.node_count), 0.0],
        no_exit=np.r_[space.no_exit, False],
        fixed=np.r_[given_or(costs.given_eur, 0.0) * ~space.required, per_plant],
        slope=np.r_[per_pipe, heat_eur],
        capacity=np.maximum(capacity, abs(flow_kg_s)),
        knee=np.r_[per_pipe + np.inf, plants.standing_w / w_per_kg_s],
        surcharge=np.r_[per_pipe, build_eur / costs.draw_kg_s.sum()],
        steps=CostSteps(
            trench_eur_m=lambda kg_s: curve.at(curve.design_kg_s(kg_s)).pipe_eur,
            running_eur_m=lambda kg_s: curve.total_eur_m(curve.design_kg_s(kg_s), 0.0),
            trench_m=np.r_[laid_m * pipes.cost_factor * ~space.required, per_plant],
            running_m=np.r_[laid_m * ~pipes.sized, per_plant],
            free_up_to=np.r_[costs.capacity_kg_s * relayable, per_plant],
        ),
    )


def _plant_w_per_kg_s(costs: MarginalCosts) -> Floats:
    """As simulated, with the losses and simultaneity; for an idle plant, nominal."""
    peak, plants = costs.design.simulation.peak, costs.design.problem.plants
    simulated = scattered(ratio(peak.plant_heat_w, peak.summed_plant_flow_kg_s), plants)
    return np.where(simulated > 0, simulated, costs.curve.point.w_per_kg_s)
