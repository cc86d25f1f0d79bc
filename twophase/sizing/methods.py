"""The eight ways to size a route, and the user's own."""

import time
from dataclasses import dataclass, field, replace
from math import inf
from typing import TypeAlias

import numpy as np

from twophase.model.arrays import Floats
from twophase.model.errors import SolverError, choice
from twophase.sizing import discrete
from twophase.sizing.nlp import windows
from twophase.sizing.nlp.continuation import Stage, simulate_stage, solve_stages
from twophase.sizing.nlp.mains import mains_of
from twophase.sizing.nlp.penalization import BUILT_IN, UNPENALIZED, Penalization
from twophase.sizing.polish import polish_sizes
from twophase.sizing.problem import SizingProblem, Trial
from twophase.sizing.repair import repair_sizes
from twophase.sizing.rounding import continuous_diameters_m, round_up_sizes
from twophase.solvers.nlp.problem import NlpSolver
from twophase.solvers.outcome import Outcome

Method: TypeAlias = str | Penalization
METHODS = ("discrete", "round", *BUILT_IN)
_MOST_IN_NLP = 300  # pipes of `discrete`. The branches' sizes hardly shift any flow


@dataclass(frozen=True, eq=False)
class SizingResult:
    """A sized route: as the method left it (`snapped`), and after verification (`final`)."""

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
    def problem(self) -> SizingProblem:
        return self.final.problem

    @property
    def repaired_pipes(self) -> int:
        return int(np.count_nonzero(self.final.size != self.snapped.size))


def check_method(method: Method) -> Method:
    return method if isinstance(method, Penalization) else choice("method", method, METHODS)


def by_rounding(problem: SizingProblem) -> SizingResult:
    """The baseline. Its repair also shows whether any sizes can make the route hold."""
    started, snapped = time.monotonic(), problem.trial(round_up_sizes(problem))
    final, diameter_m = repair_sizes(problem, snapped), continuous_diameters_m(problem)
    return SizingResult(snapped, final, diameter_m, diameter_m, seconds=time.monotonic() - started)


def by_penalization(
    baseline: SizingResult, penalization: Penalization, solver: NlpSolver, deadline: float = inf
) -> SizingResult:
    problem, start = baseline.problem, baseline.final
    if not _has_choices(problem, start):
        return baseline
    frames = windows.around_routing(problem, start.size, penalization.sizes)
    stages = solve_stages(problem, start, frames, penalization, solver, deadline=deadline)
    converged = [stage for stage in stages if stage.status.converged]
    if not converged and stages[0].status == Outcome.TIME_LIMIT:
        warning = f"The time limit ended {penalization.name} early, so the sizes are rounded up."
        return replace(baseline, status=Outcome.TIME_LIMIT, warnings=[warning])
    if not converged:
        raise SolverError(
            f"The sizing NLP of {penalization.name} did not converge ({stages[0].result.message}). "
            "Try --method discrete or round, which do not depend on it."
        )
    near, relaxed_eur = simulate_stage(problem, start, converged[0])
    last = converged[-1]
    warnings = _stage_warnings(stages, "The sizes are those of the stage before.")
    snapped = problem.trial(frames.nearest(last.position), near)
    final = repair_sizes(problem, snapped)
    if not final.holds:
        warnings.append(f"No repair made {penalization.name} hold, so the sizes are rounded up.")
    return SizingResult(
        snapped, final if final.holds else start,
        frames.diameter_m(last.position), last.sizes.diameter_m,
        _status(stages), relaxed_eur, sum(stage.result.iterations for stage in stages), warnings,
    )  # fmt: skip


def by_discrete_choice(start: Trial, solver: NlpSolver, deadline: float = inf) -> SizingResult:
    """`start` holds and is sized well already, so the NLP's windows lie around the optimum."""
    problem, best, stages, relaxed_eur = start.problem, start, [], None
    if _has_choices(problem, start) and time.monotonic() < deadline:
        mains = mains_of(start.simulation.peak, _MOST_IN_NLP)
        frames = windows.below(problem, start.size, mains)
        stages = solve_stages(problem, start, frames, UNPENALIZED, solver, mains, deadline)
        flows = None
        if stages[0].status.converged:
            flows, relaxed_eur = simulate_stage(problem, start, stages[0])
        best = discrete.optimise_sizes(problem, start, flows, deadline=deadline)
    best = polish_sizes(problem, best, deadline)
    diameter_m = best.simulation.peak.network.diameter_m
    return SizingResult(
        best, best, diameter_m, diameter_m, _status(stages),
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
