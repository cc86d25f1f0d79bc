"""Phase two: sizes for routing's own route, or the default method's search for a better design."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from twophase.improvement.candidate import Candidate
from twophase.improvement.reasons import Reason, checked_reasons, left_out_reasons
from twophase.improvement.record import Record
from twophase.improvement.search import Improvement
from twophase.improvement.space import DesignSpace
from twophase.model.arrays import Flags
from twophase.model.cases import Outages
from twophase.model.district import District
from twophase.model.order import in_id_order
from twophase.pipeline.routing import RoutingRun, first_that_holds, routing_run, routing_task
from twophase.routing.cost_lines import lines_are_set
from twophase.routing.task import Corrections, RoutingTask
from twophase.sizing.methods import Method, SizingResult, by_discrete_choice, by_penalization
from twophase.sizing.nlp.penalization import BUILT_IN, Penalization
from twophase.solvers.nlp.problem import NlpSolver

# Up to this many pipes, the paper's model is quick enough to be a second start in any case.
_SMALL = 300
# Routing's model is off by more than this gap, and the improvement stage searches on at real
# prices; with many optional consumers, it chooses those anew as well.
_ENOUGH_GAP, _MANY, _ENOUGH_WITH_MANY = 0.002, 100, 0.03
_POOR_GAP = 0.1  # the corrections left no time for a good route


@dataclass(frozen=True, eq=False)
class Planned:
    """All decisions, before the last check."""

    run: RoutingRun
    sizing: SizingResult
    reasons: Mapping[int, Reason]  # by the row of each consumer that is left out
    improvement: Mapping[str, float] | None = None  # its figures for the summary
    consumers_searched: bool = False  # at real prices, in groups too


def sized_as_routed(run: RoutingRun, method: Method, solver: NlpSolver) -> Planned:
    """By `round` or a penalization."""
    started, sizing = time.monotonic(), run.baseline
    if method != "round":
        penalization = method if isinstance(method, Penalization) else BUILT_IN[method]
        sizing = by_penalization(sizing, penalization, solver)
    name = method if isinstance(method, str) else method.name
    sizing = replace(sizing, method=name, seconds=time.monotonic() - started + run.baseline.seconds)
    reasons = {}
    if not run.route.consumers.all():
        space = _space(run, run.task.district.consumers.optional)
        reasons = left_out_reasons(space, Candidate(sizing.problem, sizing.final))
    return Planned(run, sizing, _with_note(reasons, f", which the method {name} does not check"))


def improved(
    district: District, solver: NlpSolver, outages: Outages = 0, **options: Any
) -> Planned:
    """The method `discrete`: route at real prices, improve, and size."""
    formulation, task, limit_s = routing_task(district, outages=outages, **options)
    task = _as_a_start(task)
    run = first_that_holds(formulation, task, limit_s, outages)
    started, steered, small = time.monotonic(), _steers_routing(run), len(district.pipes) <= _SMALL
    space = _space(run, task.district.consumers.optional & (not steered))
    search = Improvement(Record(space, outages, _start(run.baseline)))
    search.run([_start(failed) for failed in run.tried[:-1] if small])
    if (
        run.task.real_prices
        and not formulation.nonlinear
        and (small or _in_doubt(run, search.best))
    ):
        plain = routing_run(formulation, replace(task, real_prices=False), limit_s, outages)
        search.run([_start(plain.baseline)])
    if not search.best.trial.holds:
        raise run.failure()
    reasons, searched = checked_reasons(search.record), time.monotonic()
    sizing = by_discrete_choice(search.best.problem, search.best.trial, solver)
    sizing = replace(sizing, method="discrete", seconds=time.monotonic() - searched)
    note = ", but [expansion] has routing decide" if steered else ", which no simulation confirmed"
    figures = search.record.figures() | {"seconds": searched - started}
    return Planned(run, sizing, _with_note(reasons, note), figures, not steered)


def _as_a_start(task: RoutingTask) -> RoutingTask:
    district = task.district
    task = replace(task, district=in_id_order(district), real_prices=not lines_are_set(district))
    if not (task.bounded and task.real_prices and len(district.pipes) > _SMALL):
        return task
    many = district.consumers.optional.sum() > _MANY
    return replace(task, enough_gap=_ENOUGH_WITH_MANY if many else _ENOUGH_GAP)


def _in_doubt(run: RoutingRun, best: Candidate) -> bool:
    """Whether the paper's lines may well give a better start."""
    cut_short = len(run.tried) > 1 and (run.route.report.gap or 0.0) > _POOR_GAP
    return bool(best.simulation.violations or cut_short)


def _start(sizing: SizingResult) -> Candidate:
    return Candidate(sizing.problem, sizing.final)


def _space(run: RoutingRun, free: Flags) -> DesignSpace:
    """At the supply temperature that routing chose, if it did."""
    district = run.task.district
    if run.route.supply_c is not None:
        chosen_c = np.full(len(district.plants), run.route.supply_c)
        district = replace(district, plants=replace(district.plants, supply_c=chosen_c))
    task = replace(
        run.task, district=district, corrections=Corrections.none(district), real_prices=False
    )
    return DesignSpace(task, free)


def _steers_routing(run: RoutingRun) -> bool:
    """A reward or a debt share picks the consumers by another objective than the design's."""
    expansion = run.task.district.settings.expansion
    other = expansion.reward_eur_kwh is not None or expansion.debt_share < 1
    return other and run.route.report.formulation == "hydraulic"


def _with_note(reasons: Mapping[int, Reason], note: str) -> dict[int, Reason]:
    """Why one that would gain is left out all the same."""
    return {row: r._replace(words=note) if r.gain_eur > 0 else r for row, r in reasons.items()}
