"""A district: streets, consumers and plants, with the settings to plan them by."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from twophase.model.arrays import Flags, Floats, Ints, given_or
from twophase.model.catalogue import default_catalogue
from twophase.model.columns import Table
from twophase.model.settings import Settings
from twophase.model.tables import Catalogue, Consumers, Nodes, Periods, Pipes, Plants
from twophase.model.units import KW

Named: TypeAlias = Pipes | Consumers | Plants | Nodes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class District:
    """The input of every command. Get one from `read_district`, `make_district` or `generate`."""

    pipes: Pipes
    consumers: Consumers
    plants: Plants
    nodes: Nodes
    catalogue: Catalogue = field(default_factory=default_catalogue)
    periods: Periods = field(default_factory=lambda: Periods.of(0))
    settings: Settings = field(default_factory=Settings)
    name: str = "district"
    folder: Path | None = None  # where it was read from, which no result may overwrite
    notes: tuple[str, ...] = ()  # how the input was read, and what of it was not
    warnings: tuple[str, ...] = ()  # where it may not have been read as it was meant

    def __repr__(self) -> str:
        counts = (f"{len(t)} {t.name}" for t in (self.pipes, self.consumers, self.plants))
        return f"<District {self.name!r}: {', '.join(counts)}>"

    @cached_property
    def catalogue_rows(self) -> Ints:
        """By pipe: the row of its given size, or −1."""
        return self.catalogue.index_of(self.pipes.dn, self.pipes.family)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables as their files have them. `make_district(**tables)` takes them back."""
        catalogue = self.catalogue
        if catalogue.has_families:  # their order in the file has a meaning
            catalogue = catalogue.take(catalogue.row.argsort(stable=True))
        held: list[Table] = [self.pipes, self.consumers, self.plants, catalogue]
        held += [self.nodes] if self.nodes.located else []
        held += [self.periods] if len(self.periods) else []
        return {table.name: table.frame(self.nodes.id) for table in held}

    def with_settings(self, changes: Mapping[str, Any]) -> Self:
        """A copy with some settings changed, as in `{"temperatures.supply_c": 75}`."""
        return replace(self, settings=self.settings.changed(changes))


def part_of(district: District, pipes: Flags, consumers: Flags, plants: Flags) -> District:
    """The district of some pipes, consumers and plants, with only the nodes that they touch."""
    lines = district.pipes.take(pipes)
    users, sources = district.consumers.take(consumers), district.plants.take(plants)
    used = np.unique(np.concatenate([lines.start, lines.end, users.node, sources.node]))
    return replace(
        district,
        pipes=replace(
            lines, start=used.searchsorted(lines.start), end=used.searchsorted(lines.end)
        ),
        consumers=replace(users, node=used.searchsorted(users.node)),
        plants=replace(sources, node=used.searchsorted(sources.node)),
        nodes=district.nodes.take(used),
    )


def return_c(district: District, period: str = "") -> Floats:
    """Each consumer's return temperature, at the peak or in a period."""
    consumers = district.consumers
    at_peak_c = given_or(consumers.return_c, district.settings.temperatures.return_c)
    return given_or(consumers.period_return_c.get(period, at_peak_c), at_peak_c)


def min_supply_c(district: District) -> Floats:
    """Each consumer's least inlet temperature, or NaN."""
    common = district.settings.temperatures.min_supply_c
    return given_or(district.consumers.min_supply_c, np.nan if common is None else common)


def supply_c(district: District) -> Floats:
    """Each plant's supply temperature at the design point."""
    return given_or(district.plants.supply_c, district.settings.temperatures.supply_c)


def on_offer(district: District) -> Flags:
    """The catalogue's rows that stand the hottest supply of the year."""
    own_c, common_c = district.plants.supply_c, district.settings.temperatures.supply_c
    following_c = np.r_[common_c, district.periods.supply_c] if np.isnan(own_c).any() else []
    hottest_c = np.nanmax(np.r_[own_c, following_c], initial=0.0)
    return np.asarray(~(district.catalogue.max_temperature_c < hottest_c))


def max_supply_c(district: District) -> float:
    """For methods that choose the supply: as set, or less if the pipes stand no more."""
    rated_c = given_or(district.catalogue.max_temperature_c, np.inf)
    given_c = np.r_[rated_c, np.inf][district.catalogue_rows].min(initial=np.inf)
    open_c = np.inf if district.pipes.sized.all() else rated_c[largest_size(district)]
    return float(min(district.settings.temperatures.max_supply_c, given_c, open_c))


def largest_size(district: District) -> int:
    """The catalogue's row with the widest bore on offer."""
    return int(np.flatnonzero(on_offer(district)).max(initial=0))


def period_loads_w(district: District) -> Floats:
    """The consumers' loads, a row to a period."""
    consumers, periods = district.consumers, district.periods
    loads = np.outer(periods.load_share, consumers.peak_w)
    for row, period in enumerate(periods.id):
        if period in consumers.period_load_w:
            loads[row] = given_or(consumers.period_load_w[period], loads[row])
    return loads


def annual_kwh(district: District) -> Floats:
    """Each consumer's heat a year: as given, else from the periods, else by full-load hours."""
    if len(district.periods):
        derived = district.periods.hours @ period_loads_w(district) / KW
    else:
        derived = district.consumers.peak_w / KW * district.settings.economics.full_load_hours
    return given_or(district.consumers.annual_kwh, derived)


def rows_in(part: Named, whole: Named) -> Ints:
    """Where the rows of one table stand in another, by their ids; −1 for those that it lacks."""
    return np.asarray(pd.Index(whole.id).get_indexer(part.id))


def matched(values: Floats, source: Named, target: Named) -> Floats:
    """Values by the rows of `source` as values by those of `target`, or NaN where it has none."""
    return np.asarray(np.r_[values, np.nan][rows_in(target, source)])
