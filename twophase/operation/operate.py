"""Find the best way to run a network under each strategy."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from twophase.model.design import Design
from twophase.model.district import District
from twophase.model.errors import InfeasibleError, InputError, Problem, SolverError, name_some
from twophase.model.operation import STRATEGIES, Operation
from twophase.model.plausibility import input_warnings
from twophase.model.settings import FORMAT_VERSION
from twophase.model.units import BAR, KW
from twophase.operation import relaxation
from twophase.operation.exact import DETAILS, ExactModel
from twophase.operation.load import Load
from twophase.operation.points import Dial
from twophase.operation.strategies import HELD, Schedule, Strategies
from twophase.progress import log
from twophase.simulation.standing import standing_part
from twophase.simulation.state import State

_COLUMNS = (
    "strategy", "set_point", "expected_eur_h", "heat_losses_eur_h", "pumping_eur_h",
    "relaxation_eur_h", "set_point_unit", "mean_flow_kg_s", "std_flow_kg_s", "mean_supply_c",
    "std_supply_c", "max_head_bar", "feasible", "note",
)  # fmt: skip
_FIGURES = (
    "load_share",
    "supply_c",
    "flow_kg_s",
    "cost_eur_h",
    "heat_losses_eur_h",
    "pumping_eur_h",
)
_UNITS = {"vt-vf": "", "ct-vf": "°C", "vt-cf": "kg/s"}


def operate(
    district: District | Design,
    *,
    load: str | ArrayLike = "uniform:0.5:1",
    hours: ArrayLike | None = None,
    relaxation_order: int | None = None,
) -> Operation:
    """The set-point and the expected cost of losses of the strategies vt-vf, ct-vf and vt-cf.

    `load` is "uniform:LOW:HIGH" or samples, both as shares of the peak; `hours` weights the
    samples. `relaxation_order` adds the bound of Hohmann, Warrington and Lygeros (2018).
    A strategy that cannot serve every load is no error: see its `feasible` and `note`.
    """
    district = district.district if isinstance(district, Design) else district
    loads = Load.of(load, hours)
    network, left_out = standing_part(district)
    model = _checked_model(network, relaxation_order)
    strategies, found = Strategies(model, loads), {}
    for name in reversed(STRATEGIES):
        log.info("Solving %s: %s", name, STRATEGIES[name])
        found[name] = strategies.best(name)
    table = pd.DataFrame([_row(n, found[n], strategies.dial) for n in STRATEGIES], columns=_COLUMNS)
    if relaxation_order is not None:
        table = table.assign(**_relaxed(model.design, loads, relaxation_order))
    curves = _curves(found)
    doubts = [*_beyond_sizing(network, curves), *_caveats(model, loads)]
    if relaxation_order is not None and network.plants.heat_pump.any():
        doubts.append("The relaxation holds a heat pump's COP fixed, so it bounds another cost.")
    summary = {
        "format_version": FORMAT_VERSION,
        "feasible": bool(table["feasible"].any()),
        "load": loads.description,
        "mean_load_share": float(loads.weights @ loads.shares),
        "peak_kw": float(network.consumers.peak_w.sum()) / KW,
        "design_supply_c": strategies.dial.design_c,
        "design_flow_kg_s": float(model.design.plant_flow_kg_s.sum()),
        "relaxation_order": relaxation_order and int(relaxation_order),
        "warnings": [*input_warnings(district), *left_out, *doubts],
        "notes": list(district.notes),
    }
    return Operation(district=district, strategies=table, curves=curves, summary=summary)


def _checked_model(network: District, order: int | None) -> ExactModel:
    """Whatever will be refused is refused before the long work."""
    if order is not None:
        relaxation.check_order(order, len(network.pipes) + len(network.consumers))
    model = ExactModel(network)
    _check_supplied(model.design)
    if order is not None:
        relaxation.check_polynomial(model.design)
    return model


def _check_supplied(design: State) -> None:
    """No strategy mends these."""
    consumers = design.district.consumers
    if not consumers.peak_w.any():
        remedy = "Give a connected consumer a peak_kw above zero."
        raise InputError(Problem("there is no load to serve", remedy, consumers.file))
    missed = (consumers.peak_w > 0) & ~design.drawing
    if missed.any():
        raise InfeasibleError(
            f"No plant with a capacity reaches consumer {name_some(consumers.id[missed])}. "
            "Run twophase design first, or give a plant its capacity_kw."
        )


def _row(name: str, schedule: Schedule, dial: Dial) -> dict[str, Any]:
    row = {"strategy": name, "set_point_unit": _UNITS[name], "feasible": schedule.serves}
    if not schedule.serves:
        return row | {"note": f"cannot serve the load: {_obstacle(schedule, dial)}"}
    for figure in ("flow_kg_s", "supply_c"):
        held = figure == HELD[name]
        row[f"mean_{figure}"] = schedule.set_point(name) if held else schedule.mean(figure)
        row[f"std_{figure}"] = 0.0 if held else schedule.deviation(figure)
    return row | {
        "set_point": schedule.set_point(name),
        "expected_eur_h": schedule.cost_eur_h,
        "heat_losses_eur_h": schedule.mean("heat_losses_eur_h"),
        "pumping_eur_h": schedule.mean("pumping_eur_h"),
        "max_head_bar": schedule.values("head_pa").max() / BAR,
        "note": "",
    }


def _obstacle(schedule: Schedule, dial: Dial) -> str:
    """What is broken where the strategy comes nearest to serving every load."""
    if dial.most_c <= dial.floor_c:
        return (
            f"temperatures.max_supply_c ({dial.most_c:g}) is not above the {dial.floor_c:g} °C "
            "that a consumer returns or needs"
        )
    worst = schedule.worst
    where = f"at {100 * worst.load_share:.4g} % of the peak and {worst.supply_c:.1f} °C"
    hottest = " (temperatures.max_supply_c)" * (worst.supply_c >= dial.most_c)
    return f"{where}{hottest}, {worst.tightest}"


def _curves(found: dict[str, Schedule]) -> pd.DataFrame:
    rows = [
        [name, weight, *(getattr(point, f) for f in _FIGURES), point.head_pa / BAR]
        + [point.details[detail] for detail in DETAILS]
        for name in STRATEGIES
        if found[name].serves
        for point, weight in zip(found[name].points, found[name].weights, strict=True)
    ]
    return pd.DataFrame(rows, columns=["strategy", "weight", *_FIGURES, "head_bar", *DETAILS])


def _relaxed(design: State, load: Load, order: int) -> pd.DataFrame:
    problems, rows = relaxation.Relaxation(design, load), []
    for name in STRATEGIES:
        log.info("Relaxing %s at order %d", name, order)
        started = time.perf_counter()
        try:
            rows.append(problems.figures(name, order))
        except SolverError as error:
            raise SolverError(
                f"The relaxation of {name} failed. {error} Try another --relaxation-order, or none."
            ) from error
        rows[-1]["relaxation_seconds"] = time.perf_counter() - started
    return pd.DataFrame(rows, columns=[*relaxation.FIGURES, "relaxation_seconds"])


def _beyond_sizing(network: District, curves: pd.DataFrame) -> Iterator[str]:
    hydraulics = network.settings.hydraulics
    for key, unit in (("max_gradient_pa_m", "Pa/m"), ("max_velocity_m_s", "m/s")):
        most = getattr(hydraulics, key) or np.inf
        reached = curves.groupby("strategy", sort=False)[key].max()
        over = [f"{name} reaches {x:,.4g}" for name, x in reached.items() if x > 1.01 * most]
        if over:
            yield (
                f"Pipes were sized for {most:g} {unit} (hydraulics.{key}), which does not bind "
                f"their operation: {', '.join(over)}."
            )


def _caveats(model: ExactModel, load: Load) -> Iterator[str]:
    if model.failures:
        yield (
            f"The simulator found no steady state at {model.failures} of the points tried. "
            "They count as beyond the limits, so a cheaper set-point may have been missed."
        )
    at_once = model.design.coincidence.plants[model.design.plant_flow_kg_s > 0].min()
    if load.shares[-1] > at_once and at_once < 1:
        yield (
            f"With simultaneity, the plants never see more than {100 * at_once:.0f} % of the "
            "summed peaks: a greater load share raises only the flows near the consumers."
        )
