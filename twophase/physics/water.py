"""The properties of liquid water at its boiling pressure, after IAPWS."""

import numpy as np

_CELSIUS = (0, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100, 120, 140, 160, 180, 200)
_DENSITY_KG_M3 = (
    999.8, 999.7, 998.2, 995.6, 992.2, 988.0, 983.2, 977.7,
    971.8, 965.3, 958.4, 943.1, 926.1, 907.5, 887.0, 864.7,
)  # fmt: skip
_HEAT_CAPACITY_J_KGK = (
    4220, 4196, 4184, 4180, 4180, 4182, 4185, 4190, 4197, 4205, 4216, 4244, 4283, 4335, 4405, 4496,
)  # fmt: skip
_VISCOSITY_MPA_S = (
    1.792, 1.306, 1.002, 0.797, 0.653, 0.547, 0.466, 0.404,
    0.354, 0.314, 0.282, 0.232, 0.197, 0.170, 0.150, 0.135,
)  # fmt: skip


def water_settings(supply_c: float, return_c: float) -> dict[str, float]:
    """The section `[water]`, at the mean of the two."""
    temperature_c = (supply_c + return_c) / 2
    viscosity_pa_s = 1e-3 * np.exp(np.interp(temperature_c, _CELSIUS, np.log(_VISCOSITY_MPA_S)))
    return {
        "density_kg_m3": round(float(np.interp(temperature_c, _CELSIUS, _DENSITY_KG_M3)), 1),
        "heat_capacity_j_kgk": round(np.interp(temperature_c, _CELSIUS, _HEAT_CAPACITY_J_KGK)),
        "viscosity_pa_s": float(f"{viscosity_pa_s:.3g}"),
    }
