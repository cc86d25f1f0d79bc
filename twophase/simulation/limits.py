"""The limits that a network must keep, and words for those that it breaks."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from twophase.model.arrays import Floats, given_or
from twophase.model.cases import Case, outage_case
from twophase.model.design import Limit, Violation
from twophase.model.district import District
from twophase.model.errors import quoted
from twophase.model.settings import Settings
from twophase.model.units import BAR, KW
from twophase.physics import pipe
from twophase.simulation.state import State

BOILING_MARGIN_PA = 0.5 * BAR
ROUNDING = 1e-9
# New consumers shift every flow a little. Within this share an old violation counts as no worse.
NO_WORSE = 0.01

# The value at which the existing network breaks a limit already, by kind, id and case.
Inherited: TypeAlias = Mapping[tuple[str, str, str], float]


def case_settings(settings: Settings, case: Case) -> Settings:
    """The settings with the limits that hold in this case."""
    steeper = settings.hydraulics.max_outage_gradient_pa_m
    if case.kind != "outage" or steeper is None:
        return settings
    limits = settings.hydraulics.model_copy(update={"max_gradient_pa_m": steeper})
    return settings.model_copy(update={"hydraulics": limits})


def min_pressure_pa(district: District, case: Case) -> float:
    """As set; with terrain, by default a margin above boiling; otherwise there is none."""
    given = district.settings.hydraulics.min_pressure_bar
    if given is not None:
        return given * BAR
    if np.isnan(district.nodes.z_m).all():
        return -np.inf
    return pipe.boiling_pressure_pa(float(case.supply_c.max(initial=0.0))) + BOILING_MARGIN_PA


def capacity_kg_s(state: State) -> Floats:
    """The most that each pipe may carry in this state's case."""
    settings = case_settings(state.district.settings, state.case)
    return pipe.max_flow_kg_s(state.network.diameter_m, state.network.roughness_m, settings)


def highest_pa(state: State) -> Floats:
    return np.asarray(np.maximum(state.supply_pa, state.return_pa))


def lowest_pa(state: State) -> Floats:
    return np.asarray(np.minimum(state.supply_pa, state.return_pa))


def violations(state: State, inherited: Inherited | None = None) -> list[Violation]:
    """Every limit that this state breaks, the worst of each kind first."""
    found = [*_unsupplied(state), *_plants(state), *_pipes(state), *_pressures(state)]
    return [replace(v, preexisting=True) if _no_worse(v, inherited or {}) else v for v in found]


def inherited_from(states: Sequence[State], failing: Sequence[str] = ()) -> Inherited:
    """The peak comes first. It also stands for the outage of a plant that is not there yet."""
    cases = {state.case.name: state for state in states}
    cases = {outage_case(states[0].district, p).name: states[0] for p in failing if states} | cases
    return {(v.kind, v.id, case): v.value for case, s in cases.items() for v in violations(s)}


def excused_overload(district: District, case: Case, inherited: Inherited) -> Floats:
    """By pipe: how many times its capacity it carries today in this case, and at least 1."""
    limits, factor = case_settings(district.settings, case).hydraulics, np.ones(len(district.pipes))
    rows = {name: row for row, name in enumerate(district.pipes.id)} if inherited else {}
    for (kind, name, when), value in inherited.items():
        if when == case.name and kind in ("gradient", "velocity") and name in rows:
            steep = np.sqrt(value / limits.max_gradient_pa_m)
            times = steep if kind == "gradient" else value / (limits.max_velocity_m_s or np.inf)
            factor[rows[name]] = max(factor[rows[name]], times)
    return np.where(district.pipes.existing, factor, 1.0)


def _no_worse(violation: Violation, inherited: Inherited) -> bool:
    before = inherited.get((violation.kind, violation.id, violation.case))
    if before is None:
        return False
    return abs(violation.value - violation.limit) <= abs(before - violation.limit) + NO_WORSE * abs(
        before
    )


def _beyond(
    state: State,
    kind: Limit,
    element: Any,
    values: Floats,
    limit: Floats | float,
    unit: str,
    words: Callable[[float, float], str],
) -> Iterator[Violation]:
    ids = getattr(state.district, f"{element}s").id
    limits = np.broadcast_to(limit, values.shape)
    excess = (limits - values if kind == "min_pressure" else values - limits) - ROUNDING
    broken = np.flatnonzero(excess > ROUNDING * abs(values))
    when = "" if state.case.kind == "peak" else f" ({state.case.kind} {quoted(state.case.id)})"
    for row in broken[np.argsort(-excess[broken], stable=True)]:
        value, bound = float(values[row]), float(limits[row])
        message = f"{element} {quoted(ids[row])} {words(value, bound)}{when}"
        yield Violation(kind, element, ids[row], value, bound, unit, state.case.name, message)


def _unsupplied(state: State) -> Iterator[Violation]:
    missed_kw = np.where(state.drawing, 0.0, state.case.load_w) / KW
    return _beyond(
        state, "unsupplied", "consumer", missed_kw, 0.0, "kW",
        lambda value, _: f"gets none of its {value:,.1f} kW: no running plant reaches it",
    )  # fmt: skip


