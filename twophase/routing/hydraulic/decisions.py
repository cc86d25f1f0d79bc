"""The binary decisions: which consumers are connected, and which pipes are built.

A dead end needs a decision only where it forks towards several optional consumers. Elsewhere its
pipes follow the one decision behind them, and its flows are sums of decisions. This is exact.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from twophase.graph.matrices import sparse
from twophase.model.arrays import Flags, Ints
from twophase.routing.hydraulic.problem import HydraulicProblem
from twophase.solvers.linear import ONE, ZERO, Linear
from twophase.solvers.milp import Milp


class Decisions:
    def __init__(self, problem: HydraulicProblem, milp: Milp) -> None:
        self.problem, self.milp = problem, milp
        edges = problem.edges
        self.forest, self.dead = problem.dead_ends()
        self.tips: Ints = np.flatnonzero(self.dead)
        self.meshed: Flags = ~np.isin(np.arange(len(edges)), self.forest.pipe[self.tips])
        # +1 or −1 for a dead end's pipe, as its flow runs from start to end or back.
        self.outward = np.where(self.meshed, 0.0, np.where(self.dead[edges.end], 1.0, -1.0))
        self.outward[~self.meshed & (self.forest.parent[edges.start] == edges.end)] = -1.0

        self.consumer_columns = milp.columns("connected", len(problem.candidates.row))
        self.street_columns = milp.columns("built", self.meshed & edges.new)
        self.hanging: dict[int, list[int]] = defaultdict(list)  # by node: what needs it fed
        node_columns = self._dead_end_columns()
        columns = np.where(edges.new, self.street_columns, ONE)
        columns[self.forest.pipe[self.tips]] = node_columns[self.tips]
        self.connected = Linear.of(self.consumer_columns)
        self.built = Linear.of(np.where(edges.new, columns, ONE))
        self.dead_end_fed = Linear.of(node_columns)
        self.behind = self._behind()

    def _dead_end_columns(self) -> Ints:
        nodes, forest, hanging = self.problem.nodes, self.forest, self.hanging
        for node, column in zip(self.problem.candidates.node, self.consumer_columns, strict=True):
            hanging[int(node)].append(int(column))
        columns, sure = np.full(len(nodes), ZERO), nodes.needy | nodes.warm
        forks: list[tuple[int, int]] = []
        for node in forest.order[self.dead[forest.order]][::-1].tolist():
            behind = hanging.pop(node, [])
            if sure[node] or ONE in behind:
                columns[node] = ONE
            elif len(behind) == 1:
                columns[node] = behind[0]
            elif behind:
                columns[node] = self.milp.columns("branch_built", 1)[0]
                forks += [(column, columns[node]) for column in behind]
            if columns[node] != ZERO:
                hanging[int(forest.parent[node])].append(int(columns[node]))
        after, before = np.array(forks, dtype=int).reshape(-1, 2).T
        self.milp.at_most("branch_needs_its_feed", Linear.of(after), Linear.of(before))
        return columns

    def _behind(self) -> Any:
        """Times the nodes' draws, it gives each node's with those of the dead ends behind it."""
        count = len(self.dead)
        step = sparse(1.0, self.forest.parent[self.tips], self.tips, (count, count)).tocsr()
        behind = sparse(1.0, np.arange(count), np.arange(count), step.shape).tocsr()
        while step.nnz:
            behind, step = behind + step @ behind, step @ step
        return behind

    def dead_end_flows(self, behind_kg_s: Linear) -> Linear:
        """By edge, away from the plants; zero in the mesh."""
        return behind_kg_s[self.tips].summed_by(self.forest.pipe[self.tips], len(self.meshed))
