"""Learn from a simulation where the linear model was too hopeful."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from twophase.model.arrays import Flags, Floats, Ints, ratio, sum_by
from twophase.model.design import Violation
from twophase.model.district import District, annual_kwh, pieces
from twophase.model.outcome import Outcome
from twophase.model.route import Route
from twophase.model.units import BAR, KW
from twophase.physics import limits
from twophase.physics.audit import Audit
from twophase.physics.bridges import in_loops
from twophase.physics.graph import spanning_forest
from twophase.physics.sizes import nominal_w_per_kg_s
from twophase.physics.state import State
from twophase.routing.options import Tightening

# First the model's limits shrink; then optional consumers go, ever more of them.
_SHRINKING_ROUNDS, _MOST_EXCLUSIONS, _MOST_ROUNDS = 3, 5, 9
_MARGIN = 2e-3
_MOST_KEPT_BACK_S = 25.0
_BLAMED = 0.05  # the least share in a breach for which a consumer is left out


class Tightener:
    def __init__(self, district: District, before: Audit | None) -> None:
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

    def _rows(self, audit: Audit) -> Ints:
        return np.asarray(pd.Index(self.district.pipes.id).get_indexer(audit.district.pipes.id))

    def _carried_w(self, audit: Audit) -> Floats:
        flows = [abs(s.summed_flow_kg_s) for s in audit.states if s.case.kind != "outage"]
        heat_w = np.max(flows, axis=0) * nominal_w_per_kg_s(self.district)
        return sum_by(self._rows(audit), heat_w, len(self.district.pipes))

    def learn(self, route: Route, plants: Flags, audit: Audit) -> bool:
        """Tighten after a route that does not hold. False if nothing is left to try."""
        self.rounds += 1
        earlier = self.tightening
        self.tightening = replace(earlier, latest=audit)
        kinds = {breach.kind for breach in audit.caused}
        optional = np.any(self.district.consumers.optional & route.consumers)
        spent = route.report.status == Outcome.INFEASIBLE
        hydraulic = route.report.formulation == "hydraulic"
        # Where no limit of the model stands for a breach, shrinking would waste a round.
        unseen = kinds & {"min_pressure", "unsupplied"} or (
            not hydraulic and ("max_pressure" in kinds or self._in_old_loop(audit))
        )
        if optional and (spent or unseen or self.rounds > _SHRINKING_ROUNDS):
            self._exclude(route, audit)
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
                self.tightening, margin=margin, fitting_share=_fitting_share(audit)
            )
        elif "plant_capacity" in kinds:
            self._shrink_plants(route, plants, audit)
        if kinds & {"gradient", "velocity"}:
            self._shrink_pipes(route, audit, redrawn)
        if "max_pressure" in kinds:
            self._lower_head(audit, 0.02 if redrawn else 1.1)
        return bool(kinds - {"min_pressure", "unsupplied"}) or hydraulic

    def _shrink_pipes(self, route: Route, audit: Audit, redrawn: bool) -> None:
        """Count on less of each overloaded pipe, or close the street that leads too much into it.

        Where a new main and a thin old pipe feed the same houses, pressures split the flow as no
        capacity can. A bypass, by contrast, carries one flow throughout, and only needs more of it.
        """
        rows, pipe_w = self._rows(audit), self.tightening.pipe_w.copy()
        used = np.max([abs(s.flow_kg_s) / limits.capacity_kg_s(s) for s in audit.states], axis=0)
        broken, heat_w = _overloaded(audit), route.heat_w[rows]
        new, shrunk = ~self.district.pipes.existing[rows], broken & (not redrawn)
        for street, loop in _new_loops(audit.district, new, heat_w):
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

    def _in_old_loop(self, audit: Audit) -> bool:
        """Whether an overloaded pipe lies in a loop of existing pipes."""
        pipes, old = audit.district.pipes, self.district.pipes.existing[self._rows(audit)]
        looped = in_loops(len(audit.district.nodes), pipes.start[old], pipes.end[old])
        return bool(np.any(_overloaded(audit)[old] & looped))

    def _lower_head(self, audit: Audit, share: float) -> None:
        over_bar = max(v.value - v.limit for v in audit.caused if v.kind == "max_pressure")
        head_pa = 2 * self.tightening.head_pa + share * over_bar * BAR
        self.tightening = replace(self.tightening, head_pa=head_pa)

    def _shrink_plants(self, route: Route, plants: Flags, audit: Audit) -> None:
        share = self._plant_factors(route, plants, audit, 1 - _MARGIN * self.rounds)
        self.tightening = replace(self.tightening, plant_share=self.tightening.plant_share * share)

    def _plant_factors(self, route: Route, plants: Flags, audit: Audit, margin: float) -> Floats:
        """Plants that share a network share its overload, whichever of them had to take it."""
        built, topology = audit.district.plants, audit.peak.network.topology
        most_w, factors = built.most_w, np.ones(len(built))

        def shared(heat_w: Floats) -> Floats:
            return sum_by(topology.plant_piece, heat_w, topology.piece_count)[topology.plant_piece]

        for state in audit.states:
            over_w = shared(np.maximum(state.plant_heat_w - most_w, 0.0))
            fitting = margin * (1 - ratio(over_w, shared(state.plant_heat_w)))
            factors = np.minimum(factors, np.where(over_w > 0, fitting, 1.0))
        # The model may have left some capacity unused; shrinking that would change nothing.
        counted_w = most_w * self.tightening.plant_share[plants]
        used = ratio(shared(route.plant_heat_w[plants]), shared(counted_w))
        whole = np.ones(len(plants))
        whole[plants] = np.where(
            (factors < 1) & (used > 0.5) & (len(audit.states) == 1), factors * used, factors
        )
        return np.maximum(whole, 0.1)

    def _exclude(self, route: Route, audit: Audit) -> None:
        """Keep to this route's optional consumers, less the least valuable behind each breach."""
        built = audit.district.consumers
        dropped = np.zeros(len(built), dtype=bool)
        by_case = {state.case.name: state for state in audit.states}
        eagerness = 1.1 * 1.6**self.exclusions
        self.exclusions += 1
        for breach in _worst_apart(audit.caused):
            state = by_case[breach.case]
            blame, excess = _blame(state, breach)
            part_w = blame * state.case.load_w
            needed_w = eagerness * excess * part_w.sum() - part_w[dropped].sum()
            candidates = np.flatnonzero(built.optional & ~dropped & (blame > _BLAMED))
            worth = annual_kwh(audit.district)[candidates] / blame[candidates]
            candidates = candidates[np.argsort(worth, stable=True)]
            dropped[candidates[np.cumsum(part_w[candidates]) - part_w[candidates] < needed_w]] = (
                True
            )
        if not dropped.any() or self.exclusions > _MOST_EXCLUSIONS:
            dropped = built.optional
        excluded = self.district.consumers.optional.copy()
        excluded[route.consumers] = dropped
        self.tightening = replace(self.tightening, excluded=excluded)


