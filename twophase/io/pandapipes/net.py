"""A simulated state as a pandapipes net.

Of n nodes, node i is junction i on the supply and junction i + n on the return.
"""

import warnings
from contextlib import suppress
from copy import deepcopy
from typing import Any

import numpy as np
import pandapipes
from pandapipes.pf.pipeflow_setup import PipeflowNotConverged

from twophase.model.arrays import Floats, Ints, best_by, given_or, ratio
from twophase.model.units import BAR, MM
from twophase.physics.sizes import fittings_factor
from twophase.simulation.state import State

_KELVIN = 273.15
_LINES = ("supply", "return")
_UNSOLVED = (
    "Warning: pandapipes did not converge on this network. Look for a booster in a loop, or a "
    "pipe that is far too small."
)
_OPTIONS = {
    "mode": "sequential",
    # Its default law adds the laminar and the turbulent factor, which overstates every loss.
    "friction_model": "colebrook",
    "max_iter_hyd": 200,
    "max_iter_therm": 200,
    "max_iter_colebrook": 200,
    "tolerance_colebrook": 1e-8,
}


def as_json(state: State) -> tuple[str, list[str]]:
    """The file's text, and notes on where pandapipes' results will differ."""
    district, water = state.district, state.district.settings.water
    fluid = pandapipes.create_constant_fluid(
        "water",
        "liquid",
        density=water.density_kg_m3,
        viscosity=water.viscosity_pa_s,
        heat_capacity=water.heat_capacity_j_kgk,
        molar_mass=18.015,
        compressibility=1.0,
        der_compressibility=0.0,
    )
    net = pandapipes.create_empty_network(name=district.name, fluid=fluid, add_stdtypes=False)
    for add in (_add_junctions, _add_pipes, _add_consumers, _add_plants):
        add(net, state)
    ambient_k = state.case.ambient_c + _KELVIN
    pandapipes.set_user_pf_options(net, ambient_temperature=ambient_k, **_OPTIONS)
    notes = [] if _converges(net) else [_UNSOLVED]
    return str(pandapipes.to_json(net)), notes + _differences(state)


def _converges(net: Any) -> bool:
    """Try the net, with ever shorter Newton steps, and leave it the first that works."""
    for step in (1.0, 0.5, 0.2):
        pandapipes.set_user_pf_options(net, alpha=step)
        # It raises a UserWarning when a plant runs backwards.
        with suppress(PipeflowNotConverged, UserWarning), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pandapipes.pipeflow(deepcopy(net), use_numba=False)
            return True
    return False


def _differences(state: State) -> list[str]:
    settings = state.district.settings
    found = {
        f"pandapipes uses Colebrook's friction law here, and twophase {settings.pipes.friction}.": (
            settings.pipes.friction != "colebrook"
        ),
        "pandapipes knows no simultaneity: every consumer draws its peak at once, so the mains "
        "carry more than their design flow.": settings.demand.simultaneity != "none",
        "The file holds the peak, and none of the periods.": len(state.district.periods) > 0,
    }
    return [text for text, holds in found.items() if holds]


def _add_junctions(net: Any, state: State) -> None:
    nodes = state.district.nodes
    sides = (state.supply_pa, state.supply_c), (state.return_pa, state.return_c)
    for line, (pressure_pa, temperature_c) in zip(_LINES, sides, strict=True):
        pandapipes.create_junctions(
            net,
            len(nodes),
            pn_bar=pressure_pa / BAR,
            tfluid_k=temperature_c + _KELVIN,
            height_m=given_or(nodes.z_m, 0.0),
            name=[f"{name} {line}" for name in nodes.id],
            geodata=np.c_[nodes.x, nodes.y] if nodes.located else None,
        )


