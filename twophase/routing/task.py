"""What every formulation is told."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf
from typing import Any, Self

import numpy as np

from twophase.model.arrays import Flags, Floats
from twophase.model.district import District
from twophase.routing.route import Route, RoutingReport
from twophase.simulation.limits import Omissions
from twophase.simulation.result import Simulation
from twophase.simulation.violations import ExistingNetwork
from twophase.solvers.milp import Milp
from twophase.solvers.session import MilpSession
from twophase.supply.load_cases import simulate_existing

GAP = 1e-4


@dataclass(frozen=True, eq=False)
class Corrections:
    """What routes that failed in simulation have shown the model to miss."""

    pipe_kg_s: Floats  # by pipe: carry no more than this as it is, before simultaneity
    plant_share: Floats  # by plant: count on this share of its capacity only
    excluded: Flags  # optional consumers to leave out
    exclusions: int = 0  # how often some were left out
    head_pa: float = 0.0  # keep this much further under the pressure limit
    # For a model that is linearised again: the last simulation, a further margin inside every
    # capacity, and the share of the simulated flows at which the limits would be kept.
    latest: Simulation | None = None
    margin: float = 0.0
    fitting_share: float = 0.0

    @classmethod
    def none(cls, district: District) -> Self:
        pipes, plants = len(district.pipes), len(district.plants)
        consumers = len(district.consumers)
        return cls(np.full(pipes, np.inf), np.ones(plants), np.zeros(consumers, dtype=bool))


@dataclass(frozen=True, eq=False)
class RoutingTask:
    district: District
    existing: ExistingNetwork
    corrections: Corrections
    failing: tuple[str, ...] = ()  # ids of the plants whose outage the network must survive
    solver: str = "highs"
    gap: float = GAP  # objective less bound, over the annual cost of the new pipes
    enough_gap: float = 0.0  # within this, more proof could not change the design
    bounded: bool = False  # the search ends after a fixed amount of work, whatever its gap
    deadline: float = inf  # on the clock of `time.monotonic`
    earlier: tuple[RoutingReport, ...] = ()  # of the rounds before the present corrections
    catalogue_prices: bool = False  # each pipe has its own lines, in place of the paper's one pair

    @classmethod
    def of(cls, district: District, failing: tuple[str, ...] = (), **options: Any) -> Self:
        existing = simulate_existing(district, failing)
        return cls(district, existing, Corrections.none(district), failing, **options)

    def with_outages(self, failing: tuple[str, ...]) -> Self:
        """From the start again."""
        existing, none = simulate_existing(self.district, failing), Corrections.none(self.district)
        return replace(self, failing=failing, existing=existing, corrections=none, earlier=())

    def session(self, milp: Milp) -> MilpSession:
        return MilpSession(milp, self.solver, self.bounded)

    def with_corrections(self, **changes: Any) -> Self:
        return replace(self, corrections=replace(self.corrections, **changes))


@dataclass(frozen=True, eq=False)
class Formulation:
    """What the pipeline knows of a routing."""

    # If the model has no solution, the route that overloads least comes back with that status: its
    # simplifications may be to blame, and the simulator has the last word.
    route: Callable[[RoutingTask], Route]
    omitted: Omissions
    splits_flows: bool = True  # it knows how the flow splits in a loop
    relinearises: bool = False  # at the latest simulation
    nonlinear: bool = False  # so its routes hold at once, and no time is kept for another round
    milp: Callable[[RoutingTask], Milp] | None = None  # as its paper has it
