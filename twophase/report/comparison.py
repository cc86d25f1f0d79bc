"""The plots of a comparison: Figures 1 and 4 of Lambert and Spliethoff (2024), and a sweep."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from twophase.model.units import MM

# Okabe and Ito's colours. Dashes tell apart the lines that coincide.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#000000", "#8c8c00")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^Dv<>P"
_LONGEST_LABEL = 40
_MOST_IN_LEGEND = 24

_PROFILES = {
    "projected_diameter_m": ("(a) Diameter that the pressure loss sees, mm", MM),
    "gradient_pa_m": ("(b) Pressure gradient at one flow, Pa/m", 1.0),
    "cost_eur_m": ("(c) Cost, €/m", 1.0),
}
_SWEPT = {
    "network_eur": "Network, € a year",
    "cost_eur_mwh": "Cost of delivered heat, €/MWh",
    "net_present_value_eur": "Net present value, €",
    "investment_eur": "Investment in pipes, €",
    "mean_diameter_m": "Mean diameter, m",
    "consumers_connected": "Consumers connected",
}


def penalizations(profiles: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(12, 4.6), layout="constrained")
    figure.suptitle("Diameters between three catalogue sizes, in each method's last stage")
    methods = list(profiles.groupby("method", sort=False))
    for axes, (column, (title, unit)) in zip(figure.subplots(1, 3), _PROFILES.items(), strict=True):
        for number, (name, rows) in enumerate(methods, start=-1):
            style = _style(number) if name else {"color": "#bbbbbb", "linewidth": 3}
            axes.plot(rows["diameter_m"] / MM, rows[column] / unit, **style)
        _dress(axes, title, "Diameter variable, mm")
    _legend(figure, [str(name) or "unpenalized" for name, _ in methods])
    return figure


def deviations(pipes: pd.DataFrame) -> Figure:
    errors = {
        _text(name): rows["error_percent"].to_numpy()
        for name, rows in pipes.groupby("method", sort=False)
    }
    figure = Figure(figsize=(max(7, 1.1 * len(errors)), 4.6), layout="constrained")
    axes = figure.subplots()
    if errors:
        axes.boxplot(
            list(errors.values()),
            showmeans=True,
            flierprops={"marker": ".", "markersize": 3, "alpha": 0.3},
            medianprops={"color": _COLOURS[0], "linewidth": 2},
            meanprops={"marker": "D", "markerfacecolor": _COLOURS[1], "markeredgecolor": "black"},
        )
        slant = 30 if max(map(len, errors)) > 12 else 0
        axes.set_xticks(np.arange(len(errors)) + 1, list(errors), rotation=slant)
    title = "Each pipe's distance from the nearest catalogue size, %"
    _dress(axes, title, "Box: quartiles and median. Diamond: mean (MAPE).")
    return figure


def sweep(table: pd.DataFrame, setting: str) -> Figure:
    """A line for each district and method. A run without a design leaves a gap."""
    figure = Figure(figsize=(12, 7.2), layout="constrained")
    numeric = table[setting].dtype.kind in "iuf"
    table = table.sort_values(setting, kind="stable") if numeric else table.astype({setting: str})
    series = list(table.groupby(["district", "method"], sort=False))
    for axes, (column, title) in zip(figure.subplots(2, 3).flat, _SWEPT.items(), strict=True):
        for number, (_, rows) in enumerate(series):
            marker = _MARKERS[number % len(_MARKERS)]
            axes.plot(rows[setting], rows[column].astype(float), marker=marker, **_style(number))
        if numeric:
            axes.update_datalim([(value, 0) for value in table[setting]], updatey=False)
            axes.autoscale_view()
        _dress(axes, title, setting)
    _legend(figure, [f"{district}, {method}" for (district, method), _ in series])
    return figure


def save(figure: Figure, file: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        figure.savefig(file, dpi=110)


def _style(number: int) -> dict[str, Any]:
    lap = number // len(_COLOURS)
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "linestyle": _DASHES[(number + lap) % len(_DASHES)],
    }


def _dress(axes: Any, title: str, below: str) -> None:
    axes.set_title(title, fontsize=11, loc="left")
    axes.set_xlabel(below)
    axes.yaxis.set_major_formatter(lambda value, _: f"{round(value, 9) + 0:,.12g}")
    axes.grid(color="#e5e5e5")
    axes.spines[["top", "right"]].set_visible(False)


def _legend(figure: Figure, names: list[str]) -> None:
    labels = [_text(name) for name in names[:_MOST_IN_LEGEND]]
    lines = figure.axes[0].lines[: len(labels)]
    across = min(8, 140 // (8 + max(map(len, labels))))
    figure.legend(lines, labels, loc="outside lower center", ncols=across, frameon=False)


def _text(name: object) -> str:
    """Users' text stays text: matplotlib would read what stands between two $ as a formula."""
    plain = "".join(c if c.isprintable() else " " for c in str(name))
    short = plain if len(plain) <= _LONGEST_LABEL else plain[: _LONGEST_LABEL - 1] + "…"
    return short.replace("$", r"\$")
