"""The merit order: each plant gives all that it can before the next one starts."""

import numpy as np

from twophase.model.arrays import Floats, Ints


def merit_order_heat(load: Floats | float, capacity: Floats, order: Ints) -> Floats:
    """What each plant gives, in the unit of the load. The last axis runs over the plants."""
    given = np.minimum(capacity[..., order].cumsum(axis=-1), np.asarray(load)[..., None])
    return np.asarray(np.diff(given, prepend=0.0, axis=-1)[..., order.argsort()])
