"""How much a pipe can carry within its limits."""

from collections.abc import Mapping
from functools import reduce
from typing import TypeAlias

import numpy as np

from twophase.model.arrays import Floats, distinct_rows
from twophase.model.cases import Case
from twophase.model.district import District
from twophase.model.settings import Settings
from twophase.model.units import MM
from twophase.simulation.limits import PIPE_LIMITS, PipeLimit, case_settings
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
    settings = case_settings(district.settings, case) if case else district.settings
    roughness = settings.pipes.roughness_mm * MM
    return max_flow_kg_s(district.catalogue.inner_diameter_m, roughness, settings)


def load_share(state: State) -> Floats:
    """By pipe: its flow over the most that it may carry in this state's case."""
    network, settings = state.network, case_settings(state.district.settings, state.case)
    return abs(state.flow_kg_s) / max_flow_kg_s(network.diameter_m, network.roughness_m, settings)
