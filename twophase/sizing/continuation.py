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
from twophase.sizing.penalization import Penalization, stages_of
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
    stages: list[Stage] = []
    point: Point | None = None
    for number, curves in enumerate(schedule := stages_of(penalization), start=1):
        model = SizingModel(job, start, windows, curves)
        point = point or model.start_point()
        seen_m = stages[-1].sizes.diameter_m if stages else start.audit.peak.network.diameter_m
        moved = windows.position_for(seen_m, curves)
        result = solver(model.nlp(), replace(point, x=np.r_[moved, point.x[len(moved) :]]))
        log.info(
            f"Sizing: {penalization.name} NLP, stage {number} of {len(schedule)}: "
            f"{result.status} after {result.iterations} iterations"
        )
        point, position = result.point, model.positions(result.point)
        stages.append(
            Stage(result, position, windows.sizes(position, curves), model.plant_flows_kg_s(point))
        )
        if not result.status.converged:
            break
    return stages


def simulated(job: SizingJob, start: Trial, stage: Stage) -> tuple[Audit, float]:
    """The simulation of a stage's continuous sizes from its dispatch, and their network cost."""
    network = start.audit.peak.network.resized(stage.sizes.diameter_m, stage.sizes.loss_w_mk)
    peak = replace(start.audit.peak, summed_plant_flow_kg_s=stage.plant_flow_kg_s)
    audit = job.audit(network, replace(start.audit, states=[peak, *start.audit.states[1:]]))
    pipes_eur = pipe_annuity(job.district.settings) * np.dot(
        stage.sizes.cost_eur_m, job.district.pipes.length_m
    )
    return audit, replace(annual_costs(audit), pipes=float(pipes_eur)).network
