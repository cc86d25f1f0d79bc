"""What runs do in their own process. It is all the public API."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

import twophase
from twophase.model.errors import name_some
from twophase.progress import log

_OF_DEMAND = (
    r"^(peak_kw|annual_kwh|return_c(_.+)?|min_supply_c|hot_water_kw|load_kw_.+|demand_source)$"
)


def design(district: "twophase.District", options: Mapping[str, Any], out: Path) -> None:
    _write(twophase.design(district, **options), out)


def simulate(district: "twophase.District", network: Path | None, outages: Any, out: Path) -> None:
    """The district as it stands, or the `network` of a design under the district's demand."""
    log.info("Simulating")
    if network is None:
        return _write(twophase.simulate(district, outages=outages), out)
    tables, today = twophase.read_district(network).tables(), district.tables()
    tables["consumers"], warnings = _with_demand(tables["consumers"], today["consumers"])
    tables["periods"] = today.get("periods")
    built = twophase.make_district(
        **tables, settings=district.settings.as_dict(), name=district.name
    )
    result = twophase.simulate(replace(built, warnings=district.warnings), outages=outages)
    result.summary["warnings"] += [
        f"These are the pipes and plants of {network.name}, taken as built and paid for. "
        "So the costs cannot be set beside a design's.",
        *warnings,
    ]
    return _write(result, out)


def _with_demand(connected: pd.DataFrame, today: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    wanted = today[today["status"] != "excluded"].set_index("id")
    kept = connected[connected["id"].isin(wanted.index)]
    demand = wanted.filter(regex=_OF_DEMAND)
    kept = kept.drop(columns=kept.filter(regex=_OF_DEMAND).columns).join(demand, on="id")
    missing = wanted.index[(wanted["status"] != "optional") & ~wanted.index.isin(kept["id"])]
    warning = f"Not connected in that design, and so not simulated: {name_some(missing)}."
    return kept, [warning] * bool(len(missing))


def import_files(options: Mapping[str, Any], out: Path) -> None:
    twophase.import_gis(**options).write(out)


def _write(result: "twophase.Design", out: Path) -> None:
    log.info("Writing the results")
    twophase.write_design(result, out)
