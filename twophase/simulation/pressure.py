"""The two pressure limits, and advice on a static pressure that keeps both."""

import numpy as np

from twophase.model.arrays import Floats, given_or
from twophase.model.cases import Case
from twophase.model.district import District
from twophase.model.errors import quoted
from twophase.model.units import BAR
from twophase.physics import pipe
from twophase.physics.sizes import of_listed_sizes
from twophase.simulation.state import State

BOILING_MARGIN_PA = 0.5 * BAR


def max_pressure_pa(district: District) -> Floats | float:
    """As set; at a node, less if the catalogue rates one of its pipes lower."""
    pipes, most_pa = district.pipes, district.settings.hydraulics.max_pressure_pa
    if not np.any(district.catalogue.max_pressure_pa < most_pa):
        return most_pa
    by_node = np.full(len(district.nodes), most_pa)
    rated_pa = of_listed_sizes(district, district.catalogue.max_pressure_pa, np.inf)
    np.minimum.at(by_node, np.r_[pipes.start, pipes.end], np.tile(rated_pa, 2))
    return by_node


def min_pressure_pa(district: District, case: Case) -> float:
    """As set; with terrain, by default a margin above boiling; otherwise there is none."""
    given = district.settings.hydraulics.min_pressure_bar
    if given is not None:
        return given * BAR
    if np.isnan(district.nodes.z_m).all():
        return -np.inf
    return pipe.boiling_pressure_pa(float(case.supply_c.max(initial=0.0))) + BOILING_MARGIN_PA


def pressure_remedy(state: State) -> str:
    limits, nodes = state.district.settings.hydraulics, state.district.nodes
    floor_pa = max(min_pressure_pa(state.district, state.case), 0.0)
    over_pa = state.highest_pa - max_pressure_pa(state.district)
    high, low = int(np.argmax(over_pa)), int(np.argmin(state.lowest_pa))
    over_bar = over_pa[high] / BAR
    under_bar = (floor_pa - state.lowest_pa[low]) / BAR
    least_bar = np.ceil(100 * max(limits.static_pressure_bar + under_bar, 0.0)) / 100
    most_bar = np.floor(100 * (limits.static_pressure_bar - over_bar)) / 100
    if least_bar <= most_bar:
        return f"Set hydraulics.static_pressure_bar between {least_bar:g} and {most_bar:g}."
    missing_bar = least_bar - most_bar
    if state.highest_pa.max() <= limits.max_pressure_pa and over_bar > 0:
        return (
            f"Give the pipes at node {quoted(nodes.id[high])} a family that stands more pressure."
        )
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
        booster = f"a booster_bar of {missing_bar:.2f} or more"
        return advice + f"give a pipe on the way to consumer {far} {booster}."
    rise_m = np.ptp(given_or(nodes.z_m, 0.0))
    return advice + f"split the {rise_m:.0f} m of height into pressure zones with their own plants."
