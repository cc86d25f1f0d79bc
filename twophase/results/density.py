"""Mains and service pipes, and the heat that is sold along each street."""

import numpy as np

from twophase.graph.components import connected_components
from twophase.graph.paths import along_pipes
from twophase.model.arrays import Flags, Floats, ratio, sum_by
from twophase.model.district import District, annual_kwh


def service_pipes(district: District) -> Flags:
    """By their `kind`; without one, those that end at a consumer. A plant's pipes are mains."""
    pipes, count = district.pipes, len(district.nodes)
    leaf = np.bincount(np.r_[pipes.start, pipes.end], minlength=count) == 1
    leaf &= np.isin(np.arange(count), district.consumers.node)
    kind = pipes.label("kind")
    guessed = (leaf[pipes.start] | leaf[pipes.end]) & ~np.isin(kind, ("street", "link"))
    at_plant = np.isin(pipes.start, district.plants.node) | np.isin(pipes.end, district.plants.node)
    return np.asarray(((kind == "service") | guessed) & ~at_plant)


def street_heat_mwh_m(district: District) -> Floats:
    """By pipe: a year's heat along its street, from corner to corner, by the metre.

    A consumer counts for the street that its shortest service pipe leads to. Those pipes get NaN.
    """
    pipes, count, main = district.pipes, len(district.nodes), ~service_pipes(district)
    rows = np.flatnonzero(main)
    if not len(rows):
        return np.full(len(pipes), np.nan)
    ends, own = np.r_[pipes.start[rows], pipes.end[rows]], np.tile(rows, 2)
    degree = np.bincount(ends, minlength=count)
    to_street = along_pipes(district, pipes.length_m).forest(np.flatnonzero(degree))
    heat_mwh = to_street.behind(sum_by(district.consumers.node, annual_kwh(district) / 1e3, count))
    inner = degree[ends] == 2
    street = connected_components(len(pipes) + count, own[inner], len(pipes) + ends[inner])
    sold_mwh = sum_by(street[own], heat_mwh[ends] / degree[ends], street.max() + 1)
    length_m = sum_by(street[rows], pipes.length_m[rows], len(sold_mwh))
    return np.where(main, ratio(sold_mwh, length_m)[street[: len(pipes)]], np.nan)
