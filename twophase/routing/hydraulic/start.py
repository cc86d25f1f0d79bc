"""A route for all cases without any solver: the MILP's start, and the answer if time runs out."""

from dataclasses import replace

import numpy as np

from twophase.model.arrays import Flags, Floats
from twophase.routing.plan import Plan
from twophase.routing.problem import HeatFlowProblem
from twophase.routing.start import searched_plan
from twophase.routing.steps import share_of_time

_INSIDE = 0.993  # of the capacities, because the hydraulic model keeps a margin of its own


def plan_for_all_cases(
    problem: HeatFlowProblem,
    running: Flags,
    connected: Flags,
    deadline: float,
    hint: Floats | None = None,
) -> Plan:
    """Edge swaps for one case after another. What one has built is free for the next.

    The plan has a period for each case, with the largest flows of that case. It knows no pressures.
    """
    edges, sources, count = problem.edges, problem.sources, running.shape[1]
    built, plans = np.zeros(len(edges), dtype=bool), []
    for case, on in enumerate(running.T):
        remaining = replace(
            problem,
            edges=replace(
                edges, fixed_eur=edges.fixed_eur * ~built, capacity_kw=_INSIDE * edges.capacity_kw
            ),
            sources=replace(
                sources,
                standing_kw=np.where(on, _INSIDE * sources.standing_kw, 0.0),
                added=replace(sources.added, kw=_INSIDE * sources.added.kw * on[:, None]),
                heat_eur=sources.heat_eur * (case == 0),
            ),
        )
        until = share_of_time(deadline, 1 / (count - case))
        plans.append(searched_plan(remaining, connected, until, hint=None if case else hint))
        built = built | plans[-1].built
    heat_eur = np.outer(np.arange(count) == 0, problem.peak_heat_eur)
    return Plan(
        replace(problem, sources=replace(sources, heat_eur=heat_eur)),
        built,
        connected,
        np.array([plan.size_kw for plan in plans]),
        np.array([plan.plant_kw.max(axis=0) for plan in plans]) * running.T,
    )
