"""Route, size, verify."""

from typing import TYPE_CHECKING

from twophase.model.cases import Outages, largest_plants
from twophase.model.design import Design
from twophase.model.district import District
from twophase.pipeline.results import as_design
from twophase.simulation.run import check_set_flows, simulate_as_it_stands
from twophase.simulation.standing import standing_part

if TYPE_CHECKING:
    from twophase.sizing.methods import Method


def design(
    district: District,
    method: "Method" = "discrete",
    *,
    routing: str | None = None,
    outages: Outages = 0,
    nlp_solver: str = "ipopt",
    milp_solver: str = "highs",
    gap: float = 1e-4,
    time_limit: float | None = None,
) -> Design:
    """Route and size a network, and prove by simulation that it keeps its limits.

    `method` is `discrete`, `round`, `ramp_1`, `ramp_2`, `th_1` to `th_4`, or a `Penalization`.
    `routing` is `heat-flow`, `hydraulic` (the default with `outages`) or `global`. It stops at
    `gap`, a share of the new pipes' annuity, or with its best after `time_limit` seconds: by
    default 45, or 240 with outages.

    Raises `InputError`, `InfeasibleError` or `SolverError`.
    """
    # The solvers take seconds to load, and `simulate` needs none of them.
    from twophase.pipeline.routing import routed
    from twophase.pipeline.sizing import finished, sized
    from twophase.sizing import methods
    from twophase.solvers import nlp as solvers

    method, solver = methods.checked_method(method), solvers.nlp_solver(nlp_solver)
    route = routed(
        district,
        routing=routing,
        outages=outages,
        milp_solver=milp_solver,
        gap=gap,
        time_limit=time_limit,
    )
    return finished(route, sized(route, method, solver))


def simulate(district: District, *, outages: Outages = 0) -> Design:
    """Simulate a network as it stands: at the peak, in each period, and with plants out.

    A broken limit is no error: see `feasible` and `summary["violations"]`.
    """
    network, warnings = standing_part(district)
    simulation = simulate_as_it_stands(network, largest_plants(network, outages))
    check_set_flows(simulation.peak)
    result = as_design(simulation, network, district)
    result.summary["warnings"] += warnings
    return result
