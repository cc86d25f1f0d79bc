"""What it would cost to connect one more consumer to a design, without simulating that.

New pipes take the best size for their flow. The design's own pipes keep their sizes unless the
further flow overloads them, and the pump head follows the worst path.
"""

from typing import NamedTuple

import numpy as np

from twophase.graph.sweeps import pass_on_largest
from twophase.model.arrays import Flags, Floats, Ints, best_by, max_by, scattered
from twophase.model.district import annual_kwh
from twophase.physics import pipe
from twophase.physics.sizes import catalogue_loss_w_mk
from twophase.search.extension import ExtensionTree
from twophase.simulation.capacity import load_share
from twophase.sizing.prices import head_prices_eur_pa, option_costs_eur
from twophase.sizing.problem import AS_IT_IS


class Additions(NamedTuple):
    """By consumer, each alone."""

    cost_eur: Floats  # less its sales; infinite if the plants have no capacity for it
    fed: Flags  # whether any way leads to it from a plant
    full_pipe: Ints  # one on its way that has no room for it, or −1


class _Way(NamedTuple):
    """By consumer, as far as it has been followed towards the plants."""

    node: Ints
    flow_kg_s: Floats
    eur: Floats
    full_pipe: Ints


def estimate_additions(tree: ExtensionTree, rows: Ints) -> Additions:
    district, curve = tree.district, tree.curve
    nominal_kg_s = np.maximum(curve.point.draw_kg_s[rows], 1e-6)
    way = _Way(
        district.consumers.node[rows], nominal_kg_s, np.zeros(len(rows)), np.full(len(rows), -1)
    )
    _lay_new_pipes(tree, way)
    head_eur: Floats | float = 0.0
    if tree.decisions.pipes.any():
        head_eur = _BuiltPipes(tree).carry(way)
    head_pa = float(tree.peak.component_head_pa.max(initial=0.0))
    pumping_eur = curve.consumers_pumping_eur(head_pa)[rows] * way.flow_kg_s / nominal_kg_s
    heat_eur = tree.costs.heat_eur_kwh * annual_kwh(district)[rows]
    cost_eur = tree.space.prices.consumer[rows] + heat_eur + pumping_eur + head_eur + way.eur
    fed = np.isin(way.node, district.plants.node[tree.plants])
    for network in np.unique(tree.network[way.node[fed]]):
        here = fed & (tree.network[way.node] == network)
        cost_eur[here] += _more_generation_eur(tree, network, tree.draw_kg_s[rows[here]])
    return Additions(cost_eur, fed, way.full_pipe)


def _lay_new_pipes(tree: ExtensionTree, way: _Way) -> None:
    """Follow each way up to the design. The heat that its pipes lose takes flow too."""
    forest, point = tree.forest, tree.curve.point
    lost_w_m = catalogue_loss_w_mk(tree.district).min() * point.supply_excess_k
    is_new = (forest.parent >= 0) & ~tree.decisions.pipes[forest.pipe]
    while (on := np.flatnonzero(is_new[way.node])).size:
        node, row = way.node[on], forest.pipe[way.node[on]]
        way.flow_kg_s[on] += lost_w_m * tree.district.pipes.length_m[row] / point.w_per_kg_s
        eur = tree.pipe_eur(node, way.flow_kg_s[on])
        way.eur[on] += np.nan_to_num(eur, posinf=0.0)
        way.full_pipe[on] = np.where(np.isfinite(eur), way.full_pipe[on], row)
        way.node[on] = forest.parent[node]


