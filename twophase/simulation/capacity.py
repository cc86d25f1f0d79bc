"""How much a pipe can carry within its limits."""

from collections.abc import Mapping
from functools import reduce
from typing import TypeAlias

import numpy as np

from twophase.model.arrays import Floats, distinct_rows
from twophase.model.cases import Case
from twophase.model.district import District, largest_size
from twophase.model.settings import Settings
from twophase.physics.sizes import catalogue_roughness_m
from twophase.simulation.limits import PIPE_LIMITS, PipeLimit
from twophase.simulation.network import Network
from twophase.simulation.state import State

# Bounds by pipe, in place of those of the settings.
Bounds: TypeAlias = Mapping[PipeLimit, Floats | float]


def utilisation(
    flow_kg_s: Floats,
    diameter_m: Floats,
    roughness: Floats | float,
    settings: Settings,
    bounds: Bounds | None = None,
) -> Floats:
    """The largest of each pipe limit's value over its bound. Above 1, a limit is broken."""
    bounds = bounds or {limit: limit.most(settings) for limit in PIPE_LIMITS}
    shares = [
        abs(limit.law(flow_kg_s, diameter_m, roughness, settings, np)) / most
        for limit, most in bounds.items()
    ]
    return np.asarray(reduce(np.maximum, shares))


def max_flow_kg_s(
    diameter_m: Floats, roughness: Floats | float, settings: Settings, bounds: Bounds | None = None
) -> Floats:
    """A large network has few kinds of pipe, and each is solved for once."""
    bounds = bounds or {limit: limit.most(settings) for limit in PIPE_LIMITS}
    figures = np.broadcast_arrays(diameter_m, roughness, *bounds.values())
    first, kind = distinct_rows([figure.ravel() for figure in figures])
    diameter_m, roughness, *most = (figure.ravel()[first] for figure in figures)
    flow, bounds = np.ones(len(first)), dict(zip(bounds, most, strict=True))
    for _ in range(40):  # utilisation grows as the flow to a power of 1 to 2, so this contracts
        used = utilisation(flow, diameter_m, roughness, settings, bounds)
        flow = flow * used**-0.55
        if np.all(abs(used - 1) < 1e-12):
            break
    return flow[kind].reshape(figures[0].shape)


def catalogue_flows_kg_s(district: District, case: Case | None = None) -> Floats:
    bounds: Bounds = {limit: limit.by_size(district, case) for limit in PIPE_LIMITS}
    bores_m, roughness = district.catalogue.inner_diameter_m, catalogue_roughness_m(district)
    return max_flow_kg_s(bores_m, roughness, district.settings, bounds)


def largest_flow_kg_s(district: District, case: Case | None = None) -> float:
    return float(catalogue_flows_kg_s(district, case)[largest_size(district)])


def own_flows_kg_s(network: Network, case: Case) -> Floats:
    """By pipe: the most that it may carry."""
    bounds: Bounds = {limit: limit.bound(network.district, case) for limit in PIPE_LIMITS}
    return max_flow_kg_s(network.diameter_m, network.roughness_m, network.district.settings, bounds)


def load_share(state: State) -> Floats:
    """By pipe: its flow over the most that it may carry in this state's case."""
    return abs(state.flow_kg_s) / own_flows_kg_s(state.network, state.case)
