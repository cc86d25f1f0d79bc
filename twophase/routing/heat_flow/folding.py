"""The first exact reduction: dead ends fold into loads and constant costs at their roots."""

from dataclasses import dataclass, field

import numpy as np

from twophase.graph.forest import Forest, behind_bridges, dead_ends, spanning_forest
from twophase.graph.sweeps import passed_on
from twophase.model.arrays import Flags, Floats, sum_by
from twophase.routing.problem import HeatFlowProblem


@dataclass
class Option:
    """An optional consumer, with the pipes folded into it that serve it alone."""

    consumer: int
    load_kw: Floats  # by period
    cost_eur: float


@dataclass(eq=False)
class Core:
    """What is left of the graph. A load of zero at the peak means that a node needs no heat."""

    problem: HeatFlowProblem
    kept: Flags  # by edge
    most_kw: Floats  # by edge: no flow can be larger
    forward: Flags  # by edge: heat can flow from its start to its end
    backward: Flags
    load_kw: Floats  # by node and period
    constant_eur: float
    options: dict[int, list[Option]] = field(default_factory=dict)
    # Edge, leaf and root, the outermost first.
    folds: list[tuple[int, int, int]] = field(default_factory=list)


def fold_dead_ends(problem: HeatFlowProblem) -> Core:
    core, edges = _whole_core(problem), problem.edges
    forest, dead = dead_ends(problem.node_count, edges.start, edges.end, problem.sources.node)
    cheapest_eur = problem.sources.heat_eur.min(axis=1)
    stays = np.zeros(problem.node_count, dtype=bool)  # something behind it did not fold
    plain = _fold_certain(core, forest, dead)
    for leaf in forest.order[(dead & ~plain)[forest.order]][::-1].tolist():
        edge, root = int(forest.pipe[leaf]), int(forest.parent[leaf])
        if stays[leaf] or not _fold(core, edge, leaf, root, cheapest_eur):
            stays[root] = True
        else:
            core.kept[edge] = False
            core.folds.append((edge, leaf, root))
    return core


def _fold_certain(core: Core, forest: Forest, dead: Flags) -> Flags:
    """As `_fold` does, but at once: the dead ends with nothing but plain required loads behind."""
    problem, edges = core.problem, core.problem.edges
    leaves = forest.order[dead[forest.order]][::-1]
    edge, root = forest.pipe[leaves], forest.parent[leaves]
    gain = 1 / (1 - edges.loss_share[edge])
    own_kw = core.load_kw + sum_by(leaves, edges.loss_kw[edge], problem.node_count)[:, None]
    taken_kw = passed_on(own_kw, leaves, root, gain)[leaves] * gain[:, None]
    odd = np.any(core.load_kw[:, 1:] > core.load_kw[:, :1], axis=1)
    odd[list(core.options)] = True
    odd[leaves] |= (forest.behind(core.load_kw[:, 0])[leaves] <= 0) | problem.no_exit[root]
    odd[leaves] |= taken_kw[:, 0] > edges.capacity_kw[edge]
    plain = dead & (forest.behind(odd) < 0.5)
    rows, last = plain[leaves], plain[leaves] & ~plain[root]
    np.add.at(core.load_kw, root[last], taken_kw[last])
    core.load_kw[plain], core.kept[edge[rows]] = 0.0, False
    core.constant_eur += float(
        rows @ (edges.fixed_eur[edge] + edges.slope_eur[edge] * taken_kw[:, 0])
    )
    core.folds += zip(*(column[rows].tolist() for column in (edge, leaves, root)), strict=True)
    return plain


def _whole_core(problem: HeatFlowProblem) -> Core:
    sinks = problem.sinks
    options: dict[int, list[Option]] = {}
    for consumer in np.flatnonzero(sinks.optional).tolist():
        option = Option(consumer, sinks.load_kw[:, consumer], float(sinks.cost_eur[consumer]))
        options.setdefault(int(sinks.node[consumer]), []).append(option)
    most_kw, forward, backward = flow_bounds(problem)
    return Core(
        problem=problem,
        kept=most_kw > 0,
        most_kw=most_kw,
        forward=forward,
        backward=backward,
        load_kw=problem.node_load_kw(sinks.required).T.copy(),
        constant_eur=problem.constant_eur + float(sinks.cost_eur @ sinks.required),
        options=options,
    )


