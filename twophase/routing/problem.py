"""The data of the heat-flow model, in kW and euros a year, which suit a MILP solver's tolerances.

An edge that is built takes in heat at one end, and gives `(1 − loss_share) · in − loss_kw` at the
other: equation (5) of Lambert and Spliethoff (2024). It costs `fixed_eur + slope_eur · in`.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from twophase.graph.components import reached
from twophase.model.arrays import Flags, Floats, Ints, given_or, sum_by
from twophase.model.district import (
    District,
    annual_kwh,
    heat_cost_eur_kwh,
    period_loads_w,
    return_c,
    supply_c,
)
from twophase.model.units import KW
from twophase.physics.pipe import max_flow_kg_s
from twophase.physics.simultaneity import coincident_share, part_load_share
from twophase.physics.sizes import catalogue_flows_kg_s, nominal_w_per_kg_s, pipe_sizes, roughness_m
from twophase.routing.linearisation import fitted_lines
from twophase.routing.options import Tightening
from twophase.simulation.costs import pipe_annuity, plant_annuity

# A consumer without load must be connected all the same, and only a flow makes the model do so.
LEAST_LOAD_KW = 1e-3


@dataclass(frozen=True, eq=False)
class Edges:
    """One edge to a pipe, then one beside each replaceable pipe for what relaying it would add."""

    pipe: Ints
    start: Ints
    end: Ints
    free: Flags  # existing: always there, in either direction, at no cost
    fixed_eur: Floats
    slope_eur: Floats
    loss_share: Floats
    loss_kw: Floats
    capacity_kw: Floats
    # The parts of `fixed_eur` and `slope_eur` that are the pipe's annuity.
    fixed_annuity_eur: Floats
    slope_annuity_eur: Floats

    def __len__(self) -> int:
        return len(self.pipe)

    def joined(self, other: Self) -> Self:
        return type(self)(
            *(np.r_[getattr(self, f.name), getattr(other, f.name)] for f in fields(self))
        )


@dataclass(frozen=True, eq=False)
class Sources:
    node: Ints
    standing_kw: Floats
    addable_kw: Floats
    invest_eur: Floats  # per kW added
    heat_eur: Floats  # per kW given, by period and plant

    @property
    def most_kw(self) -> Floats:
        return self.standing_kw + self.addable_kw


@dataclass(frozen=True, eq=False)
class Sinks:
    node: Ints
    load_kw: Floats  # by period and consumer; the peak comes first
    required: Flags
    optional: Flags  # neither flag: cannot be connected
    cost_eur: Floats  # of connecting it, beyond the heat of `load_kw`; sales count negative


@dataclass(frozen=True, eq=False)
class HeatFlowProblem:
    edges: Edges
    sources: Sources
    sinks: Sinks
    standing_loss_kw: Floats  # by node: half of what its existing pipes lose
    no_exit: Flags  # by node: a building, through which no main may run
    constant_eur: float
    coincidence: float  # the share of their peaks at which all loads are taken

    @property
    def node_count(self) -> int:
        return len(self.standing_loss_kw)

    @property
    def period_count(self) -> int:
        return len(self.sinks.load_kw)

    def node_load_kw(self, connected: Flags) -> Floats:
        """By period and node."""
        sinks = self.sinks
        loads = [sum_by(sinks.node, load * connected, self.node_count) for load in sinks.load_kw]
        return np.array(loads) + self.standing_loss_kw


def heat_flow_problem(district: District, tightening: Tightening | None = None) -> HeatFlowProblem:
    tightening = tightening or Tightening.none(district)
    coincidence = _coincidence(district)
    load_kw, hours = _loads_and_hours(district, coincidence)
    mean_price = _mean_price_eur_kwh(district, float(load_kw[0].sum()))
    # The plants' heat is paid for `hours`, but the ground takes its share for `loss_hours`.
    economics, periods = district.settings.economics, district.periods
    more_hours = (periods.hours.sum() if len(periods) else economics.loss_hours) - hours.sum()
    loss_eur = more_hours * (mean_price if more_hours > 0 else heat_cost_eur_kwh(district).min())
    standing_loss_kw = _standing_loss_kw(district)
    return HeatFlowProblem(
        edges=_edges(district, _capacities_kw(district, tightening, coincidence), loss_eur),
        sources=_sources(district, hours, tightening.plant_share),
        sinks=_sinks(district, load_kw, hours, mean_price, tightening.excluded),
        standing_loss_kw=standing_loss_kw,
        no_exit=_buildings(district),
        constant_eur=float(loss_eur * standing_loss_kw.sum()),
        coincidence=coincidence,
    )


def _coincidence(district: District) -> float:
    """That of one plant's even share of the consumers. Sizing takes each pipe's own."""
    peak_w, plants = district.consumers.peak_w, len(district.plants)
    count = np.array(np.count_nonzero(peak_w) / plants)
    return float(coincident_share(count, peak_w.max() / max(peak_w.sum(), 1e-9), district.settings))


def _loads_and_hours(district: District, coincidence: float) -> tuple[Floats, Floats]:
    """The peak, and the periods wherever they can change the route or the choice of plants."""
    peak_w, periods, plants = district.consumers.peak_w, district.periods, district.plants
    peak_kw = np.maximum(coincidence * peak_w / KW, LEAST_LOAD_KW)[None, :]
    if not len(periods):
        return peak_kw, np.array([district.settings.economics.full_load_hours])
    loads_w = period_loads_w(district)
    loads_kw = np.array(
        [part_load_share(np.array(coincidence), w, peak_w) * w / KW for w in loads_w]
    )
    limited = len(plants) > 1 and np.isfinite(plants.standing_w).any()
    if not limited and np.all(loads_w <= peak_w):
        return peak_kw, np.array([(periods.hours @ loads_kw).sum() / peak_kw.sum()])
    at_peak = np.all(loads_w == peak_w, axis=1)
    hours = np.r_[periods.hours[at_peak].sum(), periods.hours[~at_peak]]
    return np.vstack([peak_kw, loads_kw[~at_peak]]), hours


def _mean_price_eur_kwh(district: District, load_kw: float) -> float:
    """Of the cheapest plants that together give the load."""
    prices, plants = heat_cost_eur_kwh(district), district.plants
    order = np.argsort(prices, stable=True)
    given_kw = np.minimum(np.cumsum(plants.most_w[order] / KW), load_kw)
    return float(np.average(prices[order], weights=np.diff(given_kw, prepend=0.0) + 1e-12))


def _own_loss_kw(district: District) -> Floats:
    """Of each pipe with a given size, at the nominal temperatures."""
    settings = district.settings
    ambient_c = settings.temperatures.ambient_c
    back_k = (return_c(district).mean() - ambient_c) * settings.pipes.return_losses
    excess_k = max(supply_c(district).mean() - ambient_c + back_k, 0.0)
    return np.asarray(pipe_sizes(district).loss_w_mk * district.pipes.length_m * excess_k / KW)


def _standing_loss_kw(district: District) -> Floats:
    """Only pipes that are warm already count: a cold stretch must not force a pipe to it."""
    pipes, count = district.pipes, len(district.nodes)
    warm = (
        pipes.existing
        & reached(district, pipes.existing, district.plants.standing_w > 0)[pipes.start]
    )
    half_kw = np.where(warm, _own_loss_kw(district) / 2, 0.0)
    return sum_by(pipes.start, half_kw, count) + sum_by(pipes.end, half_kw, count)


def _capacities_kw(district: District, tightening: Tightening, coincidence: float) -> Floats:
    """Of each pipe's given size, or of the largest one."""
    pipes = district.pipes
    diameter_m = given_or(pipe_sizes(district).diameter_m, district.catalogue.inner_diameter_m[-1])
    flow_kg_s = max_flow_kg_s(diameter_m, roughness_m(district), district.settings)
    most_w = np.minimum(flow_kg_s * nominal_w_per_kg_s(district), tightening.pipe_w * coincidence)
    # A pipe that is overloaded today may stay so, unless it can be relaid.
    today_w = 1.003 * tightening.today_w * coincidence * ~pipes.replaceable
    return np.asarray(np.maximum(most_w, today_w) / KW)


