"""Whether a solution keeps the pressure equations in the cases where the model lacks them.

Most solutions keep them unasked, and they would bring two binaries for each street and case.
"""

import numpy as np

from twophase.graph.components import connected_components
from twophase.graph.forest import spanning_forest
from twophase.model.arrays import Floats, max_by
from twophase.routing.hydraulic.formulation import HydraulicFormulation, Solution

_TOLERANCE_KPA = 1e-3
_STILL_KG_S = 1e-6


class PressureCheck:
    def __init__(self, model: HydraulicFormulation) -> None:
        self.model, self.problem, self.drops = model, model.problem, model.drops

    def violated_cases(self, solution: Solution) -> list[int]:
        cases = self.model.cases
        return [case for case in cases if case not in self.drops and not self._kept(solution, case)]

    def friction_kpa(self, solution: Solution, case: int) -> Floats:
        """By edge, from start to end."""
        drop = self._drop_kpa(solution, case)
        lift_kpa = self.model.lifts[case].at(solution.values)
        return np.asarray(self.model.incidence.T @ drop + lift_kpa)

    def _pipe_drops_kpa(self, solution: Solution, case: int) -> Floats:
        flow = solution.flow_kg_s[:, case]
        target = self.problem.target_kpa * np.sign(flow) * (abs(flow) > _STILL_KG_S)
        return np.asarray(self.model.sized_drop_kpa(case).at(solution.values) + target)

    def _drop_kpa(self, solution: Solution, case: int) -> Floats:
        """By node: as solved, or summed along a tree of the built pipes, existing ones first."""
        if case in self.drops and self.drops[case].matrix.shape[1] <= len(solution.values):
            return self.drops[case].at(solution.values)
        edges, plants, count = self.problem.edges, self.problem.plants, len(self.problem.nodes)
        built = np.flatnonzero(solution.built)
        start, end = edges.start[built], edges.end[built]
        component = connected_components(count, start, end)
        still = abs(solution.flow_kg_s[built, case]) <= _STILL_KG_S
        rank = edges.new[built] + ~edges.sized[built] * (1.0 + still)
        forest = spanning_forest(count, start, end, None, rank)
        branch, steps = built[forest.pipe[forest.order]], np.zeros(count)
        along = np.where(edges.end[branch] == forest.order, 1.0, -1.0)
        steps[forest.order] = along * self._pipe_drops_kpa(solution, case)[branch]
        drop, sources = forest.ahead(steps), plants.node[plants.running[:, case]]
        least = -max_by(component[sources], -drop[sources], component.max() + 1)
        return np.asarray(drop - np.where(np.isfinite(least), least, 0.0)[component])

    def _kept(self, solution: Solution, case: int) -> bool:
        return self._loops_close(solution, case) and self._within_bounds(solution, case)

    def _loops_close(self, solution: Solution, case: int) -> bool:
        edges, flow = self.problem.edges, solution.flow_kg_s[:, case]
        friction = self.friction_kpa(solution, case)
        modelled = self._pipe_drops_kpa(solution, case) + self.model.lifts[case].at(solution.values)
        slow = (abs(flow) > _STILL_KG_S) & (np.sign(flow) * (modelled - friction) > _TOLERANCE_KPA)
        steep = abs(friction) > self.problem.steepest_kpa(case) + _TOLERANCE_KPA
        wrong = np.where(edges.sized, abs(friction - modelled) > _TOLERANCE_KPA, slow | steep)
        return not np.any(wrong & solution.built & edges.new)

    def _within_bounds(self, solution: Solution, case: int) -> bool:
        problem, nodes, edges = self.problem, self.problem.nodes, self.problem.edges
        drop, beyond = self._drop_kpa(solution, case), nodes.beyond_kpa[:, case].copy()
        joined = problem.candidates.node[solution.connected]
        beyond[joined] = np.maximum(beyond[joined], 0.0)
        top = max_by(nodes.component, drop + beyond, len(nodes), empty=0.0)[nodes.component]
        laid = solution.built & edges.new
        on = nodes.warm | np.isfinite(beyond) | (abs(self.model.incidence) @ laid > 0)
        ceiling, floor = nodes.ceiling_kpa[:, case], nodes.floor_kpa[:, case]
        over = np.maximum(2 * top - drop - ceiling, floor - drop)
        return not np.any(over[on & problem.present] > _TOLERANCE_KPA)
