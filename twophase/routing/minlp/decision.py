"""A choice of consumers and supply temperature, and what the simulator makes of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twophase.model.arrays import Flags, Floats, scattered
from twophase.model.cases import load_cases
from twophase.physics.temperatures import DesignPoint
from twophase.routing.minlp.data import MinlpData
from twophase.routing.route import Route, RoutingReport
from twophase.simulation.network import Network
from twophase.simulation.result import Simulation
from twophase.supply.load_cases import simulate_cases

_NUDGES_K = 0.002 * 3.0 ** np.arange(7)  # up to 1.5 K, far more than the fits are off
_SCAN_POINTS, _SCAN_ROUNDS = 5, 3  # a grid, then halvings: about 2 K in all


@dataclass(frozen=True, eq=False)
class Decision:
    data: MinlpData
    connected: Flags
    supply_c: float
    added_w: Floats  # by plant, as planned; the simulator buys more if it must

    @cached_property
    def simulation(self) -> Simulation:
        """On the exact physics, with the pipe sizes of the model."""
        data = self.data
        network = data.tree.network_for(data.district, self.connected, self.supply_c)
        planned_w = network.plants.standing_w + self.added_w[data.tree.plants]
        return simulate_cases(Network.of(network), load_cases(network), data.existing, planned_w)

    @property
    def holds(self) -> bool:
        return not self.simulation.new_violations

    @property
    def simulated_eur(self) -> float:
        """The model's objective, but simulated."""
        return self.simulation.costs.net + float(self.data.prices.certain_revenue.sum())

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better: first by how far limits are broken, then by cost."""
        found = self.simulation.new_violations
        beyond = (abs(v.value - v.limit) / max(abs(v.limit), 1.0) for v in found)
        return sum(beyond), self.simulated_eur

    def at(self, other_c: float) -> "Decision":
        return replace(self, supply_c=other_c)

    def supply_range_c(self) -> tuple[float, float]:
        tree = self.data.tree
        coolest_k = tree.plant_k[self.connected].max(initial=tree.coolest_k)
        return tree.ambient_c + float(coolest_k), tree.ambient_c + tree.hottest_k

    def nudge_supply(self) -> "Decision":
        """At the nearest supply temperature that holds, should the margins have been too small."""
        steps_k = np.r_[0.0, np.outer(_NUDGES_K, [1, -1]).ravel()]
        nearby_c = np.clip(self.supply_c + steps_k, *self.supply_range_c())
        trials = map(self.at, dict.fromkeys(nearby_c.tolist()))
        return next((trial for trial in trials if trial.holds), self)

    def scan_supply(self) -> "Decision":
        """At the best of a few supply temperatures. It needs no solver, and proves nothing."""
        low, high = self.supply_range_c()
        grid_c, step = np.linspace(low, high, _SCAN_POINTS, retstep=True)
        best = min(map(self.at, grid_c), key=lambda trial: trial.rank)
        for _ in range(_SCAN_ROUNDS):
            step /= 2
            beside_c = [c for c in (best.supply_c - step, best.supply_c + step) if low < c < high]
            best = min([best, *map(self.at, beside_c)], key=lambda trial: trial.rank)
        return best

    def settle_supply(self) -> "Decision":
        """With nobody to serve, any temperature is as good, and the district's own stays."""
        if self.connected.any():
            return self
        own_c = DesignPoint.at_peak(self.data.district).supply_c
        unchanged = self.at(float(np.clip(own_c, *self.supply_range_c())))
        return unchanged if unchanged.holds else self

    def route(self, report: RoutingReport) -> Route:
        tree, peak = self.data.tree, self.simulation.peak
        pipes = tree.pipes_for(self.connected)
        return Route(
            pipes=pipes,
            consumers=self.connected,
            flow_kg_s=scattered(abs(peak.flow_kg_s), pipes),
            plant_heat_w=scattered(peak.plant_heat_w, tree.plants),
            added_w=scattered(self.simulation.added_w, tree.plants),
            report=report,
            supply_c=float(self.supply_c),
        )


def required_only(data: MinlpData) -> Decision:
    """The fallback when the solver has no decision."""
    tree, none_w = data.tree, np.zeros(len(data.district.plants))
    return Decision(data, tree.required, tree.ambient_c + tree.hottest_k, none_w).scan_supply()
