"""The way from a plant to the consumer that sets the pump head, and the charts along it."""

from dataclasses import dataclass

import numpy as np

from twophase.graph.components import connected_components
from twophase.model.arrays import Floats, Ints, best_by, given_or, max_by, sum_by
from twophase.model.design import Design
from twophase.model.district import min_supply_c
from twophase.report.chart import Chart, Plotted, chart


@dataclass(frozen=True, eq=False)
class CriticalPath:
    """Rows of the design's tables. `nodes` and `pipes` run from the plant to the consumer."""

    consumer: int
    nodes: Ints
    pipes: Ints
    distance_m: Floats  # by node of the path


def critical_path(design: Design) -> CriticalPath | None:
    """From the consumer with the least differential pressure, back along the largest inflows."""
    district, flow = design.district, design.pipes["mass_flow_kg_s"].to_numpy()
    consumer = _critical_consumer(design)
    if consumer is None:
        return None
    fed = sum_by(district.plants.node, design.plants["flow_kg_s"].to_numpy(), len(district.nodes))
    largest = best_by(district.pipes.end, flow)
    largest = largest[flow[largest] > fed[district.pipes.end[largest]]]
    inflow = dict(zip(district.pipes.end[largest].tolist(), largest.tolist(), strict=True))
    nodes, pipes = [int(district.consumers.node[consumer])], []
    while nodes[-1] in inflow:
        pipes.append(inflow.pop(nodes[-1]))  # once only, since a booster can drive a circle
        nodes.append(int(district.pipes.start[pipes[-1]]))
    if not pipes:
        return None
    distance_m = np.r_[0.0, np.cumsum(district.pipes.length_m[pipes[::-1]])]
    return CriticalPath(consumer, np.array(nodes[::-1]), np.array(pipes[::-1]), distance_m)


def _critical_consumer(design: Design) -> int | None:
    """Each separate network has its own: take that of the network with the largest head."""
    district, consumers = design.district, design.consumers
    drawing = np.flatnonzero(consumers["flow_kg_s"] > 0)
    if not len(drawing):
        return None
    component = connected_components(len(district.nodes), district.pipes.start, district.pipes.end)
    head_bar = max_by(
        component[district.plants.node], design.plants["head_bar"].to_numpy(), len(component)
    )
    lost_bar = (
        head_bar[component[district.consumers.node]] - consumers["differential_bar"].to_numpy()
    )
    return int(drawing[np.argmax(lost_bar[drawing])])


def path_charts(design: Design, path: CriticalPath, min_pressure_bar: float) -> list[Chart]:
    """Pressure and temperature, and the terrain if there is any."""
    district, along = design.district, design.nodes.iloc[path.nodes]
    names = along["id"].tolist()

    def lines(unit: str) -> list[Plotted]:
        return [Plotted(line, along[f"{line}_{unit}"].to_numpy()) for line in ("supply", "return")]

    highest = district.settings.hydraulics.max_pressure_bar
    pressures = {"highest allowed": highest, "lowest allowed": min_pressure_bar}
    warmth = {"least inlet": float(min_supply_c(district)[path.consumer])}
    charts = [
        chart("Pressure", "bar", path.distance_m, names, lines("bar"), pressures),
        chart("Temperature", "°C", path.distance_m, names, lines("c"), warmth),
    ]
    if not np.isnan(district.nodes.z_m).all():
        ground = Plotted("ground", given_or(district.nodes.z_m[path.nodes], 0.0))
        charts.append(chart("Terrain", "m", path.distance_m, names, [ground], {}))
    return charts
