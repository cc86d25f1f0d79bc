"""The districts of speed.py, as folders that any release can read."""

import os
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import tomli_w

import twophase
from twophase.io.gis.roads import KEEPABLE

DATA = Path(os.environ.get("TWOPHASE_DATA", ""))
PACE = ("track1_036", "track1_049", "track1_112", "track2_036", "track2_087", "track2_174")
MEAN_STREET_M, PACE_EUR_M = 40.0, 500.0
KOTKA, HELSINKI = [(26.95, 60.53)], [(24.9525, 60.1765), (24.9365, 60.1655)]
HOT, DEAR = {"supply_c": 115, "return_c": 43}, {"economics.heat_price_eur_kwh": 0.17}
FIVE_PERIODS = {
    "id": list("abcde"),
    "hours": [100, 900, 2000, 2500, 3260],
    "load_share": [0.95, 0.65, 0.4, 0.2, 0.08],
}


def write(folder, tables, settings):
    folder.mkdir(parents=True)
    for name, table in tables.items():
        pd.DataFrame(table).to_csv(folder / f"{name}.csv", index=False)
    (folder / "settings.toml").write_text(tomli_w.dumps(settings))


def district4(status="required"):
    district = twophase.read_district(DATA / "district4")
    tables = district.tables()
    tables["consumers"]["status"] = status
    settings = district.settings.model_dump(exclude_defaults=True)
    return tables, {name: keys for name, keys in settings.items() if keys}


def osm_town(name, plants, temperatures):
    """Footprints over 50 m² with 104 kWh a year for each m² of storey; two storeys if untagged."""
    file = DATA / "osm" / f"{name}.osm.pbf"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the shapes that the extract cuts through
        read = partial(pyogrio.read_dataframe, file, on_invalid="ignore")
        ways = read(layer="lines", where="highway IS NOT NULL")[["geometry"]]
        houses = read(layer="multipolygons", where="building IS NOT NULL").to_crs(32635)
    houses = houses[houses.area > 50]
    storeys = houses.other_tags.str.extract(r'"building:levels"=>"(\d+)')[0].astype(float).fillna(2)
    houses = houses[["geometry"]].assign(kwh=houses.area * storeys.clip(1) * 104)
    streets = ways if name == "helsinki" else file
    town = twophase.import_gis(
        streets,
        houses,
        plant=plants,
        annual_column="kwh",
        connections=1,
        keep=KEEPABLE,
        prices="examples",
        periods=0,
    )
    return town.tables(), {"temperatures": temperatures}


def imported(name, plants, **options):
    """As `twophase import osm` makes it: the price book de2026, and six periods."""
    town = twophase.import_osm(DATA / "osm" / f"{name}.osm.pbf", plant=plants, **options)
    settings = town.settings.model_dump(exclude_defaults=True)
    return town.tables(), {name: keys for name, keys in settings.items() if keys}


def steiner(name):
    """The first terminal is the plant. A route costs its length, and nothing else."""
    lines = [line.split() for line in (DATA / "pace" / f"{name}.gr").read_text().splitlines()]
    start, end, weight = np.array([line[1:] for line in lines if line[:1] == ["E"]], dtype=int).T
    plant, *users = (line[1] for line in lines if line[:1] == ["T"])
    length_m = weight * MEAN_STREET_M / weight.mean()
    tables = {
        "pipes": {
            "id": range(len(start)),
            "from": start,
            "to": end,
            "length_m": length_m,
            "weight": weight,
        },
        "consumers": {"id": users, "node": users, "peak_kw": 20},
        "plants": {"id": ["plant"], "node": [plant]},
    }
    lines = {"cost_intercept": PACE_EUR_M, "cost_slope": 0, "loss_slope": 0, "loss_intercept": 0}
    return tables, {"routing": lines}


def generated(consumers, periods=None, optional=False, **options):
    district = twophase.generate(consumers, **options)
    tables = district.tables() | ({"periods": periods} if periods else {})
    if optional:
        tables["consumers"]["status"] = "optional"
    settings = district.settings.model_dump(exclude_defaults=True)
    return tables, {name: keys for name, keys in settings.items() if keys}


# By name: what makes the tables and settings, and the flags of `design`.
CASES = {
    "district4": (district4, ()),
    "district4_round": (district4, ("--method", "round")),
    "district4_optional": (partial(district4, "optional"), ()),
    "kotka": (partial(osm_town, "kotka", KOTKA, {}), ()),
    "helsinki": (partial(osm_town, "helsinki", HELSINKI, HOT), ()),
    "kotka_imported": (partial(imported, "kotka", KOTKA), ()),
    "kotka_optional": (partial(imported, "kotka", KOTKA, optional=True, settings=DEAR), ()),
    "helsinki_imported": (
        partial(imported, "helsinki", HELSINKI, settings={"temperatures": HOT}),
        (),
    ),
    "time_limit": (partial(generated, 4000, optional=True), ("--time-limit", "15")),
    **{name: (partial(steiner, name), ("--method", "round")) for name in PACE},
    "grid": (partial(generated, 10_000, layout="grid"), ()),
    "periods": (partial(generated, 10_000, FIVE_PERIODS, layout="grid", plants=3), ()),
    "city": (partial(generated, 3187, layout="city", candidates=610), ("--outages", "5")),
    "metropolis": (partial(generated, 100_000, plants=8), ()),
}
NEEDING_DATA = [
    name for name in CASES if name.startswith(("district4", "kotka", "helsinki", *PACE))
]
