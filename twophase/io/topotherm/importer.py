"""A district from a folder of topotherm's matrices."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from twophase.io.archives import unpacked
from twophase.io.district import Folder
from twophase.io.imported import ImportedDistrict, files_in, make_imported, unread_files
from twophase.io.steps import as_periods
from twophase.io.topotherm.config import Config, read_regression
from twophase.model.arrays import Floats, Ints, Texts
from twophase.model.errors import InputError, Problem, name_some, quoted
from twophase.model.remarks import Remarks
from twophase.model.settings import nest
from twophase.model.units import KW

# Each matrix with the names that it has had, the current one first.
_NAMES = {
    "a_i": ("a_i",),
    "a_c": ("a_c",),
    "a_p": ("a_p",),
    "l_i": ("l_i",),
    "q_c": ("q_c",),
    "positions": ("positions", "rel_positions"),
    "flh_sinks": ("flh_sinks", "flh_consumer", "flh_consumers"),
    "flh_sources": ("flh_sources", "flh_source"),
}
_REQUIRED = ("a_i", "a_c", "a_p", "l_i", "q_c")
# The matrix whose rows or columns (0 or 1) another one has a row for.
_ROWS = {
    "a_c": ("a_i", 0), "a_p": ("a_i", 0), "positions": ("a_i", 0), "l_i": ("a_i", 1),
    "q_c": ("a_c", 1), "flh_sinks": ("a_c", 1), "flh_sources": ("a_p", 1),
}  # fmt: skip
_MOST_CELLS = 500_000_000
_UNCLEAR_PEAK = (500, 2000)  # a typical peak in between may be a large one in kW or a tiny one in W
_YEAR_H = 8760


def import_topotherm(
    folder: Folder,
    *,
    demand_unit: str | None = None,
    optional: bool = False,
    settings: Mapping[str, Any] | None = None,
) -> ImportedDistrict:
    """A district from topotherm's parquet files, with its config.yaml and regression.csv if there.

    `demand_unit` is "W" or "kW"; by default it is judged from the typical peak. `settings`
    override topotherm's. The district's `notes` say what was taken over and what was not.
    """
    with unpacked(Path(folder)) as place:
        files = files_in(place, "a_i.parquet and topotherm's other matrices")
        return _imported(Path(folder), files, demand_unit, optional, settings or {})


def _imported(
    path: Path,
    files: Mapping[str, Path],
    demand_unit: str | None,
    optional: bool,
    settings: Mapping[str, Any],
) -> ImportedDistrict:
    notes: list[str] = []
    frames = _read_matrices(files)
    nodes = _ids(frames["a_i"].index, "n")
    loads_kw = frames["q_c"].to_numpy() * _to_kw(frames["q_c"].to_numpy(), demand_unit, notes)
    consumers = _attached(frames, "a_c", "c", nodes).assign(
        peak_kw=loads_kw.max(axis=1), status="optional" if optional else "required"
    )
    tables = {"pipes": _pipes(frames, nodes), **_positions(frames, nodes)}
    year, own_loads, hours = _year(frames, loads_kw, notes)
    config = Config.read(files)
    plants = _attached(frames, "a_p", "plant", nodes)
    source_hours = frames.get(
        "flh_sources", pd.DataFrame(np.ones((len(plants), loads_kw.shape[1])))
    )
    tables |= {
        **year,
        "consumers": consumers.assign(**own_loads),
        "plants": plants.assign(**config.plant_columns(source_hours.to_numpy())),
        "catalogue": config.catalogue(),
    }
    found = nest(hours, config.settings(), read_regression(files, notes))
    read = [*map(partial(_file_of, files), _NAMES), files.get("regression.csv")]
    notes += config.account() + unread_files(files, [*read, files.get(config.file.lower())])
    origins = {"pipes": "l_i.parquet", "consumers": "q_c.parquet", "nodes": "positions.parquet"}
    origins |= dict.fromkeys(("plants", "catalogue", "settings"), config.file or path.name)
    return make_imported(
        tables,
        settings,
        name=path.resolve().name,
        said=Remarks(notes),
        sources=[path],
        origins=origins,
        found=found,
    )


def _file_of(files: Mapping[str, Path], key: str) -> Path | None:
    return next((files[f"{n}.parquet"] for n in _NAMES[key] if f"{n}.parquet" in files), None)


def _read_matrices(files: Mapping[str, Path]) -> dict[str, pd.DataFrame]:
    frames, problems = {}, []
    for key in _NAMES:
        if path := _file_of(files, key):
            try:
                frames[key] = _read_matrix(path, key)
            except (OSError, ValueError, TypeError) as error:
                cause = f"it cannot be read as a matrix of numbers: {quoted(error)}"
                problems.append(Problem(cause, "Write it again with topotherm.", path.name))
        elif key in _REQUIRED:
            remedy = "Name the folder that holds topotherm's matrices."
            problems.append(Problem("the file is missing", remedy, f"{key}.parquet"))
    if problems := problems or _shape_problems(frames):
        raise InputError(problems)
    return frames


def _read_matrix(path: Path, key: str) -> pd.DataFrame:
    from pyarrow import parquet

    size = parquet.read_metadata(path)
    if size.num_rows * size.num_columns > _MOST_CELLS:
        raise ValueError(f"it has more than {_MOST_CELLS:,} cells")
    frame = pd.read_parquet(path)
    frame = frame.iloc[:, -2:] if key == "positions" else frame  # a node's type may come first
    values = frame.to_numpy(dtype=np.float32 if key.startswith("a_") else float)
    if not values.size or not np.isfinite(values).all():
        raise ValueError("it is empty or has blank cells")
    return pd.DataFrame(values, frame.index, frame.columns)


def _shape_problems(frames: Mapping[str, pd.DataFrame]) -> list[Problem]:
    wanted = [(key, 0, *_ROWS[key]) for key in frames if key in _ROWS]
    wanted += [(key, 1, "q_c", 1) for key in frames if key.startswith("flh")]
    axes = ("rows", "columns")
    return [
        Problem(
            f"it has {frames[key].shape[axis]:,} {axes[axis]}, but {other} has "
            f"{frames[other].shape[other_axis]:,} {axes[other_axis]}",
            "Use matrices of one and the same district.",
            f"{key}.parquet",
        )
        for key, axis, other, other_axis in wanted
        if frames[key].shape[axis] != frames[other].shape[other_axis]
    ]


def _ids(labels: pd.Index, prefix: str) -> Texts:
    """The labels if they are names; otherwise the position, which is all that topotherm uses."""
    names = labels.astype(str)
    named = names.is_unique and not names.str.fullmatch(r"(Col)?\d*").any()
    return np.array(names if named else [f"{prefix}{n}" for n in range(len(names))], dtype=object)


def _marked_rows(frame: pd.DataFrame, marked: Any, key: str, rule: str) -> Ints:
    """For each column, the one row that is marked."""
    if (wrong := marked.sum(axis=0) != 1).any():
        cause = f"column {name_some(frame.columns[wrong])} is no valid incidence"
        raise InputError(Problem(cause, f"Give each column {rule}.", f"{key}.parquet"))
    return np.asarray(marked.argmax(axis=0))


def _pipes(frames: Mapping[str, pd.DataFrame], nodes: Texts) -> pd.DataFrame:
    matrix, rule = frames["a_i"], "one 1 at the pipe's start and one -1 at its end"
    return pd.DataFrame(
        {
            "id": _ids(matrix.columns, "p"),
            "from": nodes[_marked_rows(matrix, matrix.to_numpy() > 0, "a_i", rule)],
            "to": nodes[_marked_rows(matrix, matrix.to_numpy() < 0, "a_i", rule)],
            "length_m": frames["l_i"].to_numpy()[:, -1],
        }
    )


def _attached(
    frames: Mapping[str, pd.DataFrame], key: str, prefix: str, nodes: Texts
) -> pd.DataFrame:
    rows = _marked_rows(frames[key], frames[key].to_numpy() != 0, key, "one entry, at its node")
    return pd.DataFrame({"id": _ids(frames[key].columns, prefix), "node": nodes[rows]})


def _positions(frames: Mapping[str, pd.DataFrame], nodes: Texts) -> dict[str, Any]:
    if "positions" not in frames:
        return {}
    xy = frames["positions"].to_numpy()
    return {"nodes": pd.DataFrame({"id": nodes, "x": xy[:, 0], "y": xy[:, -1]})}


def _to_kw(loads: Floats, unit: str | None, notes: list[str]) -> float:
    """The files do not say which unit they are in, and topotherm's own examples use both."""
    if unit is not None and unit.lower() not in ("w", "kw"):
        raise InputError(Problem(f"--demand-unit is {quoted(unit)}", "Give W or kW."))
    peaks = loads.max(axis=1)
    typical = float(np.median(peaks[peaks > 0])) if (peaks > 0).any() else 0.0
    if unit is None and _UNCLEAR_PEAK[0] < typical < _UNCLEAR_PEAK[1]:
        cause = f"the typical peak is {typical:,.0f}, which could be W or kW"
        raise InputError(Problem(cause, "Say which with --demand-unit.", "q_c.parquet"))
    watts = unit.lower() == "w" if unit else typical >= _UNCLEAR_PEAK[1]
    reason = "" if unit else f", since the typical peak is {typical:,.1f}; --demand-unit overrides"
    notes.append(f"The demand is read as {'W' if watts else 'kW'}{reason}.")
    return 1 / KW if watts else 1.0


