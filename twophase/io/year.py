"""`with_year`: a district's periods, from the weather or from a measured load."""

from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from twophase.io.load import read_load
from twophase.io.prices.book import price_book
from twophase.io.weather import DEFAULT_CLIMATE, read_weather
from twophase.model.arrays import Floats
from twophase.model.district import District, annual_kwh
from twophase.model.errors import InputError, Problem, quoted
from twophase.model.remarks import Remarks
from twophase.model.tables import Periods
from twophase.model.units import COMMON_YEAR_H, KW
from twophase.physics.year import degree_hours, load_shape, load_shares, with_periods

File: TypeAlias = str | PathLike[str]

PERIODS = 6
_USUAL_HOT_WATER_SHARE = 0.16
_SAME_HEAT = 0.1  # a measured year may differ so much from the consumers' without a warning


def with_year(
    district: District,
    weather: File | None = None,
    *,
    load: File | None = None,
    periods: int = PERIODS,
) -> District:
    """The district with so many `periods` that stand for a year, in place of any that it had.

    `weather` is a climate's name, an EPW file or a table. `load` is a file with a year's measured
    load, whose shape then counts in place of the weather's.
    """
    return year_added(
        district, weather, load, periods, price_book(None, Remarks()).tables["demand"]
    )


def year_added(
    district: District, weather: File | None, load: File | None, count: int, uses: pd.DataFrame
) -> District:
    """`uses` is a price book's table of demand."""
    if count not in range(1, Periods.most_rows + 1):
        raise InputError(
            Problem(f"--periods is {quoted(count)}", f"Give 1 to {Periods.most_rows}.")
        )
    if not annual_kwh(district).any() or not district.consumers.peak_w.any():
        raise InputError(Problem("the consumers have no demand", "Give peak_kw and annual_kwh."))
    said, source = Remarks(), Path(load or weather or DEFAULT_CLIMATE).name
    outdoor_c = None if load and not weather else read_weather(weather or DEFAULT_CLIMATE, said)
    if load:
        shape, hours, outdoor_c = _measured(district, Path(load), outdoor_c, said)
    else:
        assert outdoor_c is not None
        shape = load_shape(district, outdoor_c, _hot_water_shares(district, uses))
        hours = np.full(len(shape), COMMON_YEAR_H / len(shape))
    said.notes += [f"The {len(district.periods)} earlier periods are replaced."] * bool(
        len(district.periods)
    )
    district = with_periods(district, load_shares(district, shape, hours), hours, outdoor_c, count)
    hint = "" if weather or load else " For another climate, give --weather."
    said.notes.append(
        f"{len(district.periods)} periods stand for the year of {quoted(source)}.{hint}"
    )
    return said.added_to(district).with_settings({"project.weather": source})


def climate_factor(weather: File | None, said: Remarks) -> float:
    """On an estimated demand: the root of the degree days over the default's, as in THERMOS."""
    if weather is None:
        return 1.0
    here, usual = (
        degree_hours(read_weather(w, Remarks())).mean() for w in (weather, DEFAULT_CLIMATE)
    )
    factor = max(round(float(np.sqrt(here / usual)), 2), _USUAL_HOT_WATER_SHARE)
    if factor != 1:
        said.notes.append(f"Estimated demand is multiplied by {factor:g}, for the weather.")
    return factor


def _hot_water_shares(district: District, uses: pd.DataFrame) -> Floats:
    listed = uses.reindex(columns=["use", "hot_water_share"]).dropna().drop_duplicates("use")
    shares = pd.Series(district.consumers.label("use")).str.lower().map(dict(listed.to_numpy()))
    return np.asarray(shares.astype(float).fillna(_USUAL_HOT_WATER_SHARE).clip(0, 1))


def _measured(
    district: District, path: Path, outdoor_c: Floats | None, said: Remarks
) -> tuple[Floats, Floats, Floats]:
    """The load, and the hours and outdoor temperature of each sample."""
    peak_kw = float(district.consumers.peak_w.sum()) / KW
    shares, hours = read_load(path, peak_kw, said)
    if hours is None:
        hours = np.full(len(shares), COMMON_YEAR_H / len(shares))
        if not any(len(shares) % days == 0 for days in (365, 366)):
            said.warnings.append(
                f"{path.name}: its {len(shares):,} samples are spread over a year."
            )
    if not shares @ hours or hours.sum() > COMMON_YEAR_H + 24:
        raise InputError(Problem("it is not one year's load", "Give 8,760 hours.", path.name))
    hours = hours * min(COMMON_YEAR_H / hours.sum(), 1.0)
    measured_mwh, planned_mwh = peak_kw * (shares @ hours) / 1e3, annual_kwh(district).sum() / 1e3
    if abs(measured_mwh / planned_mwh - 1) > _SAME_HEAT:
        said.warnings.append(
            f"{path.name} adds up to {measured_mwh:,.0f} MWh, and is scaled to the consumers' "
            f"{planned_mwh:,.0f}. To plan for the measured heat, change their annual_kwh."
        )
    if outdoor_c is None:
        return shares[hours > 0], hours[hours > 0], np.full(np.count_nonzero(hours), np.nan)
    # The two may be of different years, so the highest loads take the coldest hours.
    order = np.argsort(-shares, stable=True)
    order = order[hours[order] > 0]
    rank = (hours[order].cumsum() - hours[order] / 2) / hours.sum()
    return shares[order], hours[order], np.quantile(outdoor_c, rank)