def _fitting_share(audit: Audit) -> float:
    """Of the flows, were all to fall alike. Friction goes with their square."""
    head_bar = max(state.piece_head_pa.max() for state in audit.states) / BAR
    shares = [v.limit / v.value for v in audit.caused if v.kind == "gradient"]
    shares += [1 - (v.value - v.limit) / head_bar for v in audit.caused if v.kind == "max_pressure"]
    return float(np.sqrt(np.clip(min(shares, default=1.0), 0.0, 0.98)))


def _overloaded(audit: Audit) -> Flags:
    named = [breach.id for breach in audit.caused if breach.element == "pipe"]
    return np.asarray(pd.Index(audit.district.pipes.id).isin(named))


def _new_loops(built: District, new: Flags, heat_w: Floats) -> Iterator[tuple[int, Ints]]:
    """Each loop that new pipes close: the least loaded of them, and all its pipes."""
    start, end, count = built.pipes.start, built.pipes.end, len(built.nodes)
    roots = np.unique(pieces(count, start, end), return_index=True)[1]
    forest = spanning_forest(count, start, end, roots, np.where(new, -heat_w, -np.inf))
    for street in np.setdiff1d(np.flatnonzero(new), forest.pipe).tolist():
        ends = sum_by(np.array([start[street], end[street]]), np.array([1.0, -1.0]), count)
        yield street, np.r_[street, forest.pipe[abs(forest.behind(ends)) > 0.5]]


def _worst_apart(breaches: list[Violation]) -> list[Violation]:
    """Up to 50 of each kind and case, spread over their severity."""
    alike: dict[tuple[str, str], list[Violation]] = {}
    for breach in breaches:
        alike.setdefault((breach.kind, breach.case), []).append(breach)
    return [breach for group in alike.values() for breach in group[:: 1 + len(group) // 50]]


def _blame(state: State, breach: Violation) -> tuple[Floats, float]:
    """Each consumer's share in a breach, and the share of their load that is too much."""
    district, stream = state.district, state.stream
    users, ids = district.consumers.node, getattr(district, f"{breach.element}s").id
    row = int(np.flatnonzero(ids == breach.id)[0])
    source = np.zeros(stream.node_count)
    if breach.element == "pipe":
        source[stream.down[row]] = stream.share[row]
        return stream.carry(source)[users], 1 - (breach.limit / breach.value) ** (
            0.55 if breach.kind == "gradient" else 1
        )
    if breach.element == "consumer":
        return (np.arange(len(users)) == row).astype(float), 1.0
    if breach.element == "plant":
        piece = state.network.topology.piece
        return (piece[users] == piece[district.plants.node[row]]).astype(float), (
            breach.value - breach.limit
        ) * KW / state.plant_heat_w.sum()
    over = abs(breach.value - breach.limit) * BAR
    if breach.kind == "min_pressure" or state.supply_pa[row] - over < state.return_pa[row]:
        source[row] = 1.0  # the place itself is too high or too low
        return stream.carry(source)[users], 1.0
    far = ratio(state.drop_pa[users], state.drop_pa[users].max(keepdims=True)) ** 4
    return far, float(over / max(state.piece_head_pa.max(), over)) / 2
