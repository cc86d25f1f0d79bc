"""A district from a DHNx network folder, made for investment or for simulation."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from twophase.graph.components import connected_components
from twophase.io.archives import unpacked
from twophase.io.dhnx.folder import Component, NetworkFolder
from twophase.io.dhnx.series import Series, with_drops_kept
from twophase.io.district import Folder
from twophase.io.gis.projection import could_be_degrees, degrees_in_metres
from twophase.io.imported import ImportedDistrict, make_imported
from twophase.model.arrays import Flags, Floats, given_or
from twophase.model.catalogue import default_catalogue
from twophase.model.errors import InputError, name_some
from twophase.model.remarks import Remarks
from twophase.model.settings import Settings, nest
from twophase.model.units import KW, MM
from twophase.physics.pipe import carried_heat_w
from twophase.physics.water import water_settings
from twophase.simulation.capacity import max_flow_kg_s


def import_dhnx(
    folder: Folder, *, optional: bool = False, settings: Mapping[str, Any] | None = None
) -> ImportedDistrict:
    """A district from a DHNx network folder. Its `notes` say what was taken over and what not."""
    with unpacked(Path(folder)) as place:
        return _imported(Path(folder), NetworkFolder.read(place), optional, settings or {})


def _imported(
    path: Path, folder: NetworkFolder, optional: bool, overrides: Mapping[str, Any]
) -> ImportedDistrict:
    said = Remarks()
    nodes, crs = _nodes(folder, said.notes)
    series = Series.read(folder)
    found = nest(series.settings(said.notes), crs)
    heat = Settings.parse(overrides, found, "the sequences").temperatures
    found["water"] = water_settings(heat.supply_c, heat.return_c)  # it turns flows into loads
    settings = Settings.parse(overrides, found, "the sequences")
    pipes = _pipes(folder, nodes, _capacities_kw(settings), said.notes)
    producers = folder.components["producers"]
    plants = pd.DataFrame(
        {"id": producers.ids, "node": producers.nodes, **series.plant_columns(said)}
    )
    consumers, periods = series.tables(folder.components["consumers"], settings, said)
    served = _served(pipes, consumers, plants)
    consumers["status"] = np.where(served, "existing", "optional" if optional else "required")
    _note_passages(pipes, consumers, said.notes)
    tables = {"pipes": pipes, "consumers": consumers, "plants": plants}
    tables = {name: _with_rest(table, folder, name) for name, table in tables.items()}
    if folder.problems:
        raise InputError(folder.problems)
    said.notes += folder.account()
    origins = {name: part.table.file for name, part in folder.components.items()}
    origins |= {"plants": origins["producers"], "nodes": "the nodes' tables"}
    district = make_imported(
        {**tables, "nodes": nodes, "periods": periods},
        overrides,
        name=path.resolve().name,
        said=said,
        sources=[path],
        origins=origins | dict.fromkeys(("periods", "settings"), "the sequences"),
        found=found,
    )
    return with_drops_kept(district) if series.has_drops and served.all() else district


def _with_rest(table: pd.DataFrame, folder: NetworkFolder, name: str) -> pd.DataFrame:
    """The columns that were not read are carried through, under a name that means nothing here."""
    rest = folder.components[name.replace("plants", "producers")].unread()
    return table.assign(**{f"dhnx_{header}": cells for header, cells in rest.items()})


def _nodes(folder: NetworkFolder, notes: list[str]) -> tuple[pd.DataFrame | None, dict[str, str]]:
    """`lat` and `lon` hold degrees in some folders and plain drawing coordinates in others."""
    parts = [part for name, part in folder.components.items() if name != "pipes"]
    lon, lat, z_m = (
        np.concatenate([p.numbers(n) for p in parts]) for n in ("lon", "lat", "m_over_NHN")
    )
    xy, crs = np.c_[lon, lat], dict[str, str]()
    if not len(xy) or np.isnan(xy).any():
        notes.append("Not every node has lat and lon, so the district has no map.")
        return None, crs
    if could_be_degrees(xy, widest=0.5):
        xy, crs["map.crs"] = degrees_in_metres(xy)
        notes.append(f"lat and lon are read as degrees, and projected to {crs['map.crs']}.")
    else:
        notes.append(
            "lat and lon are too far apart for degrees, and are read as y and x in metres."
        )
    ids = np.concatenate([part.nodes for part in parts])
    nodes = pd.DataFrame({"id": ids, "x": xy[:, 0].round(3), "y": xy[:, 1].round(3)})
    if np.isnan(z_m).any() and not np.isnan(z_m).all():
        notes.append("Not taken over: m_over_NHN, because not every node has it.")
    return (nodes if np.isnan(z_m).any() else nodes.assign(z_m=z_m)), crs


def _pipes(
    folder: NetworkFolder, nodes: pd.DataFrame | None, capacities_kw: Floats, notes: list[str]
) -> pd.DataFrame:
    rows = folder.components["pipes"]
    start, end = rows.text("from_node"), rows.text("to_node")
    service = np.isin(np.c_[start, end], folder.components["consumers"].nodes).any(axis=1)
    bore_m = rows.numbers("diameter", "diameter[mm]", "diameter_mm") * MM
    existing = given_or(rows.numbers("existing"), (bore_m > 0).astype(float)) != 0
    bore_m = np.where(existing & (bore_m > 0), bore_m, np.nan)
    # DHNx multiplies the first by the circumference. Its manual has the second in W/(m K).
    loss_w_mk = rows.numbers("heat_transfer_coefficient") * np.pi * bore_m
    loss_w_mk = given_or(loss_w_mk, np.where(existing, rows.numbers("heat_transfer_coeff"), np.nan))
    return pd.DataFrame(
        {
            "id": rows.ids,
            "from": start,
            "to": end,
            "length_m": _lengths_m(rows, nodes, notes),
            "status": np.where(existing, "existing", "candidate"),
            "dn": _sizes_for_capacity(rows, existing & np.isnan(bore_m), capacities_kw, notes),
            "inner_diameter_m": bore_m,
            "loss_w_mk": loss_w_mk,
            "roughness_mm": rows.numbers("roughness", "roughness_mm"),
            "kind": np.where(existing, "existing", np.where(service, "service", "street")),
        }
    )


def _lengths_m(rows: Component, nodes: pd.DataFrame | None, notes: list[str]) -> Floats:
    length_m = rows.numbers("length", "length[m]", "length_m", "lenght_m")  # as in its examples
    if nodes is None or not np.isnan(length_m).any():
        return length_m
    notes.append(f"{np.isnan(length_m).sum():,} pipes have no length, and are taken as straight.")
    places = nodes.drop_duplicates("id").set_index("id")[["x", "y"]]
    start, end = (places.reindex(rows.text(n)).to_numpy() for n in ("from_node", "to_node"))
    return given_or(length_m, np.linalg.norm(end - start, axis=1))


def _sizes_for_capacity(
    rows: Component, unsized: Flags, capacities_kw: Floats, notes: list[str]
) -> Floats:
    """An investment folder says what an existing pipe carries, and not how wide it is."""
    capacity_kw = rows.numbers("capacity")
    unfit = unsized & ~((capacity_kw > 0) & (capacity_kw <= capacities_kw[-1]))
    remedy = f"Give its diameter in mm, or a capacity of up to {capacities_kw[-1]:,.0f} kW."
    rows.refuse(unfit, "the existing pipe has no usable size", remedy)
    size = np.searchsorted(capacities_kw, capacity_kw).clip(max=len(capacities_kw) - 1)
    if unsized.any():
        notes.append(
            f"Existing pipe {name_some(rows.ids[unsized])} gets the smallest DN that carries its "
            "capacity, read as kW. Enter the real dn in pipes.csv if you know it."
        )
    return np.where(unsized, default_catalogue().dn[size], np.nan)


def _served(pipes: pd.DataFrame, consumers: pd.DataFrame, plants: pd.DataFrame) -> Flags:
    """The consumers that existing pipes lead to."""
    laid = pipes[pipes["status"] == "existing"]
    named = [laid["from"], laid["to"], consumers["node"], plants["node"]]
    nodes = pd.Index(np.concatenate(named)).unique()
    start, end, users, sources = map(nodes.get_indexer, named)
    component = connected_components(len(nodes), start, end)
    return np.isin(component[users], component[sources])


def _note_passages(pipes: pd.DataFrame, consumers: pd.DataFrame, notes: list[str]) -> None:
    counts = pd.concat([pipes["from"], pipes["to"]]).value_counts()
    several = consumers["id"][consumers["node"].map(counts) > 1]
    if len(several):
        notes.append(
            f"Consumer {name_some(several)} has several pipes. As in DHNx, the default routing "
            "leads no heat on through it, unless one of them exists or it is the only way."
        )


def _capacities_kw(settings: Settings) -> Floats:
    """Of the catalogue's sizes: DHNx gives an existing pipe a capacity in place of a size."""
    bores_m, heat = default_catalogue().inner_diameter_m, settings.temperatures
    flows = max_flow_kg_s(bores_m, settings.pipes.roughness_mm * MM, settings)
    return np.asarray(carried_heat_w(flows, heat.supply_c, heat.return_c, settings) / KW)
