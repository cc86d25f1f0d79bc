"""Faults that lie between the cells of a district, rather than in one."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from twophase.model.arrays import Flags, given_or
from twophase.model.cases import load_cases
from twophase.model.district import District, min_supply_c, return_c
from twophase.model.errors import Problem, quoted
from twophase.model.tables import Table
from twophase.model.units import HOURS_A_YEAR


def at_rows(
    table: Table, rows: Flags, cause: str | Callable[[Any], str], remedy: str
) -> list[Problem]:
    """One problem for each of some rows of a table."""
    ids = getattr(table, "id", np.full(len(table), ""))
    words = cause if callable(cause) else lambda _: cause
    return [
        Problem(words(index), remedy, table.file(), int(table.row[index]), ids[index])
        for index in np.flatnonzero(rows)
    ]


def consistency_problems(district: District) -> list[Problem]:
    """What makes a district unfit for any command."""
    checks = (_pipes, _catalogue, _temperatures, _heights, _periods)
    return [problem for check in checks for problem in check(district)]


def _pipes(district: District) -> Iterator[Problem]:
    pipes, catalogue = district.pipes, district.catalogue
    yield from at_rows(
        pipes,
        (pipes.start == pipes.end) & (district.nodes.id[pipes.start] != ""),
        lambda i: f"it starts and ends at node {quoted(district.nodes.id[pipes.start[i]])}",
        "Split a ring at a second node, or delete the row.",
    )
    yield from at_rows(
        pipes,
        pipes.existing & ~pipes.sized,
        "an existing pipe has no size",
        "Give its dn or inner_diameter_m.",
    )
    yield from at_rows(
        pipes,
        ~np.isnan(pipes.dn) & ~np.isin(pipes.dn, catalogue.dn) & np.isnan(pipes.inner_diameter_m),
        lambda i: f"dn {pipes.dn[i]:g} is not in the catalogue",
        f"Give its inner_diameter_m, or one of {', '.join(f'{dn:g}' for dn in catalogue.dn)}.",
    )


def _catalogue(district: District) -> Iterator[Problem]:
    catalogue = district.catalogue
    inner, jacket = catalogue.inner_diameter_m, catalogue.jacket_diameter_m
    yield from at_rows(
        catalogue,
        jacket <= inner,
        lambda i: f"the jacket of dn {catalogue.dn[i]:g} is no wider than its bore",
        "Give both diameters in metres.",
    )
    yield from at_rows(
        catalogue,
        jacket >= 2 * district.settings.pipes.depth_m,
        lambda i: f"dn {catalogue.dn[i]:g} would stand out of the ground",
        "Give the jacket in metres, or raise pipes.depth_m.",
    )
    yield from at_rows(
        catalogue,
        np.diff(inner, prepend=0.0) == 0,
        lambda i: f"dn {catalogue.dn[i]:g} has the same inner diameter as another size",
        "Keep one of the two.",
    )


def _temperatures(district: District) -> Iterator[Problem]:
    """Any plant's water may reach any consumer, so the coolest must do for all."""
    consumers, common = district.consumers, district.settings.temperatures
    cases = load_cases(district)
    coolest = min(cases, key=lambda case: case.supply_c.min())
    supply_c = float(coolest.supply_c.min())
    plant = quoted(district.plants.id[coolest.supply_c.argmin()])
    source = f"the {supply_c:g} °C of plant {plant} ({coolest.name})"
    remedy = "Lower it, or raise the supply temperature."
    for key, own, used in (
        ("return_c", consumers.return_c, return_c(district)),
        ("min_supply_c", consumers.min_supply_c, min_supply_c(district)),
    ):
        yield from at_rows(consumers, own >= supply_c, f"{key} is not below {source}", remedy)
        if np.any(np.isnan(own) & (used >= supply_c)) and common.return_c < common.supply_c:
            yield Problem(f"temperatures.{key} is not below {source}", remedy, "settings.toml")
    for case in cases:
        if case.ambient_c >= case.supply_c.min() and common.ambient_c < common.supply_c:
            yield Problem(
                f"the ambient temperature is not below the supply's ({case.name})", remedy
            )


def _heights(district: District) -> Iterator[Problem]:
    nodes = district.nodes
    unknown = np.isnan(nodes.z_m)
    yield from at_rows(
        nodes,
        unknown & ~unknown.all() & (nodes.row > 0),
        "z_m is missing, though other nodes have it",
        "Give every node its height, or none.",
    )


def _periods(district: District) -> Iterator[Problem]:
    periods = district.periods
    hours = given_or(periods.hours, 0.0).sum()
    if hours > HOURS_A_YEAR:
        cause = f"the periods last {hours:,.0f} hours, more than a year"
        yield Problem(cause, "Shorten them to 8,760 hours or less.", periods.file())
