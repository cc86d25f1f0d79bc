"""Learn from a simulation where the linear model was too hopeful."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from twophase.graph.forest import in_loops, spanning_forest
from twophase.model.arrays import Flags, Floats, Ints, ratio, sum_by
from twophase.model.design import Violation
from twophase.model.district import District, annual_kwh
from twophase.model.units import BAR, KW
from twophase.physics.sizes import nominal_w_per_kg_s
from twophase.routing.options import Tightening
from twophase.routing.route import Route
from twophase.simulation import limits
from twophase.simulation.run import Simulation
from twophase.simulation.state import State
from twophase.solvers.outcome import Outcome

# First the model's limits shrink; then optional consumers go, ever more of them.
_SHRINKING_ROUNDS, _MOST_EXCLUSIONS, _MOST_ROUNDS = 3, 5, 9
_MARGIN = 2e-3
_MOST_KEPT_BACK_S = 25.0
_BLAMED = 0.05  # the least share in a violation for which a consumer is left out


class Tightener:
    def __init__(self, district: District, before: Simulation | None) -> None:
        """What the existing network carries today, `before`, it may go on carrying."""
        self.district, self.rounds, self.exclusions = district, 0, 0
        self.tightening = Tightening.none(district)
        if before is not None:
            today_w = self._carried_w(before)
            self.tightening = replace(self.tightening, today_w=today_w, today=before)

    def time_for_round_s(self, left_s: float) -> float:
        """Where a capacity may prove too hopeful, time is kept back for another round."""
        plants, pipes = self.district.plants, self.district.pipes
        limited = np.isfinite(plants.standing_w).any() or pipes.existing.any()
        return left_s - min(0.3 * left_s, _MOST_KEPT_BACK_S) if limited or self.rounds else left_s

    def _rows(self, simulation: Simulation) -> Ints:
        return np.asarray(
            pd.Index(self.district.pipes.id).get_indexer(simulation.district.pipes.id)
        )

    def _carried_w(self, simulation: Simulation) -> Floats:
        flows = [abs(s.summed_flow_kg_s) for s in simulation.states if s.case.kind != "outage"]
        heat_w = np.max(flows, axis=0) * nominal_w_per_kg_s(self.district)
        return sum_by(self._rows(simulation), heat_w, len(self.district.pipes))

    def learn(self, route: Route, plants: Flags, simulation: Simulation) -> bool:
        """Tighten after a route that does not hold. False if nothing is left to try."""
        self.rounds += 1
        earlier = self.tightening
        self.tightening = replace(earlier, latest=simulation)
        kinds = {violation.kind for violation in simulation.new_violations}
        optional = np.any(self.district.consumers.optional & route.consumers)
        spent = route.report.status == Outcome.INFEASIBLE
        hydraulic = route.report.formulation == "hydraulic"
        # Where no limit of the model stands for a violation, shrinking would waste a round.
        unseen = kinds & {"min_pressure", "unsupplied"} or (
            not hydraulic and ("max_pressure" in kinds or self._in_old_loop(simulation))
        )
        if optional and (spent or unseen or self.rounds > _SHRINKING_ROUNDS):
            self._exclude(route, simulation)
            return True
        pressure = kinds & {"min_pressure", "max_pressure"}
        most_rounds = self.exclusions + (_SHRINKING_ROUNDS if pressure else _MOST_ROUNDS)
        if spent or self.rounds > most_rounds:
            return False
        # The hydraulic model is drawn anew through the simulation, which removes most of its error.
        redrawn = hydraulic and earlier.latest is None
        if hydraulic:
            margin = _MARGIN * (1.5**self.rounds - 1)
            self.tightening = replace(
                self.tightening, margin=margin, fitting_share=_fitting_share(simulation)
            )
        elif "plant_capacity" in kinds:
            self._shrink_plants(route, plants, simulation)
        if kinds & {"gradient", "velocity"}:
            self._shrink_pipes(route, simulation, redrawn)
        if "max_pressure" in kinds:
            self._lower_head(simulation, 0.02 if redrawn else 1.1)
        return bool(kinds - {"min_pressure", "unsupplied"}) or hydraulic

    def _shrink_pipes(self, route: Route, simulation: Simulation, redrawn: bool) -> None:
        """Count on less of each overloaded pipe, or close the street that leads too much into it.

        Where a new main and a thin old pipe feed the same houses, pressures split the flow as no
        capacity can. A bypass, by contrast, carries one flow throughout, and only needs more of it.
        """
        rows, pipe_w = self._rows(simulation), self.tightening.pipe_w.copy()
        used = np.max(
            [abs(s.flow_kg_s) / limits.capacity_kg_s(s) for s in simulation.states], axis=0
        )
        broken, heat_w = _overloaded(simulation), route.heat_w[rows]
        new, shrunk = ~self.district.pipes.existing[rows], broken & (not redrawn)
        for street, loop in _new_loops(simulation.district, new, heat_w):
            thin = loop[broken[loop] & ~new[loop]]
            main_w = heat_w[loop[new[loop]]].max()
            if len(thin) and main_w > 2 * max(heat_w[street], heat_w[thin].min()):
                pipe_w[rows[street]], broken[thin], shrunk[thin] = 0.0, False, False
            else:
                shrunk[thin] = True
        # Sizes come in steps, so a small shift of flow may change nothing: grow bolder each round.
        fitting_w = max(1 - _MARGIN * 3 ** (self.rounds - 1), 0.7) * heat_w[shrunk] / used[shrunk]
        pipe_w[rows[shrunk]] = np.minimum(pipe_w[rows[shrunk]], fitting_w)
        self.tightening = replace(self.tightening, pipe_w=pipe_w)

    def _in_old_loop(self, simulation: Simulation) -> bool:
        """Whether an overloaded pipe lies in a loop of existing pipes."""
        pipes, old = simulation.district.pipes, self.district.pipes.existing[self._rows(simulation)]
        looped = in_loops(len(simulation.district.nodes), pipes.start, pipes.end, old)
        return bool(np.any(_overloaded(simulation) & looped))

    def _lower_head(self, simulation: Simulation, share: float) -> None:
        over_bar = max(
            v.value - v.limit for v in simulation.new_violations if v.kind == "max_pressure"
        )
        head_pa = 2 * self.tightening.head_pa + share * over_bar * BAR
        self.tightening = replace(self.tightening, head_pa=head_pa)

    def _shrink_plants(self, route: Route, plants: Flags, simulation: Simulation) -> None:
        share = self._plant_factors(route, plants, simulation, 1 - _MARGIN * self.rounds)
        self.tightening = replace(self.tightening, plant_share=self.tightening.plant_share * share)

    def _plant_factors(
        self, route: Route, plants: Flags, simulation: Simulation, margin: float
    ) -> Floats:
        """Plants that share a network share its overload, whichever of them had to take it."""
        built, topology = simulation.district.plants, simulation.peak.network.topology
        most_w, factors = built.most_w, np.ones(len(built))

        def shared(heat_w: Floats) -> Floats:
            return sum_by(topology.plant_component, heat_w, topology.component_count)[
                topology.plant_component
            ]

        for state in simulation.states:
            over_w = shared(np.maximum(state.plant_heat_w - most_w, 0.0))
            fitting = margin * (1 - ratio(over_w, shared(state.plant_heat_w)))
            factors = np.minimum(factors, np.where(over_w > 0, fitting, 1.0))
        # The model may have left some capacity unused; shrinking that would change nothing.
        counted_w = most_w * self.tightening.plant_share[plants]
        used = ratio(shared(route.plant_heat_w[plants]), shared(counted_w))
        whole = np.ones(len(plants))
        whole[plants] = np.where(
            (factors < 1) & (used > 0.5) & (len(simulation.states) == 1), factors * used, factors
        )
        return np.maximum(whole, 0.1)

    def _exclude(self, route: Route, simulation: Simulation) -> None:
        """Keep to this route's optional consumers, less the least valuable behind each violation."""
        built = simulation.district.consumers
        dropped = np.zeros(len(built), dtype=bool)
        by_case = {state.case.name: state for state in simulation.states}
        eagerness = 1.1 * 1.6**self.exclusions
        self.exclusions += 1
        for violation in _worst_apart(simulation.new_violations):
            state = by_case[violation.case]
            blame, excess = _blame(state, violation)
            part_w = blame * state.case.load_w
            needed_w = eagerness * excess * part_w.sum() - part_w[dropped].sum()
            candidates = np.flatnonzero(built.optional & ~dropped & (blame > _BLAMED))
            worth = annual_kwh(simulation.district)[candidates] / blame[candidates]
            candidates = candidates[np.argsort(worth, stable=True)]
            dropped[candidates[np.cumsum(part_w[candidates]) - part_w[candidates] < needed_w]] = (
                True
            )
        if not dropped.any() or self.exclusions > _MOST_EXCLUSIONS:
            dropped = built.optional
        excluded = self.district.consumers.optional.copy()
        excluded[route.consumers] = dropped
        self.tightening = replace(self.tightening, excluded=excluded)


