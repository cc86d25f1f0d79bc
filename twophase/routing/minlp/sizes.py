"""One size for each candidate pipe that has none, from the largest load that it could carry."""

import numpy as np

from twophase.model.arrays import Ints, given_or
from twophase.model.cases import peak_case
from twophase.model.district import District, largest_size
from twophase.physics.sizes import catalogue_roughness_m, with_catalogue_sizes
from twophase.physics.temperatures import DesignPoint
from twophase.routing.minlp.tree import RootedDistrict
from twophase.simulation.capacity import Bounds, max_flow_kg_s
from twophase.simulation.limits import PIPE_LIMITS
from twophase.simulation.network import Network
from twophase.simulation.steady_state import steady_state

# Room for the fit error, and for water that arrives cooler when fewer consumers keep it moving.
_ROOM = 1.02
_LEAST_SPREAD_K = 5.0


def provisional_sizes(tree: RootedDistrict) -> Ints:
    """By pipe: the smallest catalogue row that serves everyone behind it, or -1 to keep its own.

    That is at the district's own supply temperature, or the nearest one that may be chosen.
    """
    district = tree.district
    size = np.where(district.pipes.sized, -1, _rows(district)[0])
    laid = tree.pipes_for(tree.possible)
    if not (size[laid] >= 0).any():
        return size
    least_k = tree.plant_k[tree.possible].max() + _LEAST_SPREAD_K
    nominal_k = DesignPoint.at_peak(district).supply_excess_k
    design_c = tree.ambient_c + min(max(nominal_k, least_k), tree.hottest_k)
    offer, rows = district.catalogue, _rows(district)
    roughness = given_or(
        district.pipes.roughness_m[laid, None], catalogue_roughness_m(district)[rows]
    )
    bounds: Bounds = {limit: limit.by_size(district)[rows] for limit in PIPE_LIMITS}
    carries_kg_s = max_flow_kg_s(offer.inner_diameter_m[rows], roughness, district.settings, bounds)
    while True:  # a larger pipe loses more heat, which adds flow; sizes only grow, so this ends
        network = tree.network_for(with_catalogue_sizes(district, size), tree.possible, design_c)
        flow_kg_s = abs(steady_state(Network.of(network), peak_case(network)).flow_kg_s)
        enough = rows[(carries_kg_s[:, :-1] < _ROOM * flow_kg_s[:, None]).sum(axis=1)]
        grown = np.where(size[laid] < 0, -1, np.maximum(size[laid], enough))
        if np.array_equal(grown, size[laid]):
            return size
        size[laid] = grown


def one_size_up(district: District, size: Ints) -> Ints:
    rows = _rows(district)
    return np.where(size < 0, -1, rows[rows[:-1].searchsorted(size, "right")])


def _rows(district: District) -> Ints:
    """The model takes one family: that of the largest size. Sizing chooses among all."""
    family = district.catalogue.family
    return np.flatnonzero(family == family[largest_size(district)])
