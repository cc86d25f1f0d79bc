"""Pipes that must be built, for every formulation alike.

The linear models count their fixed cost as spent. A consumer without load then stands on each
stretch of them, so that it is joined to a plant.
"""

from dataclasses import replace

import numpy as np

from twophase.graph.components import connected_components
from twophase.model.arrays import Ints, best_by
from twophase.model.district import District
from twophase.routing.buildings import buildings
from twophase.routing.route import Route
from twophase.routing.task import Formulation, RoutingTask

_ANY_INLET_C = 1e-3


def required_nodes(district: District) -> Ints:
    pipes = district.pipes
    return np.union1d(pipes.start[pipes.required], pipes.end[pipes.required])


def with_required_pipes(formulation: Formulation, task: RoutingTask) -> Route:
    """The nonlinear model is for trees, where reaching both ends of a pipe builds it."""
    found = formulation.route(anchor_required_pipes(task, every_node=formulation.nonlinear))
    consumers = found.consumers[: len(task.district.consumers)]
    return replace(found, pipes=found.pipes | task.district.pipes.required, consumers=consumers)


def anchor_required_pipes(task: RoutingTask, every_node: bool = False) -> RoutingTask:
    district, nodes = task.district, required_nodes(task.district)
    if not len(nodes):
        return task
    if not every_node:
        pipes = district.pipes.take(district.pipes.required)
        stretch = connected_components(len(district.nodes), pipes.start, pipes.end)[nodes]
        nodes = nodes[best_by(stretch, 1.0 * ~buildings(district)[nodes])]
    consumers = district.consumers.padded(
        len(nodes),
        id=[f"required pipe at {name}" for name in district.nodes.id[nodes]],
        node=nodes,
        peak_w=0.0,
        min_supply_c=_ANY_INLET_C,
    )
    excluded = np.pad(task.corrections.excluded, (0, len(nodes)))
    return replace(task, district=replace(district, consumers=consumers)).with_corrections(
        excluded=excluded
    )
