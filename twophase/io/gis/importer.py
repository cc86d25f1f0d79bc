"""`import_gis`: read the layers, bring them into metres, and build the district."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import shapely

from twophase.io.gis import attributes
from twophase.io.gis.existing import existing_pipes
from twophase.io.gis.layers import Layer, Source, read_layers
from twophase.io.gis.lines import simple_lines
from twophase.io.gis.network import Rules, network_tables
from twophase.io.gis.projection import crs_name, in_metres, parse_crs
from twophase.io.gis.repairs import Record
from twophase.io.gis.sizes import SizeColumns
from twophase.io.imported import ImportedDistrict, make_imported
from twophase.io.tables.raw import RawTable
from twophase.model.errors import InputError, Problem, quoted
from twophase.model.settings import Settings, nest
from twophase.progress import log

Data: TypeAlias = str | PathLike[str] | pd.DataFrame  # a file, or a GeoDataFrame
Names: TypeAlias = str | Sequence[str] | None
Place: TypeAlias = Sequence[float]

MOST_SNAP_M = 25
MOST_CONNECTIONS = 4


def import_gis(
    streets: Data | None = None,
    buildings: Data | None = None,
    plants: Data | None = None,
    *,
    plant: Place | Sequence[Place] | None = None,
    peak_column: str | None = None,
    annual_column: str | None = None,
    factor: float = 1.0,
    hours_column: str | None = None,
    crs: str | int | None = None,
    existing: Data | Sequence[Data] | None = None,
    dn_column: str | None = None,
    diameter_column: str | None = None,
    id_column: str | None = None,
    x_column: str | None = None,
    y_column: str | None = None,
    streets_layer: str | None = None,
    buildings_layer: str | None = None,
    plants_layer: str | None = None,
    existing_layer: Names = None,
    streets_where: Names = None,
    buildings_where: Names = None,
    plants_where: Names = None,
    existing_where: Names = None,
    snap: float = 1.0,
    max_distance: float | None = None,
    connections: int = 1,
    optional: bool = False,
    settings: Mapping[str, Any] | None = None,
) -> ImportedDistrict:
    """A district from streets, buildings and plants, each a file or a GeoDataFrame.

    The arguments are the options of `twophase import gis`, which docs/import.md describes.
    `plant` is one `(x, y)` or several, in the streets' coordinates. Distances are in metres.
    """
    rules = Rules(snap, np.inf if max_distance is None else max_distance, connections, optional)
    _check_options(
        rules, factor, (plants, plant), (peak_column, annual_column), (x_column, y_column)
    )
    laid = (
        list(existing)
        if isinstance(existing, list | tuple)
        else [existing] * (existing is not None)
    )
    if buildings is None or (streets is None and not laid):
        raise InputError(
            Problem("a layer is missing", "Give --buildings, and --streets or --existing.")
        )
    hours = Settings.parse(settings or {}).economics.full_load_hours
    column = str(peak_column or annual_column)
    demand = attributes.DemandColumns(column, not peak_column, factor, hours_column, hours)
    sources = [
        Source("streets", streets, _all(streets_layer), _all(streets_where)),
        *(Source("existing", data, _all(existing_layer), _all(existing_where)) for data in laid),
        Source("buildings", buildings, _all(buildings_layer), _all(buildings_where), (column,),
               (x_column, y_column), id_column or "id"),
        Source("plants", plants, _all(plants_layer), _all(plants_where)),
    ]  # fmt: skip
    record, given_crs = Record(), parse_crs(crs)
    layers = _read_all(sources, record) | ({} if plant is None else {"plants": _marked(plant)})
    layers, target = in_metres(layers, given_crs, record.notes)
    sites = attributes.building_sites(layers["buildings"], demand, id_column, record)
    tables = _tables(layers, sites, SizeColumns(dn_column, diameter_column), rules, record)
    record.summarise()
    lines = " or ".join(
        layer.file for key, layer in layers.items() if key not in ("buildings", "plants")
    )
    return make_imported(
        tables,
        nest(settings or {}, {"map.crs": crs_name(target)} if target else {}),
        name="district",
        said=record,
        sources=[source.path for source in sources if source.path],
        origins={"pipes": lines, "consumers": sites.file, "plants": layers["plants"].file},
        found={},
        repairs=record.table(),
    )


def _all(names: Names) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names or ())


def _tables(
    layers: Mapping[str, Layer],
    buildings: attributes.Sites,
    sizes: SizeColumns,
    rules: Rules,
    record: Record,
) -> dict[str, pd.DataFrame]:
    plants, streets, existing = attributes.plant_sites(layers["plants"], record), None, None
    if "streets" in layers:
        streets = (
            simple_lines(layers["streets"], record),
            attributes.street_columns(layers["streets"], record),
        )
    if laid := [layer for key, layer in layers.items() if key.startswith("existing")]:
        existing = existing_pipes(laid, sizes, buildings, plants, rules.snap_m, record)
    log.info("Joining the streets, and connecting %s buildings", f"{len(buildings.shapes):,}")
    return network_tables(streets, existing, buildings, plants, rules, record)


def _read_all(sources: Sequence[Source], record: Record) -> dict[str, Layer]:
    """By role, with a number after that of a further layer."""
    layers, problems = dict[str, Layer](), list[Problem]()
    for source in sources:
        if source.data is not None:
            log.info("Reading the %s", source.role.replace("existing", "existing pipes"))
            try:
                for layer in read_layers(source, record.notes):
                    layers[source.role + f" {len(layers)}" * (source.role in layers)] = layer
            except InputError as error:
                problems += error.problems
    if problems:
        raise InputError(problems)
    return layers


def _marked(plant: Any) -> Layer:
    try:
        xy = np.atleast_2d(np.array(plant, dtype=float))
    except (TypeError, ValueError):
        xy = np.zeros((0, 0))
    if xy.shape[1:] != (2,) or not np.isfinite(xy).all():
        raise InputError(Problem(f"--plant is {quoted(plant)}", "Give two numbers, X,Y."))
    table = RawTable.from_frame("--plant", pd.DataFrame(index=range(len(xy))))
    return Layer(shapely.points(xy), table)


def _check_options(
    rules: Rules, factor: float, plants: Sequence[Any], demand: Sequence[Any], xy: Sequence[Any]
) -> None:
    def given(options: Sequence[Any]) -> int:
        return sum(option is not None for option in options)

    checks = [
        (given(plants) == 1, "the plants must be given once",
         "Use either --plants or --plant X,Y."),
        (given(demand) == 1, "the demand must be given once",
         "Use either --peak-column (kW) or --annual-column (kWh a year)."),
        (given(xy) != 1, "only one coordinate column is named", "Use --x-column with --y-column."),
        (0 < factor < np.inf, f"--factor is {factor:g}", "Give a number above 0."),
        (0 <= rules.snap_m <= MOST_SNAP_M, f"--snap is {rules.snap_m:g}",
         f"Give 0 to {MOST_SNAP_M} metres."),
        (rules.max_distance_m > 0, f"--max-distance is {rules.max_distance_m:g}",
         "Give a number of metres above 0."),
        (rules.connections in range(1, MOST_CONNECTIONS + 1),
         f"--connections is {rules.connections}", f"Give 1 to {MOST_CONNECTIONS}."),
    ]  # fmt: skip
    if problems := [Problem(cause, remedy) for holds, cause, remedy in checks if not holds]:
        raise InputError(problems)
