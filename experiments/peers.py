"""Building and solving district4's routing model, beside topotherm and DHNx if they import.

All get the same HiGHS, the same lines for cost and loss, and the same gap: 0.01 % of topotherm's
objective, which is 52 €. Libraries are loaded before the clock starts. It needs TWOPHASE_DATA.
"""

import importlib.util
import logging
import os
import time
from pathlib import Path

import numpy as np
import pandas as pd

import twophase
from twophase.routing.heat_flow.search import FORMULATION
from twophase.routing.task import RoutingTask
from twophase.solvers.session import MilpSession

RESULTS = Path(__file__).parents[1] / "results" / "peers.csv"
DATA = Path(os.environ.get("TWOPHASE_DATA", ""))
TOPOTHERM = {
    "routing.cost_slope": 0.018377,
    "routing.cost_intercept": 567.335,
    "routing.loss_slope": 4.348e-7,
    "routing.loss_intercept": 0.02189,
}
GAP_EUR, LIMIT_S = 52.0, 600
ANNUITY = 0.08 / (1 - 1.08**-40)
HEAT_EUR_KW, SALES_EUR_KW = 2500 * 0.08, 2500 * 0.12


def twophase_run(district):
    most_pipes_eur = ANNUITY * TOPOTHERM["routing.cost_intercept"] * district.pipes.length_m.sum()
    started = time.monotonic()
    report = FORMULATION.route(RoutingTask.of(district, gap=GAP_EUR / most_pipes_eur)).report
    return time.monotonic() - started, report.objective_eur, report.bound_eur


def unreduced_run(district):
    started, milp = time.monotonic(), FORMULATION.milp(RoutingTask.of(district))
    found = MilpSession(milp).solve(GAP_EUR, started + LIMIT_S)
    return time.monotonic() - started, milp.costs @ found.values, found.bound


def solved(model, started, added_eur=0.0):
    """A peer's Pyomo model."""
    from pyomo.contrib.appsi.solvers import Highs

    solver = Highs()
    solver.highs_options = {"mip_abs_gap": GAP_EUR, "mip_rel_gap": 0.0}
    solver.config.time_limit, solver.config.log_level = LIMIT_S, logging.DEBUG
    solver.config.load_solution = False
    found = solver.solve(model)
    figures = (found.best_feasible_objective or np.nan, found.best_objective_bound)
    return time.monotonic() - started, *(eur + added_eur for eur in figures)


def topotherm_run(district):
    import topotherm

    matrices = topotherm.fileio.load(DATA / "topotherm" / "district4_kw")
    economics = topotherm.settings.Economics(
        source_price=[[0.08]], source_c_inv=[0], source_c_irr=[0.08], source_lifetime=[40],
        source_max_power=[1e6], source_min_power=[0], heat_price=0.12,
        pipes_c_irr=0.08, pipes_lifetime=40,
    )  # fmt: skip
    cost, loss = (
        {"a": TOPOTHERM[f"routing.{k}_slope"], "b": TOPOTHERM[f"routing.{k}_intercept"]}
        for k in ("cost", "loss")
    )
    cost["power_flow_max_kW"] = np.array([6.9e4])
    started = time.monotonic()
    sets = topotherm.models.sets.create(matrices)
    model = topotherm.models.single_timestep.create(matrices, sets, economics, "forced", cost, loss)
    return solved(model, started, SALES_EUR_KW * district.consumers.peak_w.sum() / 1e3)


def dhnx_network(district):
    """DHNx wants each pipe to lead from the plant, and to a consumer."""
    import dhnx

    tables, network = district.tables(), dhnx.network.ThermalNetwork()
    pipes, consumers, plants = (tables[name] for name in ("pipes", "consumers", "plants"))
    kind = pd.Series("forks", index=district.nodes.id)
    kind[consumers.node], kind[plants.node] = "consumers", "producers"
    rank, name = kind.map({"producers": 0, "forks": 1, "consumers": 2}), kind + "-" + kind.index
    ends = pipes[["from", "to"]].to_numpy()
    ends = np.where(
        (pipes["from"].map(rank) > pipes["to"].map(rank)).values[:, None], ends[:, ::-1], ends
    )
    start, end = (name[nodes].to_numpy() for nodes in ends.T)
    network.components.update(
        pipes=pd.DataFrame({"from_node": start, "to_node": end, "length": pipes.length_m}),
        forks=pd.DataFrame(index=kind.index[kind == "forks"]).assign(lat=0, lon=0),
        producers=pd.DataFrame(index=plants.node).assign(lat=0, lon=0),
        consumers=consumers.set_index("node")[["peak_kw"]].set_axis(["P_heat_max"], axis=1),
    )
    return network


def dhnx_run(district):
    from dhnx.optimization.optimization_models import setup_optimise_investment
    from oemof import solph

    line = {key.removeprefix("routing."): value for key, value in TOPOTHERM.items()}
    pipe = {
        "label_3": "pipe", "nonconvex": 1, "cap_max": 6.9e4, "cap_min": 0,
        "l_factor": line["loss_slope"], "l_factor_fix": line["loss_intercept"],
        "capex_pipes": ANNUITY * line["cost_slope"], "fix_costs": ANNUITY * line["cost_intercept"],
    }  # fmt: skip
    heat = pd.DataFrame({"label_2": ["heat"], "active": 1})
    bus = heat.assign(excess=0, shortage=0)
    options = {
        "network": {"pipes": pd.DataFrame([pipe])},
        "consumers": {"bus": bus, "demand": heat.assign(nominal_value=1)},
        "producers": {"bus": bus, "source": heat.assign(variable_costs=HEAT_EUR_KW)},
    }
    network, started = dhnx_network(district), time.monotonic()
    system = setup_optimise_investment(network, options, frequence="h").es
    model = solph.Model(system)
    del model.dual, model.rc
    return solved(model, started)


def main():
    district = twophase.read_district(DATA / "district4", TOPOTHERM)
    peers = {"topotherm": topotherm_run, "dhnx": dhnx_run}
    runs = {"twophase": twophase_run, "unreduced MILP": unreduced_run}
    runs |= {name: run for name, run in peers.items() if importlib.util.find_spec(name)}
    rows = {name: run(district) for name, run in runs.items()}
    table = pd.DataFrame(rows, index=["seconds", "objective_eur", "bound_eur"]).T.round(2)
    table.to_csv(RESULTS, index_label="model")
    print(table)


if __name__ == "__main__":
    main()
