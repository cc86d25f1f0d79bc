"""Operating points from the simulator."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from twophase.economics.items import Basis
from twophase.economics.objective import Prices
from twophase.model.arrays import Floats, max_by, ratio
from twophase.model.cases import Case
from twophase.model.district import District, return_c
from twophase.model.errors import SolverError, quoted
from twophase.model.tables import Periods
from twophase.model.units import BAR, KW
from twophase.operation.points import Dial, Point
from twophase.simulation import limits
from twophase.simulation.costs import case_quantities
from twophase.simulation.network import Network
from twophase.simulation.pressure import min_pressure_pa
from twophase.simulation.state import State
from twophase.supply.dispatch import dispatched_state
from twophase.supply.load_cases import simulate_as_it_stands

# What the operating curves show besides.
DETAILS: dict[str, Callable[[State], Any]] = {
    "plant_heat_kw": lambda state: state.plant_heat_w.sum() / KW,
    "heat_loss_kw": lambda state: state.heat_loss_w.sum() / KW,
    "pump_kw": lambda state: state.pump_power_w / KW,
    "bypass_kg_s": lambda state: state.bypass_kg_s.sum(),
    "min_inlet_c": lambda state: state.supply_c[state.district.consumers.node[state.drawing]].min(),
    "max_gradient_pa_m": lambda state: state.gradient_pa_m.max(initial=0.0),
    "max_velocity_m_s": lambda state: state.velocity_m_s.max(initial=0.0),
}


def substation_flow_kg_s(state: State) -> Floats:
    return np.where(state.case.load_w > 0, state.consumer_flow_kg_s - state.bypass_kg_s, 0.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Running(State):
    """A state in which a substation's pressure drop grows with the square of its flow: (14)."""

    design_flow_kg_s: Floats

    @cached_property
    def component_head_pa(self) -> Floats:
        topology, nodes = self.network.topology, self.district.consumers.node[self.drawing]
        opening = ratio(substation_flow_kg_s(self), self.design_flow_kg_s)[self.drawing]
        own_pa = self.district.settings.hydraulics.substation_pa * opening**2
        needed = 2 * self.drop_pa[nodes] + own_pa
        return max_by(topology.component[nodes], needed, topology.component_count, empty=0.0)


class ExactModel:
    def __init__(self, district: District) -> None:
        self.design = simulate_as_it_stands(replace(district, periods=Periods.of(0))).peak
        self.district = self.design.district
        self.failures, self.prices = 0, Prices.today(self.district)
        self._dial = Dial(self.district)
        self._latest: dict[float, State] = {}  # by load, to start the next simulation from

    def point(self, load_share: float, supply_c: float) -> Point:
        if supply_c <= self._dial.floor_c:
            return Point(load_share=load_share, supply_c=supply_c)
        try:
            state = self.state(load_share, supply_c)
        except SolverError as error:
            self.failures += 1
            return Point(load_share=load_share, supply_c=supply_c, tightest=str(error))
        violation, words = _tightest_limit(state)
        prices, used = self.prices.in_case(state.case), case_quantities(state)
        coolest = replace(state.case, supply_c=np.minimum(state.case.supply_c, self._dial.floor_c))
        # A heat pump makes the consumers' heat dearer too, the hotter it runs.
        dearer_eur = (prices.heat_delivered - prices.in_case(coolest).heat_delivered) * used[
            Basis.HEAT_DELIVERED
        ]
        return Point(
            load_share=load_share,
            supply_c=supply_c,
            flow_kg_s=float(state.plant_flow_kg_s.sum()),
            head_pa=float(state.plant_head_pa.max()),
            heat_losses_eur_h=float(np.sum(prices.heat_lost * used[Basis.HEAT_LOST] + dearer_eur)),
            pumping_eur_h=float(prices.electricity * used[Basis.ELECTRICITY]),
            violation=violation - limits.ROUNDING,
            tightest=words,
            details=_details(state),
        )

    def state(self, load_share: float, supply_c: float) -> State:
        peak = self.design.case
        # A plant that is designed cooler than the hottest cannot go above its own temperature.
        most_c = np.where(peak.supply_c < self._dial.design_c, peak.supply_c, np.inf)
        case = replace(peak, load_w=load_share * peak.load_w, supply_c=np.minimum(supply_c, most_c))
        case = case.lasting(1.0)
        near = _moved(self._latest.get(load_share, self.design), case)
        found = dispatched_state(self._network(load_share, supply_c), case, near=near)
        self._latest[load_share] = found
        parts = {part.name: getattr(found, part.name) for part in fields(State)}
        return _Running(**parts, design_flow_kg_s=substation_flow_kg_s(self.design))

    def _network(self, load_share: float, supply_c: float) -> Network:
        """The simulator turns boosters down with the load; here they must follow the flow."""
        network, pipes, dial = self.design.network, self.district.pipes, self._dial
        if not pipes.booster_pa.any():
            return network
        inlets_c = self.design.return_c[self.district.plants.node]
        back_c = float(np.average(inlets_c, weights=self.design.plant_flow_kg_s))
        speed = min(load_share * (dial.design_c - back_c) / (supply_c - back_c), 1.0)
        boosted = replace(pipes, booster_pa=pipes.booster_pa * (speed / min(load_share, 1)) ** 2)
        return replace(network, district=replace(self.district, pipes=boosted))


