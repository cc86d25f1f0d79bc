"""The equations of one pipe, for NumPy arrays and CasADi symbols alike.

`xp` is the module that supplies `exp` and `log`: `numpy` or `casadi`. Equation numbers are those
of Lambert and Spliethoff (2024).
"""

from math import log, pi
from typing import Any, TypeAlias

import numpy as np

from twophase.model.settings import Settings

Value: TypeAlias = Any  # a float, an array or a symbol

_LN_10 = log(10)
_LAMINAR = 64.0  # friction factor × Reynolds number
# The turbulent laws diverge at zero flow. They never see less than this; laminar friction is the
# larger there in any case.
_LEAST_REYNOLDS = 300.0
_LEAST_ROUGHNESS = 1e-7  # relative; Nikuradse's law has no friction in a smooth pipe


def moody(reynolds: Value, relative_roughness: Value, xp: Any = np) -> Value:
    """Equation (2)."""
    return 0.0055 * (1 + (2e4 * relative_roughness + 1e6 / reynolds) ** (1 / 3))


def colebrook(reynolds: Value, relative_roughness: Value, xp: Any = np) -> Value:
    """Colebrook–White. Two Newton steps from Swamee and Jain's formula leave an error of 1e-9."""
    rough, viscous = relative_roughness / 3.71, 2.51 / reynolds
    root = -2 / _LN_10 * xp.log(rough + 5.74 / reynolds**0.9)
    for _ in range(2):
        inside = rough + viscous * root
        root = root - (root + 2 / _LN_10 * xp.log(inside)) / (1 + 2 / _LN_10 * viscous / inside)
    return 1 / root**2


def nikuradse(reynolds: Value, relative_roughness: Value, xp: Any = np) -> Value:
    """The fully rough law, as in Roland and Schmidt (2020)."""
    return 1 / (1.138 - 2 / _LN_10 * xp.log(relative_roughness + _LEAST_ROUGHNESS)) ** 2


FRICTION_LAWS = {"moody": moody, "colebrook": colebrook, "nikuradse": nikuradse}


def gradient_pa_m(
    flow_kg_s: Value, diameter_m: Value, roughness_m: Value, settings: Settings, xp: Any = np
) -> Value:
    """Pressure lost per metre of one line, with the sign of the flow: equation (9).

    Friction is a smooth maximum of the laminar and the turbulent law, so the loss rises with the
    flow everywhere and has a finite slope at zero.
    """
    water = settings.water
    reynolds_sq = (4 * flow_kg_s / (pi * diameter_m * water.viscosity_pa_s)) ** 2
    reynolds = (reynolds_sq**2 + _LEAST_REYNOLDS**4) ** 0.25
    turbulent = FRICTION_LAWS[settings.pipes.friction](reynolds, roughness_m / diameter_m, xp)
    over_laminar = (1 + (turbulent**2 * reynolds_sq / _LAMINAR**2) ** 6) ** (1 / 12)
    laminar = 2 * _LAMINAR * water.viscosity_pa_s / (pi * water.density_kg_m3 * diameter_m**4)
    return laminar * over_laminar * flow_kg_s


def velocity_m_s(flow_kg_s: Value, diameter_m: Value, settings: Settings) -> Value:
    return flow_kg_s / (settings.water.density_kg_m3 * pi / 4 * diameter_m**2)


def loss_coefficient_w_mk(diameter_m: Value, jacket_m: Value, settings: Settings) -> Value:
    """Heat lost by a metre of one buried pipe per kelvin: the inverse of equation (4)."""
    pipes = settings.pipes
    ground = np.log(4 * pipes.depth_m / jacket_m) / pipes.ground_w_mk
    return 2 * pi / (ground + np.log(jacket_m / diameter_m) / pipes.insulation_w_mk)


def retained(flow_kg_s: Value, conductance_w_k: Value, settings: Settings, xp: Any = np) -> Value:
    """The share of its excess over ambient that the water keeps along a pipe: equation (3)."""
    return xp.exp(-conductance_w_k / (settings.water.heat_capacity_j_kgk * flow_kg_s))


def carried_heat_w(flow_kg_s: Value, hot_c: Value, cold_c: Value, settings: Settings) -> Value:
    return flow_kg_s * settings.water.heat_capacity_j_kgk * (hot_c - cold_c)


def pump_power_w(flow_kg_s: Value, head_pa: Value, settings: Settings) -> Value:
    efficiency = settings.hydraulics.pump_efficiency
    return flow_kg_s * head_pa / (settings.water.density_kg_m3 * efficiency)


def boiling_pressure_pa(temperature_c: float) -> float:
    """The gauge pressure below which water boils (Antoine's equation, 99 to 374 °C), at least 0."""
    return max(0.0, float(133.322 * 10 ** (8.14019 - 1810.94 / (244.485 + temperature_c))) - 101325)
