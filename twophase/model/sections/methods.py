"""The parameters of the routings."""

from itertools import pairwise
from typing import Annotated

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError

from twophase.model.sections.declaration import (
    NotNegative,
    Number,
    Positive,
    Section,
    Whole,
    setting,
)


class RoutingSettings(Section):
    cost_slope: NotNegative | None = setting(
        None, "€/m per kW. Fixes routing's straight line for cost, which is otherwise fitted"
    )
    cost_intercept: NotNegative | None = setting(None, "€/m. Fixes that line's intercept")
    loss_slope: Annotated[Number, Field(ge=0, le=1e-3)] | None = setting(
        None, "1/m. Fixes routing's straight line for heat loss, which is otherwise fitted"
    )
    loss_intercept: NotNegative | None = setting(None, "kW/m. Fixes that line's intercept")
    polynomial_degree: Annotated[Whole, Field(ge=1, le=12)] = setting(
        2, "Of each pipe's heat loss in global routing"
    )
    path_inequalities: bool = setting(
        True, "In global routing, a pipe needs every pipe before it. They change only the time"
    )

    @property
    def fixes_a_line(self) -> bool:
        given = (self.cost_slope, self.cost_intercept, self.loss_slope, self.loss_intercept)
        return any(value is not None for value in given)


def _rising_points(points: object) -> object:
    """One message for every fault of a cost curve."""
    try:
        pairs = TypeAdapter(tuple[tuple[Number, Number], ...]).validate_python(points)
    except ValidationError:
        pairs = ()
    steps = pairwise(((0.0, 0.0), *pairs))
    if not pairs or not all(a[0] < b[0] < 1e12 and a[1] <= b[1] < 1e15 for a, b in steps):
        raise ValueError("should be rising pairs of kW and €, as in [[2000, 1.8e6], [5000, 4.2e6]]")
    return pairs


CostPoints = Annotated[tuple[tuple[float, float], ...], BeforeValidator(_rising_points)]


class Expansion(Section):
    """The parameters of hydraulic routing, after Vieth et al. (2026)."""

    reward_eur_kwh: NotNegative | None = setting(
        None,
        "What is left of a sale after its heat is paid for. It replaces the heat price in "
        "hydraulic routing",
    )
    debt_share: Annotated[Number, Field(ge=0, le=1)] = setting(
        1, "In hydraulic routing, only this share of an investment bears interest"
    )
    target_gradient_pa_m: Positive | None = setting(
        None, "The pressure loss of a new pipe whose size is open, in hydraulic routing"
    )
    generation_cost_kw_eur: CostPoints | None = setting(
        None, "Corners of the cost of added capacity, as [[kW, €], ...]"
    )
    aggregate_network: bool = setting(True, "Hydraulic routing aggregates the existing network")
    prune_streets: bool | None = setting(
        None,
        "Hydraulic routing keeps only streets on shortest paths; by default from 1,001 candidates",
    )