def _moved(state: State, case: Case) -> State:
    """A start for a case: the flows of another, scaled as they would be without heat losses.

    The plants keep their shares of the heat, which spares the dispatch most of its rounds.
    """
    back_c = return_c(state.district)
    before_k, after_k = (c.supply_c[c.running].max() - back_c for c in (state.case, case))
    growth = ratio(case.load_w * before_k, state.case.load_w * after_k, otherwise=1.0)
    inlet_c = state.return_c[state.district.plants.node]
    before_k, after_k = (np.maximum(c.supply_c - inlet_c, 0.01) for c in (state.case, case))
    return replace(
        state,
        consumer_flow_kg_s=state.consumer_flow_kg_s * growth,
        summed_plant_flow_kg_s=state.summed_plant_flow_kg_s * before_k / after_k,
    )


def _tightest_limit(state: State) -> tuple[float, str]:
    """Of the pressures and the plants' capacities: the share by which it is passed, and words."""
    nodes, plants = state.district.nodes, state.district.plants
    most_bar = state.district.settings.hydraulics.max_pressure_bar
    least_bar = min_pressure_pa(state.district, state.case) / BAR
    high_bar, low_bar = state.highest_pa / BAR, state.lowest_pa / BAR
    used = ratio(state.plant_heat_w, plants.standing_w)
    high, low, plant = np.argmax(high_bar), np.argmin(low_bar), np.argmax(used)
    return max(
        (
            float(np.log(max(high_bar[high] / most_bar, 1e-9))),
            f"a pump head of {state.plant_head_pa.max() / BAR:,.2f} bar puts node "
            f"{quoted(nodes.id[high])} at {high_bar[high]:,.2f} bar, "
            f"over hydraulics.max_pressure_bar ({most_bar:g})",
        ),
        (
            float((least_bar - low_bar[low]) / most_bar),
            f"node {quoted(nodes.id[low])} is at {low_bar[low]:,.2f} bar, under the "
            f"{least_bar:.2f} that it needs: raise hydraulics.static_pressure_bar",
        ),
        (
            float(used[plant] - 1),
            f"plant {quoted(plants.id[plant])} must give {state.plant_heat_w[plant] / KW:,.1f} kW, "
            f"over its capacity_kw ({plants.standing_w[plant] / KW:,.1f})",
        ),
    )


def _details(state: State) -> dict[str, float]:
    return {name: float(figure(state)) for name, figure in DETAILS.items()}
