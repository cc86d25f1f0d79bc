"""From a district to all its decisions and sizes: by the search, or by the papers' two phases."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from twophase.compiled import in_background
from twophase.model.cases import Outages
from twophase.model.district import District
from twophase.model.reason import Reason
from twophase.search.bounds.lower_bound import LowerBound, can_be_bounded
from twophase.search.budget import Budget
from twophase.search.loop import improve_design
from twophase.search.reasons import estimate_reasons, explain_left_out
from twophase.search.space import DesignSpace
from twophase.search.start import RoutingOptions, RoutingRun, starting_routes
from twophase.search.state import Search
from twophase.sizing.methods import Method, SizingResult, by_discrete_choice, by_penalization
from twophase.sizing.nlp.penalization import BUILT_IN, Penalization
from twophase.sizing.problem import Trial
from twophase.solvers.nlp.problem import NlpSolver

_FAILED_ROUTES = 300  # work: routes that failed in simulation, as further starts


@dataclass(frozen=True, eq=False)
class Planned:
    """All decisions and sizes, before the last check."""

    run: RoutingRun
    sizing: SizingResult
    reasons: Mapping[int, Reason] = field(default_factory=dict)  # by the consumer's row
    improvement: Mapping[str, float] | None = None  # the search's figures for the summary
    consumers_searched: bool = False  # at real prices, in groups too
    bound_eur: float | None = None


def routing_time_share(options: RoutingOptions, method: Method) -> float:
    """Of a time limit. Routing gets most of it where the user has asked for its proof."""
    if method == "round":
        return 1.0
    return 0.8 if options.gap is not None or options.routing == "global" else 0.5


def plan_by_search(
    district: District,
    options: RoutingOptions,
    solver: NlpSolver,
    budget: Budget,
    with_bound: bool = True,
) -> Planned:
    """The method `discrete`."""
    runs = starting_routes(district, options, budget, routing_time_share(options, "discrete"))
    started, search = time.monotonic(), _start_search(runs, options.outages, budget)
    # Global routing chooses the supply temperature, which the bound takes as given.
    provable = runs[0].route.supply_c is None and can_be_bounded(search.space)
    progress = improve_design(search)
    # The bound is tightest for a design like the best, and routing may choose poor consumers.
    known = next(progress) if search.space.free.any() else search.best
    if not (with_bound and provable) or budget.out_of_time:
        return _finish_search(runs[0], search, progress, solver, started)
    with in_background(LowerBound(search.space, known, budget).compute_eur) as bound:
        planned = _finish_search(runs[0], search, progress, solver, started)
    return replace(planned, bound_eur=bound.result())


def _start_search(runs: list[RoutingRun], outages: Outages, budget: Budget) -> Search:
    run, *others = runs
    space = _design_space(run, outages, not _routing_picks_consumers(run))
    search = Search(space, budget, run.baseline.final)
    failed = run.tried[:-1] if budget.count(_FAILED_ROUTES) else []
    for start in [*(other.baseline for other in others), *failed]:
        if not budget.is_used():
            search.consider(start.final.decisions, start.final)
    return search


def _finish_search(
    run: RoutingRun, search: Search, progress: Iterator[Trial], solver: NlpSolver, started: float
) -> Planned:
    """Make the remaining moves, explain who is left out, and size the best design once more."""
    budget = search.budget
    for _ in progress:
        pass
    if not search.best.holds:
        raise run.failure()
    reasons, searched = explain_left_out(search), time.monotonic()
    sizing = by_discrete_choice(search.best, solver, budget.deadline - budget.evaluation_s)
    sizing = replace(sizing, method="discrete", seconds=time.monotonic() - searched)
    figures = {
        "saving_eur": search.start.net_eur - search.best.net_eur if search.start.holds else 0.0,
        "candidates": max(len(search.tried) - 1, 0),
        "seconds": searched - started,
    }
    steered = _routing_picks_consumers(run)
    note = ", but [expansion] has routing decide" if steered else ", which no simulation confirmed"
    return Planned(run, sizing, _add_note(reasons, note), figures, not steered)


def size_as_routed(run: RoutingRun, method: Method, solver: NlpSolver, budget: Budget) -> Planned:
    """By `round` or a penalization."""
    started, sizing = time.monotonic(), run.baseline
    if method != "round":
        penalization = method if isinstance(method, Penalization) else BUILT_IN[method]
        sizing = by_penalization(sizing, penalization, solver, budget.search_deadline)
    name = method if isinstance(method, str) else method.name
    sizing = replace(sizing, method=name, seconds=time.monotonic() - started + run.baseline.seconds)
    reasons = {}
    if not run.route.consumers.all():
        reasons = estimate_reasons(_design_space(run, 0, True), sizing.final)
    return Planned(run, sizing, _add_note(reasons, f", which the method {name} does not check"))


def _design_space(run: RoutingRun, outages: Outages, choose_consumers: bool) -> DesignSpace:
    district = run.baseline.problem.source
    free = district.consumers.optional & choose_consumers
    return DesignSpace(district, run.task.existing, run.task.failing, outages, free)


def _routing_picks_consumers(run: RoutingRun) -> bool:
    """A reward or a debt share picks the consumers by another objective than the design's."""
    expansion = run.task.district.settings.expansion
    other = expansion.reward_eur_kwh is not None or expansion.debt_share < 1
    return other and run.route.report.formulation == "hydraulic"


def _add_note(reasons: Mapping[int, Reason], note: str) -> dict[int, Reason]:
    """Why one that would gain is left out all the same."""
    return {row: r._replace(words=note) if r.gain_eur > 0 else r for row, r in reasons.items()}
