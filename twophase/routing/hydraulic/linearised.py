"""One load case as straight lines, which pass through a simulation of it wherever there is one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from twophase.graph.components import connected_components
from twophase.model.arrays import Flags, Floats, given_or, max_by, ratio
from twophase.model.cases import Case
from twophase.model.district import District, return_c
from twophase.model.units import GRAVITY_M_S2, KW, MM
from twophase.physics import pipe
from twophase.physics.simultaneity import coincident_share, part_load_share
from twophase.physics.sizes import pipe_sizes, roughness_m
from twophase.routing.hydraulic.problem import KPA
from twophase.routing.options import Tightening
from twophase.routing.problem import LEAST_LOAD_KW
from twophase.simulation import limits
from twophase.simulation.network import LEAST_LENGTH_M
from twophase.simulation.run import Simulation
from twophase.simulation.state import State

# The simulator's dispatch needs a little room inside every capacity.
_MARGIN = 2e-3
# Equation (4) divides by the nominal flow. No pipe is taken to be less full than this share of
# what is usual in its network.
_LEAST_NOMINAL = 0.3
_EXCUSED = 1 + limits.NO_WORSE / 4


class Simulated:
    """A case's state in a simulation, or else its peak, by the rows of the whole district."""

    def __init__(self, district: District, simulation: Simulation | None, case: Case) -> None:
        states = {state.case.name: state for state in simulation.states} if simulation else {}
        self.district = district
        self.state: State | None = states.get(case.name, simulation.peak if simulation else None)

    def by(self, table: str, figure: str, part: str | None = None) -> Floats:
        """An attribute of the state, or of a `part` of it; NaN for what was not simulated."""
        ids = getattr(self.district, table).id
        if self.state is None:
            return np.full(len(ids), np.nan)
        values = getattr(getattr(self.state, part) if part else self.state, figure)
        rows = pd.Index(getattr(self.state.district, table).id).get_indexer(ids)
        return np.asarray(np.r_[values, np.nan][rows])


