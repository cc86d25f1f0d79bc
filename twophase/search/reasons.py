"""Why each consumer is left out: what connecting it would gain a year, or the limit in the way."""

import numpy as np

from twophase.graph.components import reached
from twophase.model.district import District
from twophase.model.errors import quoted
from twophase.model.reason import Reason
from twophase.search.addition import Additions, estimate_additions
from twophase.search.extension import ExtensionTree
from twophase.search.moves.neighbours import additions
from twophase.search.space import DesignSpace
from twophase.search.state import Search
from twophase.simulation.limits import GRADIENT, PLANT_CAPACITY, UNSUPPLIED, Limit
from twophase.sizing.problem import Trial

# Up to this many pipes, reasons are simulated for this share of the search's budget. Beyond it,
# only consumers that seem to pay are.
_SMALL, _BUDGET_SHARE = 1_000, 0.04
_MOST_TO_SIMULATE = 40_000  # pipes times load cases, beyond which even one takes too long


def simulated_reason(design: Trial, with_it: Trial) -> Reason:
    known = {(v.kind, v.id, v.case) for v in design.simulation.violations}
    found = with_it.simulation.new_violations or [
        v for v in with_it.simulation.violations if (v.kind, v.id, v.case) not in known
    ]
    if found:
        return Reason(limit=found[0].kind, words=f"with it, {found[0].message}", basis="simulation")
    return Reason(design.net_eur - with_it.net_eur, basis="simulation")


def _reason(district: District, blocked: Limit | None, addition: Additions) -> Reason:
    cost_eur, fed, full = addition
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


def estimate_reasons(space: DesignSpace, design: Trial) -> dict[int, Reason]:
    """Estimated, by the consumer's row. An idle plant serves only where no other can."""
    district = space.district
    rows = np.flatnonzero(~design.decisions.consumers)
    plants = design.decisions.plants
    plants = plants | (
        (district.plants.most_w > 0) & ~reached(district, plants=plants)[district.plants.node]
    )
    if not len(rows):
        return {}
    tree = ExtensionTree(space, design, plants, shortest=True)
    found = estimate_additions(tree, rows)
    return {
        row: _reason(district, tree.blocked_by[district.consumers.node[row]], Additions(*each))
        for row, *each in zip(rows.tolist(), *found, strict=True)
    }


def explain_left_out(search: Search) -> dict[int, Reason]:
    """Simulated, the nearest to paying first. One that turns out to pay is connected."""
    if search.budget.pipe_count * len(search.space.cases) > _MOST_TO_SIMULATE:
        return estimate_reasons(search.space, search.best)
    search.budget.start_anew()
    while True:
        design, reasons = search.best, estimate_reasons(search.space, search.best)
        simulated = _simulate_reasons(search, reasons)
        if search.best is design:
            return reasons | simulated


def _simulate_reasons(search: Search, estimated: dict[int, Reason]) -> dict[int, Reason]:
    """As many as the budget allows, until one of them improves the design."""
    space, budget, design = search.space, search.budget, search.best
    rows = sorted(estimated, key=lambda row: -np.nan_to_num(estimated[row].gain_eur, nan=0.0))
    if budget.pipe_count > _SMALL:
        rows = [row for row in rows if estimated[row].gain_eur > 0]
    singles = [np.array([row]) for row in rows if space.free[row]]
    tried: dict[int, Trial] = {}
    for (row,), decisions in additions(space, design.decisions, singles):
        if budget.is_used(_BUDGET_SHARE) and decisions.key not in search.tried:
            break
        found = search.consider(decisions)
        if search.best is not design:
            break
        if row not in tried or found.beats(tried[row]):
            tried[row] = found
    return {row: simulated_reason(design, found) for row, found in tried.items()}