def _year(
    frames: Mapping[str, pd.DataFrame], loads_kw: Floats, notes: list[str]
) -> tuple[dict[str, Any], dict[str, Any], dict[str, float]]:
    """periods.csv if there are time steps, the consumers' columns, and the settings of hours."""
    steps, known = loads_kw.shape[1], "flh_sinks" in frames
    if not known:
        instead = (
            "each time step gets an equal share of a year" if steps > 1 else "the default holds"
        )
        notes.append(f"There are no full-load hours (flh_sinks.parquet), so {instead}.")
        if steps == 1:
            return {}, {}, {}
    own_h = frames["flh_sinks"].to_numpy() if known else np.full(loads_kw.shape, _YEAR_H / steps)
    annual = {"annual_kwh": (loads_kw * own_h).sum(axis=1)}
    hours = np.average(own_h, axis=0, weights=np.maximum(loads_kw, 1e-12))
    if steps == 1:
        loss_h = float(
            frames["flh_sources"].to_numpy().mean() if "flh_sources" in frames else hours[0]
        )
        notes.append(
            f"Taken over: {hours[0]:,.0f} full-load hours, and {loss_h:,.0f} hours of heat loss as "
            "topotherm prices them. For losses all year, set economics.loss_hours to 8760."
        )
        figures = {"economics.full_load_hours": float(hours[0]), "economics.loss_hours": loss_h}
        return {}, annual, {key: round(value, 6) for key, value in figures.items()}
    notes.append(
        f"Taken over: {steps:,} time steps as periods that last their full-load hours, "
        f"{hours.sum():,.0f} in all. Pumping and heat losses count in those hours only."
    )
    periods, own_loads = as_periods(loads_kw.T, hours, loads_kw.max(axis=1), notes)
    return {"periods": periods}, annual | own_loads, {}
