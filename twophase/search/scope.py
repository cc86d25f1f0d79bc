"""What a design may choose from, and why the rest is left out from the start."""

from dataclasses import replace

import numpy as np

from twophase.economics.objective import Prices
from twophase.graph.forest import spanning_forest
from twophase.model.cases import load_cases
from twophase.model.checks import needs_hotter_water
from twophase.model.district import District
from twophase.model.reason import Reason
from twophase.routing.buildings import buildings
from twophase.simulation.limits import UNSUPPLIED


def in_scope(district: District) -> District:
    """Without forbidden pipes, and without the consumers that are excluded or cannot be served.

    Their service pipes go too, or a main could run through their buildings.
    """
    consumers, pipes = district.consumers, district.pipes
    out = consumers.excluded | (consumers.optional & needs_hotter_water(district))
    if not out.any() and not pipes.forbidden.any():
        return district
    closed = buildings(district)
    closed[consumers.node[~out]] = False
    usable = (~closed[pipes.start] & ~closed[pipes.end] & ~pipes.forbidden) | pipes.required
    return replace(district, consumers=consumers.take(~out), pipes=pipes.take(usable))


def for_global_routing(district: District) -> District:
    """Without what an import adds of its own accord, and this model cannot weigh.

    That is the year's periods, and the further candidates off the streets.
    """
    pipes, year = district.pipes, district.settings.project.weather
    added = np.isin(pipes.label("kind"), ("service", "link")) & ~pipes.existing & ~pipes.required
    rank = added * (1 + pipes.length_m)
    forest = spanning_forest(
        len(district.nodes), pipes.start, pipes.end, district.plants.node, rank
    )
    closing = added & forest.chords(len(pipes))
    periods = district.periods.take(np.zeros(0, dtype=int)) if year else district.periods
    return replace(district, pipes=pipes.take(~closing), periods=periods)


def reasons_out_of_scope(district: District) -> dict[str, Reason]:
    """By the consumer's id."""
    coolest_c = min(case.supply_c.min() for case in load_cases(district))
    words = f"it needs hotter water than the {coolest_c:g} °C of the coolest plant"
    too_hot = district.consumers.id[needs_hotter_water(district)]
    excluded = district.consumers.id[district.consumers.excluded]
    return dict.fromkeys(too_hot, Reason(limit=UNSUPPLIED.kind, words=words)) | dict.fromkeys(
        excluded, Reason(limit="excluded", words="its status is excluded", basis="input")
    )


def nothing_to_decide(district: District) -> bool:
    pipes = district.pipes
    open_choices = (~pipes.existing, pipes.replaceable, ~district.consumers.existing)
    return not np.concatenate([*open_choices, district.plants.addable_w > 0]).any()


def peak_decides_route(district: District, failing: tuple[str, ...]) -> bool:
    """Not so with outages, or where periods shift load to a cheap plant of limited capacity."""
    plants = district.plants
    differing = np.ptp(Prices.of(district).heat_delivered) > 0
    shifting = len(district.periods) and differing and np.isfinite(plants.standing_w).any()
    return not (failing or shifting)
