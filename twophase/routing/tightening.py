"""Learn from a simulation where the linear model was too hopeful."""

from dataclasses import replace

import numpy as np
import pandas as pd

from twophase.model.arrays import Flags, Floats, ratio, sum_by
from twophase.model.design import Violation
from twophase.model.district import District, annual_kwh
from twophase.model.outcome import Outcome
from twophase.model.route import Route
from twophase.model.units import BAR, KW
from twophase.physics import limits
from twophase.physics.audit import Audit
from twophase.physics.sizes import nominal_w_per_kg_s
from twophase.physics.state import State
from twophase.routing.options import Tightening

# First the model's limits shrink; then optional consumers go, ever more of them.
_SHRINKING_ROUNDS, _MOST_ROUNDS = 3, 9
_MARGIN = 3e-3


class Tightener:
    def __init__(self, district: District, before: Audit | None) -> None:
        """What the existing network carries today, `before`, it may go on carrying."""
        self.district, self.rounds = district, 0
        self.tightening = Tightening.none(district)
        if before is not None:
            self.tightening = replace(self.tightening, today_w=self._carried_w(before), today=before)

    @property
    def share_of_time(self) -> float:
        """Where a capacity may prove too hopeful, time is kept back for another round."""
        limited = (
            np.isfinite(self.district.plants.standing_w).any() or self.district.pipes.existing.any()
        )
        return 0.6 if limited or self.rounds else 1.0

    def _carried_w(self, audit: Audit) -> Floats:
        rows = pd.Index(self.district.pipes.id).get_indexer(audit.district.pipes.id)
        flow_kg_s = np.max(
            [abs(s.summed_flow_kg_s) for s in audit.states if s.case.kind != "outage"], axis=0
        )
        return sum_by(rows, flow_kg_s * nominal_w_per_kg_s(self.district), len(self.district.pipes))

    def learn(self, route: Route, plants: Flags, audit: Audit) -> bool:
        """Tighten after a route that does not hold. False if nothing is left to try."""
        self.rounds += 1
        optional = self.district.consumers.optional & route.consumers
        pressure = any(breach.kind.endswith("pressure") for breach in audit.caused)
        if optional.any() and (
            self.rounds > _SHRINKING_ROUNDS
            or (pressure and route.report.formulation != "hydraulic")
        ):
            self._exclude(route, audit)
            return True
        if (
            self.rounds > _MOST_ROUNDS + _SHRINKING_ROUNDS
            or route.report.status == Outcome.INFEASIBLE
        ):
            return False
        earlier = self.tightening
        self._shrink(route, plants, audit)
        stuck = pressure and self.rounds > _SHRINKING_ROUNDS
        return self.tightening is not earlier and not stuck

    def _shrink(self, route: Route, plants: Flags, audit: Audit) -> None:
        now, margin = self.tightening, 1 - _MARGIN * self.rounds
        kinds = {breach.kind for breach in audit.caused}
        if kinds & {"gradient", "velocity"}:
            used = np.zeros(len(route.pipes))
            used[route.pipes] = np.max(
                [abs(s.flow_kg_s) / limits.capacity_kg_s(s) for s in audit.states], axis=0
            )
            broken = pd.Index(self.district.pipes.id).isin(
                [v.id for v in audit.caused if v.element == "pipe"]
            )
            fitting_w = np.where(broken, ratio(margin * route.heat_w, used), np.inf)
            now = replace(now, pipe_w=np.minimum(now.pipe_w, fitting_w))
        if "plant_capacity" in kinds:
            now = replace(
                now, plant_share=now.plant_share * self._plant_factors(route, plants, audit, margin)
            )
        if over_bar := [abs(v.value - v.limit) for v in audit.caused if v.kind == "max_pressure"]:
            now = replace(now, head_pa=2 * now.head_pa + 1.1 * max(over_bar) * BAR)
        self.tightening = now

    def _plant_factors(self, route: Route, plants: Flags, audit: Audit, margin: float) -> Floats:
        """Plants that share a network share its overload, whichever of them the dispatch gave it to."""
        built, piece = audit.district.plants, audit.peak.network.topology.plant_piece
        most_w, factors = built.standing_w + built.addable_w, np.ones(len(built))
        for state in audit.states:
            over_w = np.bincount(piece, np.maximum(state.plant_heat_w - most_w, 0.0))[piece]
            given_w = np.bincount(piece, state.plant_heat_w)[piece]
            factors = np.minimum(
                factors, np.where(over_w > 0, margin * (1 - ratio(over_w, given_w)), 1.0)
            )
        # The model may have left some capacity unused; shrinking that would change nothing.
        counted_w = most_w * self.tightening.plant_share[plants]
        used = ratio(np.bincount(piece, route.plant_heat_w[plants]), np.bincount(piece, counted_w))[
            piece
        ]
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
        eagerness = 1.1 * 1.6 ** max(self.rounds - _SHRINKING_ROUNDS - 1, 0)
        for breach in _worst_apart(audit.caused):
            state = by_case[breach.case]
            blame, excess = _blame(state, breach)
            part_w = blame * state.case.load_w
            needed_w = eagerness * excess * part_w.sum() - part_w[dropped].sum()
            candidates = np.flatnonzero(built.optional & ~dropped & (blame > 0.05))
            worth = annual_kwh(audit.district)[candidates] / blame[candidates]
            candidates = candidates[np.argsort(worth, stable=True)]
            dropped[candidates[np.cumsum(part_w[candidates]) - part_w[candidates] < needed_w]] = (
                True
            )
        if not dropped.any() or self.rounds >= _MOST_ROUNDS:
            dropped = built.optional
        excluded = self.district.consumers.optional.copy()
        excluded[route.consumers] = dropped
        self.tightening = replace(self.tightening, excluded=excluded)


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
