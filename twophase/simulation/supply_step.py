"""One Newton step for the consumers' flows, from the equations of the whole supply side."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from twophase.graph.matrices import Entries, assembled, factorised
from twophase.model.arrays import Flags, Floats, Ints, given_or, ratio, sum_by
from twophase.simulation.network import Topology
from twophase.simulation.supply import BYPASS_K_S_KG, Supply, SupplyProblem
from twophase.simulation.tree_step import TreeEquations, solve_tree

_MOST_PROBED = 48  # pipes; each costs a solve
_LEAST_CHILL_K = 0.5

# From the right-hand sides of the consumers' conditions and of the nodes' mixing, the changes of
# the logarithm of each consumer's draw, and after those, of each pipe's flow.
_Solve: TypeAlias = Callable[[Floats, Floats], Floats]


def newton_step(
    problem: SupplyProblem, now: Supply, damping_k: Floats, stabilised: bool
) -> tuple[Floats, Floats]:
    """The change of the logarithm of each consumer's draw, and that of each pipe's flow."""
    stream, users, slopes = now.stream, len(problem.node), _Slopes(problem, now, damping_k)
    solve = _mesh_solver(slopes) if problem.network.topology.chords.any() else _tree_solver(slopes)
    step = solve(-now.shortfall_k, np.zeros(stream.node_count))
    chilling = np.flatnonzero(stream.moving & (slopes.warming_k < -_LEAST_CHILL_K))
    if stabilised and len(chilling):
        pipes = chilling[np.argsort(slopes.warming_k[chilling], stable=True)[:_MOST_PROBED]]
        probes = (sum_by(stream.down[[p]], slopes.by_flow[[p]], stream.node_count) for p in pipes)
        responses = np.column_stack([solve(np.zeros(users), probe) for probe in probes])
        step = _stabilised(step, responses, users + pipes)
    step = np.nan_to_num(step)
    return step[:users], step[users:]


class _Slopes:
    """The derivatives of the consumers' shortfalls, and of the mixing at the nodes."""

    def __init__(self, problem: SupplyProblem, now: Supply, damping_k: Floats) -> None:
        self.problem, self.now, stream = problem, now, now.stream
        # How much warmer a little more flow in each pipe would arrive than the mix at its end.
        marginal = now.kept * now.excess_k[stream.up] * (1 - np.log(np.maximum(now.kept, 1e-300)))
        self.warming_k = marginal - now.excess_k[stream.down]
        self.by_flow = -np.sign(now.flow_kg_s) * ratio(
            self.warming_k, stream.through_kg_s[stream.down]
        )
        self.by_draw, self.by_inlet = self._of_consumers(damping_k)
        self.share, self.heating, self.idle = self._of_plants()

    def _of_consumers(self, damping_k: Floats) -> tuple[Floats, Floats]:
        now, duty = self.now, self.problem.duty
        radius = np.hypot(now.spare_k, now.margin_k)
        by_spare = given_or(1 - ratio(now.spare_k, radius), 1.0) + 1e-12
        by_margin = given_or(1 - ratio(now.margin_k, radius), 0.0)
        own_k = np.where(duty > 0, duty / now.draw_kg_s, BYPASS_K_S_KG * now.draw_kg_s)
        return by_spare * own_k + damping_k, by_spare * (duty > 0) + by_margin

    def _of_plants(self) -> tuple[Floats, Floats, Flags]:
        """The plants share a change of their component's flow, and bring their own heat with it."""
        problem, now = self.problem, self.now
        topology, nodes = problem.network.topology, problem.network.district.plants.node
        component, flow, planned = (
            topology.plant_component,
            now.plant_flow_kg_s,
            problem.dispatch.share,
        )
        total = sum_by(component, flow, topology.component_count)
        balancing = sum_by(component, planned * flow, topology.component_count)[component] > 0
        share = np.where(balancing, planned, ratio(flow, total[component]))
        heating = ratio(problem.plant_k - now.excess_k[nodes], now.stream.through_kg_s[nodes])
        return share, share * heating, total == 0


