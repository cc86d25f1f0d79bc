"""One load case as straight lines, which pass through a simulation of it wherever there is one."""

from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter

import numpy as np

from twophase.graph.components import connected_components
from twophase.model.arrays import Flags, Floats, given_or, max_by, ratio
from twophase.model.cases import Case
from twophase.model.district import District, matched
from twophase.model.units import GRAVITY_M_S2, KW
from twophase.physics import pipe
from twophase.physics.simultaneity import coincident_share, part_load_share
from twophase.physics.sizes import bore_m, equivalent_length_m, roughness_m
from twophase.physics.temperatures import DesignPoint
from twophase.routing.hydraulic.problem import KPA
from twophase.routing.problem import LEAST_LOAD_KW
from twophase.routing.task import RoutingTask
from twophase.simulation.capacity import largest_flow_kg_s
from twophase.simulation.limits import MAX_PRESSURE, MIN_PRESSURE
from twophase.simulation.state import State
from twophase.simulation.supply import booster_pa
from twophase.simulation.violations import NO_NETWORK, SOLVER_TOLERANCE, state_in

# The simulator's dispatch needs a little room inside every capacity.
_MARGIN = 2e-3
# Equation (4) divides by the nominal flow. No pipe is taken to be less full than this share of
# what is usual in its network.
_LEAST_NOMINAL = 0.3


@dataclass(frozen=True, eq=False)
class Simulated:
    """The figures of a state, by the rows of the whole district."""

    district: District
    state: State | None

    def by(self, table: str, figure: str) -> Floats:
        """An attribute of the state, such as `network.diameter_m`; NaN for what it lacks."""
        rows = getattr(self.district, table)
        if self.state is None:
            return np.full(len(rows), np.nan)
        return matched(attrgetter(figure)(self.state), getattr(self.state.district, table), rows)


