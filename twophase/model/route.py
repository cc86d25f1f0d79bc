"""What phase one hands to phase two."""

from dataclasses import dataclass

from twophase.model.arrays import Flags, Floats
from twophase.model.outcome import Outcome


@dataclass(frozen=True)
class RoutingReport:
    """How the search ended. `bound_eur` and `gap` are None where nothing was proven."""

    formulation: str
    status: Outcome
    objective_eur: float
    bound_eur: float | None
    gap: float | None
    seconds: float


@dataclass(frozen=True, eq=False)
class Route:
    """The choices of routing, by the rows of the district's tables."""

    pipes: Flags  # in the network: chosen, or existing
    consumers: Flags  # connected
    heat_w: Floats  # the most that each pipe carries, in whichever direction and load case
    plant_heat_w: Floats  # at the peak
    added_w: Floats  # capacity bought at each plant
    report: RoutingReport
