"""Buildings along the streets, each with its service pipe."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from twophase.model.arrays import Floats, Ints, Texts
from twophase.model.district import District
from twophase.model.tables import Consumers, Nodes, Pipes, Plants
from twophase.model.units import KW
from twophase.synthetic.streets import Streets

HOUSE_PEAK_W = 14 * KW  # the mean of District 4 of Lambert and Spliethoff (2024)


@dataclass(frozen=True, eq=False)
class _Plots:
    """The buildings, in order along each street."""

    street: Ints
    along: Floats  # from 0 at the street's start to 1 at its end
    setback_m: Floats  # positive on the left


def settled(streets: Streets, count: int, mean_peak_w: float, rng: Generator) -> District:
    """A district without plants. Its nodes are the junctions, then the taps, then the buildings."""
    plots = _plots(streets, count, rng)
    places = np.round(streets.bent(_places(streets, plots)), 1)
    taps = len(streets.junctions) + np.arange(count)
    start, end = _street_pipes(streets, plots, taps)
    start, end = np.r_[start, taps], np.r_[end, taps + count]
    density = streets.density[streets.start[plots.street]]
    return District(
        pipes=Pipes.of(
            len(start),
            id=np.r_[numbered("street_", len(start) - count), numbered("service_", count)],
            start=start,
            end=end,
            length_m=np.maximum(np.round(np.hypot(*(places[start] - places[end]).T), 1), 0.5),
        ),
        consumers=Consumers.of(
            count,
            id=numbered("c", count),
            node=taps + count,
            peak_w=_peaks_w(density, mean_peak_w, rng),
        ),
        plants=Plants.of(0),
        nodes=Nodes.of(len(places), id=numbered("n", len(places)), x=places[:, 0], y=places[:, 1]),
    )


def numbered(prefix: str, count: int) -> Texts:
    return np.array([f"{prefix}{number}" for number in range(1, count + 1)], dtype=object)


def _plots(streets: Streets, count: int, rng: Generator) -> _Plots:
    """Streets get buildings by their length and density, on alternate sides."""
    length_m = np.hypot(*(streets.junctions[streets.start] - streets.junctions[streets.end]).T)
    room = length_m * streets.density[streets.start] * rng.uniform(0.6, 1.4, len(length_m))
    street = np.searchsorted(np.cumsum(room) / room.sum(), (np.arange(count) + 0.5) / count)
    place = np.arange(count) - np.searchsorted(street, street)
    share = (place + rng.uniform(0.2, 0.8, count)) / np.bincount(street)[street]
    clear = np.minimum(14.0 / length_m[street], 0.3)  # corners stay free
    setback_m = rng.triangular(6.0, 10.0, 20.0, count) * np.where(np.arange(count) % 2, 1, -1)
    return _Plots(street, clear + (1 - 2 * clear) * share, setback_m)


def _places(streets: Streets, plots: _Plots) -> Floats:
    origin = streets.junctions[streets.start[plots.street]]
    run = streets.junctions[streets.end[plots.street]] - origin
    taps = origin + plots.along[:, None] * run
    left = np.c_[-run[:, 1], run[:, 0]] / np.hypot(*run.T)[:, None]
    return np.concatenate([streets.junctions, taps, taps + plots.setback_m[:, None] * left])


def _street_pipes(streets: Streets, plots: _Plots, taps: Ints) -> tuple[Ints, Ints]:
    """Each street, cut at its taps."""
    every = np.arange(len(streets.start))
    street = np.r_[every, plots.street, every]
    order = np.argsort(street, stable=True)
    stops, street = np.r_[streets.start, taps, streets.end][order], street[order]
    joined = street[1:] == street[:-1]
    return stops[:-1][joined], stops[1:][joined]


def _peaks_w(density: Floats, mean_w: float, rng: Generator) -> Floats:
    """Log-normal, larger in the centre, and with a few schools and works."""
    size = rng.lognormal(0.0, 0.55, len(density)) * density
    size *= np.where(rng.random(len(size)) < 0.02, rng.uniform(3, 8, len(size)), 1.0)
    return np.asarray(np.maximum(np.round(size / size.mean() * mean_w, -2), 0.5 * KW))
