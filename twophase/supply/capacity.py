"""The capacity that plants must add for the heat that they give."""

from dataclasses import replace

import numpy as np

from twophase.model.arrays import Floats
from twophase.model.district import District
from twophase.model.tables import Plants
from twophase.supply.dispatch_merit import MARGIN


def capacity_to_add_w(plants: Plants, heat_w: Floats) -> Floats:
    """With the margin that a dispatch leaves itself."""
    short = heat_w > plants.standing_w + 1e-6
    short_w = np.where(short, heat_w / (1 - MARGIN) - plants.standing_w, 0.0)
    return np.asarray(np.minimum(short_w, plants.addable_w))


def enlarge_plants(district: District, heat_w: Floats) -> District:
    """The district with its plants enlarged for this heat, as far as they can be."""
    plants = district.plants
    added_w = capacity_to_add_w(plants, heat_w)
    grown = replace(
        plants, capacity_w=plants.capacity_w + added_w, max_added_w=plants.max_added_w - added_w
    )
    return replace(district, plants=grown)
