"""The headline figures of a simulated network: the content of summary.json."""

from dataclasses import asdict
from typing import Any

import numpy as np

from twophase.model.district import annual_kwh, return_c
from twophase.model.errors import name_some
from twophase.model.settings import FORMAT_VERSION
from twophase.model.units import BAR, KW
from twophase.simulation import costs, limits
from twophase.simulation.run import Simulation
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
    simulation: Simulation,
    annual: costs.AnnualCosts,
    plant_investment_eur: float,
    before: Simulation | None,
) -> dict[str, Any]:
    """`before` is the existing network on its own, if there is one to expand."""
    district, peak = simulation.district, simulation.peak
    length_m, new = district.pipes.length_m, ~district.pipes.existing
    mean_diameter = np.average(peak.network.diameter_m, weights=length_m) if length_m.any() else 0.0
    return {
        "format_version": FORMAT_VERSION,
        "method": None,
        "feasible": not simulation.violations,
        "violations": [asdict(violation) for violation in simulation.violations],
        "remedies": _remedies(simulation),
        "warnings": _warnings(simulation),
        "consumers_connected": len(district.consumers),
        "pipes_built": int(new.sum()),
        "length_m": float(length_m.sum()),
        "new_length_m": float(length_m[new].sum()),
        "mean_diameter_m": float(mean_diameter),
        "investment_eur": float(costs.pipe_investment_eur(district).sum()),
        **state_figures(peak),
        "annual_eur": {**asdict(annual), "network": annual.network, "total": annual.total},
        "economics": _economics(simulation, annual, plant_investment_eur, before),
        "routing": None,
        "sizing": None,
    }


def _economics(
    simulation: Simulation,
    annual: costs.AnnualCosts,
    plant_investment_eur: float,
    before: Simulation | None,
) -> dict[str, float | None]:
    """Net present value and payback leave out the trade of the existing network."""
    district = simulation.district
    sold_mwh = float(annual_kwh(district).sum()) / 1e3
    lost_mwh = sum(costs.lost_kwh(state) for state in simulation.states) / 1e3
    length_m = float(district.pipes.length_m.sum())
    investments = {
        "pipes_investment_eur": float(costs.pipe_investment_eur(district).sum()),
        "plants_investment_eur": plant_investment_eur,
        "connections_investment_eur": costs.connection_investment_eur(district),
    }
    invested = sum(investments.values())
    cash_flow = annual.cash_flow - (costs.annual_costs(before).cash_flow if before else 0.0)
    surplus = cash_flow - annual.pipes - annual.plants - annual.connections
    return {
        **investments,
        "total_investment_eur": invested,
        "heat_delivered_mwh": sold_mwh,
        "heat_lost_mwh": lost_mwh,
        "loss_share": lost_mwh / (lost_mwh + sold_mwh) if sold_mwh else None,
        "cost_eur_mwh": annual.total / sold_mwh if sold_mwh else None,
        "linear_heat_density_mwh_m": sold_mwh / length_m if length_m else None,
        "cash_flow_eur": cash_flow,
        "net_present_value_eur": surplus / costs.pipe_annuity(district.settings),
        "payback_years": invested / cash_flow if cash_flow > 0 else None,
    }


def _remedies(simulation: Simulation) -> list[str]:
    by_case = {state.case.name: state for state in simulation.states}
    first_case = {violation.kind: violation.case for violation in reversed(simulation.violations)}
    return list(
        dict.fromkeys(limits.remedy(kind, by_case[case]) for kind, case in first_case.items())
    )


def _warnings(simulation: Simulation) -> list[str]:
    peak, consumers = simulation.peak, simulation.district.consumers
    if not len(consumers):
        return ["No consumer is connected: none pays for its pipes at these prices."]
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
