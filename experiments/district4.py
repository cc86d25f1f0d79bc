"""District 4 of Lambert and Spliethoff (2024), from topotherm's example and the paper's conditions.

python experiments/district4.py topotherm/examples/sensitivity/data data/district4
"""

import sys

import twophase

# The paper's Table 3 and Section 2, and topotherm's constants of 2024 where the paper has none.
SETTINGS = {
    "temperatures": {"supply_c": 90, "return_c": 55, "ambient_c": -20},
    "water": {"density_kg_m3": 977.76, "heat_capacity_j_kgk": 4187, "viscosity_pa_s": 4.041e-4},
    "pipes": {
        "friction": "moody",
        "roughness_mm": 0.05,
        "depth_m": 1,
        "insulation_w_mk": 0.024,
        "ground_w_mk": 2.4,
    },
    "hydraulics": {
        "max_gradient_pa_m": 250,
        "max_pressure_bar": 40,
        "static_pressure_bar": 5,
        "substation_bar": 0,
        "pump_efficiency": 0.7,
    },
    "economics": {
        "full_load_hours": 2500,
        "loss_hours": 2500,
        "heat_cost_eur_kwh": 0.08,
        "heat_price_eur_kwh": 0.12,
        "electricity_eur_kwh": 0.2,
        "interest_rate": 0.08,
        "lifetime_years": 40,
    },
}


def district4(folder):
    """Only streets and peaks are taken over. The default catalogue is the paper's."""
    tables = twophase.import_topotherm(folder).tables()
    return twophase.make_district(
        tables["pipes"][["id", "from", "to", "length_m"]],
        tables["consumers"][["id", "node", "peak_kw"]],
        tables["plants"][["id", "node"]],
        nodes=tables["nodes"],
        settings=SETTINGS,
        name="district4",
    )


if __name__ == "__main__":
    twophase.write_district(district4(sys.argv[1]), sys.argv[2])
