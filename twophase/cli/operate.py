"""The command `operate`."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

import twophase
from twophase.cli.common import DistrictArgument, OutOption, SetOption, overrides, remarks, say
from twophase.io.folders import check_target
from twophase.model.errors import InfeasibleError, InputError, Problem, quoted
from twophase.model.units import KW
from twophase.progress import log


def register(app: typer.Typer) -> None:
    app.command()(operate)


def operate(
    district: DistrictArgument,
    out: OutOption,
    load: Annotated[
        str,
        typer.Option(
            metavar="uniform:LOW:HIGH|FILE",
            help="Shares of the peak, or a table with a column load_share or load_kw.",
        ),
    ] = "uniform:0.5:1",
    relaxation_order: Annotated[
        int | None,
        typer.Option(metavar="K", help="Add the moment relaxation's bound, for a small tree."),
    ] = None,
    settings: SetOption = None,
) -> None:
    """Find the best set-point: hold the supply temperature, hold the flow, or vary both."""
    file = _load_file(load)
    check_target(out, "operation", [district, file])
    network = twophase.read_district(district, overrides(settings))
    network, samples, hours = (network, load, None) if file is None else _samples(file, network)
    result = twophase.operate(network, load=samples, hours=hours, relaxation_order=relaxation_order)
    log.info("Writing the results")
    twophase.write_operation(result, out)
    say("\n".join([*_described(result), f"Written to {out}; open {out / 'report.html'}"]))
    if not result.feasible:
        raise typer.Exit(InfeasibleError.exit_status)


def _load_file(load: str) -> Path | None:
    if load.strip().lower().partition(":")[0] == "uniform":
        return None
    if not os.path.isfile(load):  # noqa: PTH113  Path.is_file raises on a name that is too long
        remedy = "Name a file of samples, or write uniform:LOW:HIGH, as in uniform:0.5:1."
        raise InputError(Problem(f"--load is {quoted(load)}, which is not a file", remedy))
    return Path(load)


def _samples(file: Path, district: "twophase.District") -> tuple["twophase.District", Any, Any]:
    """The district, with what there is to say about the file; the shares; and their hours."""
    from twophase.io.load import read_load
    from twophase.model.remarks import Remarks
    from twophase.simulation.standing import standing_part

    said, peak_kw = Remarks(), standing_part(district)[0].consumers.peak_w.sum() / KW
    shares, hours = read_load(file, peak_kw, said)
    return said.added_to(district), shares, hours


def _described(result: "twophase.Operation") -> Iterator[str]:
    from twophase.model.operation import STRATEGIES

    yield f"{result.district.name}: expected cost of losses, for {result.summary['load']}."
    for row in result.strategies.itertuples():
        if not row.feasible:
            yield f"  {row.strategy}  {row.note}"
            continue
        held = f" at {row.set_point:,.4g} {row.set_point_unit}" if row.set_point_unit else ""
        yield (
            f"  {row.strategy}  {row.expected_eur_h:,.3f} € an hour "
            f"(heat {row.heat_losses_eur_h:,.3f}, pumping {row.pumping_eur_h:,.3f}): "
            f"{STRATEGIES[row.strategy]}{held}"
        )
        if result.summary["relaxation_order"]:
            yield f"         {_bound(row)}"
    yield from remarks(result.summary["notes"], result.summary["warnings"])


def _bound(row: Any) -> str:
    if row.relaxation_status == "infeasible":
        return "no bound: the polynomial model cannot serve the load"
    return (
        f"polynomial model: {row.polynomial_eur_h:,.3f} by quadrature, "
        f"at least {row.relaxation_eur_h:,.3f} by relaxation"
    )
