"""Demand that no design could serve, found before any solver runs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from twophase.graph.components import connected_components
from twophase.graph.forest import behind_bridges, spanning_forest
from twophase.model.arrays import Floats, given_or, max_by, ratio, sum_by
from twophase.model.cases import peak_case
from twophase.model.checks import at_rows
from twophase.model.district import District, return_c, supply_c
from twophase.model.errors import Problem, name_some
from twophase.model.units import KW
from twophase.physics import pipe
from twophase.physics.simultaneity import coincident_share, group_share
from twophase.simulation.violations import NO_NETWORK

# Few buildings draw this much; a district in which the typical one does is given in watts.
_SUSPECT_MEDIAN_W = 3000 * KW
_SUSPECT_COUNT = 10


def capacity_problems(district: District, hottest: bool = False) -> list[Problem]:
    """What makes a district unfit to be designed, though it may still be simulated.

    `hottest` is for a routing that may raise the supply temperature to its limit.
    """
    if hottest:
        limit_c = np.maximum(supply_c(district), district.settings.temperatures.max_supply_c)
        district = replace(district, plants=replace(district.plants, supply_c=limit_c))
    consumers = district.consumers
    if not len(consumers):
        return [Problem("the table has no rows", "Add at least one consumer.", consumers.file)]
    if consumers.excluded.all():
        return [
            Problem("every consumer is excluded", "Make one required or optional.", consumers.file)
        ]
    district = replace(district, pipes=district.pipes.take(~district.pipes.forbidden))
    load_w = given_or(consumers.peak_w, 0.0) * consumers.must_be_served
    problems = [*_beyond_plants(district, load_w), *_beyond_pipes(district, load_w)]
    return [*_in_watts(district, overloaded=bool(problems)), *problems]


def _in_watts(district: District, overloaded: bool) -> Iterator[Problem]:
    consumers = district.consumers
    loaded = consumers.peak_w > 0
    median_w = float(np.median(consumers.peak_w[loaded])) if loaded.any() else 0.0
    # Large consumers exist. They are believed where they are few, or their annual heat agrees.
    hours = ratio(consumers.annual_kwh[loaded], consumers.peak_w[loaded] / KW)
    confirmed = np.count_nonzero(hours > 100) > loaded.sum() / 2
    suspect = overloaded or (loaded.sum() >= _SUSPECT_COUNT and not confirmed)
    if median_w >= _SUSPECT_MEDIAN_W and suspect:
        yield Problem(
            f"the median peak_kw is {median_w / KW:,.0f}, which looks like W rather than kW",
            "Divide the column by 1000. If the consumers really are "
            "this large, give their annual_kwh.",
            consumers.file,
        )


def _beyond_plants(district: District, load_w: Floats) -> Iterator[Problem]:
    """A plant that is overloaded today is a finding of the simulation, not bad input."""
    plants, consumers = district.plants, district.consumers
    component = connected_components(len(district.nodes), district.pipes.start, district.pipes.end)
    for number in np.unique(component[plants.node]):
        here, served = component[plants.node] == number, component[consumers.node] == number
        most_w = float(plants.most_w[here].sum())
        needed_w = float(load_w[served].sum()) * group_share(load_w[served], district.settings)
        if needed_w > most_w and load_w[served & ~consumers.existing].any():
            yield Problem(
                f"the required consumers draw {needed_w / KW:,.1f} kW, "
                "but the capacity of the plants "
                f"that reach them ({name_some(plants.id[here])}) is {most_w / KW:,.1f} kW",
                "Raise capacity_kw or max_added_kw, add a plant, or make some consumers optional.",
                plants.file,
            )


def _beyond_pipes(district: District, load_w: Floats) -> list[Problem]:
    """Candidate pipes that are the only way to more load than their largest size carries."""
    pipes, consumers, count = district.pipes, district.consumers, len(district.nodes)
    forest = spanning_forest(count, pipes.start, pipes.end, district.plants.node)
    behind_w = forest.behind(sum_by(consumers.node, load_w, count))
    users = forest.behind(sum_by(consumers.node, load_w > 0, count))
    own_share = ratio(max_by(consumers.node, load_w, count, empty=0.0), behind_w)
    needed_w = np.zeros(len(pipes))
    alone = behind_bridges(forest, pipes.start, pipes.end)
    needed_w[forest.pipe[alone]] = (
        behind_w * coincident_share(users, own_share, district.settings)
    )[alone]
    most_w = _most_heat_w(district)
    return at_rows(
        pipes,
        ~pipes.existing & (needed_w > most_w) & (most_w > 0),
        lambda i: (
            f"it is the only way to {needed_w[i] / KW:,.0f} kW of demand, but "
            f"{'its given size' if pipes.sized[i] else 'the largest pipe'} "
            f"carries {most_w[i] / KW:,.0f} kW"
        ),
        "Add a larger size to catalogue.csv, a parallel pipe or a plant, "
        "or raise hydraulics.max_gradient_pa_m.",
    )


def _most_heat_w(district: District) -> Floats:
    """At the widest spread of temperatures, so that nothing possible is refused."""
    flow = NO_NETWORK.capacity_kg_s(district, peak_case(district))
    hot_c, cold_c = supply_c(district).max(), return_c(district).min()
    return np.asarray(pipe.carried_heat_w(flow, hot_c, cold_c, district.settings))
