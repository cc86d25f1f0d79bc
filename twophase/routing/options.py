"""What every formulation is told, beside the district."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from twophase.model.arrays import Flags, Floats
from twophase.model.district import District
from twophase.simulation.run import Simulation

# With sizing, a city then takes under two minutes, or five with outages.
TIME_LIMIT_S, OUTAGES_TIME_LIMIT_S = 45.0, 240.0


@dataclass(frozen=True, eq=False)
class Tightening:
    """What simulation has taught about where the linear model was too hopeful."""

    pipe_w: Floats  # by pipe: carry no more than this as it is, before simultaneity
    today_w: Floats  # by pipe: what it carries in the existing network, and may go on carrying
    plant_share: Floats  # by plant: count on this share of its capacity only
    head_pa: float  # keep this much further inside the pressure limits
    excluded: Flags  # optional consumers to leave out
    # The existing network as simulated, and the last design that did not hold.
    today: Simulation | None = None
    latest: Simulation | None = None
    margin: float = 0.0  # keep this share further inside the capacities of pipes and plants
    fitting_share: float = 0.0  # of the latest flows, at which the limits would be kept

    @classmethod
    def none(cls, district: District) -> Self:
        return cls(
            pipe_w=np.full(len(district.pipes), np.inf),
            today_w=np.zeros(len(district.pipes)),
            plant_share=np.ones(len(district.plants)),
            head_pa=0.0,
            excluded=np.zeros(len(district.consumers), dtype=bool),
        )


@dataclass(frozen=True, eq=False)
class RoutingOptions:
    tightening: Tightening
    solver: str = "highs"
    gap: float = 1e-4  # objective less bound, over the annuity of the new pipes
    time_limit_s: float = TIME_LIMIT_S
    failing: tuple[str, ...] = ()  # ids of the plants whose outage the network must survive


def gap_scale_eur(new_pipes_eur: float) -> float:
    """Without new pipes, a fixed sum: the default gap is then one euro a year."""
    return new_pipes_eur if new_pipes_eur > 1e-3 else 10_000.0


def relative_gap(objective_eur: float, bound_eur: float, new_pipes_eur: float) -> float:
    """Over the pipes' annuity, so that fuel which every design burns cannot flatter it."""
    rounding_eur = 1e-9 * abs(objective_eur) + 1e-6
    return max(objective_eur - bound_eur - rounding_eur, 0.0) / gap_scale_eur(new_pipes_eur)
