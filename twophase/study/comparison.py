"""The result of a comparison, and its tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from twophase.model.errors import InfeasibleError
from twophase.sizing.nlp.penalization import BUILT_IN, Penalization
from twophase.solvers.outcome import Outcome
from twophase.study.plan import Variant
from twophase.study.profiles import penalty_profiles
from twophase.study.runs import Record
from twophase.study.schedule import Study
from twophase.study.worker import Failure

COLUMNS = (
    "district", "method", "status", "mape_percent", "md", "mape_projected_percent",
    "snapped_mean_diameter_m", "snapped_pipes_eur", "snapped_violations", "repaired_pipes",
    "mean_diameter_m", "pipes_eur", "network_eur", "saving_vs_round_percent", "iterations",
    "seconds",
)  # fmt: skip
_SWEEP_COLUMNS = (
    "method", "status", "consumers_connected", "length_m", "mean_diameter_m", "investment_eur",
    "pump_head_bar", "loss_share", "network_eur", "total_eur", "cost_eur_mwh",
    "net_present_value_eur",
)  # fmt: skip
_COUNTS = ("snapped_violations", "repaired_pipes", "iterations", "consumers_connected")
_BY_PIPE = ("pipe", "error_percent")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """The result of `compare`. docs/comparison.md lists every column.

    `table` has a row for each district and method. `tables` holds the paper's Tables 4 to 7 and a
    sweep's table, by file name. `deviations` has each pipe's distance from a catalogue size, and
    `profiles` what each penalization makes of a diameter. `swept` is the setting that was varied.
    """

    table: pd.DataFrame
    tables: Mapping[str, pd.DataFrame]
    deviations: pd.DataFrame
    profiles: pd.DataFrame
    swept: str | None = None
    _folders: Sequence[Path | None] = ()
    _runs: Mapping[str, Any] = field(default_factory=dict)

    @property
    def failures(self) -> pd.DataFrame:
        """The rows of `table` that have no design; their `status` says why."""
        return self.table[self.table["network_eur"].isna()]

    def __repr__(self) -> str:
        return f"<Comparison: {len(self.table)} runs, {len(self.failures)} without a design>"


def comparison_of(study: Study) -> Comparison:
    first, swept = study.variants[0], list(study.variants[0].swept)
    rows = _rows(study)
    penalizations = {
        name: method if isinstance(method, Penalization) else BUILT_IN[method]
        for name, method in study.methods.items()
        if isinstance(method, Penalization) or method in BUILT_IN
    }
    continuous = list(penalizations or study.methods)
    tables = _paper_tables(study, rows, continuous)
    if swept:
        tables["sweep"] = rows[[*first.labels, *_SWEEP_COLUMNS]]
    deviations = rows.loc[rows["method"].isin(continuous), [*first.labels, "method", *_BY_PIPE]]
    return Comparison(
        table=rows[[*COLUMNS, *swept]],
        tables=tables,
        deviations=_by_pipe(deviations),
        profiles=penalty_profiles(first.district, penalizations),
        swept=swept[0] if swept else None,
        _folders=[variant.district.folder for variant in study.variants],
        _runs=study.journal.used,
    )


def _rows(study: Study) -> pd.DataFrame:
    records = [
        {**variant.labels, "method": name, **_record(study.runs[variant, name])}
        for variant in study.variants
        for name in study.methods
    ]
    texts = [*study.variants[0].labels, "method", "status", *_BY_PIPE]
    numbers = [name for name in dict.fromkeys(COLUMNS + _SWEEP_COLUMNS) if name not in texts]
    rows = pd.DataFrame(records, columns=texts + numbers)
    return rows.astype({name: "Int64" if name in _COUNTS else float for name in numbers})


def _record(run: Record | Failure) -> Record:
    if not isinstance(run, Failure):
        return run
    outcome = Outcome.INFEASIBLE if isinstance(run.error, InfeasibleError) else Outcome.FAILED
    return {"status": f"{outcome}: {' '.join(run.reason.split())}"}


def _by_pipe(rows: pd.DataFrame) -> pd.DataFrame:
    pipes = rows.explode(list(_BY_PIPE)).dropna(subset="pipe")
    return pipes.astype({"error_percent": float}).reset_index(drop=True)


def _paper_tables(
    study: Study, rows: pd.DataFrame, continuous: list[str]
) -> dict[str, pd.DataFrame]:
    """A row to a district, and the methods side by side, as Lambert and Spliethoff have them."""
    labels = pd.DataFrame([variant.labels for variant in study.variants])

    def of(method: str, column: str) -> Any:
        return rows.loc[rows["method"] == method, column].to_numpy()

    def beside_labels(columns: Any) -> pd.DataFrame:
        return pd.concat([labels, pd.DataFrame(columns)], axis=1)

    return {
        "table_4_districts": beside_labels(
            [_counts(variant, study.routes[variant]) for variant in study.variants]
        ),
        "table_5_deviation": beside_labels(
            {
                f"{m}_{column}": of(m, column)
                for m in continuous
                for column in ("mape_percent", "md")
            }
        ),
        "table_6_mean_diameter": beside_labels(
            {method: of(method, "snapped_mean_diameter_m") for method in study.methods}
        ),
        "table_7_pipe_cost": beside_labels(
            {method: of(method, "snapped_pipes_eur") for method in study.methods}
        ),
    }


def _counts(variant: Variant, record: Record | Failure) -> Record:
    route = {} if isinstance(record, Failure) else record["route"]
    return {
        "pipes_initial": len(variant.district.pipes),
        "pipes_routed": np.sum(route.get("pipes", np.nan)),
        "consumers": np.sum(route.get("consumers", np.nan)),
        "routing_status": route["report"]["status"] if route else str(Outcome.FAILED),
    }
