"""The data of the heat-flow model, in kW and euros a year, which suit a MILP solver's tolerances.

An edge that is built takes in heat at one end, and gives `(1 − loss_share) · in − loss_kw` at the
other: equation (5) of Lambert and Spliethoff (2024). It costs `fixed_eur + slope_eur · in`.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from twophase.model.arrays import Flags, Floats, Ints, sum_by
from twophase.supply.capacity_cost import CapacityCost

# A consumer without load must be connected all the same, and only a flow makes the model do so.
LEAST_LOAD_KW = 1e-3


@dataclass(frozen=True, eq=False)
class HeatEdges:
    """One edge to a pipe, then one beside each replaceable pipe for what relaying it would add."""

    pipe: Ints
    start: Ints
    end: Ints
    free: Flags  # existing: always there, in either direction, at no cost
    fixed_eur: Floats
    slope_eur: Floats
    loss_share: Floats
    loss_kw: Floats
    capacity_kw: Floats
    # The parts of `fixed_eur` and `slope_eur` that pay for the pipe itself.
    pipe_fixed_eur: Floats
    pipe_slope_eur: Floats

    def __len__(self) -> int:
        return len(self.pipe)

    def take(self, rows: Flags) -> Self:
        return type(self)(*(getattr(self, f.name)[rows] for f in fields(self)))

    def followed_by(self, other: Self) -> Self:
        return type(self)(
            *(np.r_[getattr(self, f.name), getattr(other, f.name)] for f in fields(self))
        )


@dataclass(frozen=True, eq=False)
class Sources:
    node: Ints
    standing_kw: Floats
    added: CapacityCost
    heat_eur: Floats  # per kW given, by period and plant

    @property
    def most_kw(self) -> Floats:
        return self.standing_kw + self.added.most_kw


@dataclass(frozen=True, eq=False)
class Sinks:
    node: Ints
    load_kw: Floats  # by period and consumer; the peak comes first
    required: Flags
    optional: Flags  # neither flag: cannot be connected
    cost_eur: Floats  # of connecting it, beyond the heat of `load_kw`; sales count negative


@dataclass(frozen=True, eq=False)
class HeatFlowProblem:
    edges: HeatEdges
    sources: Sources
    sinks: Sinks
    standing_loss_kw: Floats  # by node: half of what its existing pipes lose
    no_exit: Flags  # by node: a building, through which no main may run
    constant_eur: float
    coincidence: float  # the share of their peaks at which all loads are taken
    kw_per_kg_s: float  # of a flow before simultaneity
    cases: list[int]  # by period: its place among the district's load cases

    @property
    def node_count(self) -> int:
        return len(self.standing_loss_kw)

    @property
    def period_count(self) -> int:
        return len(self.sinks.load_kw)

    @property
    def peak_heat_eur(self) -> Floats:
        """By plant: of a kW at the peak, if it took the same share of every period."""
        load_kw = self.sinks.load_kw.sum(axis=1)
        return np.asarray(load_kw / load_kw[0] @ self.sources.heat_eur)

    def node_load_kw(self, connected: Flags) -> Floats:
        """By period and node."""
        sinks = self.sinks
        loads = [sum_by(sinks.node, load * connected, self.node_count) for load in sinks.load_kw]
        return np.array(loads) + self.standing_loss_kw
