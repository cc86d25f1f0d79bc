"""The target pressure loss of new pipes, where the user has set none."""

import numpy as np

from twophase.graph.paths import along_pipes
from twophase.model.cases import load_cases
from twophase.model.district import District
from twophase.physics.sizes import fittings_factor
from twophase.routing.task import RoutingTask

_USUAL_PA_M = 100.0  # a common design gradient
_FLATTER = (1.0, 0.3, 0.05)  # shares of it: about one and two catalogue sizes wider
_DETOUR = 1.5  # of the cheapest route, over the shortest way


def targets_pa_m(task: RoutingTask) -> list[float]:
    """The targets to try in turn. A default must not put anyone out of reach of wider pipes."""
    district = task.district
    limits, given = district.settings.hydraulics, district.settings.expansion.target_gradient_pa_m
    steepest = min(limits.max_gradient_pa_m, limits.max_outage_gradient_pa_m or np.inf)
    if given is not None:
        return [min(given, steepest)]
    heads_pa = [state.component_head_pa.max() for state in task.existing.states]
    head_pa = max([limits.substation_pa, *heads_pa])
    room_pa = limits.max_pressure_pa - limits.static_pressure_pa - head_pa
    both_lines_m = 2 * _DETOUR * fittings_factor(district) * _farthest_m(district, task.failing)
    targets = [share * min(_USUAL_PA_M, steepest / 2) for share in _FLATTER]
    return [target for target in targets if target * both_lines_m <= room_pa] or targets[-1:]


def _farthest_m(district: District, failing: tuple[str, ...]) -> float:
    """The most new pipe that lies between any consumer and the nearest running plant."""
    paths = along_pipes(district, district.pipes.length_m * ~district.pipes.existing)
    sources = [district.plants.node[case.running] for case in load_cases(district, failing)]
    users = district.consumers.node
    away_m = np.array([paths.from_nearest(nodes)[0][users] for nodes in sources if len(nodes)])
    return float(away_m[np.isfinite(away_m)].max(initial=0.0))
