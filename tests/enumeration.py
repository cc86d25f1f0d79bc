"""The best design of a tiny district, by simulating every combination that could be the best.

It shares only the simulator and the planning rules with the product.
"""

import functools
import itertools

import networkx as nx
import numpy as np

from twophase.economics.objective import Prices
from twophase.model.cases import largest_plants, load_cases
from twophase.model.district import part_of
from twophase.physics.simultaneity import group_share
from twophase.physics.sizes import with_catalogue_sizes
from twophase.simulation.network import Network
from twophase.simulation.steady_state import steady_state
from twophase.simulation.violations import breaches
from twophase.supply.load_cases import simulate_cases, simulate_existing, unplanned_outages

_existing = functools.lru_cache(4)(simulate_existing)


def least_net_eur(district, outages=0, under_eur=np.inf, most_violations=0):
    """Cost less revenue of the best design that holds, or `under_eur` if none is below that."""
    for bound_eur, chosen, size in sorted(_combinations(district), key=lambda each: each[0]):
        if bound_eur >= under_eur:
            break
        part = with_catalogue_sizes(part_of(district, *chosen), size)
        for simulation in _simulations(district, part, outages):
            if not simulation.new_violations and len(simulation.violations) <= most_violations:
                under_eur = min(under_eur, simulation.costs.net)
    return under_eur


def _combinations(district):
    """Each with a lower bound: no losses, no pumping, and no limit on the dispatch."""
    pipes, users, plants = district.pipes, district.consumers, district.plants
    prices, catalogue = Prices.of(district), district.catalogue
    sizes = [
        [-1, *np.flatnonzero((catalogue.dn > dn) & replaceable)] if old else range(len(catalogue))
        for old, dn, replaceable in zip(pipes.existing, pipes.dn, pipes.replaceable, strict=True)
    ]
    metre_eur = prices.pipe_investment * np.r_[catalogue.cost_eur_m, 0.0]
    free = (~pipes.existing, users.optional, np.ones(len(plants), dtype=bool))
    for built, connected, running in itertools.product(*map(_subsets, free)):
        if _is_a_network(district, built, connected, running):
            part = part_of(district, built, connected, running)
            served_eur = prices.consumer @ connected + _least_heat_eur(part)
            for size in itertools.product(*itertools.compress(sizes, built)):
                size = np.array(size, dtype=int)
                bound_eur = served_eur + metre_eur[size] @ pipes.length_m[built]
                yield bound_eur, (built, connected, running), size


def _least_heat_eur(part):
    """The cheapest plant gives all that it can, and the others cost nothing to enlarge."""
    prices, plants, cases = Prices.of(part), part.plants, load_cases(part)
    cheapest, eur_kwh = prices.heat_delivered.argmin(), np.sort(prices.heat_delivered)[:2]
    share = group_share(part.consumers.peak_w, part.settings)
    load_w = share * np.array([case.load_w.sum() for case in cases])
    kwh = np.array([case.delivered_kwh for case in cases])
    standing_w, most_w = plants.standing_w[cheapest], plants.most_w[cheapest]
    eur_w = prices.plant_investment[cheapest] * np.nan_to_num(plants.invest_eur_w[cheapest])
    levels_w = np.r_[load_w, 0.0] if len(plants) > 1 else load_w[:1]
    return min(
        eur_w * max(level_w - standing_w, 0.0)
        + kwh @ (eur_kwh[-1] - np.ptp(eur_kwh) * np.minimum(level_w / load_w, 1.0))
        for level_w in np.minimum(np.maximum(levels_w, min(standing_w, load_w[0])), most_w)
    )


def _subsets(free):
    return map(np.array, itertools.product(*([True, False] if f else [True] for f in free)))


def _is_a_network(district, built, connected, running):
    """All consumers reach a plant, no new pipe ends blind, and a standing plant on it runs."""
    pipes, plants, users = district.pipes, district.plants, district.consumers.node[connected]
    graph = nx.MultiGraph(zip(pipes.start[built], pipes.end[built], strict=True))
    graph.add_nodes_from(users)
    touched, sources = np.isin(plants.node, list(graph)), plants.node[running]
    if np.any(running & ~touched) or np.any(touched & ~running & (plants.standing_w > 0)):
        return False
    new = built & ~pipes.existing
    ends = set(np.r_[pipes.start[new], pipes.end[new]]) - {*users, *sources}
    fed = all(set(sources) & nx.node_connected_component(graph, node) for node in users)
    return len(users) > 0 and fed and all(graph.degree[node] > 1 for node in ends)


def _fails_with_one_plant(district, network, failing):
    """A quick look at the cases without a dispatch, which no plan of capacities changes."""
    cases = load_cases(network.district, failing)
    states = (steady_state(network, case) for case in cases if case.running.sum() == 1)
    found = (b for state in states for b in breaches(state, _existing(district, failing)))
    return any(b.limit.kind != "plant_capacity" and not b.preexisting.all() for b in found)


def _simulations(district, part, outages):
    """With the cheapest plant at each level that ends a load case. The other buys what it must."""
    plants, network = part.plants, Network.of(part)
    if _fails_with_one_plant(district, network, largest_plants(district, outages)):
        return
    loads_w = np.array([case.load_w.sum() for case in load_cases(part)])
    levels_w = np.r_[np.outer([1.02, 1.12], loads_w[1:]).ravel(), 0.0, 2 * loads_w[0]]
    cheapest = np.arange(len(plants)) == Prices.of(part).heat_delivered.argmin()
    plans = np.clip(
        np.outer(levels_w, cheapest * (len(plants) > 1)), plants.standing_w, plants.most_w
    )
    for planned_w in np.unique(plans, axis=0):
        failing, more = (), largest_plants(district, outages)
        while True:
            failing += more
            cases, existing = load_cases(part, failing), _existing(district, failing)
            simulation = simulate_cases(network, cases, existing, planned_w)
            if not (more := unplanned_outages(simulation, outages, failing)):
                yield simulation
                break