def _edges(district: District, capacity_kw: Floats, loss_eur: float) -> Edges:
    """A pipe with a given size has that size's cost and loss in place of the straight lines."""
    pipes, lines = district.pipes, fitted_lines(district)
    unsized, new = ~pipes.sized, ~pipes.existing
    paid_m = pipe_annuity(district.settings) * pipes.length_m
    intercept = paid_m * pipes.cost_factor * lines.cost_intercept
    slope = paid_m * pipes.cost_factor * lines.cost_slope
    fixed = new * given_or(paid_m * pipe_sizes(district).cost_eur_m, intercept)
    loss_share = np.minimum(np.where(unsized, lines.loss_slope * pipes.length_m, 0.0), 0.9)
    loss_kw = np.where(unsized, lines.loss_intercept * pipes.length_m, _own_loss_kw(district) * new)
    laid = Edges(
        np.arange(len(pipes)), pipes.start, pipes.end, pipes.existing,
        fixed + loss_eur * loss_kw, unsized * slope + loss_eur * loss_share,
        loss_share, loss_kw, capacity_kw, fixed, unsized * slope,
    )  # fmt: skip
    return laid.joined(_relaying(district, capacity_kw, intercept, slope))


def _relaying(district: District, capacity_kw: Floats, intercept: Floats, slope: Floats) -> Edges:
    """The old pipe fills up first, for free, so the two together cost what one new pipe would."""
    pipes = district.pipes
    small = pipe_sizes(district).diameter_m < district.catalogue.inner_diameter_m[-1]
    old = np.flatnonzero(pipes.existing & pipes.replaceable & small)
    largest_kw = catalogue_flows_kg_s(district)[-1] * nominal_w_per_kg_s(district) / KW
    fixed, none = (intercept + slope * capacity_kw)[old], np.zeros(len(old))
    return Edges(
        old, pipes.start[old], pipes.end[old], none > 0, fixed, slope[old],
        none, none, np.maximum(largest_kw - capacity_kw[old], 0.0), fixed, slope[old],
    )  # fmt: skip