def _add_pipes(net: Any, state: State) -> None:
    """Each pipe points along its flow. One without flow is out of service, as its water stands."""
    network, pipes, count = state.network, state.district.pipes, len(state.district.nodes)
    forward = state.summed_flow_kg_s >= 0
    up, down = np.where(forward, pipes.start, pipes.end), np.where(forward, pipes.end, pipes.start)
    lift_pa = np.where(forward, 0.5, -0.5) * state.booster_pa
    moving = state.summed_flow_kg_s != 0
    loss_w_mk = network.loss_w_mk / fittings_factor(state.district)  # over the equivalent length
    losing = (True, state.district.settings.pipes.return_losses)
    ends = (up, down), (down + count, up + count)
    for line, loses, (start, end) in zip(_LINES, losing, ends, strict=True):
        names = np.array([f"{name} {line}" for name in pipes.id], dtype=object)
        pandapipes.create_pipes_from_parameters(
            net,
            _behind_boosters(net, start, lift_pa * moving, names),
            end,
            network.length_m / 1e3,
            network.diameter_m / MM,
            k_mm=network.roughness_m / MM,
            loss_coefficient=_throttles(state, lift_pa),
            u_w_per_m2k=loses * loss_w_mk / (np.pi * network.diameter_m),
            text_k=state.case.ambient_c + _KELVIN,
            name=names,
            in_service=moving,
        )


def _behind_boosters(net: Any, start: Ints, lift_pa: Floats, names: Any) -> Ints:
    """Put a pump of constant lift before each boosted pipe. Returns where the pipes then start."""
    start = start.copy()
    for pipe in np.flatnonzero(lift_pa > 0):
        inlet, name = net.junction.loc[start[pipe]], f"{names[pipe]} booster"
        place = net.junction_geodata.loc[start[pipe]] if len(net.junction_geodata) else None
        outlet = pandapipes.create_junction(
            net,
            inlet["pn_bar"],
            inlet["tfluid_k"],
            height_m=inlet["height_m"],
            name=name,
            geodata=None if place is None else tuple(place),
        )
        pandapipes.create_pump_from_parameters(
            net, start[pipe], outlet, name, poly_coefficents=[0.0, lift_pa[pipe] / BAR], name=name
        )
        start[pipe] = outlet
    return start


def _throttles(state: State, lift_pa: Floats) -> Floats:
    """A lift against the flow, as the loss coefficient that takes as much at the design flow."""
    dynamic_pa = state.district.settings.water.density_kg_m3 / 2 * state.velocity_m_s**2
    return ratio(np.maximum(-lift_pa, 0.0), dynamic_pa)


def _add_consumers(net: Any, state: State) -> None:
    """Each has its load and its flow, bypass included; pandapipes finds its temperatures."""
    consumers, drawing = state.district.consumers, state.drawing
    pandapipes.create_heat_consumers(
        net,
        consumers.node[drawing],
        consumers.node[drawing] + len(state.district.nodes),
        qext_w=state.case.load_w[drawing],
        controlled_mdot_kg_per_s=state.consumer_flow_kg_s[drawing],
        name=consumers.id[drawing],
    )


def _add_plants(net: Any, state: State) -> None:
    """In each component the largest feeder holds the pressure, and the others their flow."""
    plants, flow = state.district.plants, state.summed_plant_flow_kg_s
    holders = best_by(state.network.topology.plant_component, flow)
    for plant in np.flatnonzero(flow > 0):
        node = plants.node[plant]
        common = {
            "return_junction": node + len(state.district.nodes),
            "flow_junction": node,
            "t_flow_k": state.case.supply_c[plant] + _KELVIN,
            "name": plants.id[plant],
        }
        if plant in holders:
            supply_bar, lift_bar = state.supply_pa[node] / BAR, state.differential_pa[node] / BAR
            pandapipes.create_circ_pump_const_pressure(
                net, p_flow_bar=supply_bar, plift_bar=lift_bar, **common
            )
        else:
            pandapipes.create_circ_pump_const_mass_flow(
                net, p_flow_bar=None, mdot_flow_kg_per_s=flow[plant], type="t", **common
            )
