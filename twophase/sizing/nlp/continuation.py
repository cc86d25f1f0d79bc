"""Solve the NLP through a penalization's stages, each from where the last one ended."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from twophase.economics.items import Basis
from twophase.model.arrays import Flags, Floats
from twophase.progress import log
from twophase.simulation.result import Simulation
from twophase.sizing.nlp.formulation import SizingNlp
from twophase.sizing.nlp.penalization import Curves, Penalization, stages_of
from twophase.sizing.nlp.windows import Windows
from twophase.sizing.problem import SizeTable, SizingProblem, Trial
from twophase.solvers.nlp.problem import Iterate, NlpResult, NlpSolver
from twophase.solvers.outcome import Outcome


@dataclass(frozen=True, eq=False)
class Stage:
    result: NlpResult
    position: Floats  # of each pipe in its window
    sizes: SizeTable  # as the stage's physics and objective see them
    plant_flow_kg_s: Floats
    annual_eur: float  # the objective

    @property
    def status(self) -> Outcome:
        return self.result.status


def solve_stages(
    problem: SizingProblem,
    start: Trial,
    windows: Windows,
    penalization: Penalization,
    solver: NlpSolver,
    mains: Flags | bool = True,
    deadline: float = inf,
) -> list[Stage]:
    """Up to and including the first stage that does not converge."""
    schedule = stages_of(penalization)
    stages: list[Stage] = []
    for number, curves in enumerate(schedule, start=1):
        model = SizingNlp(problem, start, windows, curves, mains)
        result = solver(
            replace(model.nlp(), deadline=deadline), _start_point(model, windows, curves, stages)
        )
        log.info(
            f"Sizing: {penalization.name} NLP, stage {number} of {len(schedule)}: "
            f"{result.status} after {result.iterations} iterations"
        )
        position = np.clip(model.position.read(result.point.x), 0.0, 1.0)
        flows_kg_s = model.plant_flows_kg_s(result.point.x)
        sizes = windows.sizes(position, curves)
        annual_eur = result.objective * model.unit_eur + model.fuel_eur
        stages.append(Stage(result, position, sizes, flows_kg_s, annual_eur))
        if not result.status.converged:
            break
    return stages


def _start_point(
    model: SizingNlp, windows: Windows, curves: Curves, earlier: list[Stage]
) -> Iterate:
    """The last solution, with each position moved so that the pressure loss sees no change.

    Left in place, a steeper penalty would break the gradient limit just where it is too flat to
    show the way back.
    """
    point = earlier[-1].result.point if earlier else Iterate(model.builder.start)
    seen_m = earlier[-1].sizes.diameter_m if earlier else model.state.network.diameter_m
    moved = model.position.written(point.x, windows.position_for(seen_m, curves))
    # One map for all terms only renames the variable, so the optimum stays where it is.
    renamed = len({curve.serialize() for curve in curves}) == 1
    return replace(point, x=moved, nearly_optimal=renamed)


def simulate_stage(problem: SizingProblem, start: Trial, stage: Stage) -> tuple[Simulation, float]:
    """The simulation of a stage's continuous sizes from its dispatch, and their network cost."""
    network = start.simulation.peak.network.resized(stage.sizes.diameter_m, stage.sizes.loss_w_mk)
    peak = replace(start.simulation.peak, summed_plant_flow_kg_s=stage.plant_flow_kg_s)
    simulation = problem.simulate(
        network, replace(start.simulation, states=[peak, *start.simulation.states[1:]])
    )
    invested_eur = float(stage.sizes.cost_eur_m @ problem.district.pipes.length_m)
    invested = {Basis.PIPE_INVESTMENT: invested_eur}
    return simulation, replace(
        simulation.costs, quantities={**simulation.costs.quantities, **invested}
    ).network
