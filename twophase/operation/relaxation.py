"""A strategy on the polynomial model as a two-stage programme, and what its relaxation says.

Equation numbers are those of Hohmann, Warrington and Lygeros (2018).
"""

from collections.abc import Iterator
from numbers import Integral

import numpy as np

from twophase.model.district import min_supply_c
from twophase.model.errors import InputError, Problem, SolverError, quoted
from twophase.operation.load import Load
from twophase.operation.moments import Relaxed, TwoStage, relax
from twophase.operation.points import Point
from twophase.operation.polynomial import Polynomial, constant, variable
from twophase.operation.sdp import solver_module
from twophase.operation.search import EDGE_TOLERANCE
from twophase.operation.strategies import Strategies
from twophase.operation.tree import Group, TreeModel
from twophase.simulation.state import State

# By order, the most pipes and consumers together, which keeps the memory near 1 GB.
MOST_BRANCHES = {1: 100, 2: 100, 3: 8}
FIGURES = (
    "relaxation_eur_h", "polynomial_eur_h", "relaxation_set_point", "relaxation_mean_supply_c",
    "relaxation_std_supply_c", "relaxation_mean_flow_kg_s", "relaxation_std_flow_kg_s",
    "relaxation_status",
)  # fmt: skip

_LOAD = "load"
_PADDING = 0.02
_WITHOUT = "leave out --relaxation-order: the quadrature answers for any design."


def check_order(order: object, branch_count: int) -> None:
    """Refuse at once what would take too long, or cannot run."""
    if isinstance(order, bool) or not isinstance(order, Integral) or order not in MOST_BRANCHES:
        remedy = f"Give a whole number from 1 to {max(MOST_BRANCHES)}; the paper uses 2."
        raise InputError(Problem(f"the relaxation order is {quoted(order)}", remedy))
    most = MOST_BRANCHES[int(order)]
    if branch_count > most:
        cause = (
            f"the network is too large for the relaxation of order {order}: it has "
            f"{branch_count:,} pipes and consumers, and the limit is {most}"
        )
        lower = branch_count <= MOST_BRANCHES[2]
        way = "Lower the order" if lower else "Group the consumers into clusters"
        raise InputError(Problem(cause, f"{way}, or {_WITHOUT}"))
    solver_module()


def check_polynomial(design: State) -> None:
    """The polynomial model fixes the direction of each flow, and has none of these."""
    district = design.district
    beyond = {
        "loops": design.network.topology.chords.any(),
        "several plants": design.case.running.sum() > 1,
        "boosters": district.pipes.booster_pa.any(),
        "bypasses for min_supply_c": np.isfinite(min_supply_c(district)).any(),
        "simultaneity": (design.coincidence.plants < 1).any(),
    }
    if any(beyond.values()):
        found = " and ".join(name for name, present in beyond.items() if present)
        cause = f"the relaxation takes a plain tree with one plant, but this network has {found}"
        raise InputError(Problem(cause, _WITHOUT.capitalize()))


