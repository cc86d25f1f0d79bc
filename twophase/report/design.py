"""report.html: a design on one page. Every figure on it comes from the design's own tables."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from twophase.economics.items import ITEMS
from twophase.model.cases import peak_case
from twophase.model.design import Design
from twophase.model.district import District, annual_kwh
from twophase.model.plausibility import input_warnings
from twophase.model.settings import Settings
from twophase.model.units import BAR, KW
from twophase.physics.sizes import size_name
from twophase.report.business import (
    INVESTMENTS,
    RETURNS,
    cash_flow_chart,
    duration_chart,
    shown_value,
)
from twophase.report.colours import ACTION_NAMES, BOTTLENECK, DENSE_MWH_M, OVERLOADED
from twophase.report.critical_path import critical_path, path_charts
from twophase.report.network_map import district_map_data, map_data
from twophase.report.page import render
from twophase.results.density import service_pipes, street_heat_mwh_m
from twophase.results.optimality import optimality_sentence
from twophase.results.summary import estimated_share
from twophase.simulation.pressure import min_pressure_pa
from twophase.simulation.violations import PREEXISTING_TOLERANCE

_MOST_BOTTLENECKS = 15


def design_report(design: Design, *, warnings: Sequence[str] = ()) -> str:
    """`warnings` add to the design's own."""
    min_pressure_bar = min_pressure_pa(design.district, peak_case(design.district)) / BAR
    path, pipes = critical_path(design), design.pipes
    consumers = design.consumers
    return render(
        "design.html.j2",
        name=design.source.settings.project.title or design.source.name,
        summary=design.summary,
        optimality=optimality_sentence(design.summary),
        warnings=[*design.summary["warnings"], *warnings],
        cost_items=list({item.key: item for item in ITEMS if not item.revenue}.values()),
        investments=[(figure, figure.value(design.summary)) for figure in INVESTMENTS],
        returns=[(figure, shown_value(figure, design.summary)) for figure in RETURNS],
        duration=duration_chart(design),
        cash_flow=cash_flow_chart(design),
        preexisting_tolerance=PREEXISTING_TOLERANCE,
        settings=design.district.settings,
        setting_rows=setting_rows(design.district.settings),
        map=map_data(design, path),
        path=path and _path_ends(design, path.consumer, path.nodes[0], path.distance_m[-1]),
        charts=path_charts(design, path, min_pressure_bar) if path else [],
        tables={name: _records(table) for name, table in design.tables.items()},
        plants=_records(
            design.plants.reindex(columns=design.plants.columns.union(["capacity_kw"]))
        ),
        dispatch_headers=[(plant, "") for plant in design.plants["id"]],
        peak_kw=consumers["peak_kw"].sum(),
        lengths_m=pipes.groupby("action")["length_m"].sum().to_dict(),
        bottlenecks=_records(pipes.nlargest(_MOST_BOTTLENECKS, "utilisation")),
        tight=int((pipes["utilisation"] >= BOTTLENECK).sum()),
        overloaded=OVERLOADED,
        bypasses=_records(consumers[consumers["bypass_kg_s"] > 1e-9], largest="bypass_kg_s"),
        size_name=size_name,
        action_names=ACTION_NAMES,
    )


def district_report(district: District) -> str:
    """A district before any design."""
    mains = ~service_pipes(district)
    length_m, density = district.pipes.length_m[mains], street_heat_mwh_m(district)[mains]
    return render(
        "district.html.j2",
        name=district.settings.project.title or district.name,
        map=district_map_data(district),
        consumers=len(district.consumers),
        peak_kw=district.consumers.peak_w.sum() / KW,
        annual_mwh=annual_kwh(district).sum() / 1e3,
        estimated_share=estimated_share(district),
        streets_m=length_m.sum(),
        dense_m=length_m[density > DENSE_MWH_M].sum(),
        warnings=input_warnings(district),
        notes=district.notes,
    )


def _records(table: pd.DataFrame, largest: str | None = None) -> list[dict[str, Any]]:
    if largest:
        table = table.sort_values(largest, ascending=False, kind="stable")
    return list(table.to_dict("records"))


def _path_ends(design: Design, consumer: int, first_node: int, length_m: float) -> dict[str, Any]:
    plants = design.plants[design.district.plants.node == first_node]
    return {
        "plant": plants["id"][plants["flow_kg_s"].idxmax()] if len(plants) else None,
        "consumer": design.consumers.iloc[consumer].to_dict(),
        "length_m": length_m,
    }


def setting_rows(settings: Settings) -> list[tuple[str, str, bool]]:
    """Each setting that has a value, and whether that is not the default."""
    defaults = Settings().model_dump()
    return [
        (f"{section}.{key}", _as_written(value), value != defaults[section][key])
        for section, values in settings.as_dict().items()
        if isinstance(values, dict)
        for key, value in values.items()
    ]


def _as_written(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)
