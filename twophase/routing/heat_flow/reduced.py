"""The heat-flow problem after its exact reductions: chains with their modes, between forks."""

from functools import cached_property

import numpy as np

from twophase.model.arrays import Flags, Floats
from twophase.routing.heat_flow.chains import ModeTable, chains_of
from twophase.routing.heat_flow.folding import Core, fold_dead_ends
from twophase.routing.problem import HeatFlowProblem


class ReducedProblem:
    def __init__(self, problem: HeatFlowProblem, with_loads: bool = True) -> None:
        self.problem, self.core = problem, fold_dead_ends(problem)
        self.chains, self.meeting = chains_of(self.core, with_loads), _can_bind(self.core)
        self.ends = np.array([chain.ends for chain in self.chains], dtype=int).reshape(-1, 2)
        self.options = [(node, o) for node, here in self.core.options.items() for o in here]
        self.option_node = np.array([node for node, _ in self.options], dtype=int)
        self.free = self.core.kept & problem.edges.free

    @cached_property
    def table(self) -> ModeTable:
        return ModeTable(self.chains, self.problem.period_count, self.meeting)

    @cached_property
    def forks(self) -> Flags:
        edges, sources = self.problem.edges, self.problem.sources
        old = np.r_[edges.start[self.free], edges.end[self.free]]
        nodes = np.r_[self.ends.ravel(), old, sources.node, self.option_node]
        return np.isin(np.arange(self.problem.node_count), nodes)

    def consumers(self, options: Flags) -> Flags:
        connected = self.problem.sinks.required.copy()
        connected[[option.consumer for _, option in self.options]] = options
        return connected

    def built_shares(self, chosen: Floats) -> Floats:
        """How fully some shares of the modes build each edge."""
        shares, table = (~self.core.kept).astype(float), self.table
        for row in np.flatnonzero((chosen > 0) & (table.period == 0)).tolist():
            shares[self.chains[table.chain[row]].built_edges(table.modes[row])] += chosen[row]
        return shares


def _can_bind(core: Core) -> bool:
    """Whether some optimum may need a node that is fed from two sides.

    Where costs are concave and no capacity binds, one of the optima is a forest.
    """
    problem = core.problem
    in_loop = core.kept & core.forward & core.backward
    most_kw = core.most_kw[in_loop]
    if not in_loop.any():
        return False
    standing_kw = problem.sources.standing_kw
    plants_bind = len(standing_kw) > 1 and (standing_kw < most_kw.max()).any()
    pipes_bind = (problem.edges.capacity_kw[in_loop] < most_kw).any()
    return bool(problem.period_count > 1 or plants_bind or pipes_bind)
