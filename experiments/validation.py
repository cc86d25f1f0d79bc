"""The simulator beside pandapipes, the DESTEST tools and the measurements of Verbier.

    TWOPHASE_DATA=... python experiments/validation.py

writes results/validation_*.csv. The tests assert the same comparisons.
"""

import os
from pathlib import Path

import numpy as np
import pandapipes
import pandas as pd

import twophase

KELVIN = 273.15
NETWORKS = {
    "tree": {"loops": 0, "plants": 1},
    "looped, two plants": {"loops": 5, "plants": 2},
    "looped, two plants, terrain": {"loops": 5, "plants": 2, "relief_m": 60},
}


def sample_network(loops, plants, relief_m=0):
    """A generated city of 120 consumers. A second plant is warmer, and feeds a set flow."""
    city = twophase.generate(120, layout="city", loops=loops, plants=plants, candidates=0)
    tables = city.tables()
    tables["pipes"] = tables["pipes"].drop(columns="booster_bar", errors="ignore")
    tables["consumers"]["return_c"] = np.resize([50, 42, 57], 120)
    tables["plants"] = tables["plants"].assign(
        supply_c=[80, 88][:plants], mass_flow_kg_s=[np.nan, 30][:plants]
    )
    slope = tables["nodes"].x + 0.5 * tables["nodes"].y
    tables["nodes"]["z_m"] = relief_m * (slope - slope.min()) / np.ptp(slope)
    return twophase.make_district(**tables, settings={"hydraulics.static_pressure_bar": 8})


def in_pandapipes(result):
    """Both lines of the same network. Of the result it takes only the first plant's pressures."""
    settings, tables = result.district.settings, result.district.tables()
    water, nodes, pipes = settings.water, tables["nodes"], tables["pipes"]
    fluid = pandapipes.create_constant_fluid(
        "water", "liquid", density=water.density_kg_m3, viscosity=water.viscosity_pa_s,
        heat_capacity=water.heat_capacity_j_kgk,
    )  # fmt: skip
    net = pandapipes.create_empty_network(fluid=fluid)
    hot, cold = (
        pd.Series(pandapipes.create_junctions(net, len(nodes), 9, t, nodes.z_m), nodes.id)
        for t in (350, 320)
    )
    size = tables["catalogue"].set_index("dn").loc[pipes.dn]
    bore, jacket = size.inner_diameter_m.to_numpy(), size.jacket_diameter_m.to_numpy()
    layers = [(bore, jacket, settings.pipes.insulation_w_mk)]
    layers += [(jacket, 4 * settings.pipes.depth_m, settings.pipes.ground_w_mk)]
    for start, end in ((hot[pipes["from"]], hot[pipes.to]), (cold[pipes.to], cold[pipes["from"]])):
        pandapipes.create_pipes_from_parameters(
            net, start.to_numpy(), end.to_numpy(), pipes.length_m.to_numpy() / 1e3,
            inner_diameter_mm=bore * 1e3, k_mm=settings.pipes.roughness_mm,
            u_w_per_m2k=layered_w_mk(layers) / (np.pi * bore),
            text_k=settings.temperatures.ambient_c + KELVIN,
        )  # fmt: skip
    for user in tables["consumers"].itertuples():
        pandapipes.create_heat_consumer(
            net,
            hot[user.node],
            cold[user.node],
            user.peak_kw * 1e3,
            treturn_k=user.return_c + KELVIN,
        )
    first, *others = tables["plants"].itertuples()
    at = result.nodes.set_index("id").loc[first.node]
    pandapipes.create_circ_pump_const_pressure(
        net, cold[first.node], hot[first.node], at.supply_bar, at.supply_bar - at.return_bar,
        first.supply_c + KELVIN,
    )  # fmt: skip
    for plant in others:
        pandapipes.create_circ_pump_const_mass_flow(
            net, cold[plant.node], hot[plant.node], None, plant.mass_flow_kg_s,
            plant.supply_c + KELVIN, type="t",
        )  # fmt: skip
    pandapipes.pipeflow(
        net, mode="bidirectional", friction_model="colebrook", iter=200, use_numba=False,
        tol_m=1e-8, tol_p=1e-8, tol_T=1e-6, tolerance_colebrook=1e-9,
    )  # fmt: skip
    return net


def layered_w_mk(layers):
    """The heat loss through concentric layers, each (inner diameter, outer diameter, W/mK)."""
    return 2 * np.pi / sum(np.log(outer / inner) / k for inner, outer, k in layers)


def against_pandapipes(district):
    """The largest differences, over all pipes and nodes of both lines."""
    result = twophase.simulate(district)
    net, pipes, nodes = in_pandapipes(result), result.pipes, result.nodes
    both = pd.concat([pipes, pipes], ignore_index=True)
    height = net.junction.height_m.to_numpy()
    # pandapipes' gauge pressure refers to the air at each height.
    column_bar = district.settings.water.density_kg_m3 * 9.81 * height / 1e5
    level_bar = net.res_junction.p_bar.to_numpy() + column_bar + air_bar(height)
    drop_bar = level_bar[net.pipe.from_junction] - level_bar[net.pipe.to_junction]
    temperature_k = np.r_[nodes.supply_c, nodes.return_c] + KELVIN
    pressure_bar = np.r_[nodes.supply_bar, nodes.return_bar]
    friction_bar = both.gradient_pa_m * both.length_m / 1e5
    return {
        "pipes": len(pipes),
        "flow_percent": 100 * abs(both.mass_flow_kg_s / net.res_pipe.mdot_from_kg_per_s - 1).max(),
        "pressure_drop_percent": 100 * abs(friction_bar / drop_bar - 1).max(),
        "temperature_k": abs(temperature_k - net.res_junction.t_k).max(),
        "pressure_bar": abs(pressure_bar - net.res_junction.p_bar).max(),
    }


