"""The best solution of a routing model, the best bound, and what the two prove."""

from math import inf, isfinite
from typing import Generic, Protocol, TypeVar

from twophase.model.errors import SolverError
from twophase.progress import log
from twophase.routing.route import RoutingReport
from twophase.solvers.milp import Solved
from twophase.solvers.outcome import Outcome

# Where no pipe is built, the gap is a share of this: by default, one euro a year.
_SCALE_WITHOUT_PIPES_EUR = 10_000.0
# Shares of the objective: rounding, which closes a gap; and what solvers' tolerances can explain.
_ROUNDING, _TOLERANCE = 1e-9, 1e-5


class Valued(Protocol):
    @property
    def objective_eur(self) -> float: ...

    @property
    def new_pipes_eur(self) -> float:
        """The gap is a share of this, so that fuel which every design burns cannot flatter it."""


Incumbent = TypeVar("Incumbent", bound=Valued)


def gap_scale_eur(solution: Valued) -> float:
    return solution.new_pipes_eur if solution.new_pipes_eur > 1e-3 else _SCALE_WITHOUT_PIPES_EUR


class Proof(Generic[Incumbent]):
    def __init__(self, wanted_gap: float, enough_gap: float = 0.0) -> None:
        """Within the first gap a solution is optimal. Within the second, the search ends anyway."""
        self.wanted_gap, self.enough_gap = wanted_gap, max(wanted_gap, enough_gap)
        self.best: Incumbent | None = None
        self.bound_eur = -inf  # infinite once the model is shown to be infeasible
        self.timed_out = False
        self.stopped = False  # the solver has used up its time or its nodes

    def offer(self, solution: Incumbent) -> None:
        """A solution that keeps every constraint of the model."""
        if self.best is None or solution.objective_eur <= self.best.objective_eur + 1e-6:
            self.best = solution
        self._check()

    def raise_bound(self, bound_eur: float) -> None:
        self.bound_eur = max(self.bound_eur, bound_eur)
        self._check()

    def record(self, solved: Solved) -> None:
        """How a solve of the whole model, or of a relaxation, ended."""
        self.timed_out = solved.status == Outcome.TIME_LIMIT
        self.stopped = solved.status in (Outcome.TIME_LIMIT, Outcome.ACCEPTABLE)
        self.raise_bound(inf if solved.status == Outcome.INFEASIBLE else solved.bound)

    def _check(self) -> None:
        if (best := self.best) is None:
            return
        if self.bound_eur - best.objective_eur > _TOLERANCE * (
            abs(best.objective_eur) + gap_scale_eur(best)
        ):
            raise SolverError(
                f"Routing's lower bound, {self.bound_eur:,.2f} € a year, is above a route that it "
                f"found at {best.objective_eur:,.2f}, so neither can be trusted. Try another "
                "--milp-solver or --routing, and please report this."
            )

    @property
    def gap(self) -> float:
        if (best := self.best) is None:
            return inf
        rounding_eur = _ROUNDING * abs(best.objective_eur) + 1e-6
        return max(best.objective_eur - self.bound_eur - rounding_eur, 0.0) / gap_scale_eur(best)

    def allowed_eur(self, solution: Valued) -> float:
        """The absolute gap to ask of a solver: just under enough, at this solution."""
        return 0.99 * self.enough_gap * gap_scale_eur(solution)

    @property
    def status(self) -> Outcome:
        if self.bound_eur == inf:
            return Outcome.INFEASIBLE
        if self.gap <= self.wanted_gap:
            return Outcome.OPTIMAL
        return Outcome.TIME_LIMIT if self.timed_out else Outcome.ACCEPTABLE

    def done(self) -> bool:
        return self.status == Outcome.INFEASIBLE or self.gap <= self.enough_gap

    def report(
        self, formulation: str, fallback_eur: float, **details: float | str
    ) -> RoutingReport:
        """`fallback_eur` values the route that stands in where the model has no solution."""
        if self.best is None or not isfinite(self.gap):
            objective_eur = self.best.objective_eur if self.best else fallback_eur
            return RoutingReport(formulation, self.status, objective_eur, None, None, details)
        objective_eur = self.best.objective_eur
        bound_eur = min(self.bound_eur, objective_eur)  # they cross by a tolerance at most
        return RoutingReport(formulation, self.status, objective_eur, bound_eur, self.gap, details)

    def announce_branching(self) -> None:
        gap = f" from a gap of {self.gap:.3%}" if self.gap < 1 else ""
        log.info(f"Routing: branching{gap}")
