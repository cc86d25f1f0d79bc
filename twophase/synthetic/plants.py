"""Where the plants stand, how large they are, and a catalogue that can carry their heat."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.spatial import KDTree

from twophase.graph.forest import Forest, spanning_forest
from twophase.graph.paths import along_pipes
from twophase.model.arrays import Floats, Ints, sum_by
from twophase.model.district import District
from twophase.model.tables import Catalogue, Plants
from twophase.model.units import KW
from twophase.physics import pipe
from twophase.physics.sizes import catalogue_loss_w_mk
from twophase.simulation.capacity import catalogue_flows_kg_s
from twophase.synthetic.buildings import numbered

# Steel mains beyond the default catalogue. Their prices only continue its trend.
_MAINS: dict[str, list[float]] = {
    "dn": [500, 600, 700, 800, 900, 1000, 1200],
    "inner_diameter_m": [0.495, 0.596, 0.695, 0.795, 0.894, 0.994, 1.194],
    "jacket_diameter_m": [0.71, 0.8, 0.9, 1.0, 1.1, 1.2, 1.4],
    "cost_eur_m": [2200, 2700, 3250, 3850, 4500, 5200, 6700],
    "loss_w_mk": [np.nan] * 7,
}
_FURTHEST_PLANT_M = 600.0  # from the centre; a large town's edge is too far to pump from


def with_plants(district: District, count: int, rng: Generator) -> District:
    """One unlimited plant, or several of which each can serve little more than its own quarter."""
    sites = _spread_sites(district, count, rng) if count > 1 else _edge_site(district, rng)
    plants = Plants.of(count, id=numbered("plant_", count), node=sites)
    district = with_mains(replace(district, plants=plants))
    needed_w = _quarter_heat_w(district)
    if count > 1:
        spare = np.clip(0.5 * needed_w.min() / needed_w.sum(), 0.04, 0.15)
        plants = replace(
            plants,
            capacity_w=np.maximum(np.ceil(needed_w * (1 + spare) / KW), 1.0) * KW,
            heat_cost_eur_kwh=heat_costs_eur_kwh(count, rng),
        )
    # With this much room, any tree can be sized, and its pump head kept low.
    return with_catalogue_for(replace(district, plants=plants), 1.3 * float(needed_w.max()))


def heat_costs_eur_kwh(count: int, rng: Generator) -> Floats:
    return np.round(rng.permutation(np.linspace(0.05, 0.07, count)), 5)


def with_mains(district: District) -> District:
    offer = district.catalogue
    longer = {name: np.r_[getattr(offer, name), more] for name, more in _MAINS.items()}
    return replace(district, catalogue=Catalogue.of(len(longer["dn"]), **longer))


def with_catalogue_for(district: District, heat_w: float) -> District:
    """Drop the mains that neither this much heat nor an existing pipe needs."""
    offer = district.catalogue
    size = catalogue_flows_kg_s(district).searchsorted(design_flow_kg_s(district, heat_w))
    laid = offer.index_of(district.pipes.dn).max()
    count = max(len(offer) - len(_MAINS["dn"]), int(size) + 1, int(laid) + 1)
    return replace(district, catalogue=offer.take(np.arange(len(offer)) < count))


def design_flow_kg_s(district: District, heat_w: Floats | float) -> Floats:
    heat = district.settings.temperatures
    per_kg_s = pipe.carried_heat_w(1.0, heat.supply_c, heat.return_c, district.settings)
    return np.asarray(heat_w / per_kg_s)


def excess_k(district: District) -> float:
    """By how much supply and return together are warmer than the ground."""
    heat = district.settings.temperatures
    return heat.supply_c + heat.return_c - 2 * heat.ambient_c


def places(district: District) -> Floats:
    return np.asarray(np.c_[district.nodes.x, district.nodes.y])


def street_nodes(district: District) -> Ints:
    return np.setdiff1d(np.arange(len(district.nodes)), district.consumers.node)


def nearest_free(district: District, among: Ints, targets: Floats) -> Ints:
    """For each target the nearest of some nodes, and none twice while others are left."""
    tree, chosen = KDTree(places(district)[among]), dict[int, None]()
    near = tree.query(targets, k=list(range(1, min(len(targets), len(among)) + 1)))[1]
    sites = []
    for options in among[near].tolist():
        sites.append(next((node for node in options if node not in chosen), options[0]))
        chosen[sites[-1]] = None
    return np.array(sites, dtype=int)


def shortest_ways(district: District, roots: Ints, length_m: Floats) -> Forest:
    """The forest of shortest ways from the nearest root."""
    pipes, count = district.pipes, len(district.nodes)
    used = along_pipes(district, length_m).tree_edges(roots)
    return spanning_forest(count, pipes.start, pipes.end, roots, 1.0 - used)


def _edge_site(district: District, rng: Generator) -> Ints:
    reach_m = min(float(np.hypot(*places(district).T).max()), _FURTHEST_PLANT_M)
    angle = rng.uniform(0, 2 * np.pi)
    target = reach_m * np.array([[np.cos(angle), np.sin(angle)]])
    return nearest_free(district, street_nodes(district), target)


def _spread_sites(district: District, count: int, rng: Generator) -> Ints:
    """The middles of quarters with equally many consumers."""
    homes = places(district)[district.consumers.node]
    middles = np.array(_middles(homes + rng.normal(0.0, 20.0, homes.shape), count))
    return nearest_free(district, street_nodes(district), middles)


def _middles(points: Floats, count: int) -> list[Floats]:
    if count == 1:
        return [points.mean(axis=0)]
    points = points[np.argsort(points[:, np.ptp(points, axis=0).argmax()], stable=True)]
    half = count // 2
    cut = len(points) * half // count
    return _middles(points[:cut], half) + _middles(points[cut:], count - half)


def _quarter_heat_w(district: District) -> Floats:
    """What each plant gives if it serves the consumers nearest to it, with the pipes' losses."""
    consumers, pipes = district.consumers, district.pipes
    forest = shortest_ways(district, district.plants.node, pipes.length_m)
    load_w = sum_by(consumers.node, consumers.peak_w, len(district.nodes))
    carried = design_flow_kg_s(district, forest.behind(load_w)[forest.order])
    size = catalogue_flows_kg_s(district)[:-1].searchsorted(carried)
    loss_w_k = catalogue_loss_w_mk(district)[size] * pipes.length_m[forest.pipe[forest.order]]
    load_w[forest.order] += loss_w_k * excess_k(district) * (carried > 0)
    return forest.behind(load_w)[district.plants.node]
