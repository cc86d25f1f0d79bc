"""Faults that lie between the cells of a district, rather than in one."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from twophase.model.arrays import Flags, Floats, given_or
from twophase.model.cases import Case, load_cases
from twophase.model.columns import Table
from twophase.model.district import District, min_supply_c, on_offer
from twophase.model.errors import Problem, quoted
from twophase.model.units import HOURS_A_YEAR


def at_rows(
    table: Table, rows: Flags, cause: str | Callable[[Any], str], remedy: str
) -> list[Problem]:
    """One problem for each of some rows of a table."""
    ids = getattr(table, "id", np.full(len(table), ""))
    words = cause if callable(cause) else lambda _: cause
    return [
        Problem(words(index), remedy, table.file, int(table.row[index]), ids[index])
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
        ~np.isnan(pipes.dn) & (district.catalogue_rows < 0) & np.isnan(pipes.inner_diameter_m),
        lambda i: f"dn {pipes.dn[i]:g}{_of_family(pipes.family[i])} is not in the catalogue",
        "Give its inner_diameter_m, or one of "
        f"{', '.join(f'{dn:g}' for dn in np.unique(catalogue.dn))}, with its family if it has one.",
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
        pd.MultiIndex.from_arrays([inner, catalogue.family]).duplicated(),
        lambda i: f"dn {catalogue.dn[i]:g} has the same inner diameter as another size",
        "Keep one of the two, or give each its own family.",
    )
    yield from at_rows(
        catalogue,
        (catalogue.outer_diameter_m <= inner) | (catalogue.outer_diameter_m >= jacket),
        lambda i: f"the outer diameter of dn {catalogue.dn[i]:g} is not between bore and jacket",
        "Give that of the steel or plastic pipe, in metres.",
    )
    if len(catalogue) and not on_offer(district).any() and not district.pipes.sized.all():
        remedy = "Add a family with a higher max_temperature_c, or lower the supply temperature."
        yield Problem("no size stands the supply temperature", remedy, catalogue.file)


def _of_family(family: str) -> str:
    return f" of the family {quoted(family)}" if family else ""


def needs_hotter_water(district: District) -> Flags:
    """Any plant's water may reach any consumer, so the coolest must do in every case."""
    least_c = min_supply_c(district)
    cases = load_cases(district)
    over = [np.fmax(case.return_c, least_c) >= case.supply_c.min() for case in cases]
    return np.asarray(np.any(over, axis=0))


def _temperatures(district: District) -> Iterator[Problem]:
    """An optional consumer that needs hotter water is left out, if that leaves any."""
    consumers, common = district.consumers, district.settings.temperatures
    wanted = consumers.must_be_served | (needs_hotter_water(district).all() & consumers.optional)
    cases, remedy = load_cases(district), "Lower it, or raise the supply temperature."
    for key, own, by_case in (
        ("return_c", consumers.return_c, [case.return_c for case in cases]),
        ("min_supply_c", consumers.min_supply_c, [min_supply_c(district)] * len(cases)),
    ):
        named = ~wanted
        for case, needed_c in sorted(zip(cases, by_case, strict=True), key=_coolest_first):
            plant = quoted(district.plants.id[case.supply_c.argmin()])
            source = f"the {case.supply_c.min():g} °C of plant {plant} ({case.name})"
            over = (needed_c >= case.supply_c.min()) & ~named
            inherited = over & np.isnan(own) & (needed_c == getattr(common, key))
            yield from at_rows(consumers, over & ~inherited, f"{key} is not below {source}", remedy)
            if inherited.any() and common.return_c < common.supply_c:
                yield Problem(f"the setting temperatures.{key} is not below {source}", remedy)
            named = named | over
    for case in cases:
        if case.ambient_c >= case.supply_c.min() and common.ambient_c < common.supply_c:
            yield Problem(
                f"the ambient temperature is not below the supply's ({case.name})", remedy
            )


def _coolest_first(pair: tuple[Case, Floats]) -> float:
    return float(pair[0].supply_c.min())


def _heights(district: District) -> Iterator[Problem]:
    nodes = district.nodes
    unknown = np.isnan(nodes.z_m)
    yield from at_rows(
        nodes,
        unknown & ~unknown.all() & (nodes.row != 0),
        "z_m is missing, though other nodes have it",
        "Give every node its height, or none.",
    )


def _periods(district: District) -> Iterator[Problem]:
    periods = district.periods
    hours = given_or(periods.hours, 0.0).sum()
    if hours > HOURS_A_YEAR:
        cause = f"the periods last {hours:,.0f} hours, more than a year"
        yield Problem(cause, "Shorten them to 8,760 hours or less.", periods.file)
