"""The business case as the report, the workbook and a table of variants show it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from twophase.economics.items import ITEMS
from twophase.model.design import Design
from twophase.report.colours import PLANT_COLOURS
from twophase.report.page import number
from twophase.report.scales import ticks

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 560, 250, 62, 545, 10, 215


class Figure(NamedTuple):
    key: str  # in summary.json, with dots
    label: str
    unit: str = ""
    digits: int = 0
    factor: float = 1.0
    of_return: bool = False  # misleading while a caveat is decisive

    def value(self, summary: Mapping[str, Any]) -> float | None:
        found: Any = summary
        for part in self.key.split("."):
            found = found.get(part) if isinstance(found, Mapping) else None
        return self.factor * found if isinstance(found, int | float) else None


INVESTMENTS = [
    *{
        i.key: Figure(f"economics.{i.key}_investment_eur", i.label, "€")
        for i in ITEMS
        if i.timing == "investment" and not i.only
    }.values(),
    Figure("economics.total_investment_eur", "Investment", "€"),
]
RETURNS = [
    Figure("economics.grant_eur", "Grant", "€"),
    Figure("economics.sales_eur", "Revenue", "€ a year"),
    Figure("economics.cash_flow_eur", "Revenue less running costs", "€ a year"),
    Figure("economics.annuity_eur", "Annuity, by VDI 2067", "€ a year", of_return=True),
    Figure("economics.net_present_value_eur", "Net present value", "€", of_return=True),
    Figure("economics.internal_rate_of_return", "Internal rate of return", "%", 1, 100, True),
    Figure("economics.payback_years", "Payback, without interest", "years", 1, of_return=True),
    Figure(
        "economics.discounted_payback_years", "Payback, with interest", "years", 1, of_return=True
    ),
    Figure("economics.break_even_price_eur_kwh", "Break-even heat price", "€/MWh", 1, 1e3, True),
    Figure("economics.funding_gap_eur", "Funding gap", "€", of_return=True),
]
FIGURES = [
    Figure("consumers_connected", "Consumers"),
    Figure("plant_heat_kw", "Heat from the plants at the peak", "kW"),
    Figure("economics.heat_delivered_mwh", "Heat delivered", "MWh a year"),
    Figure("estimated_demand_share", "Of which estimated", "%", 0, 100),
    Figure("economics.loss_share", "Heat lost", "%", 1, 100),
    Figure("length_m", "Trench", "m"),
    Figure("new_length_m", "Trench to be laid", "m"),
    Figure("economics.linear_heat_density_mwh_m", "Linear heat density", "MWh/m", 2),
    Figure("pump_head_bar", "Pump head", "bar", 2),
    Figure("annual_eur.total", "Annual cost", "€ a year"),
    Figure("annual_eur.net", "Annual cost less revenue", "€ a year"),
    Figure("economics.cost_eur_mwh", "Cost of heat", "€/MWh", 1),
    Figure("economics.alternative_eur_mwh", "Cost of individual heating", "€/MWh", 1),
    *INVESTMENTS,
    *RETURNS,
    Figure("emissions.network_t", "CO₂ of the network", "t a year"),
    Figure("emissions.alternative_t", "CO₂ of individual heating", "t a year"),
    Figure("emissions.renewable_share", "Renewable heat", "%", 0, 100),
]


def shown_value(figure: Figure, summary: Mapping[str, Any]) -> float | None:
    """A summary of format 1 does not say what its returns rest on, and shows them."""
    withheld = figure.of_return and (summary.get("caveats") or {}).get("decisive")
    return None if withheld else figure.value(summary)


def duration_chart(design: Design) -> dict[str, Any] | None:
    """The periods from the highest load down, with the plants that run longest at the bottom."""
    if (periods := design.tables.get("period_results")) is None or not periods["hours"].any():
        return None
    heat = design.tables["dispatch"].pivot(index="case", columns="plant", values="heat_kw")
    heat = heat.loc["period " + periods["period"]].clip(lower=0).set_axis(periods.index)
    order = heat.sum(axis=1).sort_values(ascending=False, kind="stable").index
    heat, hours = heat.loc[order], periods["hours"][order].to_numpy()
    mwh = heat.mul(hours, axis=0).sum() / 1e3
    heat = heat[(mwh / heat.max()).dropna().sort_values(ascending=False, kind="stable").index]
    if heat.columns.empty:
        return None
    frame = _Frame(hours.sum(), 0.0, heat.sum(axis=1).max())
    edges, tops = np.r_[0, hours.cumsum()], heat.cumsum(axis=1)
    colours = dict(zip(heat, PLANT_COLOURS * len(heat.columns), strict=False))
    bars = [
        frame.bar(
            edges[row],
            edges[row + 1],
            top - kw,
            top,
            colours[plant],
            f"{plant}: {number(kw, 0, 'kW')}",
        )
        for plant in heat
        for row, (kw, top) in enumerate(zip(heat[plant], tops[plant], strict=True))
    ]
    legend = [
        (f"{plant}, {number(mwh[plant], 0, 'MWh')}", colour) for plant, colour in colours.items()
    ]
    return frame.chart("Duration curve", "kW", "hours", bars, legend)


def cash_flow_chart(design: Design) -> dict[str, Any]:
    table = design.tables["cash_flow"]
    so_far = table["cumulative_present_value_eur"]
    scale, unit = (1e6, "million €") if so_far.abs().max() >= 5e6 else (1e3, "thousand €")
    frame = _Frame(len(table), min(so_far.min() / scale, 0), max(so_far.max() / scale, 0))
    bars = [
        frame.bar(
            year + 0.1,
            year + 0.9,
            0,
            eur / scale,
            "#17703f" if eur > 0 else "#b3261e",
            f"Year {year}: {number(eur, 0, '€')}",
        )
        for year, eur in zip(table["year"], so_far, strict=True)
    ]
    return frame.chart("Present value so far", unit, "years", bars, [])


class _Frame:
    def __init__(self, far: float, low: float, high: float) -> None:
        self.far, self.up = far, ticks(low, high, 6, 1)

    def _x(self, value: float) -> float:
        return round(float(np.interp(value, (0, self.far), (_LEFT, _RIGHT))), 1)

    def _y(self, value: float) -> float:
        return round(float(np.interp(value, self.up[[0, -1]], (_BOTTOM, _TOP))), 1)

    def bar(
        self, left: float, right: float, base: float, top: float, colour: str, text: str
    ) -> tuple[Any, ...]:
        upper, lower = sorted((self._y(base), self._y(top)))
        return (
            self._x(left),
            upper,
            max(self._x(right) - self._x(left), 1),
            lower - upper,
            colour,
            text,
        )

    def chart(self, title: str, unit: str, across: str, bars: Any, legend: Any) -> dict[str, Any]:
        along = ticks(0, self.far, 8, 1)
        return {
            "title": title, "unit": unit, "across": across, "bars": bars, "legend": legend,
            "frame": (_WIDTH, _HEIGHT, _LEFT, _RIGHT, _BOTTOM),
            "x_ticks": [(self._x(tick), number(tick)) for tick in along[along <= self.far]],
            "y_ticks": [(self._y(tick), number(tick)) for tick in self.up],
        }  # fmt: skip
