"""Seeded synthetic districts, for demonstrations, tests and benchmarks."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil

import numpy as np

from twophase.model.district import District
from twophase.model.errors import InputError, Problem, choice, quoted
from twophase.model.tables import Consumers, Plants
from twophase.synthetic.buildings import HOUSE_PEAK_W, settled
from twophase.synthetic.city import city
from twophase.synthetic.plants import with_plants
from twophase.synthetic.streets import CONSUMERS_A_LOOP, grid_streets, town_streets

LAYOUTS = ("town", "grid", "city")

_MOST_LOOPS = 100_000  # keeps the pipes of the largest district within their table's limit
_MOST_A_PLANT = 12_500  # consumers; the ways to more are too long to pump
_MOST_IN_A_CITY = 30_000
_MOST_CITY_PLANTS = 30
_MOST_CITY_LOOPS = 2000


def generate(
    consumers: int,
    *,
    seed: int = 0,
    layout: str = "town",
    loops: int | None = None,
    plants: int | None = None,
    candidates: int | None = None,
) -> District:
    """A synthetic district. The same arguments give the same district.

    A `town` or `grid` has candidate streets with `loops` loops, and its consumers are required.
    A `city` has an existing network with `loops` loops for its `consumers`, and `candidates`
    optional consumers besides. What is left out follows from the number of consumers.
    """
    choice("layout", layout, LAYOUTS)
    if problems := list(_problems(consumers, seed, layout, loops, plants, candidates)):
        raise InputError(problems)
    consumers, rng = int(consumers), np.random.default_rng(seed)
    if layout == "city":
        district = city(
            consumers,
            consumers // 5 if candidates is None else int(candidates),
            int(plants or np.clip(round(consumers / 320), 3, 10)),
            1 + consumers // 800 if loops is None else int(loops),
            rng,
        )
    else:
        plan = town_streets if layout == "town" else grid_streets
        loops = round(consumers / CONSUMERS_A_LOOP) if loops is None else int(loops)
        district = settled(plan(consumers, loops, rng), consumers, HOUSE_PEAK_W, rng)
        district = with_plants(district, int(plants or ceil(consumers / _MOST_A_PLANT)), rng)
    return replace(district, name=f"synthetic {layout}")


def _problems(
    consumers: int,
    seed: int,
    layout: str,
    loops: int | None,
    plants: int | None,
    candidates: int | None,
) -> Iterator[Problem]:
    is_city = layout == "city"
    most = _MOST_IN_A_CITY if is_city else Consumers.most_rows
    faults = list(_outside("consumers", consumers, 1, most))
    yield from faults
    yield from _outside("seed", seed, 0, 2**64 - 1)
    if loops is not None:
        yield from _outside("loops", loops, 0, _MOST_CITY_LOOPS if is_city else _MOST_LOOPS)
    if plants is not None and is_city:
        yield from _outside("plants", plants, 1, _MOST_CITY_PLANTS)
    elif plants is not None and not faults:
        fewest = ceil(consumers / _MOST_A_PLANT)
        yield from _outside("plants", plants, fewest, min(consumers, Plants.most_rows))
    if candidates is not None and is_city:
        yield from _outside("candidates", candidates, 0, _MOST_IN_A_CITY // 5)
    elif candidates:
        yield Problem(f"a {layout} has no candidates", "Leave them out, or choose the layout city.")


def _outside(name: str, value: object, least: int, most: int) -> Iterator[Problem]:
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not whole or not least <= value <= most:  # type: ignore[operator]
        remedy = f"Give a whole number from {least:,} to {most:,}."
        yield Problem(f"{name} is {quoted(value)}", remedy)
