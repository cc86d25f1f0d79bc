"""Compare sizing methods on the same routes, as Lambert and Spliethoff (2024) do."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from numbers import Integral
from typing import Any

from twophase.io.district import Folder, write_files
from twophase.io.folders import check_target, replacing
from twophase.model.cases import Outages
from twophase.model.errors import InputError, Problem, quoted
from twophase.model.plausibility import input_warnings
from twophase.progress import log
from twophase.sizing.methods import Method
from twophase.solvers import nlp as solvers
from twophase.study.comparison import Comparison as Comparison
from twophase.study.comparison import comparison_of
from twophase.study.journal import RUNS_FILE, Journal, lines
from twophase.study.plan import Sources, Sweep, named_methods, variants_of
from twophase.study.pools import DaskPool, LocalPool, Pool
from twophase.study.schedule import Study


def compare(
    districts: Sources,
    methods: Method | Iterable[Method] | None = None,
    *,
    out: Folder | None = None,
    settings: Mapping[str, Any] | None = None,
    sweep: Sweep | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    routing: str | None = None,
    outages: Outages = 0,
    nlp_solver: str = "ipopt",
    milp_solver: str = "highs",
    gap: float | None = None,
    time_limit: float | None = None,
) -> Comparison:
    """Route each district once, and size it by each method: by default all eight.

    `districts` are districts or their folders: one, several, or a mapping from names. `methods`
    are names or `Penalization`s. `settings` overrides every district's own, and `sweep` repeats
    the study for each value of one, as in `{"temperatures.supply_c": [70, 80, 90]}`.

    Runs go to `jobs` local processes, one for each core by default, or to the Dask cluster at
    `scheduler`. One that fails is a row with its reason. With `out`, the results are written
    there, and runs that finished earlier with the same inputs are not repeated. The remaining
    options are those of `design`.
    """
    named, variants = named_methods(methods), variants_of(districts, settings or {}, sweep)
    _check_runner(jobs, scheduler, nlp_solver)
    said = (
        f"{v.name}: {s}" for v in variants for s in (*v.district.notes, *input_warnings(v.district))
    )
    for remark in dict.fromkeys(said):
        log.warning(remark)
    folders = [variant.district.folder for variant in variants]
    journal = Journal(None if out is None else check_target(out, "comparison", folders))
    routing_options = {
        "routing": routing,
        "outages": outages,
        "milp_solver": milp_solver,
        "gap": gap,
        "time_limit": time_limit,
    }
    study = Study(variants, named, routing_options, solvers.checked_name(nlp_solver), journal)
    pool: Pool = LocalPool(jobs) if scheduler is None else DaskPool(scheduler)
    with closing(pool):
        study.run(pool)
    comparison = comparison_of(study)
    if out is not None:
        write_comparison(comparison, out)
        journal.discard()
    return comparison


def _check_runner(jobs: int | None, scheduler: str | None, nlp_solver: str) -> None:
    if jobs is not None and (not isinstance(jobs, Integral) or jobs < 1):
        raise InputError(Problem(f"jobs is {quoted(jobs)}", "Give a whole number, 1 or more."))
    if scheduler is None:
        solvers.nlp_solver_named(nlp_solver)  # a cluster may have a solver that its client lacks
    elif not isinstance(scheduler, str) or not scheduler.strip():
        remedy = "Give its address, as in tcp://127.0.0.1:8786."
        raise InputError(Problem(f"the scheduler is {quoted(scheduler)}", remedy))
    elif jobs is not None:
        log.warning("The cluster's workers decide how many runs go at once; jobs is ignored")


def write_comparison(comparison: Comparison, folder: Folder) -> None:
    """Write tables and figures whole or not at all, to a new folder or over an earlier study."""
    from twophase.report import comparison as plots

    log.info("Writing the results")
    figures = {
        "figure_1_penalizations": plots.penalizations(comparison.profiles),
        "figure_4_deviation": plots.deviations(comparison.deviations),
    }
    if comparison.swept:
        figures["sweep"] = plots.sweep(comparison.tables["sweep"], comparison.swept)
    with replacing(folder, "comparison", comparison._folders) as draft:
        write_files(draft, {"comparison": comparison.table, **comparison.tables})
        (draft / RUNS_FILE).write_text(lines(comparison._runs), encoding="utf-8")
        for name, figure in figures.items():
            plots.save(figure, draft / f"{name}.png")
