"""From the simulation of a network to the design that users get: its tables and summary."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from twophase.economics.appraisal import Appraisal
from twophase.economics.investment import pipe_investment_eur
from twophase.economics.sensitivity import sensitivity
from twophase.graph.paths import along_pipes
from twophase.model.arrays import Flags, Floats
from twophase.model.columns import Table
from twophase.model.design import Design
from twophase.model.district import District, annual_kwh, rows_in
from twophase.model.reason import Reason
from twophase.model.units import BAR, KW
from twophase.results.business_case import savings_eur_mwh
from twophase.results.density import service_pipes
from twophase.results.summary import state_figures, summary
from twophase.simulation.capacity import load_share
from twophase.simulation.costs import annual_costs, running_costs
from twophase.simulation.result import Simulation
from twophase.simulation.state import State


def as_design(
    simulation: Simulation,
    built: District,
    source: District,
    reasons: Mapping[str, Reason] | None = None,
) -> Design:
    """`built` is the simulated district as it is to be stored, `source` the one it came from.

    `reasons` says by id why each consumer is left out.
    """
    peak = simulation.peak
    added_w = np.nan_to_num(
        built.plants.capacity_w - source.plants.capacity_w[rows_in(built.plants, source.plants)]
    )
    stored = _in_the_ground(built, peak.summed_flow_kg_s < 0, added_w > 0)
    tables, annual = stored.tables(), annual_costs(simulation.states, added_w)
    before = simulation.existing.states
    appraisal = Appraisal.of(
        annual, annual_costs(before, np.zeros(len(before[0].plant_heat_w))) if before else None
    )
    pipes = tables["pipes"].assign(dn=built.pipes.dn, **_pipe_results(simulation, source))
    pipes["saving_eur_mwh"] = savings_eur_mwh(simulation, annual)
    business = {"cash_flow": appraisal.table(), "sensitivity": sensitivity(appraisal)}
    return Design(
        district=stored,
        source=source,
        pipes=pipes[
            [*pipes.columns.drop("geometry", errors="ignore"), *pipes.filter(["geometry"])]
        ],
        consumers=tables["consumers"].assign(**_consumer_results(peak)),
        plants=tables["plants"].assign(**_plant_results(peak), added_kw=added_w / KW),
        nodes=_node_results(peak),
        summary=summary(simulation, annual, appraisal, source),
        tables=_further_tables(simulation, pipes, _left_out(built, source, reasons)) | business,
    )


def _in_the_ground(district: District, against_flow: Flags, opened: Flags) -> District:
    def existing(table: Table) -> Any:
        return np.full(len(table), "existing", dtype=object)

    return replace(
        district,
        pipes=replace(district.pipes.turned(against_flow), status=existing(district.pipes)),
        consumers=replace(district.consumers, status=existing(district.consumers)),
        plants=replace(district.plants, fixed_eur=district.plants.fixed_eur * ~opened),
    )


def _pipe_results(simulation: Simulation, source: District) -> dict[str, Any]:
    peak, district = simulation.peak, simulation.district
    was_there = source.pipes.existing[rows_in(district.pipes, source.pipes)]
    used = [load_share(state) for state in simulation.states]
    return {
        "action": np.where(district.pipes.existing, "kept", np.where(was_there, "replaced", "new")),
        "diameter_m": peak.network.diameter_m,
        "mass_flow_kg_s": abs(peak.flow_kg_s),
        "velocity_m_s": peak.velocity_m_s,
        "gradient_pa_m": peak.gradient_pa_m,
        "heat_loss_kw": peak.heat_loss_w / KW,
        "utilisation": np.max(used, axis=0),
        "investment_eur": pipe_investment_eur(district),
    }


def _consumer_results(state: State) -> dict[str, Floats]:
    nodes = state.district.consumers.node
    return {
        "inlet_c": state.supply_c[nodes],
        "flow_kg_s": state.consumer_flow_kg_s,
        "bypass_kg_s": state.bypass_kg_s,
        "differential_bar": state.differential_pa[nodes] / BAR,
    }


def _plant_results(state: State) -> dict[str, Floats]:
    return {
        "heat_kw": state.plant_heat_w / KW,
        "flow_kg_s": state.plant_flow_kg_s,
        "head_bar": state.plant_head_pa / BAR,
        "inlet_c": state.return_c[state.district.plants.node],
    }


def _node_results(state: State) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "id": state.district.nodes.id,
            "supply_c": state.supply_c,
            "return_c": state.return_c,
            "supply_bar": state.supply_pa / BAR,
            "return_bar": state.return_pa / BAR,
        }
    )


def _further_tables(
    simulation: Simulation, pipes: pd.DataFrame, left_out: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    periods = [state for state in simulation.states if state.case.kind == "period"]
    outages = [state for state in simulation.states if state.case.kind == "outage"]
    tables = {
        "period_results": pd.DataFrame([_period_row(simulation, state) for state in periods]),
        "outages": pd.DataFrame([_outage_row(simulation, state) for state in outages]),
        "dispatch": _dispatch(simulation) if len(simulation.states) > 1 else pd.DataFrame(),
        "left_out": left_out,
    }
    filled = {name: table for name, table in tables.items() if len(table)}
    return {"bill_of_materials": _bill_of_materials(pipes, simulation.district), **filled}


def _verdict(simulation: Simulation, state: State) -> dict[str, Any]:
    violations = [found for found in simulation.violations if found.case == state.case.name]
    worst = violations[0].message if violations else ""
    return {"feasible": not violations, "violations": len(violations), "first_violation": worst}


def _period_row(simulation: Simulation, state: State) -> dict[str, Any]:
    return {
        "period": state.case.id,
        "hours": state.case.loss_hours,
        "load_kw": state.case.load_w.sum() / KW,
        **state_figures(state),
        "bypass_kg_s": state.bypass_kg_s.sum(),
        "pumping_eur": running_costs(state)["pumping"],
        "heat_losses_eur": running_costs(state)["heat_losses"],
        **_verdict(simulation, state),
    }


def _outage_row(simulation: Simulation, state: State) -> dict[str, Any]:
    standing_w = state.district.plants.standing_w[state.case.running].sum()
    reserve_kw = (standing_w - state.plant_heat_w.sum()) / KW
    return {
        "plant": state.case.id,
        "reserve_kw": reserve_kw if np.isfinite(reserve_kw) else np.nan,
        "unsupplied_kw": state.case.load_w[~state.drawing].sum() / KW,
        **state_figures(state),
        **_verdict(simulation, state),
    }


def _dispatch(simulation: Simulation) -> pd.DataFrame:
    plants = simulation.district.plants.id
    cases = [{"case": s.case.name, "plant": plants, **_plant_results(s)} for s in simulation.states]
    return pd.concat(map(pd.DataFrame, cases), ignore_index=True)


def _bill_of_materials(pipes: pd.DataFrame, district: District) -> pd.DataFrame:
    """Trench length by size. Each metre of trench takes two metres of pipe, or one of twin pipe."""
    offer, rows = district.catalogue, district.catalogue_rows
    names = np.where(offer.product == "", offer.family, offer.product)
    pipes = pipes.assign(
        role=np.where(service_pipes(district), "service", "main"), name=np.r_[names, [""]][rows]
    )
    grouped = pipes.groupby(["role", "diameter_m", "dn", "name", "action"], dropna=False)
    bill = grouped.agg(
        pipes=("id", "size"), length_m=("length_m", "sum"), investment_eur=("investment_eur", "sum")
    ).reset_index()
    return bill[
        ["dn", "diameter_m", "action", "pipes", "length_m", "investment_eur", "role", "name"]
    ]


def _left_out(
    built: District, source: District, reasons: Mapping[str, Reason] | None
) -> pd.DataFrame:
    """The consumers not connected, with the length of street between each and the network."""
    out = np.ones(len(source.consumers), dtype=bool)
    out[rows_in(built.consumers, source.consumers)] = False
    if not out.any():
        return pd.DataFrame()
    origins = rows_in(built.nodes, source.nodes) if len(built.nodes) else source.plants.node
    distance_m = along_pipes(
        source, np.where(source.pipes.forbidden, np.inf, source.pipes.length_m)
    ).from_nearest(origins)[0]
    consumers = source.consumers.take(out)
    reach_m = distance_m[consumers.node]
    return pd.DataFrame(
        {
            "id": consumers.id,
            "node": source.nodes.id[consumers.node],
            "peak_kw": consumers.peak_w / KW,
            "annual_kwh": annual_kwh(source)[out],
            "distance_m": np.where(np.isfinite(reach_m), reach_m.round(6), np.nan),
            **(_reason_columns([reasons[name] for name in consumers.id]) if reasons else {}),
        }
    ).sort_values("annual_kwh", ascending=False, kind="stable", ignore_index=True)


def _reason_columns(reasons: list[Reason]) -> dict[str, list[Any]]:
    return {
        "gain_eur": [reason.gain_eur for reason in reasons],
        "limit": [reason.limit for reason in reasons],
        "reason": [reason.text for reason in reasons],
        "basis": [reason.basis for reason in reasons],
    }
