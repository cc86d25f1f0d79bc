"""Design a network: route, search, size, and verify."""

from twophase.model.cases import Outages
from twophase.model.design import Design
from twophase.model.district import District
from twophase.pipeline.planning import plan_by_search, routing_time_share, size_as_routed
from twophase.pipeline.verification import build_result
from twophase.search.budget import Budget
from twophase.search.start import RoutingOptions, verified_route
from twophase.sizing.methods import Method, check_method
from twophase.solvers.nlp import nlp_solver_named


def design(
    district: District,
    method: Method = "discrete",
    *,
    routing: str | None = None,
    outages: Outages = 0,
    nlp_solver: str = "ipopt",
    milp_solver: str = "highs",
    gap: float | None = None,
    time_limit: float | None = None,
) -> Design:
    """Route and size a network, and prove by simulation that it keeps its limits.

    `method` is `discrete`, `round`, `ramp_1`, `ramp_2`, `th_1` to `th_4`, or a `Penalization`.
    `routing` is `heat-flow`, `hydraulic` (the default with `outages`) or `global`. By default the
    work is fixed, so that runs repeat. Given a `gap`, a share of the new pipes' annuity, routing
    goes on until it has proved that in its own model. Given a `time_limit` in seconds, the whole
    run ends by then once a design exists, and uses the time to improve that design and its bound.

    Raises `InputError`, `InfeasibleError` or `SolverError`.
    """
    method, solver = check_method(method), nlp_solver_named(nlp_solver)
    options = RoutingOptions(routing, outages, milp_solver, gap)
    budget = Budget(len(district.pipes), time_limit)
    if method == "discrete":
        planned = plan_by_search(district, options, solver, budget)
    else:
        run = verified_route(district, options, budget, routing_time_share(options, method))
        planned = size_as_routed(run, method, solver, budget)
    return build_result(planned, district, budget)
