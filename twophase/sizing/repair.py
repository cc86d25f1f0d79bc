"""Verification: simulate, enlarge the pipes that break a limit, and repeat until none does."""

import numpy as np

from twophase.model.arrays import Flags, Ints, max_by
from twophase.progress import now_and_then
from twophase.simulation.limits import MAX_PRESSURE
from twophase.simulation.state import State
from twophase.sizing.problem import SizingProblem, Trial

_LEAST_GRADIENT_PA_M = 0.05
_PER_LINE = 0.51  # of an excess of head: each line sheds half, and a little more as the flows move
_BISECTIONS = 10


def repair_sizes(problem: SizingProblem, trial: Trial) -> Trial:
    """A trial that holds, unless larger pipes cannot mend it. Sizes only grow, so this ends."""
    holding = None
    while trial.simulation.breaches:
        now_and_then("Sizing: widening the pipes that break a limit")
        # Relaying a pipe that is overloaded today can overload another in its loop.
        holding = trial if trial.holds else holding
        size = enough_for_flows(problem, trial)
        if np.array_equal(size, trial.size):
            for limit, state, _, preexisting in trial.simulation.breaches:
                if limit is MAX_PRESSURE and not preexisting.all():
                    size = np.maximum(size, _enough_for_pressure(problem, trial.size, state))
        if np.array_equal(size, trial.size):
            break
        trial = problem.trial(size, trial.simulation)
    return trial if trial.holds else holding or trial


def enough_for_flows(problem: SizingProblem, trial: Trial) -> Ints:
    return problem.grow_sizes(trial.size, problem.fitting_all_cases(trial.simulation))


def _enough_for_pressure(problem: SizingProblem, size: Ints, state: State) -> Ints:
    """Cap the gradient on the ways to the consumers who set the head, as loosely as will do."""
    stream, district = state.stream, state.district
    users = district.consumers.node[state.drawing]
    at_users = max_by(users, np.zeros(len(users)), stream.node_count)
    component = state.network.topology.component
    excess_pa = state.highest_pa - problem.existing.allowed(MAX_PRESSURE, district, state.case)
    over_pa = max_by(component, excess_pa, component.max() + 1)
    allowed_pa = (
        max_by(component[users], state.drop_pa[users], len(over_pa)) - _PER_LINE * over_pa
    )[component]
    worst_behind_pa = stream.largest_behind(at_users + state.drop_pa)
    on_way = stream.moving & (worst_behind_pa > allowed_pa)[stream.down]
    rows, diameter_m = np.arange(len(size)), problem.options.diameter_m
    needed = (diameter_m >= diameter_m[rows, size][:, None]) & on_way[:, None]
    needed[rows, size] = True
    gradients = problem.gradients_pa_m(state, needed)
    feeding = district.plants.node[state.plant_flow_kg_s > 0]

    def sizes_under(cap_pa_m: float) -> Ints:
        flat: Flags = problem.fitting(needed & (gradients <= cap_pa_m))
        wide_enough = problem.least(problem.options.diameter_m, flat)
        return np.where(on_way, np.maximum(size, wide_enough), size)

    low, high = _LEAST_GRADIENT_PA_M, float(state.gradient_pa_m.max(initial=1.0))
    for _ in range(_BISECTIONS):
        cap_pa_m = float(np.sqrt(low * high))
        drops_pa = gradients[rows, sizes_under(cap_pa_m)] * state.network.length_m - state.boost_pa
        worst_pa = state.drop_pa + stream.largest_behind(at_users, drops_pa)
        enough = np.all((worst_pa <= allowed_pa)[feeding])
        low, high = (cap_pa_m, high) if enough else (low, cap_pa_m)
    return sizes_under(low)
