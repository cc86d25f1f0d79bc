"""The pipe laws in forms that a global solver can bound, each with its error.

Temperatures are excesses over the ground's, in kelvin. Equation numbers are those of Roland and
Schmidt (2020).
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.optimize import nnls

from twophase.model.arrays import Floats
from twophase.model.settings import Settings
from twophase.physics import pipe
from twophase.physics.pipe import Value

Span = tuple[float, float]

_FLOWS, _TEMPERATURES = 40, 14  # samples; the error is measured on a finer grid
# Away from zero flow, a high degree can also make (21) vanish for every outlet temperature. A
# slight pull towards the first-order law rules that out, and keeps the coefficients small.
_RIDGE = 3e-4
_NEARLY, _NEGLIGIBLE = 1.2, 1e-5  # times the least residual; a share of the temperature
_FRICTION_POWERS = (1.0, 1.75, 2.0)  # laminar, smooth and fully rough flow


@dataclass(frozen=True, eq=False)
class ThermalFit:
    """Equation (21), in the flow, the outlet temperature and the fall along the pipe.

    These span the same polynomials as the paper's velocity, inlet and outlet temperature. Every
    term holds the flow, so standing water has exactly the ground's temperature.
    """

    powers: list[tuple[int, int, int]]
    coefficients: Floats
    error_k: float = 0.0  # the most by which the outlet temperature is off
    error_w: float = 0.0  # and the heat loss

    def residual(self, flow: Value, outlet: Value, fall: Value, lost: Value) -> Value:
        """Zero on the fitted law. `lost` is `flow * fall`, which the model has as a variable."""
        return outlet + sum(
            float(alpha) * _monomial(power, flow, outlet, fall, lost)
            for alpha, power in zip(self.coefficients, self.powers, strict=True)
        )

    def outlet_k(self, flow_kg_s: Floats, inlet_k: Floats, near_k: Floats) -> Floats:
        """The root in the outlet temperature, by Newton's method from `near_k`."""
        outlet = near_k.astype(complex) + 1e-20j  # the imaginary part carries the slope
        for _ in range(8):
            fall = inlet_k - outlet
            value = self.residual(flow_kg_s, outlet, fall, flow_kg_s * fall)
            outlet = outlet - 1e-20 * value.real / value.imag
        return np.asarray(outlet.real)


def _monomial(
    power: tuple[int, int, int], flow: Value, outlet: Value, fall: Value, lost: Value
) -> Value:
    pairs = min(power[0], power[2])
    term = 1.0
    for base, exponent in zip(
        (lost, flow, outlet, fall),
        (pairs, power[0] - pairs, power[1], power[2] - pairs),
        strict=True,
    ):
        term = term * base**exponent if exponent else term
    return term


def thermal_fit(
    conductance_w_k: float, flows_kg_s: Span, inlets_k: Span, degree: int, settings: Settings
) -> ThermalFit:
    """The least-squares polynomial over the flows and inlet temperatures that a pipe can see."""

    def samples(fineness: int) -> tuple[Floats, Floats, Floats]:
        flows = np.geomspace(*flows_kg_s, fineness * _FLOWS)
        inlets = np.linspace(*inlets_k, _TEMPERATURES + fineness)
        flow, inlet = (axis.ravel() for axis in np.meshgrid(flows, inlets))
        return flow, inlet, inlet * pipe.retained(flow, conductance_w_k, settings)

    first_order = -settings.water.heat_capacity_j_kgk / conductance_w_k
    fit = _least_squares(*samples(1), degree, first_order)
    flow, inlet, outlet = samples(3)
    off_k = abs(fit.outlet_k(flow, inlet, outlet) - outlet)
    off_w = pipe.carried_heat_w(flow, off_k, 0.0, settings)
    return replace(fit, error_k=float(off_k.max()), error_w=float(off_w.max()))


def _least_squares(
    flow: Floats, inlet: Floats, outlet: Floats, degree: int, first_order: float
) -> ThermalFit:
    span = range(degree + 1)
    powers = [(k, o, f) for k, o, f in product(span, span, span) if k and k + o + f <= degree]
    fall = inlet - outlet
    terms = np.array([_monomial(p, flow, outlet, fall, flow * fall) for p in powers]).T
    prior = np.array([first_order * (power == (1, 0, 1)) for power in powers])
    scale = np.linalg.norm(terms, axis=0)
    matrix = np.vstack([terms / scale, _RIDGE * np.eye(len(powers))])
    target = np.r_[-outlet - terms @ prior, np.zeros(len(powers))]
    lowest = [column for column, power in enumerate(powers) if sum(power) <= 2]
    kept = _telling_terms(matrix, target, lowest, _NEGLIGIBLE * float(np.linalg.norm(outlet)))
    change = np.linalg.lstsq(matrix[:, kept], target)[0]
    return ThermalFit([powers[column] for column in kept], prior[kept] + change / scale[kept])


def _telling_terms(matrix: Floats, target: Floats, first: list[int], floor: float) -> list[int]:
    """Columns beyond the `first`, the most useful next, until they fit nearly as well as all.

    Most terms of a high degree add nothing, and each one slows the solver down.
    """
    best = np.linalg.norm(target - matrix @ np.linalg.lstsq(matrix, target)[0])
    kept = list(first)
    while len(kept) < matrix.shape[1]:
        basis = np.linalg.qr(matrix[:, kept])[0]
        rest, others = (part - basis @ (basis.T @ part) for part in (target, matrix))
        if np.linalg.norm(rest) <= max(_NEARLY * float(best), floor):
            break
        gain = abs(rest @ others) / (np.linalg.norm(others, axis=0) + 1e-300)
        gain[kept] = -1.0
        kept.append(int(gain.argmax()))
    return kept


@dataclass(frozen=True, eq=False)
class FrictionFit:
    """The friction term of (4) as a sum of powers of the flow. Nikuradse's law is the square."""

    terms: list[tuple[float, float]]  # pascals at 1 kg/s, and the power
    error_pa: float

    def drop_pa(self, flow_kg_s: Value) -> Value:
        return sum(factor * flow_kg_s**power for factor, power in self.terms)


def friction_fit(
    length_m: float, diameter_m: float, roughness_m: float, flows_kg_s: Span, settings: Settings
) -> FrictionFit:
    flow = np.geomspace(*flows_kg_s, 3 * _FLOWS)
    exact_pa = length_m * pipe.gradient_pa_m(flow, diameter_m, roughness_m, settings)
    powers = np.array((2.0,) if settings.pipes.friction == "nikuradse" else _FRICTION_POWERS)
    # Halfway between absolute and relative errors: a pipe may run far below its capacity.
    weight = exact_pa**-0.5
    factors = nnls(weight[:, None] * flow[:, None] ** powers, weight * exact_pa)[0]
    terms = [(float(a), float(n)) for a, n in zip(factors, powers, strict=True) if a > 0]
    fit = FrictionFit(terms, 0.0)
    return replace(fit, error_pa=float(abs(fit.drop_pa(flow) - exact_pa).max()))
