"""The headline figures of a simulated network: the content of summary.json."""

from dataclasses import asdict
from typing import Any

import numpy as np

from twophase.economics.appraisal import Appraisal
from twophase.economics.emissions import emissions
from twophase.economics.items import Basis
from twophase.economics.objective import AnnualCosts
from twophase.model.district import District, annual_kwh, return_c
from twophase.model.errors import name_some
from twophase.model.plausibility import input_warnings
from twophase.model.settings import FORMAT_VERSION
from twophase.model.tables import ESTIMATED
from twophase.model.units import BAR, KW
from twophase.results.business_case import caveats, economics
from twophase.results.density import service_pipes
from twophase.simulation.result import Simulation
from twophase.simulation.state import State


def state_figures(state: State) -> dict[str, float | None]:
    inlet_c = state.supply_c[state.district.consumers.node[state.drawing]]
    pressures = np.r_[state.supply_pa, state.return_pa] / BAR
    return {
        "max_gradient_pa_m": float(state.gradient_pa_m.max(initial=0.0)),
        "max_velocity_m_s": float(state.velocity_m_s.max(initial=0.0)),
        "pump_head_bar": float(state.plant_head_pa.max(initial=0.0)) / BAR,
        "max_pressure_bar": float(pressures.max()) if len(pressures) else None,
        "min_pressure_bar": float(pressures.min()) if len(pressures) else None,
        "min_inlet_c": float(inlet_c.min()) if len(inlet_c) else None,
        "plant_heat_kw": float(state.plant_heat_w.sum()) / KW,
        "heat_loss_kw": float(state.heat_loss_w.sum()) / KW,
    }


def summary(
    simulation: Simulation, annual: AnnualCosts, appraisal: Appraisal, source: District
) -> dict[str, Any]:
    district, peak = simulation.district, simulation.peak
    length_m, new = district.pipes.length_m, ~district.pipes.existing
    mean_diameter = np.average(peak.network.diameter_m, weights=length_m) if length_m.any() else 0.0
    return {
        "format_version": FORMAT_VERSION,
        "objective": district.settings.economics.objective,
        "method": None,
        "feasible": not simulation.violations,
        "violations": [asdict(violation) for violation in simulation.violations],
        "remedies": _remedies(simulation),
        "warnings": [*input_warnings(source), *_warnings(simulation)],
        "notes": list(source.notes),
        "consumers_connected": len(district.consumers),
        "pipes_built": int(new.sum()),
        "length_m": float(length_m.sum()),
        "new_length_m": float(length_m[new].sum()),
        "service_length_m": float(length_m[service_pipes(district)].sum()),
        "estimated_demand_share": estimated_share(district),
        "mean_diameter_m": float(mean_diameter),
        "investment_eur": annual.quantities[Basis.PIPE_INVESTMENT],
        **state_figures(peak),
        "annual_eur": annual.as_dict(),
        "economics": economics(annual, appraisal),
        "caveats": caveats(source, appraisal),
        "emissions": emissions(annual),
        "optimality": {"bound_eur": None, "gap": None},
        "routing": None,
        "improvement": None,
        "sizing": None,
    }


def estimated_share(district: District) -> float:
    """Of the year's heat."""
    sources, heat_kwh = district.consumers.label("demand_source"), annual_kwh(district)
    estimated = np.array([source.startswith(ESTIMATED) for source in sources], dtype=bool)
    return float(heat_kwh[estimated].sum() / heat_kwh.sum()) if heat_kwh.any() else 0.0


def _remedies(simulation: Simulation) -> list[str]:
    first_of_kind = {found.kind: found for found in reversed(simulation.violations)}
    return list(dict.fromkeys(map(simulation.remedy, first_of_kind.values())))


def _warnings(simulation: Simulation) -> list[str]:
    peak, consumers = simulation.peak, simulation.district.consumers
    if not len(consumers):
        return ["No consumer is connected."]
    # Less than half the design spread is left for the substation.
    coolest_plant_c = peak.case.supply_c[peak.case.running].min(initial=np.inf)
    cool = peak.drawing & (
        2 * peak.supply_c[consumers.node] < coolest_plant_c + return_c(simulation.district)
    )
    if not cool.any():
        return []
    return [
        f"At {name_some(consumers.id[cool])}, the water arrives "
        "with less than half its spread over "
        "the return temperature. Set temperatures.min_supply_c to hold it warmer by bypass flow."
    ]
