"""Newton's method for the consumers' flows.

It works on their logarithms, which keeps them positive. Where flows reverse, more flow can bring
colder water, and a line search stalls in the kinks. So each consumer's step is damped instead, as
its valve would be: by its own error over its own trust radius (`reach`), which shrinks when it
overshoots. The damping vanishes with the error.
"""

import numpy as np

from twophase.model.arrays import Floats, given_or, ratio, sum_by
from twophase.model.errors import SolverError, quoted
from twophase.simulation.supply import TRICKLE_KG_S, Supply, SupplyProblem
from twophase.simulation.supply_step import newton_step

_TOLERANCE_K = 1e-9
_ROUNDING_K = 1e-6  # accepted when rounding errors stop the last digits
# Each attempt is more cautious: its surplus of flow at the start (more flow is warmer), the most
# that a step may change the logarithm of a flow, and its number of steps.
_ATTEMPTS = ((1.0, 2.0, 60), (3.0, 0.5, 200), (30.0, 0.2, 400))


def solve_supply(problem: SupplyProblem, draw_kg_s: Floats | None, flow_kg_s: Floats) -> Supply:
    """From a guess of the consumers' and pipes' flows, or from none for the consumers."""
    if draw_kg_s is not None and np.all(draw_kg_s[problem.drawing] > 0):
        found = _newton(problem, problem.evaluate(draw_kg_s[problem.drawing], flow_kg_s), 2.0, 30)
        if _worst(found) <= _ROUNDING_K:
            return found
    for surplus, reach, steps in _ATTEMPTS:
        found = _newton(problem, _first_guess(problem, flow_kg_s, surplus), reach, steps)
        if _worst(found) <= _ROUNDING_K:
            return found
    worst = problem.drawing[np.argmax(given_or(abs(found.shortfall_k), np.inf))]
    raise SolverError(
        f"The simulator found no steady state ({problem.case.name}). It is furthest off at "
        f"consumer {quoted(problem.network.district.consumers.id[worst])}: check its load and "
        "temperatures, and the set flows of the plants."
    )


def _first_guess(problem: SupplyProblem, flow_kg_s: Floats, surplus: float) -> Supply:
    """Each consumer draws for its load, and for its share of the losses on its way."""
    cold, hot_k = problem.lossless(flow_kg_s), problem.hot_k
    stream, water = cold.stream, problem.network.district.settings.water
    lost = problem.network.conductance_w_k * hot_k / water.heat_capacity_j_kgk * stream.moving
    at_ends = sum_by(stream.down, lost, stream.node_count)
    fall_k = stream.carry(ratio(at_ends, stream.through_kg_s))[problem.node]
    cooling = np.maximum(hot_k - problem.return_k, 1.0)
    allowed = np.maximum(np.fmin(cooling, hot_k - problem.held_k), 0.1)
    growth = np.maximum(1 + fall_k / cooling, fall_k / allowed)
    return problem.evaluate(surplus * cold.draw_kg_s * growth, cold.flow_kg_s)


def _newton(problem: SupplyProblem, now: Supply, most_reach: float, steps: int) -> Supply:
    reach, stalled = np.full(len(problem.node), most_reach), False
    for _ in range(steps):
        if _worst(now) <= _TOLERANCE_K:
            break
        closing = (problem.duty == 0) & (now.spare_k < 0.1 * now.margin_k)  # cannot overshoot
        try:
            step = newton_step(problem, now, abs(now.shortfall_k) / reach * ~closing, stalled)
        except (RuntimeError, np.linalg.LinAlgError):  # singular; the caller starts anew
            break
        trial = _moved(problem, now, *step, reach)
        slow = _worst(trial) > 0.5 * _worst(now)
        if slow and _worst(now) <= _ROUNDING_K:
            break
        overshot = trial.shortfall_k * now.shortfall_k < -0.5 * now.shortfall_k**2
        reach = np.where(overshot, 0.5 * reach, np.minimum(1.2 * reach, most_reach))
        now, stalled = trial, stalled or slow
    return now


def _moved(
    problem: SupplyProblem, now: Supply, log_step: Floats, flow_step: Floats, reach: Floats
) -> Supply:
    change = np.clip(log_step, -reach, reach)
    # A lone bypass may have to close altogether, which no step in its logarithm does.
    closing = (problem.duty == 0) & (change < 0)
    factor = np.where(closing, np.maximum(1 + change, 0.02), np.exp(change))
    draw = np.maximum(now.draw_kg_s * factor, TRICKLE_KG_S * (problem.duty == 0))
    trusted = abs(log_step).max() <= 1
    return problem.evaluate(draw, now.flow_kg_s + trusted * flow_step)


def _worst(supply: Supply) -> float:
    return float(given_or(abs(supply.shortfall_k), np.inf).max(initial=0.0))