class LinearisedCase:
    def __init__(self, task: RoutingTask, case: Case, coincidence: float) -> None:
        """`coincidence` is that at the plants and at the peak, until a simulation tells better."""
        self.district, self.case, self.coincidence = task.district, case, coincidence
        self.existing, self.corrections = task.existing, task.corrections
        self.point, latest = DesignPoint(task.district, case), task.corrections.latest
        self.today = Simulated(task.district, task.existing.state(case))
        states = latest.states if latest else task.existing.states
        self.latest = Simulated(task.district, state_in(states, case))
        self.inside = 1 - _MARGIN - task.corrections.margin
        # By consumer: equation (1a).
        load_w = np.maximum(case.load_w, LEAST_LOAD_KW * KW)
        self.nominal_draw_kg_s: Floats = load_w / self.point.consumer_w_per_kg_s
        self.largest_kg_s = largest_flow_kg_s(task.district, case)

    @cached_property
    def draw_kg_s(self) -> Floats:
        """A simulated flow includes what the water has cooled on its way."""
        simulated = self.latest.by("consumers", "consumer_flow_kg_s")
        return np.where(simulated > 0, simulated, self.nominal_draw_kg_s)

    @cached_property
    def kw_per_kg_s(self) -> Floats:
        """By plant. Where it was simulated, this includes the return line's loss."""
        consumers = self.district.consumers
        share = part_load_share(np.array(self.coincidence), self.case.load_w, consumers.peak_w)
        nominal = share * self.point.heat_w_per_kg_s(self.case.supply_c, self.point.return_c) / KW
        flow = given_or(self.latest.by("plants", "summed_plant_flow_kg_s"), 0.0)
        heat_kw = given_or(self.latest.by("plants", "plant_heat_w"), 0.0) / KW
        if not heat_kw.sum() > 0:
            return np.asarray(nominal)
        feeding = (flow > 1e-3 * flow.sum()) & (heat_kw > 0)
        return np.where(feeding, ratio(heat_kw, flow), nominal * heat_kw.sum() / (nominal @ flow))

    @property
    def standing_kw(self) -> Floats:
        """With a margin, but no less than a plant gives today."""
        counted = self.inside * self.corrections.plant_share
        today_w = (1 + SOLVER_TOLERANCE) * given_or(self.today.by("plants", "plant_heat_w"), 0.0)
        most_w = self.existing.standing_w(self.district, self.case)
        usable_w = np.maximum(counted * most_w, np.minimum(today_w, most_w))
        return np.where(self.case.running, usable_w, 0.0) / KW

    @cached_property
    def _design_kg_s(self) -> Floats:
        """The most that each pipe carries within its limits, after simultaneity."""
        return NO_NETWORK.capacity_kg_s(self.district, self.case)

    @cached_property
    def _pipe_share(self) -> Floats:
        """Simultaneity as simulated, or else of as many mean consumers as fill the pipe."""
        district, draw = self.district, self.nominal_draw_kg_s
        count = np.minimum(self._design_kg_s / draw.mean(), len(draw))
        full = coincident_share(count, 0.0, district.settings)
        full = part_load_share(full, self.case.load_w, district.consumers.peak_w)
        busy = abs(self.latest.by("pipes", "flow_kg_s")) > 0.5 * self._design_kg_s
        return np.where(busy, self.latest.by("pipes", "coincidence.pipes"), full)

    def capacity_kg_s(self, most_kg_s: Floats) -> Floats:
        """With a margin, but no less than a pipe carries today, unless it is to be relaid."""
        relaid = self.district.pipes.replaceable & (self._design_kg_s < self.largest_kg_s)
        allowed = np.where(
            relaid, self._design_kg_s, self.existing.capacity_kg_s(self.district, self.case)
        )
        fits = abs(self.today.by("pipes", "flow_kg_s")) <= allowed
        today = np.where(fits, abs(self.today.by("pipes", "summed_flow_kg_s")), 0.0)
        planned = np.minimum(self.inside * allowed / self._pipe_share, most_kg_s)
        return np.asarray(np.maximum(planned, (1 + SOLVER_TOLERANCE) * today))

    def drop_line(self) -> tuple[Floats, Floats]:
        """Resistance and offset of the sized pipes: equations (3) and (4).

        The line runs from the nominal flow to zero, or to the share of it that is expected to fit.
        """
        district, share = self.district, self._pipe_share
        simulated = self.latest.by("pipes", "summed_flow_kg_s")
        full = self._design_kg_s / share
        flow = given_or(abs(simulated), full)
        weights = flow * district.pipes.sized + 1e-12
        usual = np.average(flow / full, weights=weights) if len(flow) else 1
        nominal = np.maximum(flow, _LEAST_NOMINAL * np.clip(usual, 0.01, 1.0) * full)
        diameter_m = given_or(self.latest.by("pipes", "network.diameter_m"), bore_m(district))
        length_m = equivalent_length_m(district)

        def drop_kpa(flow: Floats) -> Floats:
            steep = pipe.gradient_pa_m(flow, diameter_m, roughness_m(district), district.settings)
            return np.where(district.pipes.sized, steep * length_m / KPA, 0.0)

        less = self.corrections.fitting_share * nominal
        resistance = (drop_kpa(share * nominal) - drop_kpa(share * less)) / (nominal - less)
        known = self.latest.by("pipes", "flow_kg_s")
        return resistance, given_or(drop_kpa(known) - resistance * simulated, 0.0)

    @property
    def lift_kpa(self) -> Floats:
        """Of one line."""
        return booster_pa(self.district, self.case) / 2 / KPA

    def pressure_bounds(self) -> tuple[Floats, Floats]:
        """Ceiling and floor by node: equation (10)."""
        district, hydraulics = self.district, self.district.settings.hydraulics
        margin_pa = _MARGIN * hydraulics.max_pressure_pa + self.corrections.head_pa
        highest_pa = self.existing.planned(MAX_PRESSURE, district, self.case, margin_pa)
        lowest_pa = self.existing.planned(MIN_PRESSURE, district, self.case, 0.0)
        resting_pa = hydraulics.static_pressure_pa - _column_pa(district)
        ceiling_pa = highest_pa - resting_pa - hydraulics.substation_pa
        return ceiling_pa / KPA, (lowest_pa - resting_pa) / KPA


def _column_pa(district: District) -> Floats:
    """By node: the weight of the water above the lowest plant that its streets lead to."""
    pipes, plants = district.pipes, district.plants
    component = connected_components(len(district.nodes), pipes.start, pipes.end)
    height_m = given_or(district.nodes.z_m, 0.0)

    def lowest_m(among: Flags) -> Floats:
        nodes = plants.node[among]
        return -max_by(component[nodes], -height_m[nodes], component.max() + 1)

    standing_m = lowest_m(plants.standing_w > 0)
    sites_m = lowest_m(plants.addable_w > 0)
    base_m = np.where(np.isfinite(standing_m), standing_m, sites_m)[component]
    above_m = np.where(np.isfinite(base_m), height_m - base_m, 0.0)
    return np.asarray(district.settings.water.density_kg_m3 * GRAVITY_M_S2 * above_m)
