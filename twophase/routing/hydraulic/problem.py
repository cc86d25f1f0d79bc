"""The data of the hydraulic model, in kg/s, kPa, kW and euros a year.

Flows are sums of the consumers' own, before simultaneity. A node's *drop* is what friction has
taken from one line since the plant with the highest head, as in the simulator. Arrays "by case"
have a column for each load case, the peak first.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from twophase.graph.forest import Forest, dead_ends, in_loops
from twophase.model.arrays import Flags, Floats, Ints
from twophase.supply.capacity_cost import CapacityCost

KPA = 1e3


@dataclass(frozen=True, eq=False)
class HydraulicEdges:
    start: Ints
    end: Ints
    new: Flags
    sized: Flags
    length_m: Floats
    # Of building it, and for each kg/s that it is sized for. The next two are the pipe's part.
    fixed_eur: Floats
    slope_eur: Floats
    pipe_fixed_eur: Floats
    pipe_slope_eur: Floats
    loss_kg_s: Floats  # the flow that makes up for a new pipe's heat loss
    # Relaying an existing pipe: its annuity, that of each kg/s gained, and the most to be gained.
    relay_eur: Floats
    relay_slope_eur: Floats
    relay_kg_s: Floats
    # By case. A sized pipe's drop is `resistance · flow + offset_kpa − lift_kpa`.
    capacity_kg_s: Floats
    resistance: Floats
    offset_kpa: Floats
    lift_kpa: Floats

    def __len__(self) -> int:
        return len(self.start)

    def take(self, rows: Ints | Flags) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})


@dataclass(frozen=True, eq=False)
class HydraulicNodes:
    """With `top` the largest drop of any consumer, `2·top − drop ≤ ceiling_kpa` must hold."""

    warm: Flags  # on existing pipes from a standing plant
    component: Ints  # of the streets
    no_exit: Flags  # a building, through which no main may run
    # By case.
    draw_kg_s: Floats  # of those who must be served
    beyond_kpa: Floats  # the further drop to the worst of them; −∞ where there is none
    ceiling_kpa: Floats
    floor_kpa: Floats  # the least drop, which keeps the return over its least pressure

    def __len__(self) -> int:
        return len(self.warm)

    @property
    def needy(self) -> Flags:
        return np.asarray(np.isfinite(self.beyond_kpa[:, 0]) | (self.draw_kg_s[:, 0] > 0))


@dataclass(frozen=True, eq=False)
class Candidates:
    """The optional consumers that may be connected."""

    row: Ints
    node: Ints
    draw_kg_s: Floats  # by case
    cost_eur: Floats  # sales count negative


@dataclass(frozen=True, eq=False)
class HydraulicPlants:
    node: Ints
    added: CapacityCost
    share: Floats  # of added capacity that may be counted on
    # By case.
    heat_eur: Floats  # for each kg/s
    running: Flags
    kw_per_kg_s: Floats
    standing_kw: Floats


@dataclass(frozen=True, eq=False)
class Cases:
    outage: Flags
    steepest_pa_m: Floats
    sizing_share: Floats  # of its flow that a pipe is sized for, where a case may run steeper


@dataclass(frozen=True, eq=False)
class Origin:
    """By pipe: its edge and direction there, or −1 and the flow that no decision changes."""

    edge: Ints
    sign: Floats
    fixed_kg_s: Floats


@dataclass(frozen=True, eq=False)
class HydraulicProblem:
    edges: HydraulicEdges
    nodes: HydraulicNodes
    candidates: Candidates
    plants: HydraulicPlants
    cases: Cases
    origin: Origin
    constant_eur: float
    target_pa_m: float = 0.0

    @property
    def case_count(self) -> int:
        return len(self.cases.outage)

    @property
    def present(self) -> Flags:
        """The nodes that aggregation has left."""
        listed = np.r_[self.edges.start, self.edges.end, self.plants.node]
        return np.isin(np.arange(len(self.nodes)), listed)

    def steepest_kpa(self, case: int) -> Floats:
        return float(self.cases.steepest_pa_m[case]) * self.edges.length_m / KPA

    def dead_ends(self) -> tuple[Forest, Flags]:
        return dead_ends(len(self.nodes), self.edges.start, self.edges.end, self.plants.node)

    def in_loops(self, among: Flags) -> Flags:
        return in_loops(len(self.nodes), self.edges.start, self.edges.end, among)

    @property
    def whole_kg_s(self) -> float:
        """No plant gives more, and no new pipe carries more."""
        drawn = self.nodes.draw_kg_s.sum(axis=0) + self.candidates.draw_kg_s.sum(axis=0)
        return float(drawn.max() + self.edges.loss_kg_s.sum())

    @property
    def target_kpa(self) -> Floats:
        """By edge: equation (5) for a pipe whose size is open."""
        return np.asarray(self.target_pa_m * self.edges.length_m * ~self.edges.sized / KPA)
