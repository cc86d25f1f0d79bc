"""The commands `import gis`, `import topotherm`, `import dhnx` and `export`."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import twophase
from twophase.cli.common import DistrictArgument, OutOption, SetOption, overrides, remarks, say
from twophase.cli.plan import OutagesOption, RoutingOption, outage_count
from twophase.io.folders import check_target
from twophase.model.errors import InputError, Problem, quoted

if TYPE_CHECKING:
    from twophase.io.imported import ImportedDistrict

FolderArgument = Annotated[Path, typer.Argument(metavar="FOLDER", show_default=False)]
OptionalOption = Annotated[
    bool, typer.Option("--optional", help="Let the design connect only the consumers that pay.")
]


def register(app: typer.Typer) -> None:
    importing = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    for command in (gis, topotherm, dhnx):
        importing.command()(command)
    app.add_typer(
        importing, name="import", help="Make a district from GIS files or another tool's."
    )
    exporting = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    for writer in (pandapipes, milp):
        exporting.command()(writer)
    app.add_typer(exporting, name="export", help="Write a design or a model for another tool.")


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


LayerOption = Annotated[str | None, _option("NAME", "The layer or sheet, if there are several.")]
WhereOption = Annotated[
    list[str] | None, _option("C=V,V", "Only the features with these values; or C!=V. Repeatable.")
]


def gis(
    buildings: Annotated[Path, _option("F", "Points, footprints, or a table with coordinates.")],
    out: OutOption,
    streets: Annotated[
        Path | None, _option("F", "Centre lines, or an OpenStreetMap extract.")
    ] = None,
    plants: Annotated[Path | None, _option("F", "The plants' sites.")] = None,
    plant: Annotated[
        list[str] | None, _option("X,Y", "A plant, in the streets' coordinates. Repeatable.")
    ] = None,
    peak_column: Annotated[str | None, _option("C", "The buildings' peak load in kW.")] = None,
    annual_column: Annotated[str | None, _option("C", "Or their demand in kWh a year.")] = None,
    factor: Annotated[float, _option("K", "Multiplies the demand: 1000 for MW or MWh.")] = 1.0,
    hours_column: Annotated[str | None, _option("C", "Each building's full-load hours.")] = None,
    crs: Annotated[
        str | None,
        typer.Option("--crs", metavar="CRS", help="Of files that carry none, as in EPSG:25832."),
    ] = None,
    existing: Annotated[
        list[Path] | None, _option("F", "Pipes in the ground, with their sizes. Repeatable.")
    ] = None,
    dn_column: Annotated[str | None, _option("C", "The existing pipes' DN or type name.")] = None,
    diameter_column: Annotated[str | None, _option("C", "Or their bore, in m or mm.")] = None,
    id_column: Annotated[str | None, _option("C", "The buildings' ids.")] = None,
    x_column: Annotated[str | None, _option("C", "Easting or longitude in their table.")] = None,
    y_column: Annotated[str | None, _option("C", "Northing or latitude in their table.")] = None,
    streets_layer: LayerOption = None,
    buildings_layer: LayerOption = None,
    plants_layer: LayerOption = None,
    existing_layer: Annotated[list[str] | None, _option("NAME", "Likewise. Repeatable.")] = None,
    streets_where: WhereOption = None,
    buildings_where: WhereOption = None,
    plants_where: WhereOption = None,
    existing_where: WhereOption = None,
    snap: Annotated[float, _option("METRES", "Join a line's end to a line this near.")] = 1.0,
    max_distance: Annotated[
        float | None,
        _option("METRES", "Leave out buildings that need a longer pipe off the streets."),
    ] = None,
    connections: Annotated[int, _option("N", "Candidate service pipes for a corner building.")] = 1,
    optional: OptionalOption = False,
    settings: SetOption = None,
) -> None:
    """Make a district from streets, buildings and plants, and clean their geometry.

    A file may be a GeoPackage, Shapefile, GeoJSON, CSV or workbook, or a zip file of one.
    """
    check_target(out, "district", [streets, buildings, plants, *(existing or [])])
    district = twophase.import_gis(
        streets,
        buildings,
        plants,
        plant=[_place(text) for text in plant] if plant else None,
        peak_column=peak_column,
        annual_column=annual_column,
        factor=factor,
        hours_column=hours_column,
        crs=crs,
        existing=existing,
        dn_column=dn_column,
        diameter_column=diameter_column,
        id_column=id_column,
        x_column=x_column,
        y_column=y_column,
        streets_layer=streets_layer,
        buildings_layer=buildings_layer,
        plants_layer=plants_layer,
        existing_layer=existing_layer,
        streets_where=streets_where,
        buildings_where=buildings_where,
        plants_where=plants_where,
        existing_where=existing_where,
        snap=snap,
        max_distance=max_distance,
        connections=connections,
        optional=optional,
        settings=overrides(settings),
    )
    _deliver(district, out)


def topotherm(
    folder: FolderArgument,
    out: OutOption,
    demand_unit: Annotated[
        str | None, _option("W|kW", "The unit of q_c; by default judged from its size.")
    ] = None,
    optional: OptionalOption = False,
    settings: SetOption = None,
) -> None:
    """Make a district from topotherm's matrices, config.yaml and regression.csv."""
    check_target(out, "district", [folder])
    district = twophase.import_topotherm(
        folder, demand_unit=demand_unit, optional=optional, settings=overrides(settings)
    )
    _deliver(district, out)


def dhnx(
    folder: FolderArgument,
    out: OutOption,
    optional: OptionalOption = False,
    settings: SetOption = None,
) -> None:
    """Make a district from a DHNx network folder."""
    check_target(out, "district", [folder])
    _deliver(twophase.import_dhnx(folder, optional=optional, settings=overrides(settings)), out)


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


def _place(text: str) -> tuple[float, float]:
    try:
        x, y = (float(part) for part in text.split(","))
    except ValueError:
        remedy = "Write X,Y with decimal points, as in --plant 480219.5,5711597."
        raise InputError(Problem(f"--plant is {quoted(text)}", remedy)) from None
    return x, y


def _deliver(district: "ImportedDistrict", out: Path) -> None:
    from twophase.io.imported import PLACES_FILE, REPAIRS_FILE
    from twophase.model.plausibility import input_warnings

    district.write(out)
    pipes, consumers = district.pipes, district.consumers
    lines = [
        f"Consumers  {len(consumers):,} ({consumers.existing.sum():,} existing), "
        f"{consumers.peak_w.sum() / 1e3:,.0f} kW",
        f"Pipes      {len(pipes):,} ({pipes.existing.sum():,} existing), "
        f"{pipes.length_m.sum():,.0f} m",
        f"Plants     {len(district.plants):,}",
        *(textwrap.fill(f"- {note}", 100, subsequent_indent="  ") for note in district.notes),
        *remarks([], input_warnings(district)),
    ]
    if len(district.repairs):
        lines.append(f"Every repair is listed in {out / REPAIRS_FILE}")
    if doubts := len(district.doubtful_places):
        lines.append(f"Places to check in a GIS: {doubts:,}, in {out / PLACES_FILE}")
    say("\n".join([*lines, f"Written to {out}; next: twophase design {out} --out DIR"]))
