"""The polynomial model of a radial network: Section 5 of Hohmann, Warrington and Lygeros (2018).

Temperatures are in kelvin over ambient. The formulas take numbers and polynomials alike, so that
the quadrature and the relaxation solve the same model.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import root

from twophase.economics.objective import Prices
from twophase.model.arrays import Floats
from twophase.model.district import return_c
from twophase.model.units import BAR, KW
from twophase.operation.fitted import FittedPipe
from twophase.operation.points import Point
from twophase.physics import pipe
from twophase.physics.pipe import Value
from twophase.simulation.pressure import max_pressure_pa
from twophase.simulation.state import State

Group = tuple[int, ...]  # the consumers whose water a flow is, in rising order


@dataclass(frozen=True)
class Branch:
    """A pipe, from the node nearer to the plant."""

    up: int
    down: int
    behind: Group
    fit: FittedPipe
    return_k: float  # at the design point, where it enters the return pipe; 0 if that loses nothing


@dataclass(frozen=True)
class Substation:
    node: int
    duty: float  # the peak load over the heat capacity: flow times cooling
    return_k: float
    resistance: float  # κ of (14)


@dataclass(frozen=True, eq=False)
class TreeState:
    draw_kg_s: Floats
    excess_k: dict[int, float]  # by node

    def flow_kg_s(self, group: Group) -> float:
        return float(self.draw_kg_s[list(group)].sum())


class TreeModel:
    """From the design point of a tree with one running plant, less what carries no flow."""

    def __init__(self, design: State) -> None:
        self.district, self.settings = design.district, design.district.settings
        plant = int(np.argmax(design.plant_flow_kg_s))
        self.root, self.ambient_c = int(self.district.plants.node[plant]), design.case.ambient_c
        self.prices = Prices.today(self.district)
        self.heat_eur_kwh = float(self.prices.heat_lost[plant])
        self.substations = _substations(design)
        self.everyone: Group = tuple(range(len(self.substations)))
        self.branches = _branches(design, self.root, self.substations)
        room_pa = (max_pressure_pa(self.district) - design.highest_pa).min()
        self.most_head_pa = float(design.plant_head_pa[plant] + room_pa)

    def heat_losses_eur_h(
        self, excess_k: Mapping[int, Value], flow: Mapping[Group, Value]
    ) -> Value:
        """Equation (22), over both lines."""
        lost = sum(b.fit.lost(excess_k[b.up] + b.return_k, flow[b.behind]) for b in self.branches)
        return lost * (self.settings.water.heat_capacity_j_kgk / KW * self.heat_eur_kwh)

    def pumping_eur_h(self, flow_kg_s: Value, head_pa: Value) -> Value:
        """Equation (16)."""
        price = self.prices.electricity / KW
        return flow_kg_s * head_pa * (pipe.pump_power_w(1.0, 1.0, self.settings) * price)

    def point(self, load_share: float, supply_c: float) -> Point:
        state = self.state(load_share, supply_c)
        if state is None:
            words = "the polynomial model has no steady state"
            return Point(load_share=load_share, supply_c=supply_c, tightest=words)
        flows = {branch.behind: state.flow_kg_s(branch.behind) for branch in self.branches}
        flow_kg_s, head_pa = state.flow_kg_s(self.everyone), self._head_pa(state)
        return Point(
            load_share=load_share,
            supply_c=supply_c,
            flow_kg_s=flow_kg_s,
            head_pa=head_pa,
            heat_losses_eur_h=self.heat_losses_eur_h(state.excess_k, flows),
            pumping_eur_h=self.pumping_eur_h(flow_kg_s, head_pa),
            violation=(head_pa - self.most_head_pa) / max(head_pa, BAR),
            tightest=f"the polynomial model needs a pump head of {head_pa / BAR:,.2f} bar",
        )

    def state(self, load_share: float, supply_c: float) -> TreeState | None:
        """Solve (20) for the logarithms of the consumers' flows."""
        supply_k, nodes = supply_c - self.ambient_c, [s.node for s in self.substations]
        duty = load_share * np.array([s.duty for s in self.substations])
        return_k = np.array([s.return_k for s in self.substations])
        if supply_k <= return_k.max():
            return None

        def spare(log_draw: Floats) -> Floats:
            state = self._cooled(np.exp(log_draw), supply_k)
            cooling_k = np.array([state.excess_k[node] for node in nodes]) - return_k
            return np.asarray((state.draw_kg_s * cooling_k - duty) / (duty + lost))

        lost = sum(branch.fit.lost(supply_k, 0.0) for branch in self.branches) / len(nodes)
        with np.errstate(all="ignore"):  # a wild trial step is rejected, not reported
            found = root(spare, np.log((duty + lost) / (supply_k - return_k)), tol=1e-12)
        return self._cooled(np.exp(found.x), supply_k) if abs(found.fun).max() < 1e-9 else None

    def _cooled(self, draw_kg_s: Floats, supply_k: float) -> TreeState:
        state = TreeState(draw_kg_s, {self.root: supply_k})
        for branch in self.branches:
            inlet_k, flow_kg_s = state.excess_k[branch.up], draw_kg_s[list(branch.behind)].sum()
            state.excess_k[branch.down] = inlet_k - branch.fit.lost(inlet_k, flow_kg_s) / flow_kg_s
        return state

    def _head_pa(self, state: TreeState) -> float:
        """The least that meets (14) and (15) in every loop from the plant through a consumer."""
        drop_pa = {self.root: 0.0}
        for b in self.branches:
            drop_pa[b.down] = drop_pa[b.up] + 2 * b.fit.drop_pa(state.flow_kg_s(b.behind))
        draws = zip(self.substations, state.draw_kg_s, strict=True)
        return float(max(drop_pa[s.node] + s.resistance * draw**2 for s, draw in draws))


def _substations(design: State) -> list[Substation]:
    district, settings = design.district, design.district.settings
    back_k = return_c(district) - design.case.ambient_c
    return [
        Substation(
            node=int(district.consumers.node[row]),
            duty=design.case.load_w[row] / settings.water.heat_capacity_j_kgk,
            return_k=back_k[row],
            resistance=settings.hydraulics.substation_pa / design.consumer_flow_kg_s[row] ** 2,
        )
        for row in np.flatnonzero(design.drawing)
    ]


def _branches(design: State, root_node: int, substations: list[Substation]) -> list[Branch]:
    """Each after the one that feeds it."""
    stream = design.stream
    rows = np.flatnonzero(stream.moving & (stream.up == root_node)).tolist()
    for row in rows:
        rows += np.flatnonzero(stream.moving & (stream.up == stream.down[row])).tolist()
    behind: list[list[int]] = [[] for _ in range(stream.node_count)]
    for number, substation in enumerate(substations):
        behind[substation.node].append(number)
    for row in reversed(rows):
        behind[stream.up[row]] += behind[stream.down[row]]
    losing = design.district.settings.pipes.return_losses
    back_k = (design.return_c - design.case.ambient_c) * losing
    ends = [(row, int(stream.up[row]), int(stream.down[row])) for row in rows]
    return [
        Branch(up, down, tuple(sorted(behind[down])), FittedPipe.of(design, row), back_k[down])
        for row, up, down in ends
    ]
