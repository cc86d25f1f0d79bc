"""One Newton step for the consumers' flows, from the equations of the whole supply side."""

from typing import Any

import numpy as np

from twophase.graph.matrices import Entries, assembled, factorised
from twophase.model.arrays import Floats, Ints, given_or, ratio, sum_by
from twophase.simulation.network import Topology
from twophase.simulation.supply import BYPASS_K_S_KG, Supply, SupplyProblem

_MOST_PROBED = 48  # pipes; each costs a solve
_LEAST_CHILL_K = 0.5


class _Places:
    """Where each kind of unknown, and each kind of equation, stands in the matrix."""

    def __init__(self, topology: Topology, users: int) -> None:
        nodes, pipes, looped = topology.node_count, len(topology.start), topology.chords.any()
        columns = np.cumsum([users, nodes, pipes, topology.component_count, nodes * looped])
        rows = np.cumsum([users + nodes, nodes, pipes * looped])
        self.count = int(columns[-1])
        places = np.arange(self.count)
        # A consumer's condition shares the place of its draw, a node's mixing that of its excess.
        self.draw, self.excess, self.flow, self.rest, self.drop = np.split(places, columns[:-1])
        _, self.balance, self.friction, self.root = np.split(places, rows)


def newton_step(
    problem: SupplyProblem, now: Supply, damping_k: Floats, stabilised: bool
) -> tuple[Floats, Floats]:
    """The change of the logarithm of each consumer's draw, and that of each pipe's flow."""
    stream, at = now.stream, _Places(problem.network.topology, len(problem.node))
    warming_k = _warming_k(now)
    by_flow = -np.sign(now.flow_kg_s) * ratio(warming_k, stream.through_kg_s[stream.down])
    mixing = stream.mixing_entries(now.kept)
    entries = [
        *((value, at.excess[rows], at.excess[columns]) for value, rows, columns in mixing),
        (by_flow, at.excess[stream.down], at.flow),
        *_consumer_entries(problem, now, at, damping_k),
        *_pipe_entries(problem, now, at),
        *_plant_entries(problem, now, at),
    ]
    factors = factorised(assembled(at.count, entries))
    step = factors.solve(np.r_[-now.shortfall_k, np.zeros(at.count - len(at.draw))])
    chilling = np.flatnonzero(stream.moving & (warming_k < -_LEAST_CHILL_K))
    if stabilised and len(chilling):
        pipes = chilling[np.argsort(warming_k[chilling], stable=True)[:_MOST_PROBED]]
        rows = at.excess[stream.down[pipes]]
        step = _stabilised(step, factors, by_flow[pipes], rows, at.flow[pipes])
    step = np.nan_to_num(step)
    return step[at.draw], step[at.flow]


def _warming_k(now: Supply) -> Floats:
    """How much warmer a little more flow in each pipe would arrive than the mix at its end."""
    arriving = now.kept * now.excess_k[now.stream.up]
    marginal = arriving * (1 - np.log(np.maximum(now.kept, 1e-300)))
    return np.asarray(marginal - now.excess_k[now.stream.down])


def _stabilised(step: Floats, factors: Any, slopes: Floats, rows: Ints, flows: Ints) -> Floats:
    """The step, turned round in every mode that would run away in a real network.

    Where two flows meet, one may bring colder water, so the consumers there draw more, and pull in
    more of it. If that feedback's gain g passes 1, Newton's step points away from the stable state,
    and the steps go in circles. The feedback's matrix has the eigenvalues g / (g - 1).
    """
    probes = np.zeros((len(step), len(rows)), order="F")
    probes[rows, np.arange(len(rows))] = slopes
    responses = factors.solve(probes)
    values, modes = np.linalg.eig(responses[flows])
    runaway = values.real > 1
    if not runaway.any():
        return step
    amounts = np.linalg.solve(modes, step[flows])[runaway] / values[runaway]
    return np.asarray(step - 2 * responses @ (modes[:, runaway] @ amounts).real)


def _consumer_entries(
    problem: SupplyProblem, now: Supply, at: _Places, damping_k: Floats
) -> list[Entries]:
    """A shortfall answers the consumer's draw and inlet temperature; its node gives the draw."""
    radius = np.hypot(now.spare_k, now.margin_k)
    by_spare = given_or(1 - ratio(now.spare_k, radius), 1.0) + 1e-12
    by_margin = given_or(1 - ratio(now.margin_k, radius), 0.0)
    loaded = problem.duty > 0
    own_k = np.where(loaded, problem.duty / now.draw_kg_s, BYPASS_K_S_KG * now.draw_kg_s)
    by_draw = by_spare * own_k
    return [
        (by_draw + damping_k, at.draw, at.draw),
        (by_spare * loaded + by_margin, at.draw, at.excess[problem.node]),
        (-now.draw_kg_s, at.balance[problem.node], at.draw),
    ]


def _pipe_entries(problem: SupplyProblem, now: Supply, at: _Places) -> list[Entries]:
    """Pipes carry water from node to node, and in loops their drops set their flows."""
    network, factor = problem.network, problem.coincidence.pipes
    start, end = network.topology.start, network.topology.end
    entries: list[Entries] = [(1.0, at.balance[end], at.flow), (-1.0, at.balance[start], at.flow)]
    if network.topology.chords.any():
        entries += [
            (factor * network.resistance(factor * now.flow_kg_s), at.friction, at.flow),
            (-1.0, at.friction, at.drop[end]),
            (1.0, at.friction, at.drop[start]),
            (1.0, at.root, at.drop[network.topology.roots]),
        ]
    return entries


def _plant_entries(problem: SupplyProblem, now: Supply, at: _Places) -> list[Entries]:
    """The plants share a change of their component's flow, and bring their own heat with it."""
    topology, nodes = problem.network.topology, problem.network.district.plants.node
    component, flow, planned = topology.plant_component, now.plant_flow_kg_s, problem.dispatch.share
    total = sum_by(component, flow, topology.component_count)
    balancing = sum_by(component, planned * flow, topology.component_count)[component] > 0
    share = np.where(balancing, planned, ratio(flow, total[component]))
    heating = ratio(problem.plant_k - now.excess_k[nodes], now.stream.through_kg_s[nodes])
    idle = total == 0
    return [
        (-share * heating, at.excess[nodes], at.rest[component]),
        (share, at.balance[nodes], at.rest[component]),
        (1.0, at.balance[topology.roots[idle]], at.rest[idle]),
    ]
