"""A relaxation of the whole design: the bounds on each cost, joined into one flow problem."""

import numpy as np

from twophase.graph.matrices import sparse
from twophase.model.arrays import Floats, ratio, sum_by
from twophase.model.district import min_supply_c
from twophase.physics import pipe
from twophase.search.bounds.core import Core
from twophase.search.bounds.flows import least_share
from twophase.search.bounds.heat_losses import bound_heat_losses
from twophase.search.bounds.lagrangian import FlowProblem
from twophase.search.bounds.pipes import PipeCosts
from twophase.search.bounds.plants import PlantBound
from twophase.search.space import DesignSpace
from twophase.sizing.problem import Trial


def relax(space: DesignSpace, known: Trial) -> tuple[float, FlowProblem]:
    """No design costs less than a constant and the optimum of a flow problem together."""
    optional, core = space.district.consumers.optional, Core(space)
    plants = PlantBound(space, known.decisions.consumers)
    losses, plant_kg_s = (
        bound_heat_losses(space, core, known, plants.loss_rent_eur_w),
        _plant_capacities_kg_s(space),
    )
    pipes = PipeCosts(space, core.bridge, losses, plant_kg_s)
    plants_eur, heat_eur = plants.parts_eur()
    consumer_eur = space.prices.consumer + heat_eur + losses.consumer_eur + pipes.substations_eur()
    consumer_eur += _dead_ends_eur(core, pipes)
    # An optional consumer counts as connected, and pays its gain back if it is not.
    gain_eur = np.maximum(-consumer_eur, 0.0) * optional
    constant_eur = (
        plants_eur + pipes.idle_eur.sum() + consumer_eur[~optional].sum() - gain_eur.sum()
    )
    return float(constant_eur), _flow_problem(core, pipes, plant_kg_s, gain_eur)


def _dead_ends_eur(core: Core, pipes: PipeCosts) -> Floats:
    """By consumer: its part of the folded pipes, whose flow is known."""
    flow_kg_s = core.behind(pipes.draw_kg_s)[core.folded]
    level = pipes.levels_kg_s[:-1].searchsorted(flow_kg_s)
    eur = np.minimum(pipes.carrying_eur(core.forest.pipe[core.folded], level), 1e15)
    return pipes.draw_kg_s * core.along_dead_end(ratio(eur, flow_kg_s))


def _plant_capacities_kg_s(space: DesignSpace) -> Floats:
    """No water comes back warmer than the warmest return, unless a bypass is open."""
    district, peak = space.district, space.cases[0]
    warmest_c = max(peak.return_c.max(), peak.ambient_c)
    share = least_share(district, peak)
    w_per_kg_s = pipe.carried_heat_w(share, peak.supply_c, warmest_c, district.settings)
    known = (w_per_kg_s > 0) & np.isnan(min_supply_c(district)).all()
    most_w = (space.plant_mix.standing_w[0] + district.plants.addable_w) * (1 + 1e-7)
    return np.where(peak.running, np.where(known, ratio(most_w, w_per_kg_s), np.inf), 0.0)


def _flow_problem(
    core: Core, pipes: PipeCosts, plant_kg_s: Floats, gain_eur: Floats
) -> FlowProblem:
    optional, levels_kg_s = core.district.consumers.optional, pipes.levels_kg_s
    by_pipe = pipes.carrying_eur(core.pipes[:, None], np.arange(len(levels_kg_s)))
    joining = sparse(1.0, core.edge, np.arange(len(core.edge)), (core.edge_count, len(core.edge)))
    plants = np.flatnonzero(plant_kg_s > 0)
    over = np.r_[0.0, levels_kg_s[:-1]] >= plant_kg_s[plants, None]
    required_kg_s = sum_by(core.consumer_node, pipes.draw_kg_s * ~optional, core.node_count)
    loaded, paying = np.flatnonzero(required_kg_s), np.flatnonzero(gain_eur * pipes.draw_kg_s)
    return FlowProblem(
        node_count=core.node_count + 1,
        tail=np.r_[core.tail[core.usable], np.full(len(plants), core.node_count)],
        head=np.r_[core.head[core.usable], core.plant_node[plants]],
        edge=np.r_[
            np.flatnonzero(core.usable) % max(core.edge_count, 1),
            core.edge_count + np.arange(len(plants)),
        ],
        cost_eur=np.vstack([joining @ by_pipe, np.where(over, np.inf, 0.0)]),
        levels_kg_s=levels_kg_s,
        main_levels=pipes.main_levels,
        sink_node=np.r_[loaded, core.consumer_node[paying]],
        sink_kg_s=np.r_[required_kg_s[loaded], pipes.draw_kg_s[paying]],
        sink_prize_eur=np.r_[np.full(len(loaded), np.inf), gain_eur[paying]],
    )