def _buildings(district: District) -> Flags:
    """Consumers' nodes with nothing but candidate pipes whose `kind` is `service`."""
    pipes, count = district.pipes, len(district.nodes)
    other = (pipes.extra.get("kind", pipes.status) != "service") | pipes.existing
    passable = np.r_[pipes.start[other], pipes.end[other], district.plants.node]
    return np.isin(np.arange(count), np.setdiff1d(district.consumers.node, passable))


def _sources(district: District, hours: Floats, share: Floats) -> Sources:
    plants = district.plants
    return Sources(
        node=plants.node,
        standing_kw=share * plants.standing_w / KW,
        addable_kw=share * plants.addable_w / KW,
        invest_eur=plant_annuity(district.settings)
        * given_or(plants.invest_eur_w, 0.0)
        * KW
        / share,
        heat_eur=np.outer(hours, heat_cost_eur_kwh(district)),
    )


def _sinks(
    district: District, load_kw: Floats, hours: Floats, mean_price: float, excluded: Flags
) -> Sinks:
    consumers, settings, plants = district.consumers, district.settings, district.plants
    sold_kwh = annual_kwh(district)
    cost_eur = (sold_kwh - hours @ load_kw) * mean_price
    cost_eur += ~consumers.existing * consumers.connection_eur * pipe_annuity(settings)
    cost_eur -= consumers.optional * sold_kwh * settings.economics.heat_price_eur_kwh
    in_reach = reached(district, plants=plants.most_w > 0)[consumers.node]
    return Sinks(
        consumers.node,
        load_kw,
        ~consumers.optional,
        consumers.optional & in_reach & ~excluded,
        cost_eur,
    )


def with_dearer_detours(
    problem: HeatFlowProblem, length_m: Floats, weight: float
) -> HeatFlowProblem:
    """The problem with a toll on heat times distance, which straightens the ways to the plants."""
    edges, load_kw = problem.edges, problem.sinks.load_kw[0].sum()
    toll = (
        weight * edges.fixed_eur.sum() / max(length_m.sum(), 1.0) / load_kw * length_m[edges.pipe]
    )
    return replace(problem, edges=replace(edges, slope_eur=edges.slope_eur + toll * ~edges.free))
