"""The target pressure loss of new pipes, where the user has set none."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from twophase.model.arrays import best_by
from twophase.model.cases import load_cases
from twophase.model.district import District
from twophase.physics.graph import sparse
from twophase.routing.options import RoutingOptions

_USUAL_PA_M = 100.0
_FLATTER = (1.0, 0.3, 0.05)
_DETOUR = 1.5  # of the cheapest route, over the shortest way


def targets_pa_m(district: District, options: RoutingOptions) -> list[float]:
    """The targets to try in turn. A default must not put anyone out of reach of wider pipes."""
    limits, given = district.settings.hydraulics, district.settings.expansion.target_gradient_pa_m
    steepest = min(limits.max_gradient_pa_m, limits.max_outage_gradient_pa_m or np.inf)
    if given is not None:
        return [min(given, steepest)]
    today = options.tightening.today
    heads_pa = [state.piece_head_pa.max() for state in today.states] if today else []
    room_pa = (
        limits.max_pressure_pa - limits.static_pressure_pa - max([limits.substation_pa, *heads_pa])
    )
    both_lines_m = 2 * _DETOUR * _farthest_m(district, options.failing)
    targets = [share * min(_USUAL_PA_M, steepest / 2) for share in _FLATTER]
    return [target for target in targets if target * both_lines_m <= room_pa] or targets[-1:]


def _farthest_m(district: District, failing: tuple[str, ...]) -> float:
    """The most new pipe that lies between any consumer and the nearest running plant."""
    pipes, count = district.pipes, len(district.nodes)
    new_m = pipes.length_m * ~pipes.existing + 1e-9
    pair = np.minimum(pipes.start, pipes.end) * count + np.maximum(pipes.start, pipes.end)
    least = best_by(pair, -new_m)
    graph = sparse(new_m[least], pipes.start[least], pipes.end[least], (count, count))
    sources = [district.plants.node[case.running] for case in load_cases(district, failing)]
    away_m = np.array(
        [dijkstra(graph, False, nodes, min_only=True) for nodes in sources if len(nodes)]
    )
    away_m = away_m.reshape(-1, count)[:, district.consumers.node]
    return float(away_m[np.isfinite(away_m)].max(initial=0.0))