def _plants(state: State) -> Iterator[Violation]:
    plants = state.district.plants
    most_kw = plants.most_w / KW
    return _beyond(
        state, "plant_capacity", "plant", state.plant_heat_w / KW, most_kw, "kW",
        lambda value, most: f"must give {value:,.1f} kW with the losses, but can give {most:,.1f}",
    )  # fmt: skip


def _pipes(state: State) -> Iterator[Violation]:
    limits = case_settings(state.district.settings, state.case).hydraulics
    yield from _beyond(
        state, "gradient", "pipe", state.gradient_pa_m, limits.max_gradient_pa_m, "Pa/m",
        lambda value, most: f"loses {value:,.1f} Pa/m, over the limit of {most:g}",
    )  # fmt: skip
    yield from _beyond(
        state, "velocity", "pipe", state.velocity_m_s, limits.max_velocity_m_s or np.inf, "m/s",
        lambda value, most: f"runs at {value:.2f} m/s, over the limit of {most:g}",
    )  # fmt: skip


def _pressures(state: State) -> Iterator[Violation]:
    most_bar = state.district.settings.hydraulics.max_pressure_bar
    least_bar = min_pressure_pa(state.district, state.case) / BAR
    yield from _beyond(
        state, "max_pressure", "node", highest_pa(state) / BAR, most_bar, "bar",
        lambda value, most: f"is at {value:.2f} bar, over the limit of {most:g}",
    )  # fmt: skip
    yield from _beyond(
        state, "min_pressure", "node", lowest_pa(state) / BAR, least_bar, "bar",
        lambda value, least: f"is at {value:.2f} bar, under the limit of {least:.2f}",
    )  # fmt: skip


def remedy(kind: Limit, state: State) -> str:
    """What would help against a kind of violation that larger catalogue pipes cannot mend."""
    if kind in ("gradient", "velocity"):
        key = "max_gradient_pa_m" if kind == "gradient" else "max_velocity_m_s"
        return (
            "Mark an existing pipe as replaceable, add a larger size to catalogue.csv, offer a "
            "second street or plant, widen the gap between supply and return temperature, "
            f"or raise hydraulics.{key}."
        )
    if kind == "plant_capacity":
        return (
            "Raise its capacity_kw or max_added_kw, add a plant, or make some consumers optional."
        )
    if kind == "unsupplied":
        return "Add a plant, or a street that leads to one that runs."
    return _pressure_remedy(state)


def _pressure_remedy(state: State) -> str:
    limits, nodes = state.district.settings.hydraulics, state.district.nodes
    floor_pa = max(min_pressure_pa(state.district, state.case), 0.0)
    high, low = int(np.argmax(highest_pa(state))), int(np.argmin(lowest_pa(state)))
    over_bar = (highest_pa(state)[high] - limits.max_pressure_pa) / BAR
    under_bar = (floor_pa - lowest_pa(state)[low]) / BAR
    least_bar = np.ceil(100 * max(limits.static_pressure_bar + under_bar, 0.0)) / 100
    most_bar = np.floor(100 * (limits.static_pressure_bar - over_bar)) / 100
    if least_bar <= most_bar:
        return f"Set hydraulics.static_pressure_bar between {least_bar:g} and {most_bar:g}."
    missing_bar = least_bar - most_bar
    advice = (
        f"No static pressure fits: node {quoted(nodes.id[low])} needs {least_bar:g} bar or more, "
        f"and node {quoted(nodes.id[high])} allows {most_bar:g} at most. With {least_bar:g} bar, "
        f"raise hydraulics.max_pressure_bar to {limits.max_pressure_bar + missing_bar:.2f}, or "
    )
    if missing_bar < (state.component_head_pa.max() - limits.substation_pa) / BAR:
        worst = np.argmin(
            np.where(state.drawing, state.differential_pa[state.district.consumers.node], np.inf)
        )
        far = quoted(state.district.consumers.id[worst])
        return (
            advice + f"give a pipe on the way to consumer {far} a "
            f"booster_bar of {missing_bar:.2f} or more."
        )
    rise_m = np.ptp(given_or(nodes.z_m, 0.0))
    return advice + f"split the {rise_m:.0f} m of height into pressure zones with their own plants."


def explain(violations: Iterable[Violation], states: Iterable[State]) -> str:
    """The worst violations of each kind, each kind with its remedy."""
    by_case = {state.case.name: state for state in states}
    kinds: dict[Limit, list[Violation]] = {}
    for violation in violations:
        kinds.setdefault(violation.kind, []).append(violation)
    lines = []
    for kind, alike in kinds.items():
        alike.sort(key=lambda violation: -abs(violation.value - violation.limit))
        lines += [f"  - {violation.message}" for violation in alike[:3]]
        lines += [f"    ... and {len(alike) - 3} more like this"] * (len(alike) > 3)
        lines.append(f"    {remedy(kind, by_case[alike[0].case])}")
    return "\n".join(lines)
