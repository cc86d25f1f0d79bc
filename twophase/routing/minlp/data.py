"""The data of the model: each pipe's ranges and fitted laws, and the limits with their margins."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twophase.economics.investment import pipe_investment_eur
from twophase.economics.objective import Prices
from twophase.model.arrays import Floats, Ints
from twophase.model.cases import peak_case
from twophase.model.errors import InputError, Problem, quoted
from twophase.model.settings import SETTINGS_FILE
from twophase.model.units import BAR, KW
from twophase.physics import pipe
from twophase.physics.sizes import with_catalogue_sizes
from twophase.physics.temperatures import DesignPoint
from twophase.routing.minlp.fits import FrictionFit, Span, ThermalFit, friction_fit, thermal_fit
from twophase.routing.minlp.tree import RootedDistrict
from twophase.routing.task import RoutingTask
from twophase.simulation.limits import MAX_PRESSURE, MIN_PRESSURE
from twophase.simulation.network import Network
from twophase.supply.capacity_cost import CapacityCost
from twophase.supply.dispatch_merit import MARGIN

_LEAST_CONDUCTANCE_W_K = 1e-3  # below this, a pipe counts as losing nothing
_LEAST_FLOW_KG_S = 1e-6
_COLDEST_K = 1.0  # the fits take no water for usable that is nearer to the ground's temperature
_SOLVER_SHARE = 1e-5  # of a limit, kept clear for the solver's tolerance
_MOST_MARGIN = 0.02  # of a flow; the simulation catches what a worse fit lets through


@dataclass(frozen=True, eq=False)
class PipeLine:
    """The supply or the return pipe of a trench. Without a fit, it loses no heat."""

    inlets_k: Span
    fit: ThermalFit | None


@dataclass(frozen=True, eq=False)
class Trench:
    """A pair of pipes that may carry water: nothing, or a flow within `flows_kg_s`."""

    flows_kg_s: Span
    conductance_w_k: float
    supply: PipeLine
    back: PipeLine
    friction: FrictionFit

    @property
    def fits(self) -> list[ThermalFit]:
        return [line.fit for line in (self.supply, self.back) if line.fit]


class MinlpData:
    """Arrays are by node, for the pipe that leads to it, unless they say otherwise."""

    def __init__(self, task: RoutingTask, tree: RootedDistrict, size: Ints) -> None:
        self.tree, self.corrections, self.existing = tree, task.corrections, task.existing
        self.district = with_catalogue_sizes(tree.district, size)
        self.settings, self.case = self.district.settings, peak_case(self.district)
        self.network, self.prices = Network.of(self.district), Prices.of(self.district)
        self.conductance_w_k = tree.by_node(self.network.conductance_w_k)
        invested_eur = tree.by_node(pipe_investment_eur(self.district))
        self.pipe_eur = self.prices.pipe_investment * invested_eur
        self.trenches = self._trenches()

    @cached_property
    def carries_kg_s(self) -> Floats:
        allowed = self.existing.capacity_kg_s(self.district, self.case)
        return self.tree.by_node(np.minimum(allowed, self.corrections.pipe_kg_s))

    @cached_property
    def coldest_k(self) -> Floats:
        """The supply temperature that a node has at least, if any water reaches it."""
        return self.tree.least_behind(self.tree.need_k, self.tree.drawing)

    @cached_property
    def least_flow_kg_s(self) -> Floats:
        """Where there is any: enough for the load, and to arrive warm enough."""
        tree = self.tree
        draw_kg_s = self.least_draw_kg_s
        for_load = np.maximum(
            tree.behind(draw_kg_s * tree.required), tree.least_behind(draw_kg_s, tree.drawing)
        )
        coldest_k = np.clip(self.coldest_k, _COLDEST_K, 0.9999 * tree.hottest_k)
        heat_capacity = self.settings.water.heat_capacity_j_kgk
        for_warmth = self.conductance_w_k / (heat_capacity * np.log(tree.hottest_k / coldest_k))
        for_warmth *= self.coldest_k >= _COLDEST_K
        return np.asarray(np.maximum(np.maximum(for_load, for_warmth), _LEAST_FLOW_KG_S))

    @cached_property
    def least_draw_kg_s(self) -> Floats:
        """By consumer."""
        tree = self.tree
        cooling_k = np.where(tree.possible, tree.hottest_k - tree.return_k, np.inf)
        return np.asarray(tree.duty / cooling_k)

    @cached_property
    def most_flow_kg_s(self) -> Floats:
        """No pipe carries more than those before it."""
        most = self.carries_kg_s.copy()
        for node in self.tree.nodes:
            if (parent := self.tree.forest.parent[node]) != self.tree.root:
                most[node] = min(most[node], most[parent])
        return most

    def _trenches(self) -> dict[int, Trench]:
        """From the far ends inwards, because the return cools on its way."""
        tree, trenches = self.tree, {}
        leaving_k = np.where(tree.duty > 0, tree.return_k, tree.held_k)
        coolest_k = tree.least_behind(leaving_k, tree.drawing)
        warmest_k = -tree.least_behind(-np.maximum(leaving_k, tree.held_k), tree.drawing)
        for node in tree.nodes[::-1].tolist():
            if np.isfinite(self.coldest_k[node]):
                trench = trenches[node] = self._trench(node, (coolest_k[node], warmest_k[node]))
                kept = pipe.retained(trench.flows_kg_s[0], trench.conductance_w_k, self.settings)
                parent = tree.forest.parent[node]
                coolest_k[parent] = min(coolest_k[parent], coolest_k[node] * kept, coolest_k[node])
                warmest_k[parent] = max(warmest_k[parent], warmest_k[node] * kept, warmest_k[node])
        return trenches

    def _trench(self, node: int, returns_k: Span) -> Trench:
        network, row = self.network, self.tree.forest.pipe[node]
        least = float(self.least_flow_kg_s[node])
        flows = (least, max(float(self.most_flow_kg_s[node]), 1.5 * least))
        conductance = float(self.conductance_w_k[node])
        supplies_k = (max(float(self.coldest_k[node]), _COLDEST_K), self.tree.hottest_k)
        back_w_k = conductance * self.settings.pipes.return_losses
        shape = network.length_m[row], network.diameter_m[row], network.roughness_m[row]
        supply = self._line(node, conductance, flows, supplies_k)
        back = self._line(node, back_w_k, flows, (returns_k[0] - 1.0, returns_k[1] + 1.0))
        return Trench(flows, conductance, supply, back, friction_fit(*shape, flows, self.settings))

    def _line(self, node: int, conductance_w_k: float, flows: Span, inlets_k: Span) -> PipeLine:
        if conductance_w_k < _LEAST_CONDUCTANCE_W_K:
            return PipeLine(inlets_k, None)
        degree = self.settings.routing.polynomial_degree
        fit = thermal_fit(conductance_w_k, flows, inlets_k, degree, self.settings)
        if not fit.error_w < conductance_w_k * max(map(abs, inlets_k)):
            name = quoted(self.district.pipes.id[self.tree.forest.pipe[node]])
            cause = (
                f"a polynomial of degree {degree} misses the outlet temperature of pipe {name} by "
                f"{fit.error_k:.3g} K, and its heat loss by more than the loss itself"
            )
            remedy = f"Set routing.polynomial_degree to {3 if degree == 2 else 2}."
            raise InputError(Problem(cause, remedy, SETTINGS_FILE))
        return PipeLine(inlets_k, fit)

    @property
    def error_k(self) -> float:
        """Of the polynomials: the most by which any outlet temperature is off."""
        return max((f.error_k for t in self.trenches.values() for f in t.fits), default=0.0)

    @cached_property
    def error_w(self) -> float:
        """The most by which all heat losses together are off."""
        return sum(fit.error_w for trench in self.trenches.values() for fit in trench.fits)

    @cached_property
    def error_pa(self) -> Floats:
        """The most by which the fitted friction of one line is off, from the plants to a node."""
        own_pa = np.zeros(len(self.district.nodes))
        own_pa[list(self.trenches)] = [t.friction.error_pa for t in self.trenches.values()]
        return self.tree.forest.ahead(own_pa)

    @cached_property
    def flow_margin(self) -> Floats:
        """The share by which a flow may be off: that of the heat on its way, before and behind."""
        forest, own_w = self.tree.forest, np.zeros(len(self.district.nodes))
        for node, trench in self.trenches.items():
            own_w[node] = trench.supply.fit.error_w if trench.supply.fit else 0.0
        off_w = forest.ahead(own_w) + forest.behind(own_w) - own_w
        full_w = self.most_flow_kg_s * DesignPoint(self.district, self.case).w_per_kg_s
        return np.asarray(np.minimum(off_w / np.maximum(full_w, 1.0), _MOST_MARGIN) + _SOLVER_SHARE)

    @cached_property
    def flow_limit_kg_s(self) -> Floats:
        return self.most_flow_kg_s * (1 - self.flow_margin)

    @cached_property
    def pressure_margin_bar(self) -> float:
        """For the fitted friction in both lines, and for the flows' error over the whole head."""
        hydraulics = self.settings.hydraulics
        steepest_pa = [t.friction.drop_pa(t.flows_kg_s[1]) for t in self.trenches.values()]
        own_pa = np.zeros(len(self.district.nodes))
        own_pa[list(self.trenches)] = steepest_pa
        room_pa = hydraulics.max_pressure_pa - hydraulics.static_pressure_pa
        share = np.minimum(room_pa / np.maximum(2 * self.tree.forest.ahead(own_pa), 1.0), 1.0)
        off_pa = 2 * self.error_pa + 4 * self.tree.forest.ahead(own_pa * self.flow_margin)
        return float((off_pa * share).max()) / BAR

    @cached_property
    def top_bar(self) -> Floats:
        margin_pa = self.pressure_margin_bar * BAR + self.corrections.head_pa
        return self.existing.planned(MAX_PRESSURE, self.district, self.case, margin_pa) / BAR

    @cached_property
    def tolerated_floor_bar(self) -> Floats:
        """Where the pressure is too low today, and NaN elsewhere."""
        allowed_pa = self.existing.allowed(MIN_PRESSURE, self.district, self.case)
        broken = allowed_pa < MIN_PRESSURE.bound(self.district, self.case)
        return np.where(broken, allowed_pa / BAR + _SOLVER_SHARE, np.nan)

    @cached_property
    def plant_limits(self) -> tuple[Floats, CapacityCost]:
        """By plant: the kW that it gives as it stands, and what more can be bought."""
        plants = self.district.plants
        standing_w = self.existing.standing_w(self.district, self.case)
        # The simulator's dispatch stays this far inside each capacity, and buys as much more.
        dispatched = (self.tree.plants.sum() > 1) | (plants.addable_w > 0)
        share = self.corrections.plant_share * (1 - np.where(dispatched, MARGIN, _SOLVER_SHARE))
        lost_w = 2 * self.conductance_w_k.sum() * self.tree.hottest_k
        useful_kw = 2 * (self.case.load_w.sum() + lost_w) / KW
        added = CapacityCost.of(self.district, self.prices, useful_kw, share)
        return share * standing_w / KW, added
