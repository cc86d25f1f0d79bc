"""The distribution of the load, as a few shares of the peak with their weights."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh_tridiagonal

from twophase.model.arrays import Floats, sum_by
from twophase.model.errors import InputError, Problem, quoted
from twophase.model.operation import MOST_LOAD_SHARE

POINTS = 12
# An hour without load still finds the network warm, which exactly no flow would not keep it.
LEAST_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class Load:
    """A Gauss rule, in rising order. The least and the greatest load are among its `shares`.

    They may have no weight, but must be served all the same.
    """

    shares: Floats
    weights: Floats
    description: str

    @classmethod
    def of(cls, load: str | ArrayLike, hours: ArrayLike | None = None) -> Self:
        if not isinstance(load, str):
            return cls._sampled(*_checked_samples(load, hours))
        if hours is not None:
            raise InputError(Problem("hours are given without samples", "Leave them out."))
        low, high = _uniform_range(load)
        nodes, weights = np.polynomial.legendre.leggauss(POINTS)
        shares = np.r_[low, low + (high - low) * (nodes + 1) / 2, high]
        words = f"loads uniform from {100 * low:g} to {100 * high:g} % of the peak"
        return cls(*_merged(shares, np.r_[0, weights, 0]), words)

    @classmethod
    def _sampled(cls, samples: Floats, hours: Floats) -> Self:
        count = f"{len(samples):,} load sample{'s' * (len(samples) > 1)}"
        words = f"{count} from {100 * samples.min():.4g} to {100 * samples.max():.4g} % of the peak"
        shares, weights = _merged(samples, hours)
        if len(shares) > POINTS + 2:
            nodes, weights = gauss_rule(shares, weights, POINTS)
            nodes = np.r_[shares[0], np.clip(nodes, shares[0], shares[-1]), shares[-1]]
            shares, weights = _merged(nodes, np.r_[0, weights, 0])
        return cls(shares, weights, words)


def gauss_rule(values: Floats, weights: Floats, count: int) -> tuple[Floats, Floats]:
    """The `count` points with the same first 2 × `count` − 1 moments, by Lanczos's method."""
    basis, beside = [np.sqrt(weights)], []
    while len(basis) < count:
        vector = values * basis[-1]
        for earlier in basis * 2:  # twice, or rounding spoils the orthogonality
            vector = vector - (earlier @ vector) * earlier
        length = float(np.linalg.norm(vector))
        if length < 1e-10:
            break
        beside.append(length)
        basis.append(vector / length)
    nodes, vectors = eigh_tridiagonal([values @ vector**2 for vector in basis], beside)
    return nodes, vectors[0] ** 2


def _merged(shares: Floats, weights: Floats) -> tuple[Floats, Floats]:
    distinct, group = np.unique(np.maximum(shares, LEAST_SHARE).round(12), return_inverse=True)
    return distinct, sum_by(group, weights, len(distinct)) / weights.sum()


def _uniform_range(text: str) -> tuple[float, float]:
    kind, *ends = text.split(":")
    try:
        low, high = (float(end) for end in ends)
    except ValueError:
        low = high = np.nan
    if kind.strip().lower() != "uniform" or not 0 <= low <= high <= MOST_LOAD_SHARE or not high:
        remedy = (
            "Write uniform:LOW:HIGH with shares of the peak, as in uniform:0.5:1, where "
            f"0 ≤ LOW ≤ HIGH and 0 < HIGH ≤ {MOST_LOAD_SHARE:g}; or give samples."
        )
        raise InputError(Problem(f"the load is {quoted(text)}", remedy))
    return low, high


def _checked_samples(load: ArrayLike, hours: ArrayLike | None) -> tuple[Floats, Floats]:
    """The samples that last for some time, and their hours."""
    remedy = f"Give shares of the peak from 0 to {MOST_LOAD_SHARE:g}, not kW or per cent."
    samples = _numbers("load", load, MOST_LOAD_SHARE, remedy)
    remedy = "Give each sample its hours, 0 or more."
    lasting = np.ones(len(samples)) if hours is None else _numbers("hours", hours, 1e12, remedy)
    if len(lasting) != len(samples):
        raise InputError(Problem(f"{len(samples)} samples have {len(lasting)} hours", remedy))
    if not samples[lasting > 0].any():
        raise InputError(Problem("there is no load at any time", "Give a sample above zero."))
    return samples[lasting > 0], lasting[lasting > 0]


def _numbers(name: str, given: ArrayLike, most: float, remedy: str) -> Floats:
    try:
        values = np.atleast_1d(np.asarray(given, dtype=float).squeeze())
    except (TypeError, ValueError):
        values = np.empty((0, 0))
    if values.ndim != 1:
        raise InputError(Problem(f"{name} is not one list of numbers", remedy))
    bad = np.flatnonzero(~((values >= 0) & (values <= most)))
    if len(bad):
        more = f", and {len(bad) - 1:,} more are out of range" * (len(bad) > 1)
        raise InputError(Problem(f"{name}[{bad[0]}] is {values[bad[0]]:g}{more}", remedy))
    return values
