"""Verification: simulate, enlarge the pipes that break a limit, and repeat until none does."""

import numpy as np

from twophase.model.arrays import Flags, Ints, max_by
from twophase.physics import limits
from twophase.physics.state import State
from twophase.sizing.job import SizingJob, Trial

_LEAST_GRADIENT_PA_M = 0.05


def repaired(job: SizingJob, trial: Trial) -> Trial:
    """A trial that holds, unless larger pipes cannot mend it. Sizes only grow, so this ends."""
    holding = None
    while trial.audit.violations:
        # Relaying a pipe that is overloaded today can overload another in its loop.
        holding = trial if trial.holds else holding
        size = np.maximum(trial.size, _enough_for_flows(job, trial))
        if np.array_equal(size, trial.size):
            pressed = {
                breach.case for breach in trial.audit.caused if breach.kind == "max_pressure"
            }
            for state in trial.audit.states:
                if state.case.name in pressed:
                    size = np.maximum(size, _enough_for_pressure(job, trial.size, state))
        if np.array_equal(size, trial.size):
            break
        trial = job.trial(size, trial.audit)
    return trial if trial.holds else holding or trial


def _enough_for_flows(job: SizingJob, trial: Trial) -> Ints:
    return job.least(job.options.diameter_m, job.fitting_all_cases(trial.audit))


def _enough_for_pressure(job: SizingJob, size: Ints, state: State) -> Ints:
    """Cap the gradient on the ways to the consumers who set the head, as loosely as will do."""
    stream, district = state.stream, state.district
    users = district.consumers.node[state.drawing]
    at_users = max_by(users, np.zeros(len(users)), stream.node_count)
    piece = state.network.topology.piece
    over_pa = (
        max_by(piece, limits.highest_pa(state), piece.max() + 1)
        - district.settings.hydraulics.max_pressure_pa
    )
    allowed_pa = (max_by(piece[users], state.drop_pa[users], len(over_pa)) - 0.51 * over_pa)[piece]
    on_way = (
        stream.moving & (stream.largest_behind(at_users + state.drop_pa) > allowed_pa)[stream.down]
    )
    gradients, rows = job.gradients_pa_m(state), np.arange(len(size))
    feeding = district.plants.node[state.plant_flow_kg_s > 0]

    def capped(cap_pa_m: float) -> Ints:
        flat: Flags = job.fitting(gradients <= cap_pa_m)
        return np.where(on_way, np.maximum(size, job.least(job.options.diameter_m, flat)), size)

    low, high = _LEAST_GRADIENT_PA_M, float(state.gradient_pa_m.max(initial=1.0))
    for _ in range(10):
        cap_pa_m = float(np.sqrt(low * high))
        drops_pa = gradients[rows, capped(cap_pa_m)] * state.network.length_m - state.boost_pa
        worst_pa = state.drop_pa + stream.largest_behind(at_users, drops_pa)
        low, high = (
            (cap_pa_m, high) if np.all((worst_pa <= allowed_pa)[feeding]) else (low, cap_pa_m)
        )
    return capped(low)
