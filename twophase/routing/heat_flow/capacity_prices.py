"""Lagrange multipliers for the plants' capacities, after which each load has one price of heat."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from twophase.graph.paths import ShortestPaths
from twophase.model.arrays import Floats, Ints
from twophase.routing.problem import HeatFlowProblem
from twophase.solvers.milp import Milp
from twophase.solvers.session import MilpSession

_SAMPLES = 300  # of the loads. Any multipliers give a bound, and these give nearly the best
_MOST_PRICE = 1e4  # € a kW and year


@dataclass(frozen=True, eq=False)
class HeatPrices:
    """With these in place of the capacities, no plan costs more than it did."""

    eur_kw: Floats  # by period and plant
    constant_eur: float

    @property
    def least_eur_kw(self) -> Floats:
        return np.asarray(self.eur_kw.min(axis=1))

    def without_capacities(self, problem: HeatFlowProblem) -> HeatFlowProblem:
        """The same model without capacities."""
        sources, edges = problem.sources, problem.edges
        unlimited = np.full(len(sources.node), np.inf)
        return replace(
            problem,
            edges=replace(edges, capacity_kw=np.where(edges.capacity_kw > 0, np.inf, 0.0)),
            sources=replace(sources, standing_kw=unlimited, heat_eur=self.eur_kw),
            constant_eur=problem.constant_eur + self.constant_eur,
        )


def way_prices(problem: HeatFlowProblem, heat_eur_kw: float) -> ShortestPaths:
    """Of carrying a kW at the peak, with the share of it that is lost at this price."""
    edges = problem.edges
    eur_kw = edges.slope_eur + heat_eur_kw * edges.loss_share
    return ShortestPaths(problem.node_count, edges.start, edges.end, eur_kw)


def heat_prices(problem: HeatFlowProblem, lost_kw: float) -> HeatPrices:
    """`lost_kw` is about what a good route loses."""
    sources, added = problem.sources, problem.sources.added
    limited = np.isfinite(sources.standing_kw)
    extra_eur = _multipliers(problem, lost_kw) if limited.any() else 0 * sources.heat_eur
    rent_eur = extra_eur.sum(axis=0)
    bought_eur = (added.eur - rent_eur[:, None] * added.kw).min(axis=1).sum()
    return HeatPrices(
        sources.heat_eur + extra_eur, bought_eur - rent_eur[limited] @ sources.standing_kw[limited]
    )


def _multipliers(problem: HeatFlowProblem, lost_kw: float) -> Floats:
    """The dual of the transport problem in which each load takes its shortest way from a plant."""
    sources, sinks, periods = problem.sources, problem.sinks, problem.period_count
    plants, limited = len(sources.node), np.isfinite(sources.standing_kw)
    rows, weight = _sample(problem)
    ways = way_prices(problem, float(sources.heat_eur[0].min()))
    way_eur = np.array(
        [ways.from_each(sources.node[[plant]])[0, sinks.node[rows]] for plant in range(plants)]
    )

    lp = Milp()
    extra = lp.reals("multiplier", np.tile(limited, periods), 0.0, _MOST_PRICE)
    offered = extra + sources.heat_eur.ravel()
    least = lp.reals("least_price", periods, 0.0, _MOST_PRICE)
    lp.at_most("least_price", least[np.repeat(np.arange(periods), plants)], offered)
    price = lp.reals("price_at_peak", len(rows), 0.0, 2 * _MOST_PRICE)
    plant, load = np.nonzero(np.isfinite(way_eur))
    lp.at_most("price_at_peak", price[load], offered[plant] + way_eur[plant, load])
    paid = price * sinks.load_kw[0, rows] + sinks.cost_eur[rows]
    for period in range(1, periods):
        paid += least[np.full(len(rows), period)] * sinks.load_kw[period, rows]
    value = lp.reals("value", len(rows), -inf, np.where(sinks.required[rows], inf, 0.0))
    lp.at_most("value", value, paid)
    rent, gain = (
        extra.summed_by(np.tile(np.arange(plants), periods), plants),
        lp.reals("gain", plants),
    )
    for kw, eur in zip(sources.added.kw.T, sources.added.eur.T, strict=True):
        lp.at_most("gain_of_adding", rent * kw - eur, gain)
    losses = least * (lost_kw + problem.standing_loss_kw.sum())
    standing = rent * np.where(limited, sources.standing_kw, 0.0)
    lp.objective = standing.sum() + gain.sum() - (value * weight).sum() - losses.sum()
    solved = MilpSession(lp).relaxation(inf)
    values = np.zeros(len(lp)) if solved.values is None else solved.values
    return np.maximum(extra.at(values), 0.0).reshape(periods, plants)


def _sample(problem: HeatFlowProblem) -> tuple[Ints, Floats]:
    """Consumers drawn by their load, and how many each stands for."""
    sinks = problem.sinks
    load_kw = sinks.load_kw[0] * (sinks.required | sinks.optional)
    if np.count_nonzero(load_kw) <= _SAMPLES:
        return np.flatnonzero(load_kw), np.ones(np.count_nonzero(load_kw))
    step_kw = load_kw.sum() / _SAMPLES
    drawn = load_kw.cumsum().searchsorted((np.arange(_SAMPLES) + 0.5) * step_kw)
    rows, times = np.unique(drawn, return_counts=True)
    return rows, times * step_kw / load_kw[rows]
