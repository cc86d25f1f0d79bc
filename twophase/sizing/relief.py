"""Relieve an overloaded pipe in a loop, by widening others that then take more of its flow."""

import numpy as np

from twophase.model.arrays import Flags, Ints
from twophase.model.design import Violation
from twophase.simulation.capacity import load_share
from twophase.simulation.hydraulics import FlowSensitivity
from twophase.simulation.limits import BY_KIND, PipeLimit
from twophase.sizing.prices import option_costs_eur
from twophase.sizing.problem import SizingProblem, Trial
from twophase.sizing.repair import enough_for_flows

_MOST_STEPS = 12  # the catalogue has about as many sizes


def relieve_overloads(problem: SizingProblem, trial: Trial, spared: Flags | None = None) -> Trial:
    """A trial that holds, or the one given.

    `spared` pipes are not to be relaid. Their overload must go even if it is pre-existing.
    """
    latest, pipe_ids = trial, problem.district.pipes.id
    spared = np.zeros(len(pipe_ids), dtype=bool) if spared is None else spared
    for _ in range(_MOST_STEPS if problem.topology.chords.any() else 0):
        on_pipes = (
            v for v in latest.simulation.violations if isinstance(BY_KIND[v.kind], PipeLimit)
        )
        overloaded = [v for v in on_pipes if not v.preexisting or v.id in pipe_ids[spared]]
        if not overloaded:
            break
        size = np.where(spared, latest.size, enough_for_flows(problem, latest))
        if np.array_equal(size, latest.size):
            size = _relieving_sizes(problem, latest, overloaded[0], spared)
        if np.array_equal(size, latest.size):
            break
        latest = problem.trial(size, latest.simulation)
    return latest if latest.holds else trial


def _relieving_sizes(
    problem: SizingProblem, trial: Trial, violation: Violation, spared: Flags
) -> Ints:
    """One step up for the pipes that relieve most for their price, as many as should do."""
    state, rows = trial.simulation.state(violation.case), np.arange(len(trial.size))
    old, flow = problem.district.pipes.id == violation.id, state.summed_flow_kg_s
    # By reciprocity, how all flows answer a drop in the old pipe is how its own answers theirs.
    sensitivity = FlowSensitivity(state.network, flow, state.coincidence.pipes)
    answer = sensitivity.flow_change(np.zeros(problem.topology.node_count), np.sign(flow) * old)
    wider, gradients = problem.step(trial.size, +1), problem.gradients_pa_m(state)
    saved_pa = (gradients[rows, trial.size] - gradients[rows, wider]) * state.network.length_m
    relief_kg_s = answer * np.sign(flow) * saved_pa
    needed_kg_s = float((abs(flow) * (1 - 1 / np.maximum(load_share(state), 1.0)))[old][0])
    cost_eur = option_costs_eur(problem, trial.simulation)
    dearer_eur = np.maximum(cost_eur[rows, wider] - cost_eur[rows, trial.size], 1e-9)
    helping = np.flatnonzero((relief_kg_s > 1e-3 * needed_kg_s) & ~spared)
    helping = helping[np.argsort(-relief_kg_s[helping] / dearer_eur[helping], stable=True)]
    chosen = helping[np.cumsum(relief_kg_s[helping]) - relief_kg_s[helping] < needed_kg_s]
    return np.where(np.isin(rows, chosen), wider, trial.size)
