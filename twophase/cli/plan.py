"""The commands `design`, `simulate` and `check`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import twophase
from twophase.cli.common import DistrictArgument, OutOption, SetOption, overrides, remarks, say
from twophase.io.folders import check_target
from twophase.model.errors import InfeasibleError, InputError, Problem, quoted
from twophase.progress import log

if TYPE_CHECKING:
    from twophase.model.arrays import Flags
    from twophase.model.cases import Outages

OutagesOption = Annotated[
    str, typer.Option(metavar="N|all", help="Hold with any one of the N largest plants out.")
]
RoutingOption = Annotated[
    str | None,
    typer.Option(
        metavar="R", help="heat-flow (default), hydraulic (default with --outages) or global."
    ),
]
NlpSolverOption = Annotated[
    str, typer.Option(metavar="S", help="ipopt, cyipopt, sqp or pyoptsparse:NAME.")
]
MilpSolverOption = Annotated[str, typer.Option(metavar="S", help="Any Pyomo solver's name.")]
GapOption = Annotated[
    float | None, typer.Option(metavar="G", help="A gap to prove in routing's model: 0.01 is 1 %.")
]
TimeLimitOption = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="End the whole run by then. Runs may then differ."),
]


def register(app: typer.Typer) -> None:
    for command in (design, simulate, check):
        app.command()(command)


def design(
    district: DistrictArgument,
    out: OutOption,
    method: Annotated[
        str, typer.Option(metavar="M", help="discrete, round, ramp_1, ramp_2, or th_1 to th_4.")
    ] = "discrete",
    routing: RoutingOption = None,
    outages: OutagesOption = "0",
    nlp_solver: NlpSolverOption = "ipopt",
    milp_solver: MilpSolverOption = "highs",
    gap: GapOption = None,
    time_limit: TimeLimitOption = None,
    settings: SetOption = None,
) -> None:
    """Route and size a network, and prove by simulation that it holds."""
    from twophase.io.district import read_checked
    from twophase.search.checks import capacity_problems

    check_target(out, "design", [district])
    result = twophase.design(
        read_checked(
            district, overrides(settings), partial(capacity_problems, hottest=routing == "global")
        ),
        method=method,
        routing=routing,
        outages=outage_count(outages),
        nlp_solver=nlp_solver,
        milp_solver=milp_solver,
        gap=gap,
        time_limit=time_limit,
    )
    _deliver(result, out)


def simulate(
    district: DistrictArgument,
    out: OutOption,
    outages: OutagesOption = "0",
    settings: SetOption = None,
) -> None:
    """Simulate a network as it stands, and list the limits that it breaks."""
    check_target(out, "design", [district])
    network = twophase.read_district(district, overrides(settings))
    log.info("Simulating")
    _deliver(twophase.simulate(network, outages=outage_count(outages)), out)


def check(district: DistrictArgument, settings: SetOption = None) -> None:
    """Check a district's files, and list every fault."""
    from twophase.model.plausibility import input_warnings

    found = twophase.check(district, overrides(settings))
    pipes, consumers, warnings = found.pipes, found.consumers, input_warnings(found)
    verdict = "it can be designed, but see the warnings" if warnings else "no problems found"
    say(
        f"{found.name}: {verdict}.\n"
        f"  Consumers  {len(consumers):,} ({consumers.optional.sum():,} optional"
        f"{_further(excluded=consumers.excluded)}), "
        f"{consumers.peak_w.sum() / 1e3:,.0f} kW\n"
        f"  Pipes      {len(pipes):,} ({pipes.existing.sum():,} "
        f"existing{_further(required=pipes.required, forbidden=pipes.forbidden)}), "
        f"{pipes.length_m.sum():,.0f} m\n"
        f"  Plants     {len(found.plants):,}"
    )
    for line in remarks(found.notes, warnings):
        say(line)


def _further(**statuses: "Flags") -> str:
    return "".join(f", {rows.sum():,} {status}" for status, rows in statuses.items() if rows.any())


def outage_count(text: str) -> "Outages":
    if text == "all":
        return "all"
    if not text.isdecimal():
        raise InputError(Problem(f"--outages is {quoted(text)}", "Give a count of plants, or all."))
    return int(text)


def _deliver(result: "twophase.Design", out: Path) -> None:
    from twophase.cli.summary import describe  # --help need not wait for pandas

    log.info("Writing the results")
    twophase.write_design(result, out)
    say(
        f"{describe(result.source.name, result.summary)}\nWritten "
        f"to {out}; open {out / 'report.html'}"
    )
    if not result.feasible:
        raise typer.Exit(InfeasibleError.exit_status)
