"""The report on how to run a network: the strategies side by side, and their operating curves."""

import io
from typing import Any

from markupsafe import Markup
from matplotlib import rc_context
from matplotlib.figure import Figure

from twophase.model.operation import STRATEGIES, Operation
from twophase.report.page import render

# Told apart by dash as well as by colour, since the curves often coincide.
_LINES: dict[str, dict[str, Any]] = {
    "vt-vf": {"color": "#9db4c6", "linewidth": 4.5, "markersize": 11},
    "ct-vf": {"color": "#c8402b", "linewidth": 1.8, "markersize": 7},
    "vt-cf": {"color": "#1c2733", "linewidth": 1.6, "markersize": 4, "linestyle": "--"},
}
_CURVES = {
    "supply_c": "Supply temperature, °C",
    "flow_kg_s": "Flow from the plants, kg/s",
    "head_bar": "Pump head, bar",
    "cost_eur_h": "Cost of losses, € an hour",
}


def operation_report(operation: Operation) -> str:
    serving = operation.strategies[operation.strategies["feasible"]]
    held = serving[serving["set_point"].notna()].sort_values("expected_eur_h")
    least = float(serving["expected_eur_h"].min())
    charts = {title: _chart(operation, column, title) for column, title in _CURVES.items()}
    return render(
        "operation.html.j2",
        name=operation.district.name,
        settings=operation.district.settings,
        summary=operation.summary,
        names=STRATEGIES,
        rows=operation.strategies.to_dict("records"),
        best=next(iter(held.to_dict("records")), None),
        surcharge=lambda row: row["expected_eur_h"] / least - 1 if least > 0 else 0.0,
        charts=charts if operation.feasible else {},
        points=operation.curves.to_dict("records"),
    )


def _chart(operation: Operation, column: str, title: str) -> Markup:
    """Inline SVG. It holds no text of the user's, so it need not be escaped."""
    figure = Figure(figsize=(5.6, 3.3), layout="constrained")
    axes = figure.subplots()
    for name, curve in operation.curves.groupby("strategy", sort=False):
        marker = "o" if len(curve) < 6 else ""
        axes.plot(
            100 * curve["load_share"], curve[column], marker=marker, label=name, **_LINES[name]
        )
    axes.set_xlabel("Load, % of the peak")
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#dde2e8")
    if column != "supply_c":
        axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
    if axes.lines:
        axes.legend(frameon=False, handlelength=2.6)
    text = io.StringIO()
    with rc_context({"svg.hashsalt": column}):  # the same ids in every run
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    return Markup(text.getvalue()[text.getvalue().index("<svg") :])