def flow_bounds(problem: HeatFlowProblem) -> tuple[Floats, Flags, Flags]:
    """An edge carries at most all loads and losses behind the last bridge before it.

    A bridge carries them only away from the plants, and an edge out of their reach nothing.
    """
    edges, count, plants = problem.edges, problem.node_count, problem.sources.node
    forest = spanning_forest(count, edges.start, edges.end, plants)
    gate = behind_bridges(forest, edges.start, edges.end)
    bridged = forest.pipe[gate]
    inner = edges.end.copy()
    inner[bridged] = np.flatnonzero(gate)
    load_kw = problem.node_load_kw(problem.sinks.required | problem.sinks.optional).max(axis=0)
    load_kw += sum_by(inner, edges.loss_kw, count)
    log_gain = sum_by(inner, -np.log1p(-edges.loss_share), count)
    behind_kw = forest.behind(load_kw) * np.exp(np.minimum(forest.behind(log_gain), 30))
    most_kw = [float(load_kw.sum() * np.exp(min(log_gain.sum(), 30)))] * count
    for node, parent in zip(
        forest.order.tolist(), forest.parent[forest.order].tolist(), strict=True
    ):
        most_kw[node] = behind_kw[node] if gate[node] else most_kw[parent]
    in_reach = forest.parent >= 0
    in_reach[plants] = True
    forward, backward = in_reach[edges.start], in_reach[edges.start]
    forward[bridged] = inner[bridged] == edges.end[bridged]
    backward[bridged] = inner[bridged] != edges.end[bridged]
    exits = ~problem.no_exit
    most = np.array(most_kw)[inner] * (1 + 1e-9) * in_reach[inner]
    return most, forward & exits[edges.start], backward & exits[edges.end]


def _fold(core: Core, edge: int, leaf: int, root: int, cheapest_eur: Floats) -> bool:
    """Move a leaf's load and options over its edge, unless they share a decision about it."""
    edges, load_kw = core.problem.edges, core.load_kw[leaf]
    # An option that does not even pay for the cheapest heat is never taken.
    options = [o for o in core.options.pop(leaf, []) if o.cost_eur + cheapest_eur @ o.load_kw < 0]
    certain = load_kw[0] > 0 or edges.free[edge]
    gain, loss_kw = 1 / (1 - edges.loss_share[edge]), edges.loss_kw[edge]
    fullest_kw = gain * (sum((o.load_kw for o in options), load_kw).max() + loss_kw)
    if not certain and not options:
        return True
    # Loads that are largest in different periods do not add up to the pipe's size.
    loads_kw = np.array([load_kw, *(option.load_kw for option in options)])
    together = np.all(loads_kw == loads_kw.max(axis=1)[:, None], axis=0).any()
    apart = certain and not together
    blocked = apart or fullest_kw > edges.capacity_kw[edge] or core.problem.no_exit[root]
    if blocked or (not certain and len(options) > 1):
        core.options.update({leaf: options} if options else {})
        return False
    fixed_eur, slope_eur = edges.fixed_eur[edge], edges.slope_eur[edge]
    if certain:
        core.load_kw[root] += gain * (load_kw + loss_kw)
        core.constant_eur += fixed_eur + slope_eur * gain * (load_kw.max() + loss_kw)
        core.load_kw[leaf], fixed_eur, loss_kw = 0.0, 0.0, 0.0
    for option in options:
        option.load_kw = gain * (option.load_kw + loss_kw)
        option.cost_eur += fixed_eur + slope_eur * option.load_kw.max()
        if option.cost_eur + cheapest_eur @ option.load_kw < 0:
            core.options.setdefault(root, []).append(option)
    return True


def unfold(core: Core, connected: Flags, built: Flags, inflow_kw: Floats) -> None:
    """Fill in `built` and `inflow_kw` for the folded edges, given who is connected."""
    edges = core.problem.edges
    needs_kw = core.problem.node_load_kw(connected).T.copy()
    for edge, leaf, root in core.folds:
        if needs_kw[leaf, 0] > 0:
            taken_kw = (needs_kw[leaf] + edges.loss_kw[edge]) / (1 - edges.loss_share[edge])
            needs_kw[root] += taken_kw
            built[edge] = not edges.free[edge]
            inflow_kw[:, edge] = taken_kw if edges.end[edge] == leaf else -taken_kw
