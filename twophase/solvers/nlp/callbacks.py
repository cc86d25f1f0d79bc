"""The NLP as functions of NumPy arrays, with exact sparse derivatives, for outside solvers.

The methods have the names that cyipopt calls.
"""

from functools import cached_property
from typing import Any

import casadi
import numpy as np

from twophase.model.arrays import Floats
from twophase.solvers.nlp.problem import Nlp


class Callbacks:
    def __init__(self, nlp: Nlp) -> None:
        self._nlp, self.iterations = nlp, 0
        self.shape = len(nlp.row_low), len(nlp.x_low)  # of the Jacobian
        self._objective = casadi.Function("objective", [nlp.x], [nlp.objective])
        self._rows = casadi.Function("rows", [nlp.x], [nlp.rows])
        gradient = casadi.densify(casadi.gradient(nlp.objective, nlp.x))
        self._gradient = casadi.Function("gradient", [nlp.x], [gradient])
        self._jacobian = casadi.Function("jacobian", [nlp.x], [casadi.jacobian(nlp.rows, nlp.x)])

    @cached_property
    def _hessian(self) -> Any:
        """The lower triangle of the Lagrangian's."""
        nlp = self._nlp
        multipliers, weight = casadi.MX.sym("y", len(nlp.row_low)), casadi.MX.sym("weight")
        lagrangian = weight * nlp.objective + casadi.dot(multipliers, nlp.rows)
        lower = casadi.tril(casadi.hessian(lagrangian, nlp.x)[0])
        return casadi.Function("hessian", [nlp.x, multipliers, weight], [lower])

    def objective(self, x: Floats) -> float:
        return float(self._objective(x))

    def gradient(self, x: Floats) -> Floats:
        return np.array(self._gradient(x).nonzeros())

    def constraints(self, x: Floats) -> Floats:
        return np.array(self._rows(x).nonzeros())

    def jacobian(self, x: Floats) -> Floats:
        return np.array(self._jacobian(x).nonzeros())

    def jacobianstructure(self) -> Any:
        return tuple(np.array(index) for index in self._jacobian.sparsity_out(0).get_triplet())

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        return np.array(self._hessian(x, multipliers, weight).nonzeros())

    def hessianstructure(self) -> Any:
        return tuple(np.array(index) for index in self._hessian.sparsity_out(0).get_triplet())

    def intermediate(self, _mode: int, iteration: int, *_: float) -> None:
        self.iterations = iteration
