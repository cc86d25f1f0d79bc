"""Why each consumer is left out: what connecting it would gain a year, or the limit in the way."""

from typing import Literal, NamedTuple

import numpy as np

from twophase.graph.components import reached
from twophase.improvement.candidate import Candidate, better
from twophase.improvement.extension import ExtensionTree
from twophase.improvement.generation import PlantMix
from twophase.improvement.moves import additions
from twophase.improvement.record import Record
from twophase.improvement.space import DesignSpace
from twophase.model.arrays import Floats, Ints
from twophase.model.district import District
from twophase.model.errors import quoted
from twophase.simulation.limits import GRADIENT, PLANT_CAPACITY, UNSUPPLIED, Limit

# Pipes simulated for the reasons, a few seconds' worth; fewer where sizing them takes longer.
_WORK, _LARGE = 40_000, 1_000


class Reason(NamedTuple):
    gain_eur: float = np.nan  # negative for a loss
    limit: str = ""  # the kind of limit that forbids it
    words: str = ""
    basis: Literal["estimate", "simulation", "input"] = "estimate"

    @property
    def text(self) -> str:
        if self.limit:
            return self.words
        verb = "gain" if self.gain_eur > 0 else "lose"
        about = "about " * (self.basis == "estimate")
        return f"connecting it would {verb} {about}{abs(self.gain_eur):,.0f} € a year{self.words}"


def simulated_reason(design: Candidate, with_it: Candidate) -> Reason:
    known = {(v.kind, v.id, v.case) for v in design.simulation.violations}
    found = with_it.simulation.new_violations or [
        v for v in with_it.simulation.violations if (v.kind, v.id, v.case) not in known
    ]
    if found:
        return Reason(limit=found[0].kind, words=f"with it, {found[0].message}", basis="simulation")
    return Reason(design.net_eur - with_it.net_eur, basis="simulation")


def _estimated(tree: ExtensionTree, mix: PlantMix, rows: Ints) -> list[Reason]:
    """For each of some consumers alone, along its way to the plants."""
    district, forest, draw_kg_s = tree.district, tree.forest, tree.draw_kg_s[rows]
    at = district.consumers.node[rows].copy()
    cost_eur = tree.consumer_eur[rows].copy()
    full = np.full(len(rows), -1)
    while (walking := np.flatnonzero(forest.parent[at] >= 0)).size:
        node, now_kg_s = at[walking], tree.now_kg_s[at[walking]]
        with np.errstate(invalid="ignore"):
            more_eur = tree.pipe_eur(node, now_kg_s + draw_kg_s[walking]) - tree.pipe_eur(
                node, now_kg_s
            )
        full[walking] = np.where(np.isfinite(more_eur), full[walking], forest.pipe[node])
        cost_eur[walking] += np.nan_to_num(more_eur, nan=0.0, posinf=0.0, neginf=0.0)
        at[walking] = forest.parent[node]
    fed = np.isin(at, district.plants.node[tree.plants])
    for network in np.unique(tree.network[at[fed]]):
        here = fed & (tree.network[at] == network)
        cost_eur[here] += _more_generation_eur(tree, mix, network, draw_kg_s[here])
    blocked = [tree.blocked_by[node] for node in district.consumers.node[rows]]
    return [_reason(district, *each) for each in zip(fed, blocked, full, cost_eur, strict=True)]


def _more_generation_eur(
    tree: ExtensionTree, mix: PlantMix, network: int, draw_kg_s: Floats
) -> Floats:
    here = tree.network[tree.district.consumers.node] == network
    now_kg_s = tree.draw_kg_s @ (here & tree.space.free & tree.choices.consumers)
    levels_kg_s = np.unique(np.r_[0.0, np.quantile(draw_kg_s, np.linspace(0, 1, 9))])
    eur = tree.generation_eur(mix, network, now_kg_s + levels_kg_s)
    within = np.isfinite(eur)
    if not within[0]:
        return np.full(len(draw_kg_s), np.inf)
    more_eur = eur[within] - eur[0]
    return np.asarray(np.interp(draw_kg_s, levels_kg_s[within], more_eur, right=np.inf))


def _reason(
    district: District, fed: bool, blocked: Limit | None, full: int, cost_eur: float
) -> Reason:
    if not fed:
        return Reason(limit=UNSUPPLIED.kind, words="no street leads to it from a plant")
    if blocked:
        side = "high for the lowest" if blocked.sign < 0 else "low for the highest"
        return Reason(limit=blocked.kind, words=f"it, or the way to it, lies too {side} pressure")
    if full >= 0:
        return Reason(
            limit=GRADIENT.kind,
            words=f"pipe {quoted(district.pipes.id[full])} has no room for its flow",
        )
    if not np.isfinite(cost_eur):
        return Reason(limit=PLANT_CAPACITY.kind, words="the plants have no capacity left for it")
    return Reason(-float(cost_eur))


def left_out_reasons(space: DesignSpace, design: Candidate) -> dict[int, Reason]:
    """Estimated, by the consumer's row. An idle plant serves only where no other can."""
    district = space.district
    rows = np.flatnonzero(~design.choices.consumers)
    plants = design.choices.plants
    plants = plants | (
        (district.plants.most_w > 0) & ~reached(district, plants=plants)[district.plants.node]
    )
    if not len(rows):
        return {}
    tree = ExtensionTree(space, design, plants, shortest=True)
    return dict(zip(rows.tolist(), _estimated(tree, PlantMix(space), rows), strict=True))


def checked_reasons(record: Record) -> dict[int, Reason]:
    """Simulated, the nearest to paying first. One that turns out to pay is connected."""
    space, size = record.space, len(record.space.district.pipes)
    if size * len(record.best.problem.cases) > _WORK:
        return left_out_reasons(space, record.best)  # even one would take too long
    most_work = record.confirmer.work + _WORK // (1 + size // _LARGE)
    while True:
        design, reasons = record.best, left_out_reasons(space, record.best)
        rows = sorted(reasons, key=lambda row: -np.nan_to_num(reasons[row].gain_eur, nan=0.0))
        singles = [np.array([row]) for row in rows if space.free[row]]
        tried: dict[int, Candidate] = {}
        for (row,), choices in additions(space, design.choices, singles):
            spent = record.confirmer.work > most_work and choices.key not in record.confirmed
            if spent or record.best is not design:
                break
            found = record.confirm(choices)
            tried[row] = better(tried.get(row, found), found)
        if record.best is design:
            return reasons | {row: simulated_reason(design, found) for row, found in tried.items()}
