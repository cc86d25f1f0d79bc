"""What phase one hands to phase two."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from twophase.model.arrays import Flags, Floats
from twophase.solvers.outcome import Outcome


@dataclass(frozen=True)
class RoutingReport:
    """How the search ended. `bound_eur` and `gap` are None where nothing was proven."""

    formulation: str
    status: Outcome
    objective_eur: float
    bound_eur: float | None
    gap: float | None
    # Further figures of a formulation, for the summary.
    details: Mapping[str, float | int | str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Route:
    """The choices of routing, by the rows of the district's tables."""

    pipes: Flags  # in the network: chosen, or existing
    consumers: Flags  # connected
    flow_kg_s: Floats  # the most that each pipe carries in any case, before simultaneity
    plant_heat_w: Floats  # at the peak
    added_w: Floats  # capacity bought at each plant
    report: RoutingReport
    # Set by a formulation that also chooses the supply temperature.
    supply_c: float | None = None
