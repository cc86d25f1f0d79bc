"""Not every consumer draws its peak at once: the share that a group of them does."""

import numpy as np

from twophase.model.arrays import Floats
from twophase.model.settings import Settings


def winter(count: Floats) -> Floats:
    """Winter et al. (2001), fitted for up to 200 consumers."""
    return np.asarray(0.449677646 + 0.551234688 / (1 + (count / 53.84382392) ** 1.762743268))


def thermos(count: Floats) -> Floats:
    return 0.62 + 0.38 / count


def coincident_share(count: Floats, largest_share: Floats | float, settings: Settings) -> Floats:
    """The share of their summed peaks that `count` consumers draw at once.

    It is never less than `largest_share`, the share of the largest one: each consumer must be able
    to draw its own peak.
    """
    rule = settings.demand.simultaneity
    if rule == "none":
        return np.ones_like(count, dtype=float)
    count = np.maximum(count, 1.0)
    share = {"winter": winter, "thermos": thermos}[rule](count) if isinstance(rule, str) else rule
    return np.asarray(np.minimum(np.maximum(share + 0 * count, largest_share), 1.0))


def group_share(load_w: Floats, settings: Settings) -> float:
    """The coincident share of one group of consumers."""
    if not load_w.any():
        return 1.0
    count = np.array(float(np.count_nonzero(load_w)))
    return float(coincident_share(count, float(load_w.max() / load_w.sum()), settings))


def part_load_share(share: Floats, load_w: Floats, peak_w: Floats) -> Floats:
    """What is left of `share` at part load, which holds some of the diversity already."""
    level = load_w.sum() / peak_w.sum() if load_w.any() and peak_w.any() else 1.0
    return np.asarray(np.minimum(share / min(level, 1.0), 1.0))
