"""Route, improve, size, verify."""

from typing import Any

from twophase.model.cases import Outages
from twophase.model.design import Design
from twophase.model.district import District
from twophase.pipeline.routing import verified_route
from twophase.pipeline.sizing import improved, sized_as_routed
from twophase.pipeline.verification import finished
from twophase.sizing.methods import Method, checked_method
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
    `routing` is `heat-flow`, `hydraulic` (the default with `outages`) or `global`. By default it
    does a fixed amount of work. Given a `gap`, a share of the new pipes' annuity, it goes on until
    it has proved that; given a `time_limit` in seconds, it ends with its best by then.

    Raises `InputError`, `InfeasibleError` or `SolverError`.
    """
    method, solver = checked_method(method), nlp_solver_named(nlp_solver)
    options: dict[str, Any] = {
        "routing": routing,
        "milp_solver": milp_solver,
        "gap": gap,
        "time_limit": time_limit,
    }
    if method == "discrete":
        planned = improved(district, solver, outages, **options)
    else:
        planned = sized_as_routed(verified_route(district, outages, **options), method, solver)
    return finished(planned, district)
