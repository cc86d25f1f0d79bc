"""The part of a district that can be simulated without designing anything."""

from dataclasses import replace

import numpy as np

from twophase.graph.components import reached
from twophase.graph.forest import Forest, dead_ends
from twophase.graph.paths import ShortestPaths
from twophase.model.arrays import Flags, sum_by
from twophase.model.district import District, part_of
from twophase.model.errors import InputError, Problem, name_some


def standing_part(district: District) -> tuple[District, list[str]]:
    """The existing pipes and the consumers on them, and warnings of what is left out.

    Candidate pipes with a given size count too where a required consumer needs them, so that a
    network drawn by hand can be simulated and priced.
    """
    district = replace(district, pipes=district.pipes.take(~district.pipes.forbidden))
    pipes, consumers = district.pipes, district.consumers
    every_plant, wanted = np.ones(len(district.plants), dtype=bool), consumers.must_be_served
    laid = pipes.existing | _shortest_ways(district) if pipes.existing.any() else _drawn(district)
    laid |= pipes.required & pipes.sized
    fed = reached(district, laid)[consumers.node]
    missed = wanted & ~fed
    if (missed & consumers.existing).any() or (missed.any() and not pipes.existing.any()):
        cause = f"no pipes with a size lead to consumer {name_some(consumers.id[missed])}"
        remedy = "Run twophase design first, or give the pipes a dn or inner_diameter_m."
        raise InputError(Problem(cause, remedy, pipes.file))
    left_out = {
        "Not yet connected, and so not simulated": consumers.id[missed],
        "Candidates that no required consumer needs are not laid": pipes.id[pipes.sized & ~laid],
        "Required pipes without a size are not laid": pipes.id[pipes.required & ~pipes.sized],
        "Existing pipes that no plant reaches": pipes.id[
            laid & ~reached(district, laid)[pipes.start]
        ],
    }
    warnings = [f"{text}: {name_some(ids)}." for text, ids in left_out.items() if len(ids)]
    return part_of(district, laid, wanted & fed, every_plant), warnings


def _shortest_ways(district: District) -> Flags:
    """To the consumers that no existing pipe reaches. A second way would hide an overload."""
    pipes, plants = district.pipes, district.plants
    rows, stands = np.flatnonzero(pipes.sized), plants.standing_w > 0
    new_m = np.where(pipes.existing, 0.0, pipes.length_m + 1e-3)[rows]
    paths = ShortestPaths(len(district.nodes), pipes.start[rows], pipes.end[rows], new_m)
    forest = paths.forest(np.unique(plants.node[stands] if stands.any() else plants.node))
    needed = np.zeros(len(pipes), dtype=bool)
    needed[rows[forest.pipe[_has_load_behind(district, forest)]]] = True
    return needed


def _drawn(district: District) -> Flags:
    """Where no pipe exists, the sized ones with their loops, but for dead ends without a load."""
    pipes = district.pipes
    rows = np.flatnonzero(pipes.sized)
    forest, dead = dead_ends(
        len(district.nodes), pipes.start[rows], pipes.end[rows], district.plants.node
    )
    needed = pipes.sized & reached(district, pipes.sized)[pipes.start]
    needed[rows[forest.pipe[dead & ~_has_load_behind(district, forest)]]] = False
    return needed


def _has_load_behind(district: District, forest: Forest) -> Flags:
    consumers = district.consumers
    wanted = sum_by(consumers.node, consumers.must_be_served, len(district.nodes))
    pipes = district.pipes.take(district.pipes.required & district.pipes.sized)
    wanted[np.r_[pipes.start, pipes.end]] += 1
    return (forest.behind(wanted) > 0.5) & (forest.parent >= 0)
