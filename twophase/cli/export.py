"""The commands `export pandapipes`, `milp`, `dxf` and `map`."""

from pathlib import Path
from typing import Annotated

import typer

import twophase
from twophase.cli.common import DistrictArgument, SetOption, overrides, say
from twophase.cli.plan import OutagesOption, RoutingOption, outage_count


def register(app: typer.Typer) -> None:
    exporting = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    for writer in (pandapipes, milp, dxf):
        exporting.command()(writer)
    exporting.command("map")(density_map)
    app.add_typer(exporting, name="export", help="Write a design or a model for another tool.")


def pandapipes(
    design: Annotated[Path, typer.Argument(metavar="DESIGN", show_default=False)],
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The JSON file to write.")],
    settings: SetOption = None,
) -> None:
    """Write a design at its peak load as a network that pandapipes opens and solves."""
    notes = twophase.export_pandapipes(twophase.read_district(design, overrides(settings)), out)
    say("\n".join([*notes, f"Written to {out}; open it with pandapipes.from_json"]))


def milp(
    district: DistrictArgument,
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="A new .lp or .mps file.")],
    routing: RoutingOption = None,
    outages: OutagesOption = "0",
    settings: SetOption = None,
) -> None:
    """Write routing's MILP, with its variables and constraints named as in its paper."""
    source = twophase.read_district(district, overrides(settings))
    twophase.export_milp(source, out, routing=routing, outages=outage_count(outages))
    say(f"Written to {out}")


def dxf(
    design: Annotated[Path, typer.Argument(metavar="DESIGN", show_default=False)],
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="A new .dxf file.")],
    settings: SetOption = None,
) -> None:
    """Write a drawing for CAD programs, with a layer for each size."""
    twophase.export_dxf(twophase.read_district(design, overrides(settings)), out)
    say(f"Written to {out}")


def density_map(
    district: DistrictArgument,
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="A new .html file.")],
    settings: SetOption = None,
) -> None:
    """Write a map of the heat by the metre of each street. It needs no design."""
    twophase.export_map(twophase.read_district(district, overrides(settings)), out)
    say(f"Written to {out}")
