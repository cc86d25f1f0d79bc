"""The eight ways to size a route, and the user's own."""

import time
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from twophase.model.arrays import Floats
from twophase.model.errors import SolverError, choice
from twophase.sizing import discrete
from twophase.sizing.nlp import windows
from twophase.sizing.nlp.continuation import Stage, simulated, solved_stages
from twophase.sizing.nlp.mains import mains_of
from twophase.sizing.nlp.penalization import BUILT_IN, UNPENALIZED, Penalization
from twophase.sizing.polish import polished
from twophase.sizing.problem import SizingProblem, Trial
from twophase.sizing.repair import repaired
from twophase.sizing.rounding import continuous_diameters_m, rounded_up
from twophase.solvers.nlp.problem import NlpSolver
from twophase.solvers.outcome import Outcome

Method: TypeAlias = str | Penalization
METHODS = ("discrete", "round", *BUILT_IN)
_MOST_IN_NLP = 300  # pipes of `discrete`. The branches' sizes hardly shift any flow


@dataclass(frozen=True, eq=False)
class SizingResult:
    """A sized route: as the method left it (`snapped`), and after verification (`final`)."""

    problem: SizingProblem
    snapped: Trial
    final: Trial
    # By pipe, before snapping: the method's own variable, and what its pressure loss saw.
    diameter_m: Floats
    projected_diameter_m: Floats
    status: Outcome = Outcome.OPTIMAL
    relaxed_network_eur: float | None = None
    iterations: int = 0
    warnings: list[str] = field(default_factory=list)
    method: str = "round"
    seconds: float = 0.0

    @property
    def repaired_pipes(self) -> int:
        return int(np.count_nonzero(self.final.size != self.snapped.size))


def checked_method(method: Method) -> Method:
    return method if isinstance(method, Penalization) else choice("method", method, METHODS)


def by_rounding(problem: SizingProblem) -> SizingResult:
    """The baseline. Its repair also shows whether any sizes can make the route hold."""
    started, snapped = time.monotonic(), problem.trial(rounded_up(problem))
    final, diameter_m = repaired(problem, snapped), continuous_diameters_m(problem)
    return SizingResult(
        problem, snapped, final, diameter_m, diameter_m, seconds=time.monotonic() - started
    )


def by_penalization(
    baseline: SizingResult, penalization: Penalization, solver: NlpSolver
) -> SizingResult:
    problem, start = baseline.problem, baseline.final
    if not _has_choices(problem, start):
        return baseline
    frames = windows.around_routing(problem, start.size, penalization.sizes)
    stages = solved_stages(problem, start, frames, penalization, solver)
    converged = [stage for stage in stages if stage.status.converged]
    if not converged:
        raise SolverError(
            f"The sizing NLP of {penalization.name} did not converge ({stages[0].result.message}). "
            "Try --method discrete or round, which do not depend on it."
        )
    near, relaxed_eur = simulated(problem, start, converged[0])
    last = converged[-1]
    warnings = _stage_warnings(stages, "The sizes are those of the stage before.")
    snapped = problem.trial(frames.nearest(last.position), near)
    final = repaired(problem, snapped)
    if not final.holds:
        warnings.append(f"No repair made {penalization.name} hold, so the sizes are rounded up.")
    return SizingResult(
        problem, snapped, final if final.holds else start,
        frames.diameter_m(last.position), last.sizes.diameter_m,
        _status(stages), relaxed_eur, sum(stage.result.iterations for stage in stages), warnings,
    )  # fmt: skip


def by_discrete_choice(problem: SizingProblem, start: Trial, solver: NlpSolver) -> SizingResult:
    """`start` holds and is sized well already, so the NLP's windows lie around the optimum."""
    best, stages, relaxed_eur = start, [], None
    if _has_choices(problem, start):
        mains = mains_of(start.simulation.peak, _MOST_IN_NLP)
        frames = windows.below(problem, start.size, mains)
        stages = solved_stages(problem, start, frames, UNPENALIZED, solver, mains)
        flows, relaxed_eur = (
            simulated(problem, start, stages[0]) if stages[0].status.converged else (None, None)
        )
        best = discrete.optimised(problem, start, flows)
    best = polished(problem, best)
    diameter_m = best.simulation.peak.network.diameter_m
    return SizingResult(
        problem, best, best, diameter_m, diameter_m, _status(stages),
        # Catalogue sizes are continuous sizes too.
        None if relaxed_eur is None else min(relaxed_eur, best.costs.network),
        sum(stage.result.iterations for stage in stages),
        _stage_warnings(stages, "The sizes were chosen for simulated flows instead."),
    )  # fmt: skip


def _has_choices(problem: SizingProblem, start: Trial) -> bool:
    return bool((problem.open & start.simulation.peak.stream.moving).any())


def _status(stages: list[Stage]) -> Outcome:
    statuses = [stage.status for stage in stages if stage.status != Outcome.OPTIMAL]
    return statuses[-1] if statuses else Outcome.OPTIMAL


def _stage_warnings(stages: list[Stage], consequence: str) -> list[str]:
    return [
        f"Stage {number} of the sizing NLP did not converge ({stage.result.message}). {consequence}"
        for number, stage in enumerate(stages, start=1)
        if not stage.status.converged
    ]
