"""Which optional consumers to leave out, where no limit of the model stands for a violation."""

import numpy as np

from twophase.model.arrays import Flags, Floats, ratio
from twophase.model.design import Violation
from twophase.model.district import annual_kwh
from twophase.simulation.capacity import load_share
from twophase.simulation.limits import BY_KIND
from twophase.simulation.result import Simulation
from twophase.simulation.state import State

_BLAMED = 0.05  # the least share in a violation for which a consumer is left out
_MOST_ALIKE = 50  # violations of one kind and case to look at; neighbours blame the same consumers


def least_valuable(simulation: Simulation, eagerness: float) -> Flags:
    """Of the design's optional consumers, those whose load is `eagerness` times each excess."""
    built = simulation.district.consumers
    dropped = np.zeros(len(built), dtype=bool)
    for violation in _sample(simulation.new_violations):
        state = simulation.state(violation.case)
        blame, excess = _blame(state, violation)
        part_w = blame * state.case.load_w
        needed_w = eagerness * excess * part_w.sum() - part_w[dropped].sum()
        candidates = np.flatnonzero(built.optional & ~dropped & (blame > _BLAMED))
        worth = annual_kwh(simulation.district)[candidates] / blame[candidates]
        candidates = candidates[np.argsort(worth, stable=True)]
        before_w = np.cumsum(part_w[candidates]) - part_w[candidates]
        dropped[candidates[before_w < needed_w]] = True
    return dropped


def _sample(violations: list[Violation]) -> list[Violation]:
    """Some of each kind and case, spread over their severity."""
    alike: dict[tuple[str, str], list[Violation]] = {}
    for violation in violations:
        alike.setdefault((violation.kind, violation.case), []).append(violation)
    return [found for group in alike.values() for found in group[:: 1 + len(group) // _MOST_ALIKE]]


def _blame(state: State, violation: Violation) -> tuple[Floats, float]:
    """Each consumer's share in a violation, and the share of their load that is too much."""
    district, stream, limit = state.district, state.stream, BY_KIND[violation.kind]
    users, source = district.consumers.node, np.zeros(stream.node_count)
    row = int(np.flatnonzero(limit.table(district).id == violation.id)[0])
    over = abs(violation.value - violation.limit) * limit.to_si
    if limit.element == "pipe":
        source[stream.down[row]] = stream.share[row]
        return stream.carry(source)[users], 1 - 1 / load_share(state)[row]
    if limit.element == "consumer":
        return (np.arange(len(users)) == row).astype(float), 1.0
    if limit.element == "plant":
        topology = state.network.topology
        served = topology.component[users] == topology.plant_component[row]
        return served.astype(float), over / state.plant_heat_w.sum()
    if limit.sign < 0 or state.supply_pa[row] - over < state.return_pa[row]:
        source[row] = 1.0  # the place itself is too high or too low
        return stream.carry(source)[users], 1.0
    # Mostly the farthest set the head, which goes with the square of their flow.
    far = ratio(state.drop_pa[users], state.drop_pa[users].max(keepdims=True)) ** 4
    return far, float(over / max(state.component_head_pa.max(), over)) / 2
