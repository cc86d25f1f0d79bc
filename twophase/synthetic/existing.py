"""Sizes for a city's existing pipes and plants, so that any one large plant may fail."""

from dataclasses import dataclass, replace

import numpy as np

from twophase.graph.forest import spanning_forest
from twophase.model.arrays import Flags, Floats, Ints, sum_by
from twophase.model.cases import peak_case
from twophase.model.district import District
from twophase.model.units import BAR, KW
from twophase.physics.sizes import catalogue_loss_w_mk
from twophase.simulation.capacity import catalogue_flows_kg_s, utilisation
from twophase.simulation.hydraulics import solve_flows
from twophase.simulation.network import Dispatch, Network
from twophase.simulation.steady_state import steady_state
from twophase.synthetic.plants import design_flow_kg_s, excess_k

_TARGET_PA_M = 100.0
_MOST_FALL_PA = 6 * BAR  # across the city, in one line
_OVERLOAD_WHEN_GROWN = 1.5  # the flow that a main is laid for with the new quarter, over its target
_SPARE = 0.02  # of the generation, with the largest plant out
_SIZING_ROUNDS = 5
_BOOSTER_PA = 1 * BAR
_CONSUMERS_A_BOOSTER = 350
_REPLACEABLE_SHARE = 0.005


@dataclass(frozen=True, eq=False)
class Reserve:
    """The candidates' load by node of the existing network, and whether its mains foresee it."""

    planned_w: Floats
    unplanned_w: Floats


def laid_network(district: District, laid: Flags, reserve: Reserve) -> District:
    """The district with `laid` in the ground. Capacities come in as shares of the largest."""
    consumers, pipes = district.consumers, district.pipes
    standing = replace(
        district, pipes=pipes.take(laid), consumers=consumers.take(consumers.existing)
    )
    network, size = _sized(standing, reserve.planned_w)

    def among_all(values: Floats | Flags, blank: float) -> Floats:
        filled = np.full(len(pipes), blank)
        filled[laid] = values
        return filled

    built = replace(
        pipes,
        status=np.where(laid, "existing", "candidate").astype(object),
        dn=among_all(district.catalogue.dn[size], np.nan),
        replaceable=among_all(_bottlenecks(network, reserve), 0.0) > 0,
        booster_pa=among_all(_boosters_pa(network), 0.0),
    )
    plants = replace(district.plants, capacity_w=_capacities_w(network))
    return replace(district, pipes=built, plants=plants)


def _sized(district: District, planned_w: Floats) -> tuple[Network, Ints]:
    """Size for the worst outage, and again for the flows that these sizes give."""
    bores_m, shares = district.catalogue.inner_diameter_m, district.plants.capacity_w
    losses = catalogue_loss_w_mk(district)
    span_m = np.ptp(district.nodes.x) + np.ptp(district.nodes.y)
    target = {"hydraulics.max_gradient_pa_m": min(_TARGET_PA_M, _MOST_FALL_PA / span_m)}
    carried = catalogue_flows_kg_s(district.with_settings(target))[:-1]
    size = np.full(len(district.pipes), len(carried))
    network = Network.of(district).resized(bores_m[size], losses[size])
    cases = [(shares, planned_w), *((feed, 0 * planned_w) for feed in _feeds(shares))]
    flows = np.zeros((len(cases), len(size)))
    for _ in range(_SIZING_ROUNDS):
        flows = np.array(
            [_flows_kg_s(network, *c, near) for c, near in zip(cases, flows, strict=True)]
        )
        grown, worst = abs(flows[0]) / _OVERLOAD_WHEN_GROWN, abs(flows[1:]).max(axis=0)
        size = carried.searchsorted(np.maximum(grown, worst))
        network = network.resized(bores_m[size], losses[size])
    return network, size


def _feeds(shares: Floats) -> list[Floats]:
    """The plants' shares of the flow with all running, and with each large one out."""
    large = np.flatnonzero(shares == 1)
    running = [shares * (np.arange(len(shares)) != out) for out in large if len(large) > 1]
    return [feed / feed.sum() for feed in (shares, *running)]


def _flows_kg_s(network: Network, feed: Floats, added_w: Floats, guess: Floats | float) -> Floats:
    """With each pipe's heat loss as a load at its end, and plants in proportion to `feed`."""
    district, count = network.district, network.topology.node_count
    load_w = sum_by(district.consumers.node, district.consumers.peak_w, count) + added_w
    load_w += sum_by(district.pipes.end, network.conductance_w_k * excess_k(district), count)
    net_w = load_w - sum_by(district.plants.node, feed / feed.sum() * load_w.sum(), count)
    none = np.zeros(len(district.pipes))
    return solve_flows(network, design_flow_kg_s(district, net_w), none + 1, none, none + guess)


def _capacities_w(network: Network) -> Floats:
    """Just enough without the largest; a lone plant has a quarter to spare."""
    shares = network.district.plants.capacity_w
    case, state, most_w = peak_case(network.district), None, 0.0
    for feed in _feeds(shares):
        state = steady_state(network, case, Dispatch(0 * feed, feed), state)
        most_w = max(most_w, float(state.plant_heat_w.sum()))
    firm = shares.sum() - 1 or 0.8
    return np.asarray(np.ceil(shares * (1 + _SPARE) * most_w / firm / KW) * KW)


def _bottlenecks(network: Network, reserve: Reserve) -> Flags:
    """The pipes that all candidates together would load the most."""
    district = network.district
    all_w = reserve.planned_w + reserve.unplanned_w
    flow = _flows_kg_s(network, district.plants.capacity_w, all_w, 0)
    used = utilisation(flow, network.diameter_m, network.roughness_m, district.settings)
    tightest = np.argsort(-used, stable=True)[: 2 + round(_REPLACEABLE_SHARE * len(used))]
    return np.isin(np.arange(len(used)), tightest)


def _boosters_pa(network: Network) -> Floats:
    """Where the largest branches leave the mesh. Outside loops, a booster drives no circulation."""
    district, chords = network.district, network.topology.chords
    pipes, consumers, count = district.pipes, district.consumers, len(district.nodes)
    sources = district.plants.node[district.plants.capacity_w > 0]
    tree = spanning_forest(count, pipes.start, pipes.end, sources[:1], chords.astype(float))
    anchors = np.r_[sources, pipes.start[chords], pipes.end[chords]]
    meshed = tree.behind(sum_by(anchors, np.ones(len(anchors)), count)) > 0
    heads = tree.order[meshed[tree.parent[tree.order]] & ~meshed[tree.order]]
    load_w = tree.behind(sum_by(consumers.node, consumers.peak_w, count))[heads]
    count = max(1, len(consumers) // _CONSUMERS_A_BOOSTER)
    heads = heads[np.argsort(-load_w, stable=True)[:count]]
    lift = np.zeros(len(pipes))
    lift[tree.pipe[heads]] = np.where(pipes.end[tree.pipe[heads]] == heads, 1, -1) * _BOOSTER_PA
    return lift
