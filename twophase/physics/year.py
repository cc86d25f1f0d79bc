"""A year's load from the weather, and the few periods that stand for it."""

from dataclasses import replace

import numpy as np

from twophase.model.arrays import Floats, Ints, given_or, ratio, sum_by
from twophase.model.district import District, annual_kwh, min_supply_c, return_c
from twophase.model.tables import Periods
from twophase.model.units import KW

HEATING_LIMIT_C = 15.0
_NEAR_PEAK = 0.95  # hours above this share of the highest load count as at it
# The least supply: for hot water, over the warmest return, and over the highest least inlet.
_HOT_WATER_C, _LEAST_SPREAD_K, _COOLING_K = 70.0, 15.0, 5.0
_ROUNDS = 100


def degree_hours(outdoor_c: Floats) -> Floats:
    return np.asarray(np.maximum(HEATING_LIMIT_C - outdoor_c, 0.0))


def load_shape(district: District, outdoor_c: Floats, hot_water_share: Floats) -> Floats:
    """By hour. Each consumer's hot water is flat, and the rest follows the cold."""
    cold, heat_kwh = degree_hours(outdoor_c), annual_kwh(district)
    flat = float(ratio(hot_water_share @ heat_kwh, heat_kwh.sum())) if cold.any() else 1.0
    return np.asarray(flat + (1 - flat) * ratio(cold, cold.mean()))


def load_shares(district: District, shape: Floats, hours: Floats) -> Floats:
    """Of the consumers' peaks, so that the year has their heat. It is flattened to stay under 1."""
    full_hours = annual_kwh(district).sum() / (district.consumers.peak_w.sum() / KW)
    shares = shape * full_hours / (shape @ hours)
    if shares.max() <= 1:
        return np.asarray(shares)
    relative, low, high = shape / shape.max(), 0.0, 1.0
    for _ in range(50):
        power = (low + high) / 2
        low, high = (power, high) if relative**power @ hours > full_hours else (low, power)
    return np.asarray(relative**high)


def with_periods(
    district: District, shares: Floats, hours: Floats, outdoor_c: Floats, count: int
) -> District:
    """The loads may have no outdoor temperatures (NaN). Each consumer's annual heat stays."""
    group = _groups(shares, hours, count)
    length_h, heat_h = (
        sum_by(group, values, group.max() + 1) for values in (hours, hours * shares)
    )
    level = heat_h / length_h
    if len(level) > 1 and heat_h[1:].any():
        level[0] = shares.max()
        level[1:] *= 1 - (level[0] * length_h[0] - heat_h[0]) / heat_h[1:].sum()
    weight = hours * (shares + 1e-9)  # a heat pump's COP counts by the heat that it makes
    mean_c = sum_by(group, weight * outdoor_c, len(level)) / sum_by(group, weight, len(level))
    periods = Periods.of(
        len(level),
        id=[f"p{number + 1}" for number in range(len(level))],
        hours=np.floor(100 * length_h + 1e-6) / 100,
        load_share=level.round(5),
        supply_c=_supply_c(district, level).round(1),
        outdoor_c=mean_c.round(1),
    )
    consumers = replace(
        district.consumers, annual_kwh=annual_kwh(district), period_load_w={}, period_return_c={}
    )
    return replace(district, periods=periods, consumers=consumers)


def _groups(shares: Floats, hours: Floats, count: int) -> Ints:
    """From the highest load down. Below the peak's, they come from Lloyd's method."""
    lower = shares < _NEAR_PEAK * shares.max()
    if count == 1 or not lower.any():
        return np.zeros(len(shares), dtype=int)
    loads, weights = shares[lower], hours[lower]
    centres = np.linspace(loads.min(), loads.max(), 2 * count - 1)[1::2]
    for _ in range(_ROUNDS):
        nearest = ((centres[1:] + centres[:-1]) / 2).searchsorted(loads)
        held_h = sum_by(nearest, weights, len(centres))
        centres = np.where(
            held_h > 0, ratio(sum_by(nearest, weights * loads, len(centres)), held_h), centres
        )
    rank = np.zeros(len(shares), dtype=int)
    rank[lower] = count - nearest
    return np.asarray(np.unique(rank, return_inverse=True)[1])


def _supply_c(district: District, load_share: Floats) -> Floats:
    """A heating curve: from the design's supply at the highest load to the least at the lowest.

    No period then takes more flow than the peak.
    """
    if not np.isnan(district.plants.supply_c).any():
        return np.full(len(load_share), np.nan)
    design_c, back_c = district.settings.temperatures.supply_c, return_c(district).max()
    held_c = given_or(min_supply_c(district), 0.0).max() + _COOLING_K
    least_c = min(max(_HOT_WATER_C, back_c + _LEAST_SPREAD_K, held_c), design_c)
    coldness = ratio(load_share - load_share.min(), np.ptp(load_share, keepdims=True), 1.0)
    return np.asarray(
        np.maximum(
            least_c + (design_c - least_c) * coldness, back_c + (design_c - back_c) * load_share
        )
    )
