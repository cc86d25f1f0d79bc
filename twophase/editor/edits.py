"""Edits of values: cells, demand, prices and settings."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from twophase.editor.content import Content
from twophase.editor.forms import column_fields, is_text_setting, worded
from twophase.editor.sheet import PERIOD_LOADS, Sheet, typed_cells, typed_number
from twophase.editor.store import Step, Store
from twophase.io.setting_values import setting_value
from twophase.io.tables.grid import plain_name
from twophase.io.tables.numbers import is_number
from twophase.model.arrays import Floats, Ints
from twophase.model.district import annual_kwh
from twophase.model.errors import InputError, Problem, choice, quoted
from twophase.model.plausibility import without_effect
from twophase.model.settings import Settings, declarations, dotted, nest
from twophase.report.page import counted

SET_BY_USER = "set in the editor"
_MOST_FACTOR = 1e6
_NOUNS = {"pipes": "pipe", "consumers": "building", "plants": "plant", "catalogue": "size",
          "periods": "period"}  # fmt: skip


class Edit(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    def step(self, store: Store) -> Step:
        raise NotImplementedError


class SetCells(Edit):
    action: Literal["set"]
    table: Literal["pipes", "consumers", "plants", "catalogue", "periods"]
    keys: list[str]
    values: dict[str, str]

    def step(self, store: Store) -> Step:
        sheet = store.content.sheet(self.table)
        for name in self.values:
            choice("column", name, ["id", *(field["name"] for field in column_fields(sheet.kind))])
        rows, values = sheet.rows_of(self.keys), typed_cells(sheet.kind, self.values)
        if "id" in values:
            return self._renamed(store.content, rows, values["id"])
        edited = _not_existing(sheet, rows) if self._spares_existing(values) else rows
        said = ", ".join(worded(name, value) for name, value in values.items())
        spared = f"; {len(rows) - len(edited):,} existing stay" * (len(edited) < len(rows))
        return Step(
            store.content.with_sheet(sheet.with_cells(edited, values)),
            f"{_some(sheet, edited)}: {said}{spared}",
        )

    def _spares_existing(self, values: dict[str, str]) -> bool:
        """A sweep over an area must not rewrite what is in the ground."""
        return values.get("status", "existing") != "existing" or "dn" in values

    def _renamed(self, content: Content, rows: Ints, name: str) -> Step:
        sheet = content.sheet(self.table)
        if self.table != "plants" or len(rows) != 1 or name in np.delete(sheet.keys, rows):
            raise InputError(Problem(f"cannot name it {quoted(name)}", "Give each plant its own."))
        renamed = content.with_sheet(sheet.with_cells(rows, {"id": name}))
        return Step(renamed.redrawn(), f"{_some(sheet, rows)} is now {quoted(name)}")


class Scale(Edit):
    """The demand of some consumers, or the prices of some sizes."""

    action: Literal["scale"]
    table: Literal["consumers", "catalogue"]
    keys: list[str]
    factor: str

    def step(self, store: Store) -> Step:
        sheet, factor = store.content.sheet(self.table), typed_number("the factor", self.factor)
        if not 0 < factor <= _MOST_FACTOR:
            remedy = "Give a number above 0, such as 1.2 for a fifth more."
            raise InputError(Problem(f"the factor is {factor:g}", remedy))
        rows, demand = sheet.rows_of(self.keys), self.table == "consumers"
        columns = _demand_columns(sheet) if demand else ["cost_eur_m"]
        scaled = _scaled(sheet, rows, columns, np.full(len(rows), factor))
        label = f"{_some(sheet, rows)}: {'demand' if demand else 'price'} × {factor:g}"
        return Step(store.content.with_sheet(scaled), label)


class SetDemand(Edit):
    """Loads in periods follow the peak. With `keep_hours`, peak and annual heat move together."""

    action: Literal["demand"]
    keys: list[str]
    column: Literal["peak_kw", "annual_kwh"]
    value: str
    keep_hours: bool

    def step(self, store: Store) -> Step:
        sheet = store.content.sheet("consumers")
        rows, cells = sheet.rows_of(self.keys), typed_cells(sheet.kind, {self.column: self.value})
        following = _demand_columns(sheet)
        if not self.keep_hours:
            following = [c for c in following if c != "annual_kwh" and self.column == "peak_kw"]
        if text := cells[self.column]:
            with np.errstate(divide="ignore", invalid="ignore"):
                factors = float(text) / self._present(store.content)[rows]
            sheet = _scaled(sheet, rows, following, factors)
        source = {"demand_source": SET_BY_USER} if "demand_source" in sheet.cells else {}
        sheet = sheet.with_cells(rows, cells | source)
        peak = self.column == "peak_kw"
        unit = "kW at the peak" if peak else "kWh a year"
        unit += f", and the {'annual heat' if peak else 'peak'} in step" * self.keep_hours
        return Step(
            store.content.with_sheet(sheet), f"{_some(sheet, rows)}: {text or 'blank'} {unit}"
        )

    def _present(self, content: Content) -> Floats:
        given = content.sheet("consumers").numbers(self.column)
        derived = self.column == "annual_kwh" and np.isnan(given).any()
        return annual_kwh(content.district()) if derived else given


class SetSetting(Edit):
    """A blank value brings back the default."""

    action: Literal["setting"]
    key: str
    value: str

    def step(self, store: Store) -> Step:
        key, content = choice("setting", self.key, declarations()), store.content
        given = {
            k: v for k, v in dotted(content.settings).items() if k != key or self.value.strip()
        }
        settings = nest(given, {key: self._parsed()} if self.value.strip() else {})
        if added := _faults(settings) - _faults(content.settings):
            raise InputError(sorted(added, key=str))
        content = replace(content, settings=settings)
        label = f"{key} is {self.value.strip() or 'the default'}"
        for warning in without_effect(store.grid().district, {key: None}):
            label += f", but {warning.removeprefix(key).removeprefix(' ').rstrip('.')}"
        if key == "temperatures.supply_c" and _periods_have_own_supply(content):
            label += "; the periods of the year keep their own"
        return Step(content.redrawn() if key.startswith("map.") else content, label)

    def _parsed(self) -> Any:
        text = self.value.strip()
        if is_text_setting(self.key):
            return text
        return typed_number(self.key, text) if is_number(text) else setting_value(text)


def _periods_have_own_supply(content: Content) -> bool:
    return "periods" in content.sheets and any(content.sheets["periods"].column("supply_c"))


def _faults(settings: Any) -> set[Problem]:
    try:
        Settings.parse({}, settings, "")
    except InputError as error:
        return set(error.problems)
    return set()


def _some(sheet: Sheet, rows: Ints) -> str:
    noun = _NOUNS[sheet.kind.name]
    if len(rows) != 1:
        return counted(len(rows), noun)
    name = f"DN {sheet.column('dn')[rows[0]]}" if noun == "size" else quoted(sheet.keys[rows[0]])
    return f"{noun.capitalize()} {name}"


def _not_existing(sheet: Sheet, rows: Ints) -> Ints:
    """Unless all are."""
    status = sheet.column("status")
    others = [row for row in rows if status[row].lower() != "existing"]
    return np.array(others, dtype=int) if others else rows


def _demand_columns(sheet: Sheet) -> list[str]:
    by_period = [name for name in sheet.cells if PERIOD_LOADS.fullmatch(plain_name(name))]
    return ["peak_kw", "annual_kwh", *by_period]


def _scaled(sheet: Sheet, rows: Ints, columns: list[str], factors: Floats) -> Sheet:
    for name in columns:
        with np.errstate(invalid="ignore"):
            values = sheet.numbers(name)[rows] * factors
        known = np.isfinite(values)
        sheet = sheet.with_cells(rows[known], {name: [f"{v:.10g}" for v in values[known]]})
    return sheet