def _fitting_share(simulation: Simulation) -> float:
    """Of the flows, were all to fall alike. Friction goes with their square."""
    head_bar = max(state.component_head_pa.max() for state in simulation.states) / BAR
    shares = [v.limit / v.value for v in simulation.new_violations if v.kind == "gradient"]
    shares += [
        1 - (v.value - v.limit) / head_bar
        for v in simulation.new_violations
        if v.kind == "max_pressure"
    ]
    return float(np.sqrt(np.clip(min(shares, default=1.0), 0.0, 0.98)))


def _overloaded(simulation: Simulation) -> Flags:
    named = [violation.id for violation in simulation.new_violations if violation.element == "pipe"]
    return np.asarray(pd.Index(simulation.district.pipes.id).isin(named))


def _new_loops(built: District, new: Flags, heat_w: Floats) -> Iterator[tuple[int, Ints]]:
    """Each loop that new pipes close: the least loaded of them, and all its pipes."""
    start, end, count = built.pipes.start, built.pipes.end, len(built.nodes)
    forest = spanning_forest(count, start, end, None, np.where(new, -heat_w, -np.inf))
    for street in np.setdiff1d(np.flatnonzero(new), forest.pipe).tolist():
        yield street, np.r_[street, forest.path(start[street], end[street])]