def air_bar(height_m):
    return 1.01325 * (1 - 0.0065 * height_m / 288.15) ** 5.255


def destest(data, peak_kw):
    """IBPSA's exercise with 16 buildings, each of which cools its water by 30 K."""
    pipes = pd.read_csv(data / "destest/pipes.csv")
    bore, outer = (
        pipes.inner_diameter_m,
        pipes.outer_x_wall_mm.str.split().str[0].astype(float) / 1e3,
    )
    loss = layered_w_mk([(bore, outer, 0.35), (outer, outer + 2 * pipes.insulation_m, 0.026)])
    pipes = pipes.assign(id=pipes["from"], status="existing", loss_w_mk=loss)
    homes = pipes.id[pipes.id.str.startswith("Simple")].to_numpy()
    settings = {
        "temperatures": {"supply_c": 70, "ambient_c": 10},
        "water": {"density_kg_m3": 988, "heat_capacity_j_kgk": 4180, "viscosity_pa_s": 5.434e-4},
        "pipes": {"roughness_mm": 0.007},
    }
    inlet_c = 70
    for _ in range(5):
        users = {"id": homes, "node": homes, "peak_kw": peak_kw, "return_c": inlet_c - 30}
        plants = [{"id": "i", "node": "i"}]
        result = twophase.simulate(twophase.make_district(pipes, users, plants, settings=settings))
        inlet_c = result.consumers.inlet_c
    at = result.nodes.set_index("id")
    return {
        "plant flow, kg/h": result.plants.flow_kg_s[0] * 3600,
        "supply loss from i to e, kPa": (at.supply_bar["i"] - at.supply_bar["e"]) * 100,
        "return loss from a to i, kPa": (at.return_bar["a"] - at.return_bar["i"]) * 100,
        "inlet of building 1, °C": at.supply_c["SimpleDistrict_1"],
        "return at the plant, °C": at.return_c["i"],
        "plant heat, kW": result.plants.heat_kw[0],
    }


def against_destest(data):
    files = sorted((data / "destest/results").glob("*.csv"))
    last = np.array([pd.read_csv(file).iloc[-1, [1, 2, 3, 10, 11, 18]] for file in files])
    tools = last / [1, 1e3, 1e3, 1, 1, 1e3]
    ours = {
        "at_553_kg_h": destest(data, 553 / 3600 * 4.18 * 30),
        "at_19.347_kw": destest(data, 19.347),
    }
    return pd.DataFrame(ours).assign(
        tools_lowest=tools.min(axis=0), tools_highest=tools.max(axis=0)
    )


def against_verbier(data):
    """Simulated less measured, with each substation's measured heat and return temperature."""
    names = ("power", "mass_flow", "supply_temperature", "return_temperature")
    meter = pd.DataFrame(
        {
            name: pd.read_csv(data / f"verbier/data/{name}.csv", index_col=0).iloc[0]
            for name in names
        }
    )
    lines, users, plants = (
        pd.read_csv(data / f"verbier/network/{name}.csv", index_col=0)
        for name in ("pipes", "substations", "heating_stations")
    )
    lines = lines[lines.is_supply]
    steel = lines.d_int + 2 * lines.t_int
    foam = steel + 2 * lines.t_ins
    ground = np.where(lines.is_aerial, np.inf, 2.4)
    layers = [(steel, foam, lines.lambda_ins), (foam + 2 * lines.t_ext, 4 * 0.8, ground)]
    district = twophase.make_district(
        {"id": lines.index, "from": lines.inlet_node, "to": lines.outlet_node, "status": "existing",
         "length_m": lines.length, "inner_diameter_m": lines.d_int, "roughness_mm": lines.roughness,
         "loss_w_mk": layered_w_mk(layers)},
        {"id": users.index, "node": users.inlet_node, "peak_kw": meter.power[users.index] / 1e3,
         "return_c": meter.return_temperature[users.index]},
        {"id": plants.index, "node": plants.outlet_node,
         "supply_c": meter.supply_temperature[plants.index],
         "mass_flow_kg_s": [np.nan, meter.mass_flow["HS1"]]},
        settings={"temperatures.ambient_c": -2.5},
    )  # fmt: skip
    result = twophase.simulate(district)
    sources = result.plants.set_index("id")
    back = sources.inlet_c - meter.return_temperature[plants.index]
    inlet = result.consumers.set_index("id").inlet_c - meter.supply_temperature[users.index]
    return pd.Series(
        {
            "return at plant HS0, K": back["HS0"],
            "return at plant HS1, K": back["HS1"],
            "substation inlet, median, K": inlet.median(),
            "substation inlet, 5th percentile, K": inlet.quantile(0.05),
            "substation inlet, 95th percentile, K": inlet.quantile(0.95),
            "flow of plant HS0, %": 100 * (sources.flow_kg_s["HS0"] / meter.mass_flow["HS0"] - 1),
            "heat of both plants, %": 100
            * (sources.heat_kw.sum() * 1e3 / meter.power[:2].sum() - 1),
        },
        name="simulated_less_measured",
    )


def main():
    data, results = Path(os.environ["TWOPHASE_DATA"]), Path(__file__).parents[1] / "results"
    networks = {name: against_pandapipes(sample_network(**kind)) for name, kind in NETWORKS.items()}
    tables = {
        "pandapipes": pd.DataFrame(networks).T.rename_axis("network"),
        "destest": against_destest(data).rename_axis("figure"),
        "verbier": against_verbier(data).rename_axis("figure"),
    }
    for name, table in tables.items():
        table.to_csv(results / f"validation_{name}.csv", float_format="%.5g")
        print(table.to_string(), end="\n\n")


if __name__ == "__main__":
    main()
