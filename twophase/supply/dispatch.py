"""How several plants share the load of one case: as cheaply as the limits allow.

Sequential linear programming. Each round linearises the simulated network in the plants' flows
(and, in an outage, the boosters' lifts), solves a small LP within a trust region, and keeps the
step only if the simulator confirms it. Limits are elastic, so that an impossible case ends in the
state that breaks them least.
"""

from dataclasses import replace

import numpy as np

from twophase.economics.items import Basis
from twophase.model.arrays import Floats, given_or, ratio
from twophase.model.cases import Case
from twophase.simulation.limits import MAX_TEMPERATURE, UNSUPPLIED, Omissions
from twophase.simulation.network import Dispatch, Network
from twophase.simulation.state import State
from twophase.simulation.steady_state import steady_state
from twophase.simulation.violations import NO_NETWORK, ExistingNetwork
from twophase.supply.dispatch_merit import Goal
from twophase.supply.dispatch_step import LinearModel

OMITTED: Omissions = {
    Basis.PIPE_INVESTMENT: "the pipes are given",
    Basis.CONSUMER: "the consumers are given",
    Basis.PLANT_INVESTMENT: "the capacities are planned before, and passed only where they must be",
    UNSUPPLIED: "the pipes are given",
    MAX_TEMPERATURE: "the supply temperatures are given",
}

_WORTH_A_ROUND = 2e-4  # of the running cost; a smaller gain is not worth a simulation
_MOST_ROUNDS = 40
# The trust region, as a share of the whole flow, and its factor after a step that disappoints.
_FIRST_RADIUS, _LEAST_RADIUS, _SHRINKING = 0.5, 1e-5, 0.35


def dispatched_state(
    network: Network,
    case: Case,
    planned_w: Floats | None = None,
    set_flow_kg_s: Floats | None = None,
    near: State | None = None,
    existing: ExistingNetwork = NO_NETWORK,
) -> State:
    """The state of a case, with the plants dispatched.

    A plant goes past `planned_w` (by default, its standing capacity) only where it must. Plants
    with a `set_flow_kg_s` other than NaN feed just that.
    """
    plants, component = network.district.plants, network.topology.plant_component
    fixed = np.full(len(plants), np.nan) if set_flow_kg_s is None else set_flow_kg_s
    free = case.running & np.isnan(fixed)
    planned_w = plants.standing_w if planned_w is None else planned_w
    boosters = np.flatnonzero((network.district.pipes.booster_pa != 0) & (case.kind == "outage"))
    set_flows, load_w = given_or(fixed, 0.0) * case.running, max(float(case.load_w.sum()), 1.0)
    goal = Goal(network, case, existing, planned_w, set_flows, free, boosters, load_w)
    state = _first_state(goal, near)
    alone = np.bincount(component[free]).max(initial=0) <= 1
    if (alone and not len(boosters)) or not state.drawing.any():
        return state
    # At little or no load, the losses are most of the heat.
    goal = replace(goal, total_w=max(load_w, float(state.plant_heat_w.sum())))
    return _improve_dispatch(goal, state)


def _first_state(goal: Goal, near: State | None) -> State:
    """As in the same case's state nearby, or else in proportion to the plants' capacities."""
    if near is not None and near.case.name == goal.case.name:
        return _simulate_shares(
            goal, near.summed_plant_flow_kg_s, near.dispatch.booster_level, near
        )
    return _simulate_shares(goal, np.minimum(goal.planned_w, goal.total_w), 1.0, near)


def _simulate_shares(
    goal: Goal, weight: Floats, level: Floats | float, near: State | None
) -> State:
    topology, weight = goal.network.topology, weight * goal.free
    total = topology.over_component(weight)
    weight = np.where(total > 0, weight, goal.free)
    total = topology.over_component(weight)
    dispatch = Dispatch(goal.set_flow_kg_s, ratio(weight, total), level)
    return steady_state(goal.network, goal.case, dispatch, near)


def _improve_dispatch(goal: Goal, state: State) -> State:
    radius = _FIRST_RADIUS
    merit, model = goal.merit(state), LinearModel(goal, state)
    for _ in range(_MOST_ROUNDS):
        flow, level, predicted = model.step(radius)
        if merit - predicted < _WORTH_A_ROUND * max(1.0, merit) or radius < _LEAST_RADIUS:
            break
        trial = _simulate_shares(goal, flow, level, state)
        gain = merit - goal.merit(trial)
        radius *= 1.0 if gain > 0.5 * (merit - predicted) else _SHRINKING
        if gain > 0:
            state, merit = trial, merit - gain
            model = LinearModel(goal, state)
    return _without_small_feeds(goal, state)


def _without_small_feeds(goal: Goal, state: State) -> State:
    """Stopping a small feed lets its pipes go cold and lose nothing, which no linear step sees."""
    for plant in np.argsort(state.plant_heat_w, stable=True):
        flow = state.summed_plant_flow_kg_s.copy()
        if goal.free[plant] and flow[plant] and state.plant_heat_w[plant] < state.heat_loss_w.sum():
            flow[plant] = 0.0
            trial = _simulate_shares(goal, flow, state.dispatch.booster_level, state)
            if goal.merit(trial) < goal.merit(state):
                state = trial
    return state
