"""One vocabulary for how a solve ended, whatever the solver."""

from enum import StrEnum


class Outcome(StrEnum):
    OPTIMAL = "optimal"  # within the gap or tolerance asked for; local for an NLP
    ACCEPTABLE = "acceptable"  # feasible, but not shown to be within that gap or tolerance
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    INFEASIBLE = "infeasible"
    FAILED = "failed"

    @property
    def converged(self) -> bool:
        return self in (Outcome.OPTIMAL, Outcome.ACCEPTABLE)