@dataclass(frozen=True, eq=False)
class LinearisedCase:
    district: District
    case: Case
    tightening: Tightening
    coincidence: float  # at the plants and at the peak, until a simulation tells better

    @cached_property
    def today(self) -> Simulated:
        return Simulated(self.district, self.tightening.today, self.case)

    @cached_property
    def latest(self) -> Simulated:
        return Simulated(self.district, self.tightening.latest or self.tightening.today, self.case)

    @property
    def inside(self) -> float:
        return 1 - _MARGIN - self.tightening.margin

    def _heat_kw(self, hot_c: Floats | float, cold_c: Floats | float) -> Floats:
        """Of 1 kg/s: equation (1)."""
        settings = self.district.settings
        return np.asarray(
            pipe.carried_heat_w(1.0, np.maximum(hot_c - cold_c, 1.0), 0, settings) / KW
        )

    @cached_property
    def nominal_draw_kg_s(self) -> Floats:
        """By consumer, at the mean temperature of the running plants."""
        plants, case = self.district.plants, self.case
        weight = np.minimum(plants.most_w, case.load_w.sum()) * case.running
        hot_c = float(np.average(case.supply_c, weights=weight + 1e-9))
        load_kw = np.maximum(case.load_w / KW, LEAST_LOAD_KW)
        return np.asarray(load_kw / self._heat_kw(hot_c, return_c(self.district)))

    @cached_property
    def draw_kg_s(self) -> Floats:
        """A simulated flow includes what the water has cooled on its way."""
        simulated = self.latest.by("consumers", "consumer_flow_kg_s")
        return np.where(simulated > 0, simulated, self.nominal_draw_kg_s)

    @cached_property
    def kw_per_kg_s(self) -> Floats:
        """By plant. Where it was simulated, this includes the return line's loss."""
        consumers = self.district.consumers
        back_c = float(np.average(return_c(self.district), weights=self.nominal_draw_kg_s))
        share = part_load_share(np.array(self.coincidence), self.case.load_w, consumers.peak_w)
        nominal = share * self._heat_kw(self.case.supply_c, back_c)
        flow = given_or(self.latest.by("plants", "summed_plant_flow_kg_s"), 0.0)
        heat_kw = given_or(self.latest.by("plants", "plant_heat_w"), 0.0) / KW
        if not heat_kw.sum() > 0:
            return np.asarray(nominal)
        feeding = (flow > 1e-3 * flow.sum()) & (heat_kw > 0)
        return np.where(feeding, ratio(heat_kw, flow), nominal * heat_kw.sum() / (nominal @ flow))

    @property
    def standing_kw(self) -> Floats:
        """A plant may go on giving what it gives today, even beyond its capacity."""
        plants, today_w = self.district.plants, given_or(self.today.by("plants", "plant_heat_w"), 0)
        counted_w = self.inside * self.tightening.plant_share * plants.standing_w
        excused_w = _EXCUSED * np.maximum(today_w - plants.standing_w - plants.addable_w, 0.0)
        usable_w = np.maximum(counted_w, np.minimum(today_w * (1 + 1e-6), plants.standing_w))
        return np.where(self.case.running, usable_w + excused_w, 0.0) / KW

    @cached_property
    def largest_kg_s(self) -> float:
        settings = limits.case_settings(self.district.settings, self.case)
        largest_m = self.district.catalogue.inner_diameter_m[-1:]
        return float(pipe.max_flow_kg_s(largest_m, settings.pipes.roughness_mm * MM, settings)[0])

    @cached_property
    def _design_kg_s(self) -> Floats:
        """The most that each pipe carries, after simultaneity."""
        district, sized = self.district, self.district.pipes.sized
        flow = np.full(len(sized), self.largest_kg_s)
        flow[sized] = pipe.max_flow_kg_s(
            pipe_sizes(district).diameter_m[sized],
            roughness_m(district)[sized],
            limits.case_settings(district.settings, self.case),
        )
        return flow

    @cached_property
    def _pipe_share(self) -> Floats:
        """Simultaneity as simulated, or else of as many mean consumers as fill the pipe."""
        district, draw = self.district, self.nominal_draw_kg_s
        count = np.minimum(self._design_kg_s / draw.mean(), len(draw))
        full = coincident_share(count, 0.0, district.settings)
        full = part_load_share(full, self.case.load_w, district.consumers.peak_w)
        busy = abs(self.latest.by("pipes", "flow_kg_s")) > 0.5 * self._design_kg_s
        return np.where(busy, self.latest.by("pipes", "pipes", "coincidence"), full)

    def capacity_kg_s(self, most_kg_s: Floats) -> Floats:
        """A pipe may go on carrying what it carries today, unless it is to be relaid for that."""
        pipes = self.district.pipes
        own = self._design_kg_s / self._pipe_share
        today = abs(given_or(self.today.by("pipes", "summed_flow_kg_s"), 0.0))
        relaid = pipes.replaceable & (self._design_kg_s < self.largest_kg_s)
        excused = np.where(today <= own, today * (1 + 1e-6), _EXCUSED * today * ~relaid)
        return np.maximum(np.minimum(self.inside * own, most_kg_s), excused)

    def drop_line(self) -> tuple[Floats, Floats]:
        """Resistance and offset of the sized pipes: equations (3) and (4).

        The line runs from the nominal flow to zero, or to the share of it that is expected to fit.
        """
        district, share = self.district, self._pipe_share
        simulated = self.latest.by("pipes", "summed_flow_kg_s")
        full = self._design_kg_s / share
        flow = given_or(abs(simulated), full)
        usual = (
            np.average(flow / full, weights=flow * district.pipes.sized + 1e-12) if len(flow) else 1
        )
        nominal = np.maximum(flow, _LEAST_NOMINAL * np.clip(usual, 0.01, 1.0) * full)
        diameter_m = given_or(
            self.latest.by("pipes", "diameter_m", "network"), pipe_sizes(district).diameter_m
        )
        length_m = np.maximum(district.pipes.length_m, LEAST_LENGTH_M)

        def drop_kpa(flow: Floats) -> Floats:
            steep = pipe.gradient_pa_m(flow, diameter_m, roughness_m(district), district.settings)
            return np.where(district.pipes.sized, steep * length_m / KPA, 0.0)

        less = self.tightening.fitting_share * nominal
        resistance = (drop_kpa(share * nominal) - drop_kpa(share * less)) / (nominal - less)
        known = self.latest.by("pipes", "flow_kg_s")
        return resistance, given_or(drop_kpa(known) - resistance * simulated, 0.0)

    @property
    def lift_kpa(self) -> Floats:
        """Of one line. A booster's lift follows the square of the load."""
        peak_w = self.district.consumers.peak_w.sum()
        level = min(self.case.load_w.sum() / peak_w, 1.0) if peak_w > 0 else 1.0
        return np.asarray(self.district.pipes.booster_pa * level**2 / 2 / KPA)

    def pressure_bounds(self) -> tuple[Floats, Floats]:
        """Ceiling and floor by node: equation (10). One that is broken today may stay so."""
        district, today = self.district, self.today
        hydraulics, column_pa = district.settings.hydraulics, _column_pa(district)
        highest_pa = np.fmax(
            hydraulics.max_pressure_pa * (1 - _MARGIN) - self.tightening.head_pa,
            _excused(today.by("nodes", "supply_pa"), hydraulics.max_pressure_pa),
        )
        least_pa = limits.min_pressure_pa(district, self.case)
        lowest_pa = np.fmin(least_pa, -_excused(-today.by("nodes", "return_pa"), -least_pa))
        resting_pa = hydraulics.static_pressure_pa - column_pa
        ceiling_pa = highest_pa - resting_pa - hydraulics.substation_pa
        return ceiling_pa / KPA, (lowest_pa - resting_pa) / KPA


def _excused(today: Floats, most: float) -> Floats:
    return np.asarray(today + abs(today) * np.where(today > most, _EXCUSED - 1, 1e-6))


def _column_pa(district: District) -> Floats:
    """By node: the weight of the water above the lowest plant that its streets lead to."""
    pipes, plants = district.pipes, district.plants
    component = connected_components(len(district.nodes), pipes.start, pipes.end)
    height_m = given_or(district.nodes.z_m, 0.0)

    def lowest_m(among: Flags) -> Floats:
        nodes = plants.node[among]
        return -max_by(component[nodes], -height_m[nodes], component.max() + 1)

    standing_m = lowest_m(plants.standing_w > 0)
    base_m = np.where(np.isfinite(standing_m), standing_m, lowest_m(plants.addable_w > 0))[
        component
    ]
    above_m = np.where(np.isfinite(base_m), height_m - base_m, 0.0)
    return np.asarray(district.settings.water.density_kg_m3 * GRAVITY_M_S2 * above_m)
