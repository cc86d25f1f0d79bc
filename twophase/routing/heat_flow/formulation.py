"""The heat-flow MILP as printed, (5) to (8) of Lambert and Spliethoff (2024), on the whole graph.

It is far slower than the reduced model. It stands here as that model's oracle and benchmark.
"""

import time
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from twophase.routing.problem import HeatFlowProblem
from twophase.solvers.session import MilpSession, Solved


def solve_unreduced(
    problem: HeatFlowProblem, gap_eur: float = 1e-6, time_limit_s: float = 600
) -> Solved:
    deadline = time.monotonic() + time_limit_s
    return MilpSession(unreduced_model(problem), "highs", deadline).solve(gap_eur)


def unreduced_model(problem: HeatFlowProblem) -> Any:
    edges, sources, sinks = problem.edges, problem.sources, problem.sinks
    lines, periods, plants = (
        range(len(edges)),
        range(problem.period_count),
        range(len(sources.node)),
    )
    model = pyo.ConcreteModel()
    model.built = pyo.Var(lines, bounds=(0, 1))
    model.size = pyo.Var(lines, domain=pyo.NonNegativeReals)
    model.used = pyo.Var(periods, lines, (0, 1), domain=pyo.Binary)
    model.inflow = pyo.Var(periods, lines, (0, 1), domain=pyo.NonNegativeReals)
    model.outflow = pyo.Var(periods, lines, (0, 1), domain=pyo.NonNegativeReals)
    model.heat = pyo.Var(periods, plants, domain=pyo.NonNegativeReals)
    model.added = pyo.Var(plants, bounds=lambda _, p: (0, sources.addable_kw[p]))
    model.connected = pyo.Var(
        range(len(sinks.node)),
        domain=pyo.Binary,
        bounds=lambda _, c: (int(sinks.required[c]), int(sinks.required[c] or sinks.optional[c])),
    )
    model.rows = pyo.ConstraintList()
    for period in periods:
        _pipe_balances(model, problem, period)
        _node_balances(model, problem, period)
        for plant in np.flatnonzero(np.isfinite(sources.standing_kw)).tolist():
            model.rows.add(
                model.heat[period, plant] <= sources.standing_kw[plant] + model.added[plant]
            )
    model.objective = pyo.Objective(
        expr=sum(
            edges.fixed_eur[e] * model.built[e] + edges.slope_eur[e] * model.size[e] for e in lines
        )
        + sum(sources.invest_eur[p] * model.added[p] for p in plants)
        + sum(sources.heat_eur[place] * heat for place, heat in model.heat.items())
        + sum(sinks.cost_eur[c] * connected for c, connected in model.connected.items())
        + problem.constant_eur
    )
    return model


def _pipe_balances(model: Any, problem: HeatFlowProblem, period: int) -> None:
    """Equation (5), the big-M, and one direction at a time."""
    edges = problem.edges
    for edge in range(len(edges)):
        ways = [(period, edge, way) for way in (0, 1)]
        for way in ways:
            lost = (
                edges.loss_share[edge] * model.inflow[way] + edges.loss_kw[edge] * model.used[way]
            )
            model.rows.add(model.inflow[way] - model.outflow[way] == lost)
            model.rows.add(model.inflow[way] <= edges.capacity_kw[edge] * model.used[way])
            model.used[way].setub(int(not problem.no_exit[(edges.start, edges.end)[way[2]][edge]]))
        model.rows.add(sum(model.used[way] for way in ways) == model.built[edge])
        model.rows.add(sum(model.inflow[way] for way in ways) <= model.size[edge])


def _node_balances(model: Any, problem: HeatFlowProblem, period: int) -> None:
    """Equation (6)."""
    edges, sinks = problem.edges, problem.sinks
    gains: dict[int, list[Any]] = defaultdict(list)
    for edge, ends in enumerate(zip(edges.start, edges.end, strict=True)):
        for way in (0, 1):
            gains[ends[way]].append(-model.inflow[period, edge, way])
            gains[ends[1 - way]].append(model.outflow[period, edge, way])
    for plant, node in enumerate(problem.sources.node):
        gains[node].append(model.heat[period, plant])
    for consumer, node in enumerate(sinks.node):
        gains[node].append(-sinks.load_kw[period, consumer] * model.connected[consumer])
    for node, terms in gains.items():
        model.rows.add(sum(terms) == problem.standing_loss_kw[node])
