"""Polynomials in named variables: just the algebra that stating a moment problem needs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import combinations_with_replacement
from math import prod
from typing import TypeAlias

Monomial: TypeAlias = tuple[str, ...]  # its factors, sorted: x²y is ("x", "x", "y")


def times(*factors: Monomial) -> Monomial:
    return tuple(sorted(sum(factors, ())))


def monomials(variables: Iterable[str], degree: int) -> list[Monomial]:
    """All up to a degree, the lowest first."""
    names = sorted(variables)
    return [m for d in range(degree + 1) for m in combinations_with_replacement(names, d)]


class Polynomial:
    __array_ufunc__ = None  # so that a NumPy number on the left defers to the methods below

    def __init__(self, terms: Iterable[tuple[Monomial, float]] = ()) -> None:
        summed: dict[Monomial, float] = defaultdict(float)
        for monomial, coefficient in terms:
            summed[monomial] += coefficient
        self.terms = {monomial: value for monomial, value in summed.items() if value != 0}

    @property
    def degree(self) -> int:
        return max(map(len, self.terms), default=0)

    @property
    def variables(self) -> frozenset[str]:
        return frozenset(name for monomial in self.terms for name in monomial)

    def __call__(self, values: Mapping[str, float]) -> float:
        return sum(c * prod(values[name] for name in m) for m, c in self.terms.items())

    def substituted(self, values: Mapping[str, "Polynomial"]) -> "Polynomial":
        parts = (prod((values[n] for n in m), start=constant(c)) for m, c in self.terms.items())
        return Polynomial(term for part in parts for term in part.terms.items())

    def normalised(self) -> "Polynomial":
        """Scaled to a largest coefficient of 1."""
        return self * (1 / max(map(abs, self.terms.values()), default=1.0))

    def __add__(self, other: "Polynomial | float") -> "Polynomial":
        return Polynomial([*self.terms.items(), *_polynomial(other).terms.items()])

    def __mul__(self, other: "Polynomial | float") -> "Polynomial":
        others = _polynomial(other).terms.items()
        return Polynomial((times(m, n), c * d) for m, c in self.terms.items() for n, d in others)

    def __sub__(self, other: "Polynomial | float") -> "Polynomial":
        return self + other * -1.0

    def __rsub__(self, other: float) -> "Polynomial":
        return self * -1.0 + other

    __radd__ = __add__
    __rmul__ = __mul__


def variable(name: str) -> Polynomial:
    return Polynomial([((name,), 1.0)])


def constant(value: float) -> Polynomial:
    return Polynomial([((), float(value))])


def _polynomial(value: Polynomial | float) -> Polynomial:
    return value if isinstance(value, Polynomial) else constant(value)