def _tree_solver(slopes: _Slopes) -> _Solve:
    problem, now = slopes.problem, slopes.now
    topology, plants = problem.network.topology, problem.network.district.plants.node
    nodes, pipes, count = topology.forest.order, topology.branches, topology.node_count
    outward, per_shortfall = now.stream.down[pipes] == nodes, now.draw_kg_s / slopes.by_draw
    brought, by_flow = now.stream.brought(now.kept)[pipes], slopes.by_flow[pipes] * topology.sign
    equations = TreeEquations(
        nodes,
        topology.forest.parent,
        topology.roots,
        from_parent=sum_by(nodes, brought * outward, count),
        to_parent=sum_by(nodes, brought * ~outward, count),
        by_flow=sum_by(nodes, by_flow * outward, count),
        parent_by_flow=sum_by(nodes, -by_flow * ~outward, count),
        heating=sum_by(plants, slopes.heating, count),
        by_excess=sum_by(problem.node, -per_shortfall * slopes.by_inlet, count),
        fed=sum_by(plants, slopes.share, count),
    )

    def solve(by_consumer: Floats, by_node: Floats) -> Floats:
        drawn = sum_by(problem.node, per_shortfall * by_consumer, count)
        excess, flow = solve_tree(equations, by_node, drawn)
        draw = (by_consumer - slopes.by_inlet * excess[problem.node]) / slopes.by_draw
        return np.concatenate([draw, sum_by(pipes, topology.sign * flow[nodes], len(now.kept))])

    return solve


class _Places:
    """Where each kind of unknown, and each kind of equation, stands in the matrix."""

    def __init__(self, topology: Topology, users: int) -> None:
        nodes, pipes = topology.node_count, len(topology.start)
        columns = np.cumsum([users, nodes, pipes, topology.component_count, nodes])
        self.count = int(columns[-1])
        places = np.arange(self.count)
        # A consumer's condition shares the place of its draw, a node's mixing that of its excess.
        self.draw, self.excess, self.flow, self.rest, self.drop = np.split(places, columns[:-1])
        rows = np.cumsum([users + nodes, nodes, pipes])
        _, self.balance, self.friction, self.root = np.split(places, rows)


def _mesh_solver(slopes: _Slopes) -> _Solve:
    problem, now = slopes.problem, slopes.now
    topology, plants = problem.network.topology, problem.network.district.plants.node
    at = _Places(topology, len(problem.node))
    rest, mixing = (
        at.rest[topology.plant_component],
        now.stream.mixing_entries(now.stream.brought(now.kept)),
    )
    entries = [
        *((value, at.excess[rows], at.excess[columns]) for value, rows, columns in mixing),
        (slopes.by_flow, at.excess[now.stream.down], at.flow),
        (slopes.by_draw, at.draw, at.draw),
        (slopes.by_inlet, at.draw, at.excess[problem.node]),
        (-now.draw_kg_s, at.balance[problem.node], at.draw),
        (-slopes.heating, at.excess[plants], rest),
        (slopes.share, at.balance[plants], rest),
        (1.0, at.balance[topology.roots[slopes.idle]], at.rest[slopes.idle]),
        *_pipe_entries(problem, now, at),
    ]
    factors = factorised(assembled(at.count, entries))

    def solve(by_consumer: Floats, by_node: Floats) -> Floats:
        given = np.r_[by_consumer, by_node]
        return np.asarray(
            factors.solve(np.pad(given, (0, at.count - len(given))))[np.r_[at.draw, at.flow]]
        )

    return solve


def _pipe_entries(problem: SupplyProblem, now: Supply, at: _Places) -> list[Entries]:
    """Pipes carry water from node to node, and in loops their drops set their flows."""
    network, factor = problem.network, problem.coincidence.pipes
    start, end = network.topology.start, network.topology.end
    return [
        (1.0, at.balance[end], at.flow),
        (-1.0, at.balance[start], at.flow),
        (factor * network.resistance(factor * now.flow_kg_s), at.friction, at.flow),
        (-1.0, at.friction, at.drop[end]),
        (1.0, at.friction, at.drop[start]),
        (1.0, at.root, at.drop[network.topology.roots]),
    ]


def _stabilised(step: Floats, responses: Floats, flows: Ints) -> Floats:
    """The step, turned round in every mode that would run away in a real network.

    Where two flows meet, one may bring colder water, so the consumers there draw more, and pull in
    more of it. If that feedback's gain g passes 1, Newton's step points away from the stable state,
    and the steps go in circles. The feedback's matrix has the eigenvalues g / (g - 1).
    """
    values, modes = np.linalg.eig(responses[flows])
    runaway = values.real > 1
    if not runaway.any():
        return step
    amounts = np.linalg.solve(modes, step[flows])[runaway] / values[runaway]
    return np.asarray(step - 2 * responses @ (modes[:, runaway] @ amounts).real)
