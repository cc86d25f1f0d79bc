"""A network's states in all its load cases, and the verdict on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twophase.economics.objective import AnnualCosts
from twophase.model.arrays import Floats
from twophase.model.design import Violation
from twophase.model.district import District
from twophase.simulation.costs import annual_costs
from twophase.simulation.limits import BY_KIND
from twophase.simulation.state import State
from twophase.simulation.violations import Breach, ExistingNetwork, breaches

_SAME_EUR = 1e-3  # the simulator's rounding


@dataclass(frozen=True, eq=False)
class Simulation:
    """A network's state in each load case, the peak first; and the network that was there."""

    states: Sequence[State]
    existing: ExistingNetwork
    added_w: Floats  # by plant: the capacity that these states need beyond what stands

    @property
    def peak(self) -> State:
        return self.states[0]

    @property
    def district(self) -> District:
        return self.peak.district

    def state(self, case_name: str) -> State:
        return next(state for state in self.states if state.case.name == case_name)

    @cached_property
    def breaches(self) -> list[Breach]:
        return [found for state in self.states for found in breaches(state, self.existing)]

    @property
    def holds(self) -> bool:
        """It breaks no limit but those that the existing network does."""
        return all(breach.preexisting.all() for breach in self.breaches)

    @cached_property
    def violations(self) -> list[Violation]:
        return [found for breach in self.breaches for found in breach.violations()]

    @property
    def new_violations(self) -> list[Violation]:
        return [found for found in self.violations if not found.preexisting]

    @property
    def plant_heat_w(self) -> Floats:
        """The most that each plant gives in any case."""
        return np.asarray(np.max([state.plant_heat_w for state in self.states], axis=0))

    @cached_property
    def costs(self) -> AnnualCosts:
        return annual_costs(self.states, self.added_w)

    def beats(self, other: "Simulation") -> bool:
        """It holds, and costs less; but no saving pays for leaving more limits broken."""
        if not (self.holds and other.holds):
            return self.holds
        own, others = (sum(len(b.rows) for b in each.breaches) for each in (self, other))
        cheaper = self.costs.net < other.costs.net - _SAME_EUR
        return (cheaper and own <= others) or (own == 0 < others)

    def remedy(self, violation: Violation) -> str:
        return BY_KIND[violation.kind].remedy(self.state(violation.case))

    def explanation(self) -> str:
        """The worst new violations of each kind, each kind with its remedy."""
        lines = []
        for kind in dict.fromkeys(found.kind for found in self.new_violations):
            alike = [found for found in self.new_violations if found.kind == kind]
            alike.sort(key=lambda found: -abs(found.value - found.limit))
            lines += [f"  - {found.message}" for found in alike[:3]]
            if len(alike) > 3:
                lines.append(f"    ... and {len(alike) - 3} more like this")
            lines.append(f"    {self.remedy(alike[0])}")
        return "\n".join(lines)
