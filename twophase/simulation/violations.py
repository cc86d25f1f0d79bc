"""The limits that a state breaks, and the one rule for those that were broken before."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from twophase.model.arrays import Flags, Floats, Ints
from twophase.model.cases import Case
from twophase.model.design import LimitKind, Violation
from twophase.model.district import District, largest_size, matched
from twophase.model.errors import quoted
from twophase.model.tables import Pipes
from twophase.physics.sizes import bore_m, roughness_m
from twophase.simulation.capacity import Bounds, max_flow_kg_s
from twophase.simulation.limits import LIMITS, PIPE_LIMITS, PLANT_CAPACITY, Limit
from twophase.simulation.state import State

# New consumers shift every flow a little. A violation that the existing network has already may
# grow by this share of its value, and still count as pre-existing.
PREEXISTING_TOLERANCE = 0.01
SOLVER_TOLERANCE = 1e-6  # by which an optimiser may pass today's values, so that they stay feasible


@dataclass(frozen=True, eq=False)
class ExistingNetwork:
    """The network in the ground, simulated on its own. Without `states` there is none."""

    states: Sequence[State] = ()

    def state(self, case: Case) -> State | None:
        return state_in(self.states, case)

    def value(self, limit: Limit, district: District, case: Case) -> Floats:
        """Today's, by the rows of `district`. NaN for what is new, as a relaid pipe is."""
        state, table = self.state(case), limit.table(district)
        if state is None:
            return np.full(len(table), np.nan)
        values = matched(limit.value(state), limit.table(state.district), table)
        return np.where(table.existing, values, np.nan) if isinstance(table, Pipes) else values

    def allowed(self, limit: Limit, district: District, case: Case) -> Floats:
        """The limit's bound; or where that is passed today, today's value with the tolerance."""
        bound = np.broadcast_to(limit.bound(district, case), len(limit.table(district)))
        if limit.kind not in self._broken:
            return bound
        today = self.value(limit, district, case)
        tolerated = today + limit.sign * PREEXISTING_TOLERANCE * abs(today)
        return np.where(limit.excess(today, bound) > 0, tolerated, bound)

    def planned(
        self, limit: Limit, district: District, case: Case, margin: Floats | float
    ) -> Floats:
        """The bound for an optimiser: a margin inside what is allowed, but never past today's."""
        inside = limit.sign * self.allowed(limit, district, case) - margin
        today = limit.sign * self.value(limit, district, case)
        return np.asarray(limit.sign * np.fmax(inside, today + SOLVER_TOLERANCE * abs(today)))

    def capacity_kg_s(
        self,
        district: District,
        case: Case,
        diameter_m: Floats | None = None,
        enlargeable: Flags | bool = False,
    ) -> Floats:
        """The flow that each pipe is allowed; if open or `enlargeable`, that of the largest."""
        row, diameter_m = (
            largest_size(district),
            bore_m(district) if diameter_m is None else diameter_m,
        )
        largest_m = district.catalogue.inner_diameter_m[row]
        grows = np.isnan(diameter_m) | (enlargeable & (diameter_m < largest_m))
        bounds: Bounds = {
            limit: np.where(
                grows, limit.by_size(district, case)[row], self.allowed(limit, district, case)
            )
            for limit in PIPE_LIMITS
        }
        diameter_m = np.where(grows, largest_m, diameter_m)
        return max_flow_kg_s(diameter_m, roughness_m(district), district.settings, bounds)

    def standing_w(self, district: District, case: Case) -> Floats:
        """The heat that each plant is allowed without buying more."""
        plants, allowed_w = district.plants, self.allowed(PLANT_CAPACITY, district, case)
        tolerated = allowed_w > plants.most_w
        return np.subtract(allowed_w, plants.addable_w, out=plants.standing_w, where=tolerated)

    @cached_property
    def _broken(self) -> set[LimitKind]:
        return {found.limit.kind for state in self.states for found in breaches(state, NO_NETWORK)}


NO_NETWORK = ExistingNetwork()


def state_in(states: Sequence[State], case: Case) -> State | None:
    """The peak stands for a case that was not simulated, such as the outage of a new plant."""
    return next((s for s in states if s.case.name == case.name), states[0] if states else None)


class Breach(NamedTuple):
    """All that break one limit in one state, the worst first."""

    limit: Limit
    state: State
    rows: Ints
    preexisting: Flags

    def violations(self) -> Iterator[Violation]:
        limit, district, case = self.limit, self.state.district, self.state.case
        when = "" if case.kind == "peak" else f" ({case.kind} {quoted(case.id)})"
        values, bounds = np.broadcast_arrays(limit.value(self.state), limit.bound(district, case))
        figures = (figure[self.rows] / limit.to_si for figure in (values, bounds))
        columns = (limit.table(district).id[self.rows], *figures, self.preexisting)
        for name, value, bound, old in zip(*(column.tolist() for column in columns), strict=True):
            words = limit.words.format(value=value, limit=bound, unit=limit.unit)
            message = f"{limit.element} {quoted(name)} {words}{when}"
            yield Violation(
                limit.kind, limit.element, name, value, bound, limit.unit, case.name, message, old
            )


def breaches(state: State, existing: ExistingNetwork) -> Iterator[Breach]:
    district, case = state.district, state.case
    for limit in LIMITS:
        values = limit.value(state)
        excess = limit.excess(values, np.broadcast_to(limit.bound(district, case), values.shape))
        if (broken := np.flatnonzero(excess > 0)).size:
            rows = broken[np.argsort(-excess[broken], stable=True)]
            old = limit.excess(values, existing.allowed(limit, district, case)) <= 0
            yield Breach(limit, state, rows, old[rows])
