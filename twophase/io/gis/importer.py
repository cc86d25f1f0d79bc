"""`import_gis` and `import_osm`: read the layers, bring them into metres, build the district."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd
import shapely

from twophase.io.gis import attributes
from twophase.io.gis.bounds import box_in_degrees, within_bounds
from twophase.io.gis.datasets import OSM
from twophase.io.gis.demand import DemandColumns
from twophase.io.gis.existing import existing_pipes
from twophase.io.gis.heights import with_heights
from twophase.io.gis.layers import Layer, Source, read_layers
from twophase.io.gis.lines import simple_lines
from twophase.io.gis.network import Rules, network_tables
from twophase.io.gis.obstacles import Obstacles
from twophase.io.gis.options import demand_problems, layer_problems, rule_problems
from twophase.io.gis.osm import OSM_CREDIT, OSM_LAYER
from twophase.io.gis.pricing import with_prices
from twophase.io.gis.projection import crs_name, in_metres, parse_crs
from twophase.io.gis.repairs import Record
from twophase.io.gis.sizes import SizeColumns
from twophase.io.imported import ImportedDistrict, make_imported
from twophase.io.prices.book import price_book
from twophase.io.tables.raw import RawTable
from twophase.io.year import PERIODS, climate_factor, year_added
from twophase.model.errors import InputError, Problem, quoted
from twophase.model.settings import Settings, nest
from twophase.progress import log

File: TypeAlias = str | PathLike[str]
Data: TypeAlias = File | pd.DataFrame  # a file, or a GeoDataFrame
Names: TypeAlias = str | Sequence[str] | None
Place: TypeAlias = Sequence[float]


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
    connections: int | None = None,
    optional: bool = False,
    estimate_demand: bool = False,
    join: Data | None = None,
    join_on: str | None = None,
    area: Data | None = None,
    avoid: Data | None = None,
    heights: File | None = None,
    keep: Names = None,
    prices: File | None = None,
    weather: File | None = None,
    periods: int = PERIODS,
    settings: Mapping[str, Any] | None = None,
) -> ImportedDistrict:
    """A district from streets, buildings and plants, each a file or a GeoDataFrame.

    The arguments are the options of `twophase import gis`, which docs/import.md describes.
    `plant` is one `(x, y)` or several, in the streets' coordinates. Distances are in metres.
    """
    rules = Rules(snap, np.inf if max_distance is None else max_distance, connections, optional)
    laid = (
        list(existing)
        if isinstance(existing, list | tuple)
        else [existing] * (existing is not None)
    )
    problems = layer_problems(streets, laid, buildings, (plants, plant), (x_column, y_column))
    problems += demand_problems(
        (peak_column, annual_column), factor, estimate_demand, join, join_on
    )
    if problems := problems + rule_problems(rules, _all(keep)):
        raise InputError(problems)
    record = Record()
    book, column = price_book(prices, record), peak_column or annual_column
    hours = Settings.parse(settings or {}, book.settings).economics.full_load_hours
    demand = DemandColumns(
        column, not peak_column, factor, hours_column, hours, join, join_on or "id"
    )
    bounds = [Source("area", area), Source("avoid", avoid)]
    marks = _read_all(bounds, record)
    box = box_in_degrees(marks["area"]) if "area" in marks else None
    sources = [
        Source("streets", streets, _all(streets_layer), _all(streets_where), box=box),
        *(Source("existing", data, _all(existing_layer), _all(existing_where)) for data in laid),
        Source("buildings", buildings, _all(buildings_layer), _all(buildings_where), _all(column),
               (x_column, y_column), id_column or "id", box),
        Source("plants", plants, _all(plants_layer), _all(plants_where)),
    ]  # fmt: skip
    layers = _read_all(sources, record) | ({} if plant is None else {"plants": _marked(plant)})
    layers, target = in_metres(layers | marks, parse_crs(crs), record.notes)
    layers, obstacles = within_bounds(layers, _all(keep), record)
    assumptions = None
    if estimate_demand:
        usual = book.tables["demand"]
        assumptions = usual.assign(kwh_m2=usual["kwh_m2"] * climate_factor(weather, record))
    sites = attributes.building_sites(layers["buildings"], demand, assumptions, id_column, record)
    tables = _tables(
        layers, sites, SizeColumns(dn_column, diameter_column), obstacles, rules, record
    )
    tables = with_prices(tables, book, record)
    tables["nodes"] = with_heights(tables["nodes"], heights, layers.values(), target, record)
    record.summarise()
    lines = (layer.file for key, layer in layers.items() if key.startswith(("streets", "existing")))
    files = [
        source.path
        for source in (*sources, *bounds, *(Source("", f) for f in (join, heights, weather)))
    ]
    district = make_imported(
        {**tables, "catalogue": book.catalogue},
        nest(settings or {}, {"map.crs": crs_name(target)} if target else {}),
        name="district",
        said=record,
        sources=filter(None, files),
        origins={
            "pipes": " or ".join(lines),
            "consumers": sites.file,
            "plants": layers["plants"].file,
            "settings": "the prices",
        },
        found={**book.settings, **map_credit(layers)},
        repairs=record.table(),
        assumptions=book.tables,
    )
    if not periods:
        return district
    return cast(
        ImportedDistrict, year_added(district, weather, None, periods, book.tables["demand"])
    )


def import_osm(
    file: File,
    plants: Data | None = None,
    *,
    plant: Place | Sequence[Place] | None = None,
    **options: Any,
) -> ImportedDistrict:
    """A district from one OpenStreetMap extract, with estimated demand.

    `plant` is one `(longitude, latitude)` or several. The `options` are those of `import_gis`.
    """
    if Path(file).suffix.lower() not in (*OSM, ".zip"):
        remedy = "Give an .osm or .osm.pbf file, or use import gis."
        raise InputError(Problem(f"{quoted(file)} is no OpenStreetMap extract", remedy))
    return import_gis(file, file, plants, plant=plant, **{"estimate_demand": True, **options})


def map_credit(layers: Mapping[str, Layer]) -> dict[str, str]:
    from_osm = any(layer.name == OSM_LAYER or layer.header("osm_id") for layer in layers.values())
    return {"map.credit": OSM_CREDIT} if from_osm else {}


def _all(names: Names) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names or ())


def _tables(
    layers: Mapping[str, Layer],
    buildings: attributes.Sites,
    sizes: SizeColumns,
    obstacles: Obstacles,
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
    return network_tables(streets, existing, buildings, plants, obstacles, rules, record)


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
