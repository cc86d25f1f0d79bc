"""What an NLP solver gets, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any, TypeAlias

from twophase.model.arrays import Floats
from twophase.model.errors import InputError, Problem
from twophase.solvers.outcome import Outcome


@dataclass(frozen=True, eq=False)
class Nlp:
    """Minimise `objective` over `x`, with `x` and `rows` between their bounds. All CasADi MX."""

    x: Any
    objective: Any
    rows: Any
    x_low: Floats
    x_high: Floats
    row_low: Floats
    row_high: Floats
    deadline: float = inf  # on the clock of `time.monotonic`; IPOPT keeps it

    def refuse_above(self, most_variables: int, solver: str) -> None:
        if len(self.x_low) > most_variables:
            cause = (
                f"the sizing NLP has {len(self.x_low):,} variables, and {solver} handles "
                f"at most {most_variables:,} (five to six a pipe)"
            )
            raise InputError(Problem(cause, "Use the default NLP solver, ipopt."))


@dataclass(frozen=True, eq=False)
class Iterate:
    """Multipliers, where known, have CasADi's signs: positive at an upper bound."""

    x: Floats
    x_multipliers: Floats | None = None
    row_multipliers: Floats | None = None
    nearly_optimal: bool = False  # a hint for a warm start


@dataclass(frozen=True, eq=False)
class NlpResult:
    status: Outcome
    point: Iterate
    objective: float
    iterations: int
    message: str  # the solver's own word for how it ended


NlpSolver: TypeAlias = Callable[[Nlp, Iterate], NlpResult]
