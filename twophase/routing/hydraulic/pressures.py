"""The pressure equations (5), (7b), (8b) and (10), added for a case once a solution breaks them.

Most solutions keep them unasked, and they would bring two binaries for each street and case.
"""

import numpy as np

from twophase.graph.components import connected_components
from twophase.graph.forest import spanning_forest
from twophase.model.arrays import Flags, Floats, max_by, sum_by
from twophase.routing.hydraulic.formulation import HydraulicFormulation, Solution
from twophase.routing.hydraulic.problem import KPA
from twophase.solvers.milp import Linear

_TOLERANCE_KPA = 1e-3
_STILL_KG_S = 1e-6


class Pressures:
    def __init__(self, model: HydraulicFormulation) -> None:
        self.model, self.problem, self.programme = model, model.problem, model.programme
        self.drops: dict[int, Linear] = {}  # by case that has its equations

    def unproven(self, solution: Solution) -> list[int]:
        """The cases without their equations in which the solution is not seen to keep them."""
        cases = self.model.cases
        return [case for case in cases if case not in self.drops and not self._kept(solution, case)]

    def friction_kpa(self, solution: Solution, case: int) -> Floats:
        """By edge, from start to end."""
        drop = self._drop_kpa(solution, case)
        return np.asarray(
            self.model.incidence.T @ drop + self.model.lifts[case].at(solution.values)
        )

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
        forest = spanning_forest(
            count, start, end, np.unique(component, return_index=True)[1], rank
        )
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
        steep = abs(friction) > self.steepest_kpa(case) + _TOLERANCE_KPA
        wrong = np.where(edges.sized, abs(friction - modelled) > _TOLERANCE_KPA, slow | steep)
        return not np.any(wrong & solution.built & edges.new)

    def _within_bounds(self, solution: Solution, case: int) -> bool:
        problem, nodes, edges = self.problem, self.problem.nodes, self.problem.edges
        drop, beyond = self._drop_kpa(solution, case), nodes.beyond_kpa[:, case].copy()
        joined = problem.candidates.node[solution.connected]
        beyond[joined] = np.maximum(beyond[joined], 0.0)
        top = max_by(nodes.component, drop + beyond, nodes.component.max() + 1, empty=0.0)[
            nodes.component
        ]
        laid = solution.built & edges.new
        on = nodes.warm | np.isfinite(beyond) | (abs(self.model.incidence) @ laid > 0)
        over = np.maximum(
            2 * top - drop - nodes.ceiling_kpa[:, case], nodes.floor_kpa[:, case] - drop
        )
        return not np.any(over[on & self._present] > _TOLERANCE_KPA)

    def steepest_kpa(self, case: int) -> Floats:
        return float(self.problem.cases.steepest_pa_m[case]) * self.problem.edges.length_m / KPA

    @property
    def _present(self) -> Flags:
        """The nodes that aggregation has left."""
        problem = self.problem
        listed = np.r_[problem.edges.start, problem.edges.end, problem.plants.node]
        return np.isin(np.arange(len(problem.nodes)), listed)

    def add(self, case: int) -> None:
        plants, nodes = self.problem.plants, self.problem.nodes
        sources = plants.node[plants.running[:, case]]
        source = np.isin(np.arange(len(nodes)), sources)
        # Drops count from the plant with the highest head; where only one runs, that is known.
        alone = source & (sum_by(nodes.component, source, len(nodes))[nodes.component] == 1)
        drop = self.programme.reals(self._present & ~alone, np.where(source, 0.0, -np.inf))
        ceiling = nodes.ceiling_kpa[self._present, case]
        lifts = abs(self.problem.edges.lift_kpa[:, case]).sum()
        span_kpa = float(abs(ceiling).max() + np.ptp(ceiling) + 2 * lifts + 1.0)
        self._along_pipes(case, drop.mapped(self.model.incidence.T), span_kpa)
        self._between_bounds(case, drop, span_kpa)
        self.drops[case] = drop

    def _along_pipes(self, case: int, fall: Linear, span_kpa: float) -> None:
        """In a loop a new pipe may be made narrower, so it loses the target or more."""
        model, programme, edges = self.model, self.programme, self.problem.edges
        built, target, steepest = model.built, self.problem.target_kpa, self.steepest_kpa(case)
        excess = fall - model.sized_drop_kpa(case)
        streets = model.decisions.meshed & edges.new
        programme.equal(excess, built * (target * model.decisions.outward), ~streets)
        unbuilt, open_ = (built - 1.0) * -span_kpa, streets & ~edges.sized
        ways = [programme.binaries(open_), programme.binaries(open_)]
        programme.at_most(ways[0] + ways[1], built, open_)
        most_kg_s = np.minimum(edges.capacity_kg_s[:, case], self.problem.whole_kg_s)
        for sign, way in zip((1.0, -1.0), ways, strict=True):
            programme.at_most(model.flows[case] * sign, way * most_kg_s, open_)
            least = way * target - (built - way) * (steepest * open_) - unbuilt
            programme.at_most(least, excess * sign, streets)

    def _between_bounds(self, case: int, drop: Linear, span_kpa: float) -> None:
        model, programme, nodes = self.model, self.programme, self.problem.nodes
        decisions, joining = model.decisions, self.problem.candidates.node
        top = programme.reals(np.isin(np.arange(len(nodes)), nodes.component[self._present]))[
            nodes.component
        ]
        beyond, floor = nodes.beyond_kpa[:, case], nodes.floor_kpa[:, case]
        programme.at_most(drop + _finite(beyond), top, np.isfinite(beyond))
        programme.at_most(drop[joining] + (decisions.connected - 1.0) * span_kpa, top[joining])

        fed = decisions.dead_end_fed + model.connectivity.fed[model.connectivity.group]
        off = (fed - 1.0) * (-3 * span_kpa * ~nodes.warm)
        ceiling = _finite(nodes.ceiling_kpa[:, case])
        programme.at_most(top * 2.0 - drop - off, ceiling, self._present)
        programme.at_most(drop * -1.0 - off, -_finite(floor), self._present & np.isfinite(floor))


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)
