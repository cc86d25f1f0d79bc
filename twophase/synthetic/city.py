"""A city with a meshed network in the ground, after the case of Vieth et al. (2026)."""

from dataclasses import replace
from math import ceil, pi

import numpy as np
from numpy.random import Generator

from twophase.graph.forest import Forest, spanning_forest
from twophase.model.arrays import Flags, Floats, Ints, sum_by
from twophase.model.district import District, part_of
from twophase.model.tables import Plants
from twophase.model.units import KW
from twophase.synthetic import plants as siting
from twophase.synthetic.buildings import HOUSE_PEAK_W, numbered, settled
from twophase.synthetic.existing import Reserve, laid_network
from twophase.synthetic.streets import town_streets

_BLOCK_PEAK_W = 100 * KW  # a city's consumers are whole blocks
_MOST_PEAK_W = 500_000 * KW
_CANDIDATE_GROWTH = 1.7  # makes up for the small buildings at the edge, where the new quarter is
_SHARE_IN_QUARTER = 0.85
_CONSUMERS_A_STREET_LOOP = 20
_COST_FACTOR = 4.0  # of digging in a city
_INVEST_EUR_W = 850 / KW


def city(consumers: int, candidates: int, plants: int, loops: int, rng: Generator) -> District:
    total = consumers + candidates
    streets = town_streets(total, total // _CONSUMERS_A_STREET_LOOP + 2 * loops, rng)
    mean_w = float(np.clip(_MOST_PEAK_W / total, HOUSE_PEAK_W, _BLOCK_PEAK_W))
    district = siting.with_mains(settled(streets, total, mean_w, rng))
    quarter = _new_quarter(district, round(_SHARE_IN_QUARTER * candidates))
    district = _with_candidates(district, quarter, candidates, rng)
    district = replace(district, plants=_sites(district, quarter, plants, rng))
    pipes = district.pipes
    in_quarter = quarter[pipes.start] | quarter[pipes.end]
    gate = _gate(district, quarter)
    ring = _ring(district, gate, pipes.length_m * np.where(in_quarter, 20, 1))
    laid = _laid(district, ring, in_quarter, loops, rng)
    ways = siting.shortest_ways(district, _ends(district, laid), pipes.length_m)
    district = laid_network(district, laid, _reserve(district, quarter, gate, ways))
    return _offered(district, laid | in_quarter | _approaches(district, quarter, gate, ways))


def _new_quarter(district: District, consumers: int) -> Flags:
    """The nodes around the north-eastern tip, as far as this many consumers."""
    places = siting.places(district)
    if not consumers:
        return np.zeros(len(places), dtype=bool)
    away_m = np.hypot(*(places - places[places.sum(axis=1).argmax()]).T)
    return np.asarray(away_m <= np.sort(away_m[district.consumers.node])[consumers - 1])


def _with_candidates(district: District, quarter: Flags, count: int, rng: Generator) -> District:
    """All consumers of the new quarter, and the rest scattered."""
    consumers = district.consumers
    optional = np.zeros(len(consumers), dtype=bool)
    optional[np.argsort(rng.random(len(consumers)) - quarter[consumers.node])[:count]] = True
    peak_w = np.round(consumers.peak_w * np.where(optional, _CANDIDATE_GROWTH, 1.0), -2)
    changed = replace(
        consumers,
        status=np.where(optional, "optional", "existing").astype(object),
        peak_w=peak_w,
        connection_eur=np.round(4000 + 40 * peak_w / KW) * optional,
    )
    return replace(district, consumers=changed)


def _sites(district: District, quarter: Flags, count: int, rng: Generator) -> Plants:
    """Standing plants around the centre, then candidate sites, the first in the new quarter.

    The capacities are shares of the largest, until the network's losses are known.
    """
    sites = max(count // 5, 1) if count >= 3 else 0
    standing = count - sites
    large = min(standing, max(2, ceil(5 / 8 * standing)))
    places, streets = siting.places(district), siting.street_nodes(district)
    homes = places[district.consumers.node[district.consumers.existing]]
    turns = np.r_[np.arange(large) / large, rng.random(count - large)]
    angle = 2 * pi * (turns + rng.random())
    targets = homes.mean(axis=0) + 1.25 * homes.std(axis=0) * np.c_[np.cos(angle), np.sin(angle)]
    outside = streets[~quarter[streets]]
    nodes = siting.nearest_free(district, outside if len(outside) else streets, targets)
    if sites and quarter.any():
        nodes[standing] = _nearest_to_quarter(district, streets, quarter)
    return Plants.of(
        count,
        id=np.r_[numbered("plant_", standing), numbered("site_", sites)],
        node=nodes,
        capacity_w=np.r_[np.ones(large), rng.uniform(0.05, 0.2, standing - large), np.zeros(sites)],
        invest_eur_w=_INVEST_EUR_W,
        heat_cost_eur_kwh=siting.heat_costs_eur_kwh(count, rng),
    )


def _nearest_to_quarter(district: District, among: Ints, quarter: Flags) -> int:
    middle = siting.places(district)[quarter].mean(axis=0, keepdims=True)
    return int(siting.nearest_free(district, among, middle)[0])


def _gate(district: District, quarter: Flags) -> int:
    """Where the ring main comes closest to the new quarter."""
    streets = siting.street_nodes(district)
    outside = streets[~quarter[streets]]
    if not quarter.any() or not len(outside):
        return int(district.plants.node[0])
    return _nearest_to_quarter(district, outside, quarter)


def _ring(district: District, gate: int, length_m: Floats) -> Flags:
    """The shortest ways from each standing plant, and the gate, to the next around the centre."""
    stops = np.unique(np.r_[district.plants.node[district.plants.capacity_w > 0], gate])
    offset = siting.places(district)[stops] - siting.places(district)[stops].mean(axis=0)
    stops = stops[np.argsort(np.arctan2(offset[:, 1], offset[:, 0]), stable=True)]
    ring = np.zeros(len(length_m), dtype=bool)
    for here, there in zip(stops, np.roll(stops, 1), strict=True):
        # Streets in use count double, or the ring would fold onto itself.
        ways = siting.shortest_ways(district, np.array([here]), length_m * (1 + ring))
        ring |= _leading_to(district, ways, np.array([there]))
    return ring


def _laid(district: District, ring: Flags, in_quarter: Flags, loops: int, rng: Generator) -> Flags:
    """The ring, the shortest ways from it to the existing consumers, and links that close loops."""
    pipes, consumers = district.pipes, district.consumers
    standing = district.plants.node[district.plants.capacity_w > 0]
    on_ring = np.union1d(_ends(district, ring), standing)
    ways = siting.shortest_ways(district, on_ring, pipes.length_m * np.where(in_quarter, 20, 1))
    rank = np.where(ring, 0.0, 2.0 + in_quarter + rng.random(len(pipes)))
    rank[ways.pipe[ways.order]] = 1.0
    tree = spanning_forest(len(district.nodes), pipes.start, pipes.end, standing[:1], rank)
    links = np.setdiff1d(np.arange(len(pipes)), tree.pipe)
    links = links[np.argsort(rank[links], stable=True)[:loops]]
    served = np.r_[
        consumers.node[consumers.existing], on_ring, pipes.start[links], pipes.end[links]
    ]
    laid = _leading_to(district, tree, served)
    laid[links] = True
    return laid


def _reserve(district: District, quarter: Flags, gate: int, ways: Forest) -> Reserve:
    consumers, count = district.consumers, len(district.nodes)
    new_w = sum_by(consumers.node, consumers.peak_w * consumers.optional, count)
    scattered_w = ways.behind(new_w * ~quarter) * (ways.parent < 0)
    planned_w = np.where(np.arange(count) == gate, new_w[quarter].sum(), 0.0)
    return Reserve(planned_w, scattered_w)


def _approaches(district: District, quarter: Flags, gate: int, ways: Forest) -> Flags:
    """The streets from the network to each candidate, and from the gate into the new quarter."""
    wanted = np.r_[district.consumers.node, district.plants.node, np.flatnonzero(quarter)]
    from_gate = siting.shortest_ways(district, np.array([gate]), district.pipes.length_m)
    linking = _leading_to(district, ways, wanted)
    return linking | _leading_to(district, from_gate, np.flatnonzero(quarter))


def _offered(district: District, pipes: Flags) -> District:
    """Only these pipes, at a city's prices, and with a catalogue that can feed all candidates."""
    consumers, plants = district.consumers, district.plants
    new_w = float(consumers.peak_w[consumers.optional].sum())
    room_w = np.maximum(0.1 * plants.capacity_w, 0.5 * new_w * (plants.capacity_w == 0))
    dear = ~district.pipes.existing | district.pipes.replaceable
    district = replace(
        district,
        pipes=replace(district.pipes, cost_factor=np.where(dear, _COST_FACTOR, 1.0)),
        plants=replace(plants, max_added_w=np.maximum(np.ceil(room_w / KW), 100.0) * KW),
    )
    district = siting.with_catalogue_for(district, 1.3 * new_w)
    kept = part_of(district, pipes, np.ones(len(consumers), bool), np.ones(len(plants), bool))
    return kept.with_settings({"economics.heat_price_eur_kwh": 0.11})


def _ends(district: District, pipes: Flags) -> Ints:
    return np.union1d(district.pipes.start[pipes], district.pipes.end[pipes])


def _leading_to(district: District, forest: Forest, nodes: Ints) -> Flags:
    """The pipes of a forest between its roots and some nodes."""
    behind = forest.behind(np.bincount(nodes, minlength=len(district.nodes)).astype(float))
    leading = np.zeros(len(district.pipes), dtype=bool)
    leading[forest.pipe[forest.order]] = behind[forest.order] > 0
    return leading
