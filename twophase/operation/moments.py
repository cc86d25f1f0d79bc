"""The sparse moment relaxation (11) of a two-stage polynomial programme.

Equation numbers are those of Hohmann, Warrington and Lygeros (2018).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import ceil, prod

import numpy as np
from scipy.linalg import qr

from twophase.model.arrays import Floats
from twophase.operation.cliques import cliques
from twophase.operation.polynomial import Monomial, Polynomial, constant, monomials, variable
from twophase.operation.sdp import MomentProgramme, MomentSolution
from twophase.solvers.outcome import Outcome


@dataclass(frozen=True, eq=False, kw_only=True)
class TwoStage:
    """Problem (1), (2): `first_stage` is chosen before `uncertain` is known, the rest after it.

    `values` and `weights` are the distribution of `uncertain`, or any with the same moments.
    """

    cost: Polynomial
    bounds: Mapping[str, tuple[float, float]]  # of every variable
    first_stage: Sequence[str]
    uncertain: str
    values: Floats
    weights: Floats
    zero: Sequence[Polynomial] = ()
    not_negative: Sequence[Polynomial] = ()


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A lower bound on the least expected cost, and the moments that attain it."""

    problem: TwoStage
    solution: MomentSolution

    @property
    def bound(self) -> float:
        return self.solution.bound

    @property
    def outcome(self) -> Outcome:
        return self.solution.outcome

    def mean(self, polynomial: Polynomial) -> float:
        return self.solution.expected(polynomial.substituted(_unscaled(self.problem)))

    def deviation(self, polynomial: Polynomial) -> float:
        centred = polynomial - self.mean(polynomial)
        return float(np.sqrt(max(self.mean(centred * centred), 0.0)))


def relax(problem: TwoStage, order: int) -> Relaxed:
    """Solve the relaxation with the moments up to degree 2 × `order`."""
    scaled, programme = _scaled(problem), MomentProgramme()
    for clique in _cliques(scaled):
        zero = [h for h in scaled.zero if h.variables <= clique]
        inside = [g for g in scaled.not_negative if g.variables <= clique]
        box = [1 - variable(name) * variable(name) for name in sorted(clique)]
        for g in (constant(1), *box, *inside):  # (11b), (11c), (11e)
            programme.require_semidefinite(g, _basis(clique, order - ceil(g.degree / 2), zero))
        for multiple in _multiples(zero, clique, 2 * order):  # (11d)
            programme.require_zero(multiple)
    _require_product_measure(programme, scaled, order)
    return Relaxed(problem, programme.minimise(scaled.cost))


def _unscaled(problem: TwoStage) -> dict[str, Polynomial]:
    """Each variable in terms of its namesake that runs from −1 to 1."""
    return {
        name: (high + low) / 2 + (high - low) / 2 * variable(name)
        for name, (low, high) in problem.bounds.items()
    }


def _scaled(problem: TwoStage) -> TwoStage:
    unscaled, (low, high) = _unscaled(problem), problem.bounds[problem.uncertain]
    return replace(
        problem,
        cost=problem.cost.substituted(unscaled),
        bounds=dict.fromkeys(problem.bounds, (-1.0, 1.0)),
        values=(2 * problem.values - high - low) / ((high - low) or 1.0),
        zero=[h.substituted(unscaled).normalised() for h in problem.zero],
        not_negative=[g.substituted(unscaled).normalised() for g in problem.not_negative],
    )


def _cliques(problem: TwoStage) -> list[frozenset[str]]:
    return cliques(
        [
            frozenset([*problem.first_stage, problem.uncertain]),
            *(frozenset([name]) for name in problem.bounds),
            *map(frozenset, problem.cost.terms),
            *(constraint.variables for constraint in (*problem.zero, *problem.not_negative)),
        ]
    )


def _multiples(zero: Sequence[Polynomial], clique: frozenset[str], degree: int) -> list[Polynomial]:
    """The equations times every monomial that keeps them within a degree."""
    return [h * Polynomial([(m, 1.0)]) for h in zero for m in monomials(clique, degree - h.degree)]


def _basis(clique: frozenset[str], degree: int, zero: Sequence[Polynomial]) -> list[Monomial]:
    """The monomials up to a degree, less those that the equations express by the others.

    With those, the matrix would be singular for any moments, which slows and stalls the solver.
    """
    basis, multiples = monomials(clique, degree), _multiples(zero, clique, degree)
    if not multiples:
        return basis
    kernel = np.array([[h.terms.get(m, 0.0) for m in basis] for h in multiples])
    triangle, pivots = qr(kernel, mode="r", pivoting=True)
    dependent = set(pivots[: np.count_nonzero(abs(np.diag(triangle)) > 1e-9)])
    return [m for k, m in enumerate(basis) if k not in dependent]


def _require_product_measure(programme: MomentProgramme, problem: TwoStage, order: int) -> None:
    """(11f): the first stage cannot depend on the uncertainty. Without one, this is (31)."""
    for first in monomials(problem.first_stage, 2 * order):
        for power in range(1, 2 * order - len(first) + 1):
            moment = float(problem.weights @ problem.values**power)
            uncertain = prod([variable(problem.uncertain)] * power, start=constant(1))
            programme.require_zero(Polynomial([(first, 1.0)]) * (uncertain - moment))
