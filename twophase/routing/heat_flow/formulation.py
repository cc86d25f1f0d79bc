"""The heat-flow MILP as Lambert and Spliethoff (2024) print it: equations (5) to (8).

Arc `e` runs along edge `e` as it is drawn, and arc `e + len(edges)` against it. Each period has its
own flows. The search solves an exact reformulation, `chain_formulation`, which is far quicker.
"""

import numpy as np

from twophase.economics.items import Basis
from twophase.routing.problem import HeatFlowProblem
from twophase.simulation.limits import MAX_PRESSURE, MAX_TEMPERATURE, MIN_PRESSURE, Limit, Omissions
from twophase.solvers.milp import Milp

# At catalogue prices, the data holds an estimate of pumping.
_UNSEEN: list[Basis | Limit] = [Basis.ELECTRICITY, MAX_PRESSURE, MIN_PRESSURE]
OMITTED: Omissions = dict.fromkeys(_UNSEEN, "the model has no pressures") | {
    MAX_TEMPERATURE: "no route changes the supply temperature"
}


def printed_milp(problem: HeatFlowProblem) -> Milp:
    edges, sources, sinks, nodes = problem.edges, problem.sources, problem.sinks, problem.node_count
    edge = np.tile(np.arange(len(edges)), 2)
    tail, head = np.r_[edges.start, edges.end], np.r_[edges.end, edges.start]

    milp = Milp()
    built = milp.reals("built", len(edges), high=1.0)
    size = milp.reals("size_kw", len(edges))
    connected = milp.binaries("connected", sinks.optional) + 1.0 * sinks.required
    added, added_eur = sources.added.added_to(milp)
    pipes_eur = (built * edges.fixed_eur + size * edges.slope_eur).sum()
    cost_eur = pipes_eur + added_eur + (connected * sinks.cost_eur).sum() + problem.constant_eur

    for period, load_kw in enumerate(sinks.load_kw):
        milp.scope = f"period{period},"
        used = milp.binaries("used", ~problem.no_exit[tail])
        inflow, outflow = milp.reals("heat_in_kw", len(edge)), milp.reals("heat_out_kw", len(edge))
        heat = milp.reals("plant_kw", len(sources.node))

        lost = inflow * edges.loss_share[edge] + used * edges.loss_kw[edge]
        arriving = outflow.summed_by(head, nodes) + heat.summed_by(sources.node, nodes)
        drawn = (connected * load_kw).summed_by(sinks.node, nodes) + problem.standing_loss_kw
        limited = np.isfinite(sources.standing_kw)

        milp.equal("eq5_pipe_balance", inflow - outflow, lost)
        milp.at_most("eq5_flow_only_if_used", inflow, used * edges.capacity_kw[edge])
        milp.equal("eq6_node_balance", arriving, inflow.summed_by(tail, nodes) + drawn)
        milp.equal("one_direction", used.summed_by(edge, len(edges)), built)
        milp.at_most("sized_for_flow", inflow.summed_by(edge, len(edges)), size)
        milp.at_most("plant_capacity", heat - added, np.nan_to_num(sources.standing_kw), limited)
        cost_eur += (heat * sources.heat_eur[period]).sum()

    milp.objective = cost_eur  # (8)
    return milp
