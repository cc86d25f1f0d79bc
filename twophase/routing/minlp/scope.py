"""What the model cannot express, refused before any work."""

from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np

from twophase.model.checks import at_rows
from twophase.model.district import District, min_supply_c, return_c
from twophase.model.errors import InputError, Problem, name_some
from twophase.model.settings import SETTINGS_FILE
from twophase.routing.minlp.tree import HEADROOM_K, forest_of, usable_plants

MOST_PIPES = 200
MOST_OPTIONAL_CONSUMERS = 40

_OTHERS = "--routing heat-flow or --routing hydraulic"


def check_scope(district: District) -> None:
    checks = (_solver, _size, _plants, _loops, _pipes, _load_cases, _temperatures)
    if problems := [problem for check in checks for problem in check(district)]:
        raise InputError(problems)


def _solver(_: District) -> Iterator[Problem]:
    if find_spec("pyscipopt") is None:
        cause = "global routing needs the solver SCIP, which is not installed"
        yield Problem(cause, "Install it: pip install pyscipopt (the extra global).")


def _size(district: District) -> Iterator[Problem]:
    optional = int(district.consumers.optional.sum())
    for table, count, most, what in (
        (district.pipes, len(district.pipes), MOST_PIPES, "pipes"),
        (district.consumers, len(district.consumers), MOST_PIPES, "consumers"),
        (district.consumers, optional, MOST_OPTIONAL_CONSUMERS, "optional consumers"),
    ):
        if count > most:
            cause = f"global routing takes at most {most} {what}, and there are {count:,}"
            yield Problem(cause, f"Use {_OTHERS}.", table.file)


def _plants(district: District) -> Iterator[Problem]:
    nodes = np.unique(district.plants.node[usable_plants(district)])
    if len(nodes) > 1:
        yield Problem(
            "global routing needs all plants on one node, "
            f"but they are on {name_some(district.nodes.id[nodes])}",
            f"Use {_OTHERS}.",
            district.plants.file,
        )


def _loops(district: District) -> Iterator[Problem]:
    pipes, forest = district.pipes, forest_of(district)
    closing = np.isin(pipes.start, forest.order) | np.isin(pipes.end, forest.order)
    closing &= forest.chords(len(pipes))
    # With plants on several nodes, a pipe between their trees closes no loop.
    if closing.any() and not any(_plants(district)):
        yield Problem(
            f"global routing needs a tree, but a loop closes at {name_some(pipes.id[closing])}",
            f"Delete one pipe of each loop, or use {_OTHERS}.",
            pipes.file,
        )


def _pipes(district: District) -> Iterator[Problem]:
    pipes = district.pipes
    yield from at_rows(
        pipes,
        pipes.booster_pa != 0,
        lambda _: "global routing has no booster pumps",
        f"Clear booster_bar, or use {_OTHERS}.",
    )
    yield from at_rows(
        pipes,
        pipes.existing & pipes.replaceable,
        lambda _: "global routing does not replace pipes",
        f"Clear replaceable, or use {_OTHERS}.",
    )


def _load_cases(district: District) -> Iterator[Problem]:
    if len(district.periods):
        cause = "global routing plans for one load case, and cannot weigh periods"
        yield Problem(cause, f"Remove the file, or use {_OTHERS}.", district.periods.file)
    if district.settings.demand.simultaneity not in ("none", 1):
        yield Problem(
            "global routing takes every consumer at its full load, without demand.simultaneity",
            f"Set it to none and give the loads that coincide, or use {_OTHERS}.",
            SETTINGS_FILE,
        )


def _temperatures(district: District) -> Iterator[Problem]:
    heat, wanted = district.settings.temperatures, ~district.consumers.optional
    needed_c = np.fmax(return_c(district), min_supply_c(district))[wanted]
    least_c = max(needed_c.max(initial=heat.ambient_c), heat.ambient_c, heat.min_supply_c or 0.0)
    if heat.max_supply_c < least_c + HEADROOM_K:
        yield Problem(
            f"temperatures.max_supply_c ({heat.max_supply_c:g}) leaves global routing no supply "
            f"temperature to choose: the water must leave the plant above {least_c:g} °C",
            "Raise it, or lower min_supply_c and return_c.",
            SETTINGS_FILE,
        )
