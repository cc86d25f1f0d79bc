"""A lower bound on the cost of lost heat: a part for each consumer, less a credit for some pipes.

The pipes that are at least as hot as some temperature connect all consumers that are. So they
have at least the conductance that a Steiner tree's dual gives those consumers. And water that
arrives cooler than it left the plant has lost heat already.
"""

from typing import NamedTuple

import numpy as np

from twophase.graph.dual_ascent import Arcs, ascend_without_ledger
from twophase.model.arrays import Flags, Floats, given_or, ratio, scattered, sum_by
from twophase.model.cases import Case
from twophase.model.district import min_supply_c
from twophase.model.units import KW
from twophase.physics.sizes import catalogue_loss_w_mk, loss_w_mk
from twophase.search.bounds.core import Core
from twophase.search.bounds.flows import least_share
from twophase.search.space import DesignSpace
from twophase.sizing.problem import Trial

# A street that the known design does not use counts with so many times the least conductance.
_UNUSED_STREET = 2.0
_WEIGHTS = np.geomspace(1e-3, 0.7, 12)  # to try, of the energy balance beside the conductances


class LossBound(NamedTuple):
    consumer_eur: Floats
    claimed_w_k: Floats  # by pipe: the conductance that the consumers' parts count on
    credit_eur_w_k: float  # for each W/K that a built pipe has less than that
    carrying_eur_w_k: float  # for each W/K of a pipe that carries the peak's heat


def bound_heat_losses(
    space: DesignSpace, core: Core, known: Trial, rent_eur_w: Floats
) -> LossBound:
    """It is valid whatever the `known` design is, and is tightest for designs like it."""
    connected = known.decisions.consumers
    by_case = [
        _supply_loss_eur_w(space, case, rent)
        for case, rent in zip(space.cases, rent_eur_w, strict=True)
    ]
    priced = {case: eur for case, eur in zip(space.cases, by_case, strict=True) if eur > 0}
    drawing = np.all([case.load_w > 0 for case in priced], axis=0)
    likely = np.where(connected, 1.0, 1e-3)
    weight = space.district.consumers.peak_w * drawing * likely
    own_w_k, claimed_w_k = _conductance_shares(
        core, _conductances_w_k(space, core, known), weight, connected
    )
    consumer_eur, credit_eur_w_k, carrying_eur_w_k = np.zeros(len(connected)), 0.0, 0.0
    for case, eur_w in priced.items():
        tries = ((w, _least_loss_w(space, case, own_w_k, w)) for w in _WEIGHTS)
        balance_weight, loss_w = max(tries, key=lambda tried: tried[1] @ likely)
        eur_w_k = eur_w * (1 - balance_weight)
        # At the peak, the pipes that carry the heat are known to be warmer than the return.
        known_k = case.return_c.min() - case.ambient_c if case.kind == "peak" else 0.0
        consumer_eur += eur_w * loss_w - eur_w_k * known_k * own_w_k
        carrying_eur_w_k += eur_w_k * known_k
        hottest_k = case.supply_c[case.running].max() - case.ambient_c
        credit_eur_w_k += eur_w_k * (hottest_k - known_k)
    return LossBound(consumer_eur, claimed_w_k, credit_eur_w_k, carrying_eur_w_k)


def _conductances_w_k(space: DesignSpace, core: Core, known: Trial) -> Floats:
    district, built = space.district, known.decisions.pipes
    unused_w_mk = catalogue_loss_w_mk(district).min() * np.where(core.bridge, 1.0, _UNUSED_STREET)
    other_w_k = given_or(loss_w_mk(district), unused_w_mk) * district.pipes.length_m
    return np.where(
        built, scattered(known.simulation.peak.network.conductance_w_k, built), other_w_k
    )


def _conductance_shares(
    core: Core, conductance_w_k: Floats, weight: Floats, connected: Flags
) -> tuple[Floats, Floats]:
    """By consumer its share, and by pipe what all shares together claim of it.

    Consumers that need the same pipe, or hang on the same node, share by their `weight`.
    """
    claimed_w_k, pipes = np.zeros(len(conductance_w_k)), core.forest.pipe[core.folded]
    behind = core.behind(weight)[core.folded]
    claimed_w_k[pipes] = conductance_w_k[pipes] * (behind > 0)
    own_w_k = weight * core.along_dead_end(ratio(claimed_w_k[pipes], behind))

    edge_w_k = core.by_edge(conductance_w_k)
    arcs = Arcs(core.tail[core.usable], core.head[core.usable], np.tile(edge_w_k, 2)[core.usable])
    at_node = sum_by(core.consumer_node, weight, core.node_count)
    served = sum_by(core.consumer_node, connected * weight, core.node_count) > 0
    raised_w_k = np.zeros(core.node_count)
    for among in (served, ~served & (at_node > 0)):
        nodes = np.flatnonzero(among)
        rank = at_node[nodes]  # large loads go last, so that they pay for the mains
        raised_w_k[nodes] = ascend_without_ledger(
            arcs, core.node_count, core.plant_node, nodes, np.full(len(nodes), np.inf), rank
        )
    paid_w_k = scattered(np.tile(edge_w_k, 2)[core.usable] - arcs.cost, core.usable)
    paid_share = ratio(paid_w_k.reshape(2, -1).max(axis=0), edge_w_k)
    claimed_w_k[core.pipes] = conductance_w_k[core.pipes] * paid_share[core.edge]
    return own_w_k + weight * ratio(raised_w_k, at_node)[core.consumer_node], claimed_w_k


def _supply_loss_eur_w(space: DesignSpace, case: Case, rent_eur_w: float) -> float:
    """With the loss of the return, whose water takes the same ways back."""
    district = space.district
    eur_kwh = space.prices.in_case(case).heat_lost[case.running].min()
    coolest_c = np.fmin(case.return_c, min_supply_c(district)).min()
    hottest_c = case.supply_c[case.running].max()
    back = least_share(district, case) * (coolest_c - case.ambient_c) / (hottest_c - case.ambient_c)
    return float(
        (eur_kwh * case.loss_hours / KW + rent_eur_w)
        * (1 + back * district.settings.pipes.return_losses)
    )


def _least_loss_w(space: DesignSpace, case: Case, own_w_k: Floats, balance_weight: float) -> Floats:
    """By consumer: its part of the supply's loss, at the inlet temperature that makes it least."""
    district = space.district
    spread_k = np.maximum(case.supply_c[case.running].min() - case.return_c, 0.0)
    balance_w = balance_weight * least_share(district, case) * case.load_w
    pipes_w_k = (1 - balance_weight) * own_w_k
    # The inlet is `cooling_k` over the return. The less that is, the more water has cooled down.
    cooling_k = np.minimum(np.sqrt(ratio(balance_w * spread_k, pipes_w_k, np.inf)), spread_k)
    cooling_k = np.fmax(cooling_k, min_supply_c(district) - case.return_c)
    cooled_w = balance_w * ratio(np.maximum(spread_k - cooling_k, 0.0), cooling_k)
    return np.asarray(pipes_w_k * (case.return_c - case.ambient_c + cooling_k) + cooled_w)
