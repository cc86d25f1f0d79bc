"""Moves that keep a design's pipes, consumers and plants, and need its simulation to be seen."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from twophase.model.arrays import scattered
from twophase.model.decisions import Decisions
from twophase.simulation.capacity import load_share
from twophase.sizing.problem import AS_IT_IS, Trial
from twophase.supply.plant_mix import plan_for_simulated_loads_w

_FULL = 0.99  # of its capacity: a pipe that may be throttling a plant
_SAME_PLAN = 0.005  # of the plants' heat


def spare_relaid_pipes(trial: Trial) -> Iterator[Decisions]:
    """Widening other pipes of a loop may cost less than relaying an old one."""
    relaid = trial.problem.district.pipes.existing & (trial.size != AS_IT_IS)
    if relaid.any() and not trial.problem.topology.radial:
        spared = scattered(relaid, trial.decisions.pipes) > 0
        yield replace(trial.decisions, spared=spared, relaid=None)


def relay_full_pipes(trial: Trial) -> Iterator[Decisions]:
    """An old pipe may be throttling a cheap plant."""
    problem = trial.problem
    if len(problem.district.plants) < 2:
        return
    may_grow = np.asarray(problem.allowed[:, :-1].any(axis=1))
    full = np.any([load_share(state) > _FULL for state in trial.simulation.states], axis=0)
    if np.any(may_grow & full & (trial.size == AS_IT_IS)):
        relaid = scattered(may_grow, trial.decisions.pipes) > 0
        yield replace(trial.decisions, relaid=relaid, spared=None)


def replan_capacity(trial: Trial) -> Iterator[Decisions]:
    """A dispatch uses whatever capacity is planned, so the plan itself must be questioned."""
    problem, simulation = trial.problem, trial.simulation
    plants, bought_w = problem.district.plants, simulation.added_w
    if len(plants) < 2 or not plants.addable_w.any():
        return
    plans_w, screened_w = [problem.added_w], plan_for_simulated_loads_w(simulation, problem.prices)
    # What one load case had to buy, all may use.
    others_w = [np.maximum(problem.added_w, bought_w), screened_w]
    if not trial.holds:
        others_w.append(0 * bought_w)  # then the plants that stand give all that they can
    for plan_w in others_w:
        differences_w = abs(plan_w - np.array(plans_w)).max(axis=1)
        if differences_w.min() > _SAME_PLAN * simulation.plant_heat_w.sum():
            plans_w.append(plan_w)
            added_w = scattered(plan_w, problem.plants)
            yield replace(trial.decisions, added_w=added_w, relaid=None, spared=None)


FOLLOW_UPS = [spare_relaid_pipes, relay_full_pipes, replan_capacity]
