"""The data of the model: each pipe's ranges and fitted laws, and the limits with their margins."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twophase.model.arrays import Floats, Ints, Texts, given_or
from twophase.model.errors import InputError, Problem, quoted
from twophase.model.settings import SETTINGS_FILE
from twophase.model.units import BAR, KW
from twophase.physics import pipe
from twophase.physics.sizes import nominal_w_per_kg_s, with_catalogue_sizes
from twophase.routing.minlp.fits import FrictionFit, Span, ThermalFit, friction_fit, thermal_fit
from twophase.routing.minlp.tree import RootedDistrict
from twophase.routing.options import Tightening
from twophase.simulation import limits
from twophase.simulation.costs import pipe_annuity, pipe_investment_eur
from twophase.simulation.dispatch_step import MARGIN
from twophase.simulation.network import Network

_LEAST_CONDUCTANCE_W_K = 1e-3  # below this, a pipe counts as losing nothing
_LEAST_FLOW_KG_S = 1e-6
_COLDEST_K = 1.0  # the fits take no water for usable that is nearer to the ground's temperature
_NO_WORSE = 0.8 * limits.NO_WORSE
_SOLVER_SHARE = 1e-5  # of a limit, kept clear for the solver's tolerance
_MOST_MARGIN = 0.02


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

    def __init__(
        self, tree: RootedDistrict, size: Ints, tightening: Tightening, inherited: limits.Inherited
    ) -> None:
        self.tree, self.tightening, self.inherited = tree, tightening, inherited
        self.district = with_catalogue_sizes(tree.district, size)
        self.settings = self.district.settings
        self.network = Network.of(self.district)
        self.conductance_w_k = tree.by_node(self.network.conductance_w_k)
        self.annuity_eur = tree.by_node(
            pipe_annuity(self.settings) * pipe_investment_eur(self.district)
        )
        self.trenches = self._trenches()

    @cached_property
    def carries_kg_s(self) -> Floats:
        """Within the gradient and velocity limits; a pipe that is overloaded today may stay so."""
        network, tightening = self.network, self.tightening
        w_per_kg_s = nominal_w_per_kg_s(self.district)
        own = pipe.max_flow_kg_s(network.diameter_m, network.roughness_m, self.settings)
        today = tightening.today_w / w_per_kg_s
        excused = np.where(today > own, (1 + _NO_WORSE / 2) * today, own)
        return self.tree.by_node(np.minimum(excused, tightening.pipe_w / w_per_kg_s))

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
        return Trench(
            flows,
            conductance,
            self._line(node, conductance, flows, supplies_k),
            self._line(node, back_w_k, flows, (returns_k[0] - 1.0, returns_k[1] + 1.0)),
            friction_fit(
                network.length_m[row],
                network.diameter_m[row],
                network.roughness_m[row],
                flows,
                self.settings,
            ),
        )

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
        full_w = self.most_flow_kg_s * nominal_w_per_kg_s(self.district)
        return np.asarray(np.minimum(off_w / np.maximum(full_w, 1.0), _MOST_MARGIN) + _SOLVER_SHARE)

    @cached_property
    def flow_limit_kg_s(self) -> Floats:
        return self.most_flow_kg_s * (1 - self.flow_margin)

    @cached_property
    def pressure_margin_bar(self) -> float:
        """For the fitted friction in both lines, and for the flows' error over the whole head."""
        limits_ = self.settings.hydraulics
        steepest_pa = [t.friction.drop_pa(t.flows_kg_s[1]) for t in self.trenches.values()]
        own_pa = np.zeros(len(self.district.nodes))
        own_pa[list(self.trenches)] = steepest_pa
        room_pa = limits_.max_pressure_pa - limits_.static_pressure_pa
        share = np.minimum(room_pa / np.maximum(2 * self.tree.forest.ahead(own_pa), 1.0), 1.0)
        off_pa = 2 * self.error_pa + 4 * self.tree.forest.ahead(own_pa * self.flow_margin)
        return float((off_pa * share).max()) / BAR

    def excused(self, kind: str, ids: Texts) -> Floats:
        """The value at which the existing network breaks a limit already, or NaN."""
        return np.array([self.inherited.get((kind, name, "peak"), np.nan) for name in ids])

    @cached_property
    def top_bar(self) -> Floats:
        before = self.excused("max_pressure", self.district.nodes.id)
        top = given_or((1 + _NO_WORSE) * before, self.settings.hydraulics.max_pressure_bar)
        room = np.where(np.isnan(before), np.inf, _NO_WORSE * before)
        return np.asarray(
            top - np.minimum(self.pressure_margin_bar, room) - self.tightening.head_pa / BAR
        )

    @cached_property
    def excused_floor_bar(self) -> Floats:
        before = self.excused("min_pressure", self.district.nodes.id)
        return np.asarray(before - _NO_WORSE * abs(before))

    @cached_property
    def plant_limits_kw(self) -> tuple[Floats, Floats]:
        """By plant: what it gives as it stands, and what more can be bought."""
        plants, share = self.district.plants, self.tightening.plant_share
        before_w = given_or(self.excused("plant_capacity", plants.id), 0.0) * KW
        standing_w = np.fmax(
            plants.standing_w,
            np.where(before_w > 0, (1 + _NO_WORSE) * before_w - plants.addable_w, 0.0),
        )
        # The simulator's dispatch stays this far inside each capacity, and buys as much more.
        dispatched = (self.tree.plants.sum() > 1) | (plants.addable_w > 0)
        share = share * (1 - np.where(dispatched, MARGIN, _SOLVER_SHARE)) * self.tree.plants
        with np.errstate(invalid="ignore"):
            return given_or(share * standing_w / KW, 0.0), share * plants.addable_w / KW
