"""Solve the NLP through a penalization's stages, each from where the last one ended."""

from dataclasses import dataclass, replace

import numpy as np

from twophase.model.arrays import Floats
from twophase.model.outcome import Outcome
from twophase.model.progress import log
from twophase.physics.audit import Audit
from twophase.physics.costs import annual_costs, pipe_annuity
from twophase.physics.sizes import Sizes
from twophase.sizing.job import SizingJob, Trial
from twophase.sizing.nlp import SizingModel
from twophase.sizing.penalization import Curves, Penalization, stages_of
from twophase.sizing.solvers.problem import NlpResult, NlpSolver, Point
from twophase.sizing.windows import Windows


@dataclass(frozen=True, eq=False)
class Stage:
    result: NlpResult
    position: Floats  # of each pipe in its window
    sizes: Sizes  # as the stage's physics and objective see them
    plant_flow_kg_s: Floats

    @property
    def status(self) -> Outcome:
        return self.result.status


def solved_stages(
    job: SizingJob, start: Trial, windows: Windows, penalization: Penalization, solver: NlpSolver
) -> list[Stage]:
    """Up to and including the first stage that does not converge."""
    schedule = stages_of(penalization)
    stages: list[Stage] = []
    for number, curves in enumerate(schedule, start=1):
        model = SizingModel(job, start, windows, curves)
        result = solver(model.nlp(), _start_point(model, windows, curves, stages))
        log.info(
            f"Sizing: {penalization.name} NLP, stage {number} of {len(schedule)}: "
            f"{result.status} after {result.iterations} iterations"
        )
        position = np.clip(model.position.read(result.point.x), 0.0, 1.0)
        flows_kg_s = model.plant_flows_kg_s(result.point.x)
        stages.append(Stage(result, position, windows.sizes(position, curves), flows_kg_s))
        if not result.status.converged:
            break
    return stages


def _start_point(
    model: SizingModel, windows: Windows, curves: Curves, earlier: list[Stage]
) -> Point:
    """The last solution, with each position moved so that the pressure loss sees no change.

    Left in place, a steeper penalty would break the gradient limit just where it is too flat to
    show the way back.
    """
    point = earlier[-1].result.point if earlier else Point(model.builder.start)
    seen_m = earlier[-1].sizes.diameter_m if earlier else model.state.network.diameter_m
    moved = model.position.written(point.x, windows.position_for(seen_m, curves))
    # One map for all terms only renames the variable, so the optimum stays where it is.
    renamed = len({curve.serialize() for curve in curves}) == 1
    return replace(point, x=moved, nearly_optimal=renamed)


def simulated(job: SizingJob, start: Trial, stage: Stage) -> tuple[Audit, float]:
    """The simulation of a stage's continuous sizes from its dispatch, and their network cost."""
    network = start.audit.peak.network.resized(stage.sizes.diameter_m, stage.sizes.loss_w_mk)
    peak = replace(start.audit.peak, summed_plant_flow_kg_s=stage.plant_flow_kg_s)
    audit = job.audit(network, replace(start.audit, states=[peak, *start.audit.states[1:]]))
    pipes_eur = pipe_annuity(job.district.settings) * np.dot(
        stage.sizes.cost_eur_m, job.district.pipes.length_m
    )
    return audit, replace(annual_costs(audit), pipes=float(pipes_eur)).network
