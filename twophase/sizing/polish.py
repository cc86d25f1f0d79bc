"""Single steps of size in the simulator, for what fixed flows cannot show."""

import time
from collections.abc import Iterator
from heapq import nsmallest
from itertools import chain, product
from math import inf
from operator import itemgetter

import numpy as np

from twophase.graph.forest import in_loops
from twophase.model.arrays import Ints
from twophase.sizing.problem import AS_IT_IS, SizingProblem, Trial
from twophase.sizing.relief import relieve_overloads
from twophase.sizing.taper import Taper

_MOST_CHOICES, _MOST_PIPES = 30, 150  # each step is a simulation
_MOST_EXCHANGES = 20
_LEAN_FLOW = 0.98
_FLOW_SHIFT = 0.9  # on a tree, a narrower pipe's smaller loss lowers its flow by less than this


def is_small(problem: SizingProblem) -> bool:
    choices = np.count_nonzero(problem.allowed.sum(axis=1) > 1)
    return bool(choices <= _MOST_CHOICES and len(problem.open) <= _MOST_PIPES)


def polish_sizes(problem: SizingProblem, best: Trial, deadline: float = inf) -> Trial:
    """Loops split their flow anew, and a narrower pipe may be worth throttling a plant for."""
    seen = {best.size.tobytes()}
    while is_small(problem):
        start = best
        for size in chain(
            *(moves(problem, start) for moves in (_neighbours, _exchanges, _narrowest_sizes))
        ):
            if size.tobytes() not in seen and time.monotonic() < deadline:
                seen.add(size.tobytes())
                trial = _try_sizes(problem, size, start)
                best = trial if trial.beats(best) else best
        if best is start:
            break
    return best


def _try_sizes(problem: SizingProblem, size: Ints, start: Trial) -> Trial:
    trial = problem.trial(size, start.simulation, enlargeable=np.zeros(len(size), dtype=bool))
    # Widening another pipe of its loop may be cheaper than relaying this one.
    unlaid = (size == AS_IT_IS) & (start.size != AS_IT_IS)
    trial = relieve_overloads(problem, trial, unlaid) if unlaid.any() else trial
    tapered = trial.holds and Taper(problem, trial.simulation).is_kept_by(trial.size)
    return trial if tapered else start


def _neighbours(problem: SizingProblem, trial: Trial) -> Iterator[Ints]:
    """The next narrower and wider size of each pipe, where they stand a chance."""
    peak = trial.simulation.peak
    rows = np.arange(len(trial.size))
    taper = Taper(problem, trial.simulation)
    promising = problem.carries(_FLOW_SHIFT * peak.flow_kg_s, peak) | (not problem.topology.radial)
    for by, tapered in ((-1, taper.narrow_branches), (+1, taper.widen_feeders)):
        other = trial.size
        for _ in set(problem.district.catalogue.family):  # their bores lie between each other's
            other = problem.step(other, by)
            for row in np.flatnonzero((other != trial.size) & promising[rows, other]):
                yield tapered(np.where(rows == row, other, trial.size))


def _exchanges(problem: SizingProblem, trial: Trial) -> Iterator[Ints]:
    """In loops, one pipe narrower or not relaid, and another wider: those that save most."""
    topology, size, rows = problem.topology, trial.size, np.arange(len(trial.size))
    looped = in_loops(topology.node_count, topology.start, topology.end, rows >= 0)
    cost_eur = problem.options.cost_eur_m * problem.district.pipes.length_m[:, None]
    more_eur = cost_eur - cost_eur[rows, size][:, None]
    wider, exchanges = problem.step(size, +1), []
    for narrower in (problem.step(size, -1), np.where(problem.open, size, AS_IT_IS)):
        for one, other in product(
            *(np.flatnonzero(looped & (s != size)) for s in (narrower, wider))
        ):
            eur = more_eur[one, narrower[one]] + more_eur[other, wider[other]]
            if one != other and eur < 0:
                exchanged = size.copy()
                exchanged[one], exchanged[other] = narrower[one], wider[other]
                exchanges.append((eur, exchanged))
    yield from (sizes for _, sizes in nsmallest(_MOST_EXCHANGES, exchanges, key=itemgetter(0)))


def _narrowest_sizes(problem: SizingProblem, trial: Trial) -> Iterator[Ints]:
    """All at their narrowest. They lose less heat, so all may fit where one alone does not."""
    peak = trial.simulation.peak
    fits = problem.fitting(problem.carries(_LEAN_FLOW * peak.flow_kg_s, peak))
    yield np.where(problem.open, problem.least(problem.options.diameter_m, fits), trial.size)
