"""The ways to colour the map: for each, a legend and every pipe's class in it."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from twophase.model.arrays import Floats, Ints
from twophase.model.design import Design
from twophase.physics.sizes import size_name
from twophase.report.page import number
from twophase.report.scales import decimals, ticks
from twophase.results.density import street_heat_mwh_m

Colouring: TypeAlias = dict[str, Any]

# Each ramp changes in lightness too, so that it survives colour blindness and grey print.
_SIZES = ("#8ccf4d", "#27ad81", "#26828e", "#38588c", "#472a7a", "#2b0a3d")
_HEAT = ("#f6c744", "#f2883a", "#cf4446", "#8a226a", "#3b0f70")
_PRESSURE = ("#8fd0c9", "#45a7c4", "#2569ad", "#1b2a6b")
_ACTIONS = {"kept": "#5d6b7a", "new": "#0b84c9", "replaced": "#e8830c"}
_LOADS = ("#a9c4d6", "#4f93bd", "#f0b429", "#e8710a", "#a50f15")
_STILL, _FAINT = "#9aa3ad", "#c3cad2"
_SAVINGS = ("#a50f15", "#f2883a", "#8fd0c9", "#2569ad")
_MOST_SIZES = 20

PLANT_COLOURS = ("#1f5f8b", "#e8830c", "#27ad81", "#8a226a", "#f6c744", "#5d6b7a")
ACTION_NAMES = {"kept": "existing", "new": "new", "replaced": "replaced"}
DENSE_MWH_M = 1.5
BOTTLENECK = 0.9
OVERLOADED = 1 + 1e-6


def colourings(design: Design) -> dict[str, Colouring]:
    pipes, nodes, ends = design.pipes, design.nodes, design.district.pipes

    def midway(values: pd.Series) -> Floats:
        return np.asarray((values.to_numpy()[ends.start] + values.to_numpy()[ends.end]) / 2)

    # Standing water has the ground's temperature, which would take up the whole scale.
    supply_c = np.where(pipes["mass_flow_kg_s"] > 1e-9, midway(nodes["supply_c"]), np.nan)
    spare_bar = midway(nodes["supply_bar"] - nodes["return_bar"])
    return {
        "size": _by_size(pipes),
        "action": _by_action(pipes),
        "gradient": _ranged("Pressure gradient", "Pa/m", pipes["gradient_pa_m"].to_numpy(), _HEAT),
        "temperature": _ranged("Supply temperature", "°C", supply_c, _HEAT),
        "pressure": _ranged("Supply pressure", "bar", midway(nodes["supply_bar"]), _PRESSURE),
        "differential": _ranged("Differential pressure", "bar", spare_bar, _PRESSURE),
        "utilisation": _by_utilisation(pipes["utilisation"].to_numpy()),
        "density": by_density(street_heat_mwh_m(design.district)),
        "saving": _by_saving(pipes["saving_eur_mwh"].to_numpy()),
    }


def by_density(mwh_m: Floats) -> Colouring:
    """Under 0.75 MWh a year by the metre is taken for poor, and over 1.5 for good."""
    labels = ["service pipe", "none", "under 0.75", "0.75 to 1.5", "1.5 to 3", "over 3"]
    classes = np.where(np.isnan(mwh_m), 0, 1 + np.digitize(mwh_m, [1e-9, 0.75, DENSE_MWH_M, 3]))
    return _colouring("Heat by street, MWh/m a year", labels, [_FAINT, _STILL, *_HEAT[:4]], classes)


def _colouring(
    title: str, labels: Sequence[str], colours: Sequence[str], classes: Ints
) -> Colouring:
    legend = list(zip(labels, colours, strict=True))
    return {"title": title, "legend": legend, "classes": classes.tolist()}


def _by_size(pipes: pd.DataFrame) -> Colouring:
    diameter_m = pipes["diameter_m"].to_numpy()
    names = np.array(list(map(size_name, pipes["dn"], diameter_m)), dtype=object)
    sizes = pd.Index(names[np.argsort(diameter_m, stable=True)]).unique()
    if len(sizes) > _MOST_SIZES:
        return _ranged("Pipe size, inside", "mm", diameter_m * 1e3, _SIZES)
    return _colouring("Pipe size", list(sizes), _ramp(_SIZES, len(sizes)), sizes.get_indexer(names))


def _by_saving(eur_mwh: Floats) -> Colouring:
    """Of all that lies behind a pipe."""
    labels = ["dearer by over 25", "dearer by 0 to 25", "cheaper by 0 to 25", "cheaper by over 25"]
    classes = np.where(np.isnan(eur_mwh), len(labels), np.digitize(eur_mwh, [-25, 0, 25]))
    return _colouring(
        "Beside individual heating, €/MWh", [*labels, "no heat"], [*_SAVINGS, _STILL], classes
    )


def _by_action(pipes: pd.DataFrame) -> Colouring:
    classes = pd.Index(list(_ACTIONS)).get_indexer(pipes["action"])
    labels = [ACTION_NAMES[action] for action in _ACTIONS]
    return _colouring("Existing, new, replaced", labels, list(_ACTIONS.values()), classes)


def _by_utilisation(shares: Floats) -> Colouring:
    labels = ["under 50 %", "50 to 75 %", "75 to 90 %", "90 to 100 %", "overloaded"]
    classes = np.digitize(shares, [0.5, 0.75, BOTTLENECK, OVERLOADED])
    return _colouring("Utilisation, worst case", labels, _LOADS, classes)


def _ranged(title: str, unit: str, values: Floats, ramp: Sequence[str]) -> Colouring:
    """Even classes over the bulk of the values; the outer two take the few that lie beyond."""
    known = values[np.isfinite(values)]
    if not len(known):
        return _colouring(title, ["no flow"], [_STILL], np.zeros(len(values), dtype=int))
    low, high = np.quantile(known, [0.02, 0.98]) if len(known) > 50 else (min(known), max(known))
    edges = ticks(low, high, count=8)
    names = [number(edge, decimals(edges)) for edge in edges]
    labels = [f"{names[step]} to {names[step + 1]} {unit}" for step in range(len(edges) - 1)]
    if known.min() < edges[0] - 1e-6:
        labels[0] = f"under {names[1]} {unit}"
    if known.max() > edges[-1] + 1e-6:
        labels[-1] = f"over {names[-2]} {unit}" if len(labels) > 1 else f"about {names[0]} {unit}"
    colours = _ramp(ramp, len(labels))
    classes = np.where(np.isfinite(values), np.digitize(values, edges[1:-1]), len(labels))
    if len(known) < len(values):
        labels, colours = [*labels, "no flow"], [*colours, _STILL]
    return _colouring(title, labels, colours, classes)


def _ramp(anchors: Sequence[str], count: int) -> list[str]:
    channels = np.array([list(bytes.fromhex(anchor[1:])) for anchor in anchors]).T
    steps = np.linspace(0, len(anchors) - 1, count) if count != 1 else np.array([2.0])
    mixed = np.array([np.interp(steps, range(len(anchors)), channel) for channel in channels])
    return ["#" + bytes(colour).hex() for colour in mixed.T.round().astype(int).tolist()]
