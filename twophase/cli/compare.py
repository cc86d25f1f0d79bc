"""The `compare` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import twophase
from twophase.cli import plan
from twophase.cli.common import OutOption, SetOption, overrides, say
from twophase.io.folders import check_target
from twophase.io.setting_values import setting_value
from twophase.model.errors import InfeasibleError, InputError, Problem, SolverError, quoted
from twophase.solvers.outcome import Outcome

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = {
    "mape_percent": ("MAPE %", "{:.2f}"),
    "snapped_pipes_eur": ("snapped €/a", "{:,.0f}"),
    "repaired_pipes": ("repaired", "{:,.0f}"),
    "network_eur": ("network €/a", "{:,.0f}"),
    "saving_vs_round_percent": ("saving %", "{:z.2f}"),
    "seconds": ("seconds", "{:.1f}"),
}
_SHOWN_IN_SWEEP = {
    "consumers_connected": ("consumers", "{:,.0f}"),
    "investment_eur": ("investment €", "{:,.0f}"),
    "network_eur": ("network €/a", "{:,.0f}"),
    "cost_eur_mwh": ("cost €/MWh", "{:.2f}"),
    "net_present_value_eur": ("present value €", "{:z,.0f}"),
}


def register(app: typer.Typer) -> None:
    app.command()(compare)


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def compare(
    districts: Annotated[
        list[Path], typer.Argument(metavar="DISTRICT...", help="District folders.")
    ],
    out: OutOption,
    methods: Annotated[
        list[str] | None, _option("M,...", "Of round, ramp_1, ramp_2, th_1 to th_4 and discrete.")
    ] = None,
    sweep: Annotated[
        list[str] | None, _option("SECTION.KEY=A,B,C", "Repeat for each value of one setting.")
    ] = None,
    jobs: Annotated[int | None, _option("N", "Local processes; one a core by default.")] = None,
    scheduler: Annotated[str | None, _option("ADDRESS", "Run on this Dask cluster.")] = None,
    routing: plan.RoutingOption = None,
    outages: plan.OutagesOption = "0",
    nlp_solver: plan.NlpSolverOption = "ipopt",
    milp_solver: plan.MilpSolverOption = "highs",
    gap: plan.GapOption = None,
    time_limit: plan.TimeLimitOption = None,
    settings: SetOption = None,
) -> None:
    """Route each district once, and size it by all eight methods.

    Give the same command again to resume an interrupted study, or to retry its failed runs.
    """
    check_target(out, "comparison", districts)
    result = twophase.compare(
        districts,
        _words(",".join(methods)) if methods else None,
        out=out,
        settings=overrides(settings),
        sweep=_sweep(sweep) if sweep else None,
        jobs=jobs,
        scheduler=scheduler,
        routing=routing,
        outages=plan.outage_count(outages),
        nlp_solver=nlp_solver,
        milp_solver=milp_solver,
        gap=gap,
        time_limit=time_limit,
    )
    say(f"{_describe(result)}\nWritten to {out}; start with {out / 'comparison.csv'}")
    if len(failed := result.failures["status"]):
        infeasible = failed.str.startswith(Outcome.INFEASIBLE).all()
        raise typer.Exit((InfeasibleError if infeasible else SolverError).exit_status)


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


def _sweep(given: list[str]) -> dict[str, list[Any]]:
    if len(given) > 1:
        remedy = "Sweep one setting at a time, and fix the others with --set."
        raise InputError(Problem(f"--sweep is given {len(given)} times", remedy))
    key, _, values = given[0].partition("=")
    if not _words(values):
        remedy = "Write section.key=a,b,c, as in --sweep temperatures.supply_c=70,80,90."
        raise InputError(Problem(f"--sweep {quoted(given[0])} gives no values", remedy))
    return {key.strip(): [setting_value(word) for word in _words(values)]}


def _describe(result: "twophase.Comparison") -> str:
    table, titles, shown = result.table, result.table["district"], _SHOWN
    if result.swept:
        table, shown = result.tables["sweep"], _SHOWN_IN_SWEEP
        titles = titles + f", {result.swept}=" + table[result.swept].astype(str)
    blocks = table.groupby(titles, sort=False)
    return "\n".join(f"{title}\n{_block(rows, shown)}" for title, rows in blocks)


def _block(rows: "pd.DataFrame", shown: dict[str, tuple[str, str]]) -> str:
    """One district's runs, and below them what their statuses have to explain."""
    width = max(len("method"), *rows["method"].str.len())
    lines = [f"{'method':<{width}}  {'  '.join(title for title, _ in shown.values())}  status"]
    reasons: dict[str, list[str]] = {}
    for row in rows.astype(object).where(rows.notna(), None).to_dict("records"):
        cells = [
            ("-" if row[column] is None else form.format(row[column])).rjust(len(title))
            for column, (title, form) in shown.items()
        ]
        outcome, _, reason = row["status"].partition(": ")
        lines.append(f"{row['method']:<{width}}  {'  '.join(cells)}  {outcome}")
        reasons.setdefault(reason, []).append(row["method"])
    lines += [f"{', '.join(names)}: {reason}" for reason, names in reasons.items() if reason]
    return "\n".join(f"  {line}" for line in lines)
