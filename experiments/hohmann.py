"""The 13-node network of Hohmann, Warrington and Lygeros (2018), sized by their rule.

python experiments/hohmann.py districts/hohmann
"""

import sys

import numpy as np

import twophase

# Tables 1 to 3: metres by pair of nodes, kW by node, W/(m K) by diameter in mm.
LENGTHS = {
    (1, 2): 50, (2, 3): 60, (2, 4): 150, (4, 5): 150, (4, 6): 150, (6, 7): 200,
    (6, 8): 50, (8, 9): 150, (8, 10): 100, (8, 11): 50, (11, 12): 50, (11, 13): 80,
}  # fmt: skip
LOADS = {3: 820, 5: 1925, 7: 770, 9: 4025, 10: 875, 12: 2205, 13: 560}
LOSSES = {32: 0.189, 40: 0.210, 50: 0.219, 65: 0.236, 80: 0.278, 100: 0.327, 125: 0.321}
RETURN_C, ROUGHNESS_MM = 70, 0.4
DENSITY, HEAT_CAPACITY, VISCOSITY = 977.76, 4187, 4.041e-4  # water at 70 °C


def load_behind_kw(node):
    return LOADS.get(node, 0) + sum(load_behind_kw(end) for start, end in LENGTHS if start == node)


def diameter_m(flow_kg_s, target_pa_m):
    """Equations (25) and (C.4), iterated to their common solution."""
    friction = 0.02
    for _ in range(50):
        diameter = (8 * flow_kg_s**2 * friction / (target_pa_m * DENSITY * np.pi**2)) ** 0.2
        reynolds = 4 * flow_kg_s / (np.pi * diameter * VISCOSITY)
        inside = ROUGHNESS_MM / 1e3 / diameter / 3.7 + 2.51 / (reynolds * friction**0.5)
        friction = (2 * np.log10(inside)) ** -2
    return diameter


def pipe(start, end, design_c, target_pa_m):
    flow_kg_s = 1e3 * load_behind_kw(end) / (HEAT_CAPACITY * (design_c - RETURN_C))  # (24)
    diameter = diameter_m(flow_kg_s, target_pa_m)
    loss_w_mk = np.polyval(np.polyfit(list(LOSSES), list(LOSSES.values()), 1), 1e3 * diameter)
    return {
        "id": f"p{start}_{end}",
        "from": start,
        "to": end,
        "length_m": LENGTHS[start, end],
        "status": "existing",
        "inner_diameter_m": round(diameter, 6),
        "loss_w_mk": round(loss_w_mk, 5),
    }


def settings(design_c, target_pa_m):
    """Table 4. The pipes' heat losses add a little flow to (24), hence the room in the gradient."""
    return {
        "temperatures": {
            "supply_c": design_c,
            "return_c": RETURN_C,
            "ambient_c": 7,
            "max_supply_c": 120,
        },
        "water": {
            "density_kg_m3": DENSITY,
            "heat_capacity_j_kgk": HEAT_CAPACITY,
            "viscosity_pa_s": VISCOSITY,
        },
        "pipes": {"friction": "colebrook", "roughness_mm": ROUGHNESS_MM, "return_losses": False},
        "hydraulics": {
            "max_gradient_pa_m": round(1.05 * target_pa_m),
            "static_pressure_bar": 4,
            "max_pressure_bar": 20,
            "substation_bar": 0.5,
            "pump_efficiency": 0.8,
        },
        "economics": {"heat_cost_eur_kwh": 0.1, "electricity_eur_kwh": 0.095},
    }


def paper_network(design_c=90, target_pa_m=100):
    return twophase.make_district(
        [pipe(start, end, design_c, target_pa_m) for start, end in LENGTHS],
        [
            {"id": f"c{n}", "node": n, "peak_kw": kw, "status": "existing"}
            for n, kw in LOADS.items()
        ],
        [{"id": "generator", "node": 1}],
        settings=settings(design_c, target_pa_m),
        name="hohmann",
    )


if __name__ == "__main__":
    twophase.write_district(paper_network(), sys.argv[1])
