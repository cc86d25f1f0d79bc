"""A route without any solver: the MILP's start, and the answer if its time runs out."""

import time
from dataclasses import dataclass, replace

import numpy as np

from twophase.model.arrays import Flags, Floats, sum_by
from twophase.routing.problem import HeatFlowProblem
from twophase.routing.start import searched_plan

_INSIDE = 0.993  # of the capacities, because the hydraulic model keeps a margin of its own


@dataclass(frozen=True, eq=False)
class Sketch:
    """By the rows of the heat-flow problem. It knows no pressures."""

    built: Flags
    size_kw: Floats
    plant_kw: Floats  # by plant and case
    objective_eur: float


def sketched(
    problem: HeatFlowProblem,
    running: Flags,
    connected: Flags,
    deadline: float,
    hint: Floats | None = None,
) -> Sketch:
    """Edge swaps for one case after another. What one has built is free for the next."""
    edges, sources = problem.edges, problem.sources
    built, size_kw = np.zeros(len(edges), dtype=bool), np.zeros(len(edges))
    plant_kw, count = np.zeros(running.shape), running.shape[1]
    for case in range(count):
        on, now = running[:, case], time.monotonic()
        remaining = replace(
            problem,
            edges=replace(
                edges, fixed_eur=edges.fixed_eur * ~built, capacity_kw=_INSIDE * edges.capacity_kw
            ),
            sources=replace(
                sources,
                standing_kw=np.where(on, _INSIDE * sources.standing_kw, 0.0),
                addable_kw=np.where(on, _INSIDE * sources.addable_kw, 0.0),
                heat_eur=sources.heat_eur * (case == 0),
            ),
        )
        until = now + (deadline - now) / (count - case)
        plan = searched_plan(remaining, connected, until, hint=None if case else hint)
        built, size_kw = built | plan.built, np.maximum(size_kw, plan.size_kw)
        plant_kw[:, case] = plan.plant_kw.max(axis=0) * on
    added_kw = np.clip(plant_kw.max(axis=1) - sources.standing_kw, 0.0, sources.addable_kw)
    eur = edges.fixed_eur @ built + edges.slope_eur @ size_kw + sources.invest_eur @ added_kw
    eur += sources.heat_eur.sum(axis=0) @ plant_kw[:, 0] + problem.sinks.cost_eur @ connected
    pipes = int(edges.pipe.max(initial=-1)) + 1
    return Sketch(
        built[:pipes],
        sum_by(edges.pipe, size_kw, pipes),
        plant_kw,
        float(eur + problem.constant_eur),
    )
