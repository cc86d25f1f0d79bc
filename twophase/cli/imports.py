"""The commands `import osm`, `gis`, `topotherm` and `dhnx`, and `year`."""

import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import twophase
from twophase.cli.common import DistrictArgument, OutOption, SetOption, overrides, remarks, say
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
    for command in (osm, gis, topotherm, dhnx):
        importing.command()(command)
    app.command()(year)
    app.add_typer(
        importing,
        name="import",
        help="Make a district from OpenStreetMap, GIS files or another tool's.",
    )


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


LayerOption = Annotated[str | None, _option("NAME", "The layer or sheet, if there are several.")]
WhereOption = Annotated[
    list[str] | None, _option("C=V,V", "Only the features with these values; or C!=V. Repeatable.")
]

PlantsOption = Annotated[Path | None, _option("F", "The plants' sites.")]
PeakOption = Annotated[str | None, _option("C", "The buildings' peak load in kW.")]
AnnualOption = Annotated[str | None, _option("C", "Or their demand in kWh a year.")]
FactorOption = Annotated[float, _option("K", "Multiplies the demand: 1000 for MW or MWh.")]
JoinOption = Annotated[Path | None, _option("TABLE", "Known demand, which wins over any other.")]
JoinOnOption = Annotated[str | None, _option("C", "Its column with the buildings' ids.")]
AreaOption = Annotated[Path | None, _option("F", "Polygons that bound the study.")]
AvoidOption = Annotated[Path | None, _option("F", "Areas or lines that no pipe may cross.")]
HeightsOption = Annotated[Path | None, _option("F", "A terrain model, as a GeoTIFF.")]
KeepOption = Annotated[
    list[str] | None, _option("KIND", "Allow indoor, underground, private or sidewalk ways.")
]
PricesOption = Annotated[
    str | None, _option("NAME|FOLDER", "de2026 (default), de2026-families, examples, or your own.")
]
WeatherOption = Annotated[
    str | None, _option("NAME|F", "A German climate (potsdam by default), an EPW file or a table.")
]
PeriodsOption = Annotated[int, _option("N", "So many periods stand for the year; 0 for none.")]
DistanceOption = Annotated[
    float | None, _option("METRES", "Leave out buildings that need a longer pipe off the streets.")
]
ConnectionsOption = Annotated[
    int | None, _option("N", "The most candidate service pipes for a building.")
]


def osm(
    file: Annotated[Path, typer.Argument(metavar="FILE", show_default=False)],
    out: OutOption,
    plant: Annotated[list[str] | None, _option("LON,LAT", "A plant's site. Repeatable.")] = None,
    plants: PlantsOption = None,
    join: JoinOption = None,
    join_on: JoinOnOption = None,
    peak_column: PeakOption = None,
    annual_column: AnnualOption = None,
    factor: FactorOption = 1.0,
    area: AreaOption = None,
    avoid: AvoidOption = None,
    heights: HeightsOption = None,
    keep: KeepOption = None,
    prices: PricesOption = None,
    weather: WeatherOption = None,
    periods: PeriodsOption = 6,
    max_distance: DistanceOption = None,
    connections: ConnectionsOption = None,
    optional: OptionalOption = False,
    settings: SetOption = None,
) -> None:
    """Make a priced district from an OpenStreetMap extract (.osm or .osm.pbf).

    The demand is estimated from the buildings' footprints, storeys, use and age.
    """
    _import(twophase.import_osm, locals())


def gis(
    buildings: Annotated[Path, _option("F", "Points, footprints, or a table with coordinates.")],
    out: OutOption,
    streets: Annotated[
        Path | None, _option("F", "Centre lines, or an OpenStreetMap extract.")
    ] = None,
    plants: PlantsOption = None,
    plant: Annotated[
        list[str] | None, _option("X,Y", "A plant, in the streets' coordinates. Repeatable.")
    ] = None,
    peak_column: PeakOption = None,
    annual_column: AnnualOption = None,
    estimate_demand: Annotated[
        bool, typer.Option("--estimate-demand", help="From the footprints, where none is given.")
    ] = False,
    join: JoinOption = None,
    join_on: JoinOnOption = None,
    factor: FactorOption = 1.0,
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
    area: AreaOption = None,
    avoid: AvoidOption = None,
    heights: HeightsOption = None,
    keep: KeepOption = None,
    prices: PricesOption = None,
    weather: WeatherOption = None,
    periods: PeriodsOption = 6,
    max_distance: DistanceOption = None,
    connections: ConnectionsOption = None,
    optional: OptionalOption = False,
    settings: SetOption = None,
) -> None:
    """Make a district from streets, buildings and plants, and clean their geometry.

    A file may be a GeoPackage, Shapefile, GeoJSON, CSV or workbook, or a zip file of one.
    """
    _import(twophase.import_gis, locals())


def _import(importer: Callable[..., "ImportedDistrict"], options: dict[str, Any]) -> None:
    """The command's options have the names of the function's arguments."""
    out, files = options.pop("out"), [*options.values(), *(options.get("existing") or [])]
    check_target(out, "district", [file for file in files if isinstance(file, Path)])
    plant = [_place(text) for text in options["plant"]] if options["plant"] else None
    _deliver(
        importer(**options | {"plant": plant, "settings": overrides(options["settings"])}), out
    )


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


def year(
    district: DistrictArgument,
    out: OutOption,
    weather: WeatherOption = None,
    load: Annotated[Path | None, _option("F", "A year's measured load, for its shape.")] = None,
    periods: Annotated[int, _option("N", "So many periods stand for the year.")] = 6,
    settings: SetOption = None,
) -> None:
    """Copy a district, with periods for a year from the weather or from a measured load."""
    check_target(out, "district", [district, load])
    source = twophase.read_district(district, overrides(settings))
    result = twophase.with_year(source, weather, load=load, periods=periods)
    twophase.write_district(result, out)
    table = result.tables()["periods"].to_string(index=False)
    say("\n".join([table, *remarks(result.notes, result.warnings), f"Written to {out}"]))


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
