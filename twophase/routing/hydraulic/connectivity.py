"""Whatever draws heat hangs on a tree from the running plants.

The flows say so already. Said again with directed arcs and cuts, it makes the relaxation tight.
HydraulicNodes that existing pipes join form a group: if one is fed, all are.
"""

from functools import cached_property

import numpy as np

from twophase.graph.chains import in_series
from twophase.graph.components import connected_components
from twophase.model.arrays import Flags, Floats, Ints, sum_by
from twophase.routing.cuts import Arborescence
from twophase.routing.hydraulic.decisions import Decisions
from twophase.solvers.linear import Linear


class Connectivity:
    def __init__(self, decisions: Decisions, running: Flags) -> None:
        """`running` is by plant and case."""
        self.decisions, self.milp = decisions, decisions.milp
        problem, edges = decisions.problem, decisions.problem.edges
        laid = decisions.meshed & ~edges.new
        self.group = connected_components(len(problem.nodes), edges.start[laid], edges.end[laid])
        self.streets: Ints = np.flatnonzero(decisions.meshed & edges.new)
        self.ends = self.group[np.r_[edges.start[self.streets], edges.end[self.streets]]]
        self.fed = self._fed_shares()
        roots = {frozenset(self.group[problem.plants.node[on]].tolist()) for on in running.T}
        least = [sorted(each) for each in roots if not any(other < each for other in roots)]
        self.trees = [self._tree(each) for each in sorted(least)]

    def _fed_shares(self) -> Linear:
        decisions, count = self.decisions, int(self.group.max()) + 1
        pairs = [(node, column) for node, each in decisions.hanging.items() for column in each]
        node, column = np.array(pairs, dtype=int).reshape(-1, 2).T
        needy = sum_by(self.group, decisions.problem.nodes.needy & ~decisions.dead, count) > 0
        self.used = needy | np.isin(np.arange(count), np.r_[self.ends, self.group[node]])
        fed = self.milp.reals("fed", self.used & ~needy, 0.0, 1.0) + needy.astype(float)
        wanting = ~needy[self.group[node]]
        self.milp.at_most(
            "dead_end_needs_fed_node", Linear.of(column), fed[self.group[node]], wanting
        )
        both_ends = decisions.built[np.tile(self.streets, 2)]
        self.milp.at_most("street_needs_fed_ends", both_ends, fed[self.ends], ~needy[self.ends])
        return fed

    def _tree(self, roots: list[int]) -> Arborescence:
        others = np.setdiff1d(np.flatnonzero(self.used), roots)
        number = np.zeros(len(self.used), dtype=int)
        number[others] = np.arange(len(others)) + 1
        tail, head = number[self.ends], np.roll(number[self.ends], len(self.streets))
        arcs = (head > 0) & (head != tail)
        chosen = self.milp.reals("feeds", arcs, 0.0, 1.0)
        street = np.tile(np.arange(len(self.streets)), 2)
        either_way = chosen.summed_by(street, len(self.streets))
        self.milp.at_most("feeds_only_if_built", either_way, self.decisions.built[self.streets])
        fed = self.fed[others].summed_by(number[others], len(others) + 1)
        self.milp.equal("fed_by_a_street", chosen.summed_by(head, len(fed)), fed)
        return Arborescence(tail[arcs], head[arcs], chosen[arcs], fed)

    def chains(self, draw_kg_s: Floats) -> tuple[Linear, Floats]:
        """By edge: whether its chain of streets is built from fork to fork, and what it draws.

        Only a whole chain carries more than its own draw. Branching on that decides a main at once.
        """
        decisions, problem = self.decisions, self.decisions.problem
        edges = problem.edges
        laid, passable = decisions.meshed & ~edges.new, np.ones(len(self.group), dtype=bool)
        passable[np.r_[edges.start[laid], edges.end[laid], problem.plants.node]] = False
        # A chain goes by its first edge.
        count, of_edge, of_node = len(edges), np.arange(len(edges)), np.full(len(passable), -1)
        for series in in_series(edges.start, edges.end, decisions.meshed & edges.new, passable):
            of_edge[series.edges] = of_node[series.nodes[1:-1]] = series.edges[0]
        inner = np.flatnonzero(of_node >= 0)
        long = np.bincount(of_node[inner], minlength=count) > 0
        whole = self.milp.binaries("chain_whole", long)
        built = decisions.built.summed_by(of_edge, count)
        fed = self.fed[self.group[inner]].summed_by(of_node[inner], count)
        self.milp.equal("whole_if_no_gap", whole, built - fed, long)
        own_kg_s = sum_by(of_node[inner], draw_kg_s[inner], count)
        return (whole + built * ~long)[of_edge], own_kg_s[of_edge]

    @cached_property
    def loop_columns(self) -> Ints:
        """Variables that, held at zero, keep new pipes from closing a loop with the main network.

        Every built street then enters a group of its own, and none enters the first plant's.
        """
        problem, milp, count = self.decisions.problem, self.milp, len(self.streets)
        sources = self.group[problem.plants.node]
        main = sources[np.argmax(np.bincount(self.group)[sources])]
        head = np.roll(self.ends, count)
        entering = milp.reals("enters", (head != main) & (head != self.ends), 0.0, 1.0)
        milp.at_most("entered_once", entering.summed_by(head, len(self.fed)), self.fed)
        columns = milp.columns("closes_loop", count, binary=False)
        either_way = entering.summed_by(np.tile(np.arange(count), 2), count)
        built = self.decisions.built[self.streets]
        milp.at_most("enters_or_closes_loop", built, either_way + Linear.of(columns))
        return columns

    def add_violated_cuts(self, values: Floats) -> int:
        return sum(tree.add_violated_cuts(self.milp, values) for tree in self.trees)
