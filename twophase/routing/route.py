"""What phase one hands to phase two."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from twophase.model.arrays import Flags, Floats
from twophase.model.decisions import Decisions
from twophase.model.district import District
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

    def decisions(self, district: District) -> Decisions:
        """With the plants that the network touches. A site stays out unless it is used."""
        pipes, plants = district.pipes.take(self.pipes), district.plants
        nodes = np.r_[pipes.start, pipes.end, district.consumers.node[self.consumers]]
        wanted = (plants.standing_w > 0) | (self.added_w > 1e-3) | (self.plant_heat_w > 1e-3)
        return Decisions(
            self.pipes, self.consumers, np.isin(plants.node, nodes) & wanted, self.added_w
        )