class Relaxation:
    def __init__(self, design: State, load: Load) -> None:
        self.tree, self.load = TreeModel(design), load
        self.quadrature = Strategies(self.tree, load)
        self.groups: dict[str, Group] = {}
        nodes = [self.tree.root, *(branch.down for branch in self.tree.branches)]
        self.excess_k = {node: variable(f"excess {node}") for node in nodes}
        self.differential_pa = {node: variable(f"differential {node}") for node in nodes}
        self.held = {
            "ct-vf": self.excess_k[self.tree.root] + self.tree.ambient_c,
            "vt-cf": self._flow(self.tree.everyone),
        }

    def figures(self, strategy: str, order: int) -> dict[str, float | str]:
        """By the names in `FIGURES`."""
        schedule = self.quadrature.best(strategy)
        if not schedule.serves:
            return {"relaxation_status": "infeasible"}
        relaxed = relax(self.problem(strategy), order)
        held = self.held.get(strategy)
        return {
            "relaxation_eur_h": relaxed.bound,
            "polynomial_eur_h": schedule.cost_eur_h,
            "relaxation_set_point": np.nan if held is None else relaxed.mean(held),
            **_spread(relaxed, "supply_c", self.held["ct-vf"]),
            **_spread(relaxed, "flow_kg_s", self.held["vt-cf"]),
            "relaxation_status": relaxed.outcome.value,
        }

    def problem(self, strategy: str) -> TwoStage:
        """(26) to (30), once the quadrature has found that the strategy serves every load."""
        tree = self.tree
        flows = {branch.behind: self._flow(branch.behind) for branch in tree.branches}
        pumping = tree.pumping_eur_h(self._flow(tree.everyone), self.differential_pa[tree.root])
        zero = [*self._mass_balances(), *self._pipes(), *self._loads()]
        not_negative = [*self._valves(), pumping]  # order 1 cannot derive the last
        first_stage = sorted(self.held.get(strategy, constant(0)).variables)
        return TwoStage(
            cost=pumping + tree.heat_losses_eur_h(self.excess_k, flows),
            bounds=self._bounds(self.quadrature.extremes(strategy), first_stage),
            first_stage=first_stage,
            uncertain=_LOAD,
            values=self.load.shares,
            weights=self.load.weights,
            zero=zero,
            not_negative=not_negative,
        )

    def _flow(self, group: Group) -> Polynomial:
        """Pipes in series carry the same consumers' water, and so share a variable."""
        name = f"flow {sorted(group)}"
        self.groups[name] = group
        return variable(name)

    def _mass_balances(self) -> Iterator[Polynomial]:
        """(12), two flows at a time, which keeps the cliques small at any junction."""
        for node in self.excess_k:
            outlets = [b.behind for b in self.tree.branches if b.up == node]
            outlets += [(k,) for k, s in enumerate(self.tree.substations) if s.node == node]
            joined = outlets[0]
            for outlet in outlets[1:]:
                yield self._flow(joined + outlet) - self._flow(joined) - self._flow(outlet)
                joined += outlet

    def _pipes(self) -> Iterator[Polynomial]:
        """(17), and (13) in supply and return."""
        excess, differential = self.excess_k, self.differential_pa
        for b in self.tree.branches:
            flow = self._flow(b.behind)
            yield flow * (excess[b.up] - excess[b.down]) - b.fit.lost(excess[b.up], flow)
            yield differential[b.up] - differential[b.down] - 2 * b.fit.drop_pa(flow)

    def _loads(self) -> Iterator[Polynomial]:
        """(20)."""
        for k, s in enumerate(self.tree.substations):
            yield self._flow((k,)) * (self.excess_k[s.node] - s.return_k) - s.duty * variable(_LOAD)

    def _valves(self) -> Iterator[Polynomial]:
        """(14)."""
        for k, s in enumerate(self.tree.substations):
            yield self.differential_pa[s.node] - s.resistance * self._flow((k,)) * self._flow((k,))

    def _bounds(self, ends: list[Point], first_stage: list[str]) -> dict[str, tuple[float, float]]:
        """(23): a box around every state within the limits.

        The set-point's range is that which serves every load, as Assumption 1 asks. The moments
        could not see to that: they hardly feel the greatest load.
        """
        tree, states = self.tree, [self._values(point) for point in ends]
        bounds = {_LOAD: (float(self.load.shares[0]), float(self.load.shares[-1]))}
        for name in states[0]:
            low, high = min(s[name] for s in states), max(s[name] for s in states)
            room = 4 * EDGE_TOLERANCE * high + _PADDING * (high - low) * (name not in first_stage)
            bounds[name] = (max(low - room, 0.0), high + room)
        (supply,) = self.excess_k[tree.root].variables
        bounds[supply] = (bounds[supply][0], self.quadrature.dial.most_c - tree.ambient_c)
        head_pa = min((1 + _PADDING) * max(point.head_pa for point in ends), tree.most_head_pa)
        pressures = (name for p in self.differential_pa.values() for name in p.variables)
        return bounds | dict.fromkeys(pressures, (0.0, head_pa))

    def _values(self, point: Point) -> dict[str, float]:
        state = self.tree.state(point.load_share, point.supply_c)
        if state is None:
            raise SolverError(point.tightest)
        excess = {name: state.excess_k[n] for n, k in self.excess_k.items() for name in k.variables}
        return excess | {name: state.flow_kg_s(group) for name, group in self.groups.items()}


def _spread(relaxed: Relaxed, name: str, figure: Polynomial) -> dict[str, float]:
    return {
        f"relaxation_mean_{name}": relaxed.mean(figure),
        f"relaxation_std_{name}": relaxed.deviation(figure),
    }
