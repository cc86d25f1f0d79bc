"""A pipe's losses as polynomials: (13) and (17) of Hohmann, Warrington and Lygeros (2018)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import nnls

from twophase.physics import pipe
from twophase.physics.pipe import Value
from twophase.simulation.state import State

_FIT_POINTS = 41


@dataclass(frozen=True)
class FittedPipe:
    """The paper's coefficients, for one line. The methods take numbers and polynomials alike."""

    a: float
    b: float
    c: float
    d: float

    @classmethod
    def of(cls, design: State, row: int) -> Self:
        """Fitted from no flow to the design flow (Appendix C), and expanded at half of it (D.2)."""
        network, settings = design.network, design.district.settings
        most_kg_s = abs(design.flow_kg_s[row])
        shares = np.linspace(0, 1, _FIT_POINTS)
        drop_pa = network.length_m[row] * pipe.gradient_pa_m(
            shares * most_kg_s, network.diameter_m[row], network.roughness_m[row], settings
        )
        square, linear = nnls(np.c_[shares**2, shares], drop_pa)[0]
        cooling_kg_s = network.conductance_w_k[row] / settings.water.heat_capacity_j_kgk
        kept = pipe.retained(most_kg_s / 2, network.conductance_w_k[row], settings)
        c = kept * (1 + 2 * cooling_kg_s / most_kg_s)
        return cls(square / most_kg_s**2, linear / most_kg_s, c, kept * cooling_kg_s)

    def drop_pa(self, flow_kg_s: Value) -> Value:
        return self.a * flow_kg_s * flow_kg_s + self.b * flow_kg_s

    def lost(self, inlet_k: Value, flow_kg_s: Value) -> Value:
        """The flow times its fall in temperature, from the inlet's excess over ambient."""
        return inlet_k * ((1 - self.c) * flow_kg_s + self.d)
