"""Whatever draws heat hangs on a tree from the running plants.

The flows say so already. Said again with directed arcs and cuts, it makes the relaxation tight.
HydraulicNodes that existing pipes join form a group: if one is fed, all are.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twophase.graph.components import connected_components
from twophase.graph.matrices import sparse
from twophase.model.arrays import Flags, Floats, Ints, sum_by
from twophase.routing.cuts import weak_cuts
from twophase.routing.hydraulic.decisions import Decisions
from twophase.solvers.milp import Linear


@dataclass(frozen=True, eq=False)
class Arborescence:
    """Node 0 stands for all groups with a running plant."""

    tail: Ints
    head: Ints
    chosen: Linear
    fed: Linear


class Connectivity:
    def __init__(self, decisions: Decisions, running: Flags) -> None:
        """`running` is by plant and case."""
        self.decisions, self.programme = decisions, decisions.programme
        problem, edges = decisions.problem, decisions.problem.edges
        laid = decisions.meshed & ~edges.new
        self.group = connected_components(len(problem.nodes), edges.start[laid], edges.end[laid])
        self.streets: Ints = np.flatnonzero(decisions.meshed & edges.new)
        self.ends = self.group[np.r_[edges.start[self.streets], edges.end[self.streets]]]
        self.fed = self._fed()
        roots = {frozenset(self.group[problem.plants.node[on]].tolist()) for on in running.T}
        least = [sorted(each) for each in roots if not any(other < each for other in roots)]
        self.trees = [self._tree(each) for each in sorted(least)]

    def _fed(self) -> Linear:
        decisions, count = self.decisions, int(self.group.max()) + 1
        pairs = [(node, column) for node, each in decisions.hanging.items() for column in each]
        node, column = np.array(pairs, dtype=int).reshape(-1, 2).T
        needy = sum_by(self.group, decisions.problem.nodes.needy & ~decisions.dead, count) > 0
        self.used = needy | np.isin(np.arange(count), np.r_[self.ends, self.group[node]])
        fed = self.programme.reals(self.used & ~needy, 0.0, 1.0) + needy.astype(float)
        wanting = ~needy[self.group[node]]
        self.programme.at_most(Linear.of(column), fed[self.group[node]], wanting)
        both_ends = decisions.built[np.tile(self.streets, 2)]
        self.programme.at_most(both_ends, fed[self.ends], ~needy[self.ends])
        return fed

    def _tree(self, roots: list[int]) -> Arborescence:
        others = np.setdiff1d(np.flatnonzero(self.used), roots)
        number = np.zeros(len(self.used), dtype=int)
        number[others] = np.arange(len(others)) + 1
        tail, head = number[self.ends], np.roll(number[self.ends], len(self.streets))
        arcs = (head > 0) & (head != tail)
        chosen = self.programme.reals(arcs, 0.0, 1.0)
        street = np.tile(np.arange(len(self.streets)), 2)
        either_way = chosen.summed_by(street, len(self.streets))
        self.programme.at_most(either_way, self.decisions.built[self.streets])
        fed = self.fed[others].summed_by(number[others], len(others) + 1)
        self.programme.equal(chosen.summed_by(head, len(fed)), fed)
        return Arborescence(tail[arcs], head[arcs], chosen[arcs], fed)

    def chains(self, draw_kg_s: Floats) -> tuple[Linear, Floats]:
        """By edge: whether its chain of streets is built from fork to fork, and what it draws.

        Only a whole chain carries more than its own draw. Branching on that decides a main at once.
        """
        decisions, edges = self.decisions, self.decisions.problem.edges
        count, streets = len(self.group), self.streets
        ends = np.r_[edges.start[streets], edges.end[streets]]
        meshed = np.r_[edges.start[decisions.meshed], edges.end[decisions.meshed]]
        inner = (np.bincount(ends, minlength=count) == 2) & (
            np.bincount(meshed, minlength=count) == 2
        )
        inner[decisions.problem.plants.node] = False
        joined = inner[ends]
        chain = connected_components(
            count + len(edges), ends[joined], count + np.tile(streets, 2)[joined]
        )
        of_node, of_edge, chains = chain[:count][inner], chain[count:], chain.max() + 1
        long = np.bincount(of_node, minlength=chains) > 0
        whole = self.programme.binaries(long)
        laid = decisions.built.summed_by(of_edge, chains)
        self.programme.equal(
            whole, laid - self.fed[self.group[inner]].summed_by(of_node, chains), long
        )
        return (whole + laid * ~long)[of_edge], sum_by(of_node, draw_kg_s[inner], chains)[of_edge]

    @cached_property
    def loop_columns(self) -> Ints:
        """Variables that, held at zero, keep new pipes from closing a loop with the main network.

        Every built street then enters a group of its own, and none enters the first plant's.
        """
        problem, programme, count = self.decisions.problem, self.programme, len(self.streets)
        sources = self.group[problem.plants.node]
        main = sources[np.argmax(np.bincount(self.group)[sources])]
        head = np.roll(self.ends, count)
        entering = programme.reals((head != main) & (head != self.ends), 0.0, 1.0)
        programme.at_most(entering.summed_by(head, len(self.fed)), self.fed)
        columns = programme.real_columns(np.ones(count, dtype=bool), 0.0, 1.0)
        either_way = entering.summed_by(np.tile(np.arange(count), 2), count)
        programme.at_most(self.decisions.built[self.streets], either_way + Linear.of(columns))
        return columns

    def add_violated_cuts(self, values: Floats) -> int:
        """Add the cuts that a relaxed solution breaks, and count them."""
        count = 0
        for tree in self.trees:
            cuts = list(
                weak_cuts(tree.tail, tree.head, tree.chosen.at(values), tree.fed.at(values))
            )
            if cuts:
                row, arc = np.nonzero(
                    [inside[tree.head] & ~inside[tree.tail] for _, inside in cuts]
                )
                entering = tree.chosen.mapped(sparse(1.0, row, arc, (len(cuts), len(tree.tail))))
                self.programme.at_most(tree.fed[np.array([node for node, _ in cuts])], entering)
            count += len(cuts)
        return count
