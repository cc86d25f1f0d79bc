"""A semidefinite programme over moments, and its solution by Clarabel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csc_matrix

from twophase.model.arrays import Floats
from twophase.model.errors import InputError, Problem, SolverError
from twophase.operation.polynomial import Monomial, Polynomial, times
from twophase.solvers.outcome import Outcome

_OUTCOMES = {"Solved": Outcome.OPTIMAL, "AlmostSolved": Outcome.ACCEPTABLE}


def solver_module() -> Any:
    try:
        import clarabel
    except ImportError:
        cause = "the moment relaxation needs the SDP solver Clarabel, which is not installed"
        raise InputError(Problem(cause, "Install it: pip install clarabel.")) from None
    return clarabel


@dataclass(frozen=True, eq=False)
class MomentSolution:
    outcome: Outcome
    bound: float
    moments: dict[Monomial, float]

    def expected(self, polynomial: Polynomial) -> float:
        """The map L of equation (6)."""
        return sum(value * self.moments[m] for m, value in polynomial.terms.items())


class MomentProgramme:
    """Constraints on the moments of a probability measure on the box from −1 to 1."""

    def __init__(self) -> None:
        self._zeros: dict[frozenset[tuple[Monomial, float]], None] = {}  # an ordered set
        self._entries: list[list[tuple[Monomial, float]]] = []
        self._sizes: list[int] = []

    def require_zero(self, polynomial: Polynomial) -> None:
        """L(polynomial) = 0."""
        if polynomial.terms:
            self._zeros[frozenset(polynomial.terms.items())] = None

    def require_semidefinite(self, weight: Polynomial, basis: Sequence[Monomial]) -> None:
        """L(weight × u²) ≥ 0 for every u that the basis spans: equations (7) and (8)."""
        self._sizes.append(len(basis))
        for column, right in enumerate(basis):  # Clarabel's layout of a symmetric matrix
            for left in basis[: column + 1]:
                scale = 1.0 if left == right else np.sqrt(2)
                terms = weight.terms.items()
                self._entries.append([(times(m, left, right), c * scale) for m, c in terms])

    def minimise(self, objective: Polynomial) -> MomentSolution:
        clarabel = solver_module()
        rows = [*map(sorted, self._zeros), *self._entries, list(objective.terms.items())]
        known, matrix = _matrix(rows)
        # The first column is the moment of 1, which is 1.
        a, b = -matrix[:-1, 1:], matrix[:-1, 0].toarray().ravel()
        offset, cost = np.split(matrix[-1].toarray().ravel(), [1])
        scale = float(abs(cost).max(initial=0.0)) or 1.0
        cones = [clarabel.ZeroConeT(len(self._zeros)), *map(clarabel.PSDTriangleConeT, self._sizes)]
        no_squares = csc_matrix((len(cost), len(cost)))
        found = clarabel.DefaultSolver(no_squares, cost / scale, a, b, cones, _options()).solve()
        if str(found.status) not in _OUTCOMES:
            raise SolverError(f"Clarabel ended with the status {found.status}.")
        bound = offset[0] + _dual_bound(a, b, cost, scale * np.array(found.z))
        moments = dict(zip(known, [1.0, *found.x], strict=True))
        return MomentSolution(_OUTCOMES[str(found.status)], float(bound), moments)


def _matrix(rows: Sequence[Sequence[tuple[Monomial, float]]]) -> tuple[list[Monomial], Any]:
    column: dict[Monomial, int] = {(): 0}
    places = [(k, column.setdefault(m, len(column))) for k, row in enumerate(rows) for m, _ in row]
    values = [value for row in rows for _, value in row]
    matrix = csc_matrix((values, tuple(np.transpose(places))), shape=(len(rows), len(column)))
    return list(column), matrix


def _dual_bound(a: Any, b: Floats, cost: Floats, multipliers: Floats) -> float:
    """A bound that holds however roughly the solver has converged.

    An interior-point method's multipliers lie in the dual cone, but leave a residual. No moment on
    the unit box exceeds 1, so the residual can lower the cost by its absolute sum at most.
    """
    return float(-b @ multipliers - abs(cost + a.T @ multipliers).sum())


def _options() -> Any:
    options = solver_module().DefaultSettings()
    options.verbose = False
    options.max_threads = 1
    options.direct_solve_method = "faer"
    options.chordal_decomposition_enable = False  # the cliques are that decomposition already
    # Multiples of the equations repeat each other, and the default is too weak for that.
    options.static_regularization_constant = 1e-6
    options.equilibrate_enable = False  # variables and constraints are scaled already
    options.tol_gap_abs = options.tol_gap_rel = 1e-6
    options.tol_feas = 1e-7
    return options