class _BuiltPipes:
    """Tables are by the design's pipes and their options; the rest is by the district's nodes."""

    def __init__(self, tree: ExtensionTree) -> None:
        self.tree, self.design, built = tree, tree.design, tree.decisions.pipes
        problem, peak, forest = tree.design.problem, tree.peak, tree.forest
        self.place = built.cumsum() - 1
        self.option_eur = option_costs_eur(problem, tree.design.simulation)
        self.capacity_kg_s = problem.capacities_kg_s(peak.case) / peak.coincidence.pipes[:, None]
        own_kg_s = self.capacity_kg_s[np.arange(len(self.option_eur)), tree.design.size]
        used = np.max([load_share(state) for state in tree.design.simulation.states], axis=0)
        self.flow_kg_s = used * own_kg_s  # at the peak, as tight as the pipe's tightest load case
        # An old pipe that is overloaded today may carry a little more.
        tolerated = tree.costs.capacity_kg_s[built] * (tree.design.size == AS_IT_IS)
        self.capacity_kg_s[:, AS_IT_IS] = np.maximum(self.capacity_kg_s[:, AS_IT_IS], tolerated)
        drop_pa = scattered(peak.gradient_pa_m * peak.network.length_m, built)[forest.pipe]
        self.worst_pa, self.beside_pa = self._worst_drops_pa(drop_pa * (forest.parent >= 0))

    def carry(self, way: _Way) -> Floats:
        """Follow each way to its plant. Returns what the change of the pump head costs."""
        forest, pipes = self.tree.forest, self.tree.district.pipes
        worst_pa, bore_m = self.worst_pa[way.node], np.zeros(len(way.node))
        while (on := np.flatnonzero(forest.parent[way.node] >= 0)).size:
            node, row = way.node[on], forest.pipe[way.node[on]]
            place, own = self.place[row], self.design.size[self.place[row]]
            flow_kg_s = self.flow_kg_s[place] + way.flow_kg_s[on]
            option, fits = self._choose_options(place, flow_kg_s, bore_m[on])
            way.eur[on] += self.option_eur[place, option] - self.option_eur[place, own]
            way.full_pipe[on] = np.where(fits, way.full_pipe[on], row)
            tapered = (
                (option != own) & ~pipes.existing[row] & self.tree.district.settings.pipes.taper
            )
            bore_m[on] = self.design.problem.options.diameter_m[place, option] * tapered
            worst_pa[on] += self._drop_pa(place, option, way.flow_kg_s[on])
            worst_pa[on] = np.maximum(worst_pa[on], self.beside_pa[node])
            way.node[on] = forest.parent[node]
        eur_pa = head_prices_eur_pa(self.design.simulation, self.design.problem.prices).max()
        return np.asarray(2 * eur_pa * (worst_pa - self.worst_pa[way.node]))

    def _choose_options(self, place: Ints, flow_kg_s: Floats, bore_m: Floats) -> tuple[Ints, Flags]:
        """Each pipe's own if that still fits, or else the cheapest wider one; and if any does."""
        problem, option = self.design.problem, self.design.size[place]
        own_m, bore_m = problem.options.diameter_m[place, option], bore_m * problem.open[place]
        fits = (flow_kg_s <= self.capacity_kg_s[place, option]) & (own_m >= bore_m)
        tight, pipes = ~fits, place[~fits]
        wider = problem.allowed[pipes] & (flow_kg_s[tight, None] <= self.capacity_kg_s[pipes])
        wider &= problem.options.diameter_m[pipes] >= np.maximum(own_m, bore_m)[tight, None]
        fits[tight] = wider.any(axis=1)
        cheapest = problem.least(self.option_eur[pipes], wider)
        option[tight] = np.where(fits[tight], cheapest, option[tight])
        return option, fits

    def _drop_pa(self, place: Ints, option: Ints, more_kg_s: Floats) -> Floats:
        problem, peak = self.design.problem, self.tree.peak
        flow_kg_s = abs(peak.flow_kg_s[place]) + more_kg_s * peak.coincidence.pipes[place]
        size = problem.options.diameter_m[place, option], problem.roughness_m[place, option]
        gradient_pa_m = pipe.gradient_pa_m(flow_kg_s, *size, problem.district.settings)
        return np.asarray(gradient_pa_m * peak.network.length_m[place])

    def _worst_drops_pa(self, drop_pa: Floats) -> tuple[Floats, Floats]:
        """The largest drop behind each node; and that behind its parent, by the other pipes."""
        forest, count = self.tree.forest, len(drop_pa)
        nodes, worst_pa = forest.order[::-1], np.zeros(count)
        pass_on_largest(worst_pa, nodes, forest.parent[nodes], np.ones(len(nodes)), drop_pa[nodes])
        through_pa = (worst_pa + drop_pa)[nodes]
        first = best_by(forest.parent[nodes], through_pa)
        others = np.delete(np.arange(len(nodes)), first)
        second_pa = max_by(forest.parent[nodes[others]], through_pa[others], count, empty=0.0)
        beside_pa = worst_pa[forest.parent]
        beside_pa[nodes[first]] = second_pa[forest.parent[nodes[first]]]
        return worst_pa, beside_pa


def _more_generation_eur(tree: ExtensionTree, network: int, draw_kg_s: Floats) -> Floats:
    here = tree.network[tree.district.consumers.node] == network
    now_kg_s = tree.draw_kg_s @ (here & tree.space.free & tree.decisions.consumers)
    levels_kg_s = np.unique(np.r_[0.0, np.quantile(draw_kg_s, np.linspace(0, 1, 9))])
    eur = tree.generation_eur(network, now_kg_s + levels_kg_s)
    within = np.isfinite(eur)
    if not within[0]:
        return np.full(len(draw_kg_s), np.inf)
    more_eur = eur[within] - eur[0]
    return np.asarray(np.interp(draw_kg_s, levels_kg_s[within], more_eur, right=np.inf))
