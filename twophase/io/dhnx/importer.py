"""A district from a DHNx network folder, made for investment or for simulation."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from twophase.graph.components import connected_components
from twophase.io.dhnx.folder import Component, NetworkFolder
from twophase.io.district import Folder
from twophase.io.gis.projection import could_be_degrees, degrees_in_metres
from twophase.io.imported import ImportedDistrict, make_imported
from twophase.io.steps import as_periods
from twophase.model.arrays import Flags, Floats, given_or
from twophase.model.catalogue import default_catalogue
from twophase.model.errors import InputError, name_some
from twophase.model.settings import Settings, nest
from twophase.model.units import KW, MM
from twophase.physics.pipe import carried_heat_w
from twophase.simulation.capacity import max_flow_kg_s

_YEAR_H = 8760
_KELVIN = 273.15


def import_dhnx(
    folder: Folder, *, optional: bool = False, settings: Mapping[str, Any] | None = None
) -> ImportedDistrict:
    """A district from a DHNx network folder. Its `notes` say what was taken over and what not."""
    return _imported(Path(folder), optional, settings or {})


def _imported(path: Path, optional: bool, overrides: Mapping[str, Any]) -> ImportedDistrict:
    folder, notes = NetworkFolder.read(path), list[str]()
    nodes, crs = _nodes(folder, notes)
    weather = _temperatures(folder)
    values = nest(_design_temperatures(weather, folder, notes), crs, overrides)
    settings = Settings.parse(values)
    pipes = _pipes(folder, nodes, _capacities_kw(settings), notes)
    producers = folder.components["producers"]
    plants = pd.DataFrame({"id": producers.ids, "node": producers.nodes})
    consumers, periods = _consumers(folder, weather, settings, notes)
    served = _served(pipes, consumers, plants)
    consumers["status"] = np.where(served, "existing", "optional" if optional else "required")
    _note_passages(pipes, consumers, notes)
    tables = {"pipes": pipes, "consumers": consumers, "plants": plants}
    tables = {name: _with_rest(table, folder, name) for name, table in tables.items()}
    if folder.problems:
        raise InputError(folder.problems)
    return make_imported(
        {**tables, "nodes": nodes, "periods": periods},
        values,
        name=path.resolve().name,
        notes=[*notes, *folder.account()],
        sources=[path],
    )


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
    # DHNx multiplies this coefficient by the bore's circumference.
    transfer = rows.numbers("heat_transfer_coefficient", "heat_transfer_coeff")
    return pd.DataFrame(
        {
            "id": rows.ids,
            "from": start,
            "to": end,
            "length_m": _lengths_m(rows, nodes, notes),
            "status": np.where(existing, "existing", "candidate"),
            "dn": _sizes_for_capacity(rows, existing & np.isnan(bore_m), capacities_kw, notes),
            "inner_diameter_m": bore_m,
            "loss_w_mk": transfer * np.pi * bore_m,
            "roughness_mm": rows.numbers("roughness", "roughness_mm"),
            "kind": np.where(existing, "existing", np.where(service, "service", "street")),
        }
    )


def _lengths_m(rows: Component, nodes: pd.DataFrame | None, notes: list[str]) -> Floats:
    length_m = rows.numbers("length", "length[m]", "length_m")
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


def _temperatures(folder: NetworkFolder) -> dict[str, Floats]:
    """The supply and ambient temperature by time step, as far as they are given."""
    inlet = folder.by_step("producers", "temp_inlet")
    found = {
        "supply_c": None if inlet is None else inlet.max(axis=1),
        "ambient_c": folder.environment("temp_env"),
    }
    return {
        name: np.where(values > 220, values - _KELVIN, values)  # DHNx takes either unit
        for name, values in found.items()
        if values is not None and not np.isnan(values).any()
    }


def _design_temperatures(
    weather: Mapping[str, Floats], folder: NetworkFolder, notes: list[str]
) -> dict[str, float]:
    design = {
        f"temperatures.{name}": float(values.max() if name == "supply_c" else values.min())
        for name, values in weather.items()
    }
    drop_k = folder.by_step("consumers", "delta_temp_drop")
    if drop_k is not None and "supply_c" in weather and not np.isnan(drop_k).all():
        design["temperatures.return_c"] = float(weather["supply_c"].min() - np.nanmean(drop_k))
    if design:
        shown = ", ".join(f"{key} = {value:g}" for key, value in design.items())
        notes.append(f"From the hottest producer, the environment and the mean drop: {shown}.")
    return design


def _loads_kw(folder: NetworkFolder, settings: Settings, notes: list[str]) -> Floats | None:
    heat_kw = folder.by_step("consumers", "heat_flow")
    if heat_kw is not None:
        return heat_kw
    flow, drop_k = (folder.by_step("consumers", name) for name in ("mass_flow", "delta_temp_drop"))
    if flow is None or drop_k is None:
        return None
    notes.append("Each load is mass_flow × heat capacity × delta_temp_drop.")
    return flow * drop_k * settings.water.heat_capacity_j_kgk / KW


def _consumers(
    folder: NetworkFolder, weather: Mapping[str, Floats], settings: Settings, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    rows, loads_kw = folder.components["consumers"], _loads_kw(folder, settings, notes)
    peak_kw = rows.numbers("P_heat_max")
    if loads_kw is not None:
        peak_kw = np.fmax(peak_kw, loads_kw.max(axis=0))
    remedy = "Give its P_heat_max, or its column in sequences/consumers-heat_flow.csv."
    rows.refuse(np.isnan(peak_kw), "the consumer has no demand", remedy)
    notes.append("Loads are read as kW.")
    consumers = pd.DataFrame({"id": rows.ids, "node": rows.nodes, "peak_kw": peak_kw})
    if loads_kw is None or len(loads_kw) == 1:
        return consumers, None
    steps = len(loads_kw)
    notes.append(
        f"The {steps:,} time steps share a year equally, {_YEAR_H / steps:,.4g} hours each, since "
        "the folder gives no durations. Enter the real ones in periods.csv."
    )
    periods, own_loads = as_periods(
        given_or(loads_kw, peak_kw),
        np.full(steps, _YEAR_H / steps),
        peak_kw,
        notes,
        **{
            name: np.broadcast_to(values, steps)
            for name, values in weather.items()
            if len(values) in (1, steps)
        },
    )
    return pd.concat([consumers, pd.DataFrame(own_loads)], axis=1), periods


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
            "leads no heat on through it, unless one of them exists already."
        )


def _capacities_kw(settings: Settings) -> Floats:
    """Of the catalogue's sizes: DHNx gives an existing pipe a capacity in place of a size."""
    bores_m, heat = default_catalogue().inner_diameter_m, settings.temperatures
    flows = max_flow_kg_s(bores_m, settings.pipes.roughness_mm * MM, settings)
    return np.asarray(carried_heat_w(flows, heat.supply_c, heat.return_c, settings) / KW)