def _worst_apart(violations: list[Violation]) -> list[Violation]:
    """Up to 50 of each kind and case, spread over their severity."""
    alike: dict[tuple[str, str], list[Violation]] = {}
    for violation in violations:
        alike.setdefault((violation.kind, violation.case), []).append(violation)
    return [violation for group in alike.values() for violation in group[:: 1 + len(group) // 50]]


def _blame(state: State, violation: Violation) -> tuple[Floats, float]:
    """Each consumer's share in a violation, and the share of their load that is too much."""
    district, stream = state.district, state.stream
    users, ids = district.consumers.node, getattr(district, f"{violation.element}s").id
    row = int(np.flatnonzero(ids == violation.id)[0])
    source = np.zeros(stream.node_count)
    if violation.element == "pipe":
        source[stream.down[row]] = stream.share[row]
        return stream.carry(source)[users], 1 - (violation.limit / violation.value) ** (
            0.55 if violation.kind == "gradient" else 1
        )
    if violation.element == "consumer":
        return (np.arange(len(users)) == row).astype(float), 1.0
    if violation.element == "plant":
        component = state.network.topology.component
        return (component[users] == component[district.plants.node[row]]).astype(float), (
            violation.value - violation.limit
        ) * KW / state.plant_heat_w.sum()
    over = abs(violation.value - violation.limit) * BAR
    if violation.kind == "min_pressure" or state.supply_pa[row] - over < state.return_pa[row]:
        source[row] = 1.0  # the place itself is too high or too low
        return stream.carry(source)[users], 1.0
    far = ratio(state.drop_pa[users], state.drop_pa[users].max(keepdims=True)) ** 4
    return far, float(over / max(state.component_head_pa.max(), over)) / 2
