"""A quick estimate of what some decisions cost at catalogue prices, without simulating them.

It errs on the cheap side, so that it hides no gain: the plants run in merit order, all water is as
hot as the hottest, loops and terrain break no limit, and old pipes take no pumping.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from twophase.economics.investment import pipe_investment_eur
from twophase.graph.components import connected_components
from twophase.graph.forest import behind_bridges, spanning_forest
from twophase.model.arrays import Flags, Floats, Ints, best_by, given_or, ratio, sum_by
from twophase.model.decisions import Decisions
from twophase.model.district import annual_kwh
from twophase.model.units import KW
from twophase.physics.simultaneity import group_share, part_load_share
from twophase.physics.sizes import bore_m, loss_w_mk
from twophase.physics.temperatures import DesignPoint
from twophase.search.space import DesignSpace
from twophase.simulation.capacity import largest_flow_kg_s
from twophase.supply.plant_mix import Generation

_TOLERATED = 1.02  # of a capacity: within the error of the estimated flows


class Estimate(NamedTuple):
    net_eur: float  # infinite if the decisions cannot hold
    flow_kg_s: Floats  # by pipe: the most in any case, before simultaneity
    added_w: Floats  # by plant
    looped: Flags  # by pipe: the flow is a guess


class Estimator:
    def __init__(self, space: DesignSpace) -> None:
        district, cases = space.district, space.cases
        self.space, self.district, self.mix = space, district, space.plant_mix
        self.pipes, self.peak_w = district.pipes, district.consumers.peak_w
        self.load_w = np.array([case.load_w for case in cases]).T  # by consumer and case
        self.annual_kwh = annual_kwh(district)
        self.year_share = ratio(
            np.array([c.delivered_kwh for c in cases]), self.annual_kwh.sum(keepdims=True)
        )
        self.loss_hours = np.array([case.loss_hours for case in cases])
        self.points = [DesignPoint(district, case) for case in cases]
        self.capacity_kg_s = np.array(
            [space.existing.capacity_kg_s(district, case) for case in cases]
        ).T
        self.steeper = np.array([largest_flow_kg_s(district, case) for case in cases])
        self.steeper /= self.steeper[0]
        self.given_eur = space.prices.pipe_investment * pipe_investment_eur(district)
        self.given_w_mk, self.pumping_eur = loss_w_mk(district), space.curve.consumers_pumping_eur()
        # Flows take the old pipes, the widest first.
        self.rank = np.where(self.pipes.existing, -bore_m(district), self.pipes.length_m)
        self._known: dict[bytes, Estimate] = {}

    def __call__(self, decisions: Decisions) -> Estimate:
        """Of the pipes, consumers and plants. It makes its own plan of capacity and relaying."""
        if decisions.key[0] not in self._known:
            self._known[decisions.key[0]] = self._estimate(decisions)
        return self._known[decisions.key[0]]

    def _estimate(self, decisions: Decisions) -> Estimate:
        flows = _Flows(self, decisions)
        nothing = Estimate(
            np.inf, np.zeros(len(self.pipes)), np.zeros(len(decisions.plants)), ~decisions.pipes
        )
        if not flows.all_fed or self._runs_through_a_building(decisions):
            return nothing
        # Losses depend on the plants' shares, and those on the losses. Plants that stand at their
        # consumers may leave all pipes cold.
        warm_w_k = self._conductance_w_k(flows, np.zeros(len(flows.rows)))[:, None]
        guesses = [warm_w_k, 0 * warm_w_k][: 1 + (decisions.plants.sum() > 1)]
        estimates = (self._estimate_with(flows, flows.generation(guess)) for guess in guesses)
        return min(estimates, key=lambda estimate: estimate.net_eur)

    def _estimate_with(self, flows: "_Flows", guess: Generation) -> Estimate:
        summed, design, forced, warm = flows.by_pipe(guess.heat_w)
        generation = flows.generation(self._conductance_w_k(flows, design)[:, None] * warm)
        consumers_eur = (self.space.prices.consumer + self.pumping_eur) @ flows.decisions.consumers
        net_eur = self._pipes_eur(flows.rows, design, forced) + generation.cost_eur + consumers_eur
        spread = [sum_by(flows.rows, values, len(self.pipes)) for values in (summed, flows.looped)]
        # The pipes are cold only while the sites of the guess are built.
        added_w = np.where(generation.added_w > 0, generation.added_w, guess.added_w)
        return Estimate(float(net_eur), spread[0], added_w, spread[1] > 0)

    def _runs_through_a_building(self, decisions: Decisions) -> bool:
        ends = np.r_[self.pipes.start[decisions.pipes], self.pipes.end[decisions.pipes]]
        return bool(
            np.any(np.bincount(ends, minlength=self.space.node_count)[self.space.no_exit] > 1)
        )

    def _conductance_w_k(self, flows: "_Flows", design_kg_s: Floats) -> Floats:
        losses = given_or(self.given_w_mk[flows.rows], self.space.curve.at(design_kg_s).loss_w_mk)
        return losses * self.pipes.length_m[flows.rows]

    def _pipes_eur(self, rows: Ints, design_kg_s: Floats, forced_kg_s: Floats) -> float:
        """`forced_kg_s`, by pipe and case, is the flow that no dispatch avoids."""
        pipes, curve = self.pipes, self.space.curve
        over = np.any(forced_kg_s > _TOLERATED * self.capacity_kg_s[rows], axis=1)
        relaid = over & pipes.existing[rows] & pipes.replaceable[rows]
        if np.any(over & ~relaid):
            return np.inf
        chosen = curve.at(np.where(relaid, (forced_kg_s / self.steeper).max(axis=1), design_kg_s))
        laid_eur = (
            chosen.pipe_eur * pipes.cost_factor[rows] + chosen.pumping_eur
        ) * pipes.length_m[rows]
        return float(np.where(relaid | ~pipes.sized[rows], laid_eur, self.given_eur[rows]).sum())


class _Flows:
    """On a spanning forest of the pipes chosen, by their place among `rows`."""

    def __init__(self, data: Estimator, decisions: Decisions) -> None:
        self.data, self.decisions, self.rows = data, decisions, np.flatnonzero(decisions.pipes)
        self.start = data.pipes.start[self.rows]
        self.end = end = data.pipes.end[self.rows]
        count = data.space.node_count
        self.users = data.district.consumers.node[decisions.consumers]
        self.sources = data.district.plants.node
        self.component = connected_components(count, self.start, end)
        self.networks = np.unique(self.component[self.users])
        self.all_fed = bool(
            np.isin(self.networks, self.component[self.sources[decisions.plants]]).all()
        )
        roots = best_by(
            self.component, np.isin(np.arange(count), self.sources[decisions.plants]).astype(float)
        )
        self.forest = spanning_forest(count, self.start, end, roots, data.rank[self.rows])
        self.looped = np.ones(len(self.rows), dtype=bool)
        self.looped[self.forest.pipe[behind_bridges(self.forest, self.start, end)]] = False
        self.load_w = data.load_w[decisions.consumers]
        running = decisions.plants | ~decisions.plants.any()
        hottest, coolest = (
            [
                replace(
                    p,
                    case=replace(
                        p.case, supply_c=np.full(len(running), pick(p.case.supply_c[running]))
                    ),
                )
                for p in data.points
            ]
            for pick in (np.max, np.min)
        )
        self.draw_kg_s = np.array([point.draw_kg_s[decisions.consumers] for point in hottest]).T
        self.excess_k = np.array([point.trench_excess_k for point in coolest])

    def generation(self, conductance_w_k: Floats) -> Generation:
        """With the conductance by pipe and case: a pipe without flow is cold."""
        data, decisions = self.data, self.decisions
        total = Generation(
            0.0, np.zeros(len(self.sources)), np.zeros((len(data.points), len(self.sources)))
        )
        for network in self.networks:
            here = self.component[self.users] == network
            plants = decisions.plants & (self.component[self.sources] == network)
            lost_w = (
                conductance_w_k[self.component[self.start] == network].sum(axis=0) * self.excess_k
            )
            peak_w = data.peak_w[decisions.consumers][here]
            share = np.array(group_share(peak_w, data.district.settings))
            load_w = np.array(
                [part_load_share(share, w, peak_w) * w.sum() for w in self.load_w[here].T]
            )
            delivered_kwh = data.year_share * data.annual_kwh[decisions.consumers][here].sum()
            found = data.mix.cheapest_generation(
                plants, load_w + lost_w, delivered_kwh, lost_w * data.loss_hours / KW
            )
            cut_off = not (data.mix.running & plants).any(axis=1).all()
            new = ~data.district.consumers.existing[decisions.consumers][here]
            cost_eur = np.inf if cut_off and new.any() else found.cost_eur
            total = Generation(
                total.cost_eur + cost_eur,
                total.added_w + found.added_w,
                total.heat_w + found.heat_w,
            )
        return total

    def by_pipe(self, heat_w: Floats) -> tuple[Floats, Floats, Floats, Flags]:
        """The most summed and design flow; by case, the flow that must pass, and if any does."""
        data, count, forest = self.data, self.data.space.node_count, self.forest

        def behind(nodes: Ints, by_case: Floats) -> tuple[Floats, Floats]:
            """By pipe and case: the sum behind it, and that of the rest of its network."""
            at_nodes, in_network = np.zeros((2, count, by_case.shape[1]))
            np.add.at(at_nodes, nodes, by_case)
            np.add.at(in_network, self.component, at_nodes)
            far = np.zeros((len(self.rows), by_case.shape[1]))
            far[forest.pipe[forest.order]] = forest.behind(at_nodes)[forest.order]
            return far, in_network[self.component[self.start]] - far

        drawn = behind(self.users, self.draw_kg_s)
        counts = behind(self.users, np.ones((len(self.users), 1)))
        given, loads = behind(self.sources, heat_w.T), behind(self.users, self.load_w)
        most_w = (
            np.minimum(data.district.plants.most_w, 1e15)[:, None]
            * (data.mix.running & self.decisions.plants).T
        )
        capacity = behind(self.sources, most_w)
        outward = drawn[0] - ratio(given[0], given[0] + given[1]) * (drawn[0] + drawn[1])
        outward *= abs(outward) > 1e-9
        curve, side = data.space.curve, (outward < 0).astype(int)
        design = curve.design_kg_s(abs(outward), np.choose(side, counts))
        forced = [
            curve.design_kg_s(kg_s, number)
            * np.clip(1 - ratio(own_w, curve.design_kg_s(load_w, number), 1.0), 0, 1)
            * (other_w > 0)
            for kg_s, number, load_w, own_w, other_w in zip(
                drawn, counts, loads, capacity, capacity[::-1], strict=True
            )
        ]
        known = ~self._loops_that_share_flow(
            np.any(design > data.capacity_kg_s[self.rows], axis=1)
        )[:, None]
        most = [
            (flow / data.steeper).max(axis=1, initial=0.0)
            for flow in (abs(outward), design * known)
        ]
        return most[0], most[1], np.maximum(*forced) * known, outward != 0

    def _loops_that_share_flow(self, overloaded: Flags) -> Flags:
        """The loops with a pipe that the tree overloads. No other loop is cheaper than its tree."""
        looped, count = self.looped, self.data.space.node_count
        mesh = connected_components(count, self.start[looped], self.end[looped])[self.start]
        return looped & np.isin(mesh, mesh[looped & overloaded])
