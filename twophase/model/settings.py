"""The settings of a district: all sections, how they are merged, and their faults."""

import re
from collections.abc import Callable, Mapping
from typing import Any, Self

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from twophase.model.errors import GIVEN, InputError, Problem, quoted, suggestion
from twophase.model.sections.business import Alternative, Demand, Economics, Emissions, Tariff
from twophase.model.sections.declaration import Section
from twophase.model.sections.methods import Expansion, RoutingSettings
from twophase.model.sections.project import MapSettings, Project
from twophase.model.sections.technical import Hydraulics, PipeSettings, Temperatures, Water

FORMAT_VERSION = 2
SETTINGS_FILE = "settings.toml"


class Settings(Section):
    format_version: int = FORMAT_VERSION
    temperatures: Temperatures = Temperatures()
    water: Water = Water()
    pipes: PipeSettings = PipeSettings()
    hydraulics: Hydraulics = Hydraulics()
    economics: Economics = Economics()
    tariff: Tariff = Tariff()
    alternative: Alternative = Alternative()
    emissions: Emissions = Emissions()
    demand: Demand = Demand()
    routing: RoutingSettings = RoutingSettings()
    expansion: Expansion = Expansion()
    map: MapSettings = MapSettings()
    project: Project = Project()

    @classmethod
    def parse(
        cls, given: Mapping[str, Any], stored: Mapping[str, Any] = {}, file: str = GIVEN
    ) -> Self:
        """The `stored` settings of a `file`, overridden by the `given`; as sections or dotted keys.

        One error holds all faults, each with its own source.
        """
        nested, overriding = nest(stored, given), dotted(given)

        def source(*keys: str) -> str:
            inside = (f"{own}.".startswith(f"{key}.") for key in keys for own in overriding)
            return GIVEN if any(inside) else file

        _check_version(nested.pop("format_version", FORMAT_VERSION), source("format_version"))
        try:
            settings = cls.model_validate(nested)
        except ValidationError as error:
            faults = {".".join(map(str, fault["loc"][:2])): fault for fault in error.errors()}
            raise InputError(_problem(k, f, source(k)) for k, f in faults.items()) from None
        if conflicts := _conflicts(settings, source):
            raise InputError(conflicts)
        return settings

    @classmethod
    def lenient(cls, values: Mapping[str, Any]) -> Self:
        """The valid keys of faulty settings, so that the other checks can run too."""
        nested = {**nest(values), "format_version": FORMAT_VERSION}
        try:
            return cls.model_validate(nested)
        except ValidationError as error:
            for section, *key in {fault["loc"][:2] for fault in error.errors()}:
                (nested[str(section)] if key else nested).pop(str(key[0] if key else section))
        return cls.model_validate(nested)

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A copy with some keys set, as in `{"temperatures.supply_c": 75}`."""
        return self.parse(changes, self.as_dict())

    def as_dict(self) -> dict[str, Any]:
        """Every setting that has a value, so that a later change of defaults cannot alter it."""
        dumped = self.model_dump(exclude_none=True)
        return {name: section for name, section in dumped.items() if section != {}}


def nest(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Merge sections and dotted keys into sections. Later layers win."""
    nested: dict[str, Any] = {}
    for layer in layers:
        for name, value in layer.items():
            section, dot, key = name.partition(".")
            entry = {key: value} if dot else value
            if isinstance(entry, Mapping):
                earlier = nested.get(section)
                entry = {**(earlier if isinstance(earlier, Mapping) else {}), **entry}
            nested[section] = entry
    return nested


def dotted(values: Mapping[str, Any]) -> dict[str, Any]:
    """The same settings by `section.key`."""
    flat: dict[str, Any] = {}
    for name, entry in nest(values).items():
        inner = entry.items() if isinstance(entry, Mapping) else None
        flat |= {name: entry} if inner is None else {f"{name}.{k}": v for k, v in inner}
    return flat


def declarations() -> dict[str, FieldInfo]:
    """Every setting, by `section.key`."""
    sections = {name: type(part) for name, part in Settings() if isinstance(part, Section)}
    return {
        f"{name}.{key}": f
        for name, kind in sections.items()
        for key, f in kind.model_fields.items()
    }


def known_keys() -> list[str]:
    return list(declarations())


def _check_version(version: object, file: str) -> None:
    """A later format only adds columns and keys, whose defaults keep an earlier one's meaning."""
    if version not in range(1, FORMAT_VERSION + 1):
        cause = f"format_version is {quoted(version)}, but this release reads 1 to {FORMAT_VERSION}"
        raise InputError(Problem(cause, "Upgrade twophase.", file))


def _problem(key: str, fault: Mapping[str, Any], file: str) -> Problem:
    if fault["type"] == "extra_forbidden":
        return Problem(f"unknown setting {quoted(key)}", _nearest(key, fault["input"]), file)
    rule = fault["msg"].removeprefix("Input ").removeprefix("Value error, ")
    if re.fullmatch(r"-?\d+,\d+", str(fault["input"])):
        rule = "should be written with a decimal point, and no thousands mark"
    elif key == "demand.simultaneity":
        rule = "should be none, winter, thermos, or a number above 0 and at most 1"
    elif fault["type"] == "model_type":
        rule = f"should be a section, [{key}], with keys under it"
    return Problem(f"{key} is {quoted(fault['input'])}", f"It {rule}.", file)


def _nearest(key: str, value: object) -> str:
    if isinstance(value, Mapping) and value:
        key = f"{key}.{next(iter(value))}"
    misplaced = [known for known in known_keys() if known.endswith("." + key.split(".")[-1])]
    return suggestion(misplaced[0] if misplaced else key, known_keys())


def _conflicts(settings: Settings, source: Callable[..., str]) -> list[Problem]:
    heat, pressure = settings.temperatures, settings.hydraulics
    ordered = [
        ("temperatures.return_c", heat.return_c, "temperatures.supply_c", heat.supply_c),
        ("temperatures.ambient_c", heat.ambient_c, "temperatures.supply_c", heat.supply_c),
        ("hydraulics.static_pressure_bar", pressure.static_pressure_bar,
         "hydraulics.max_pressure_bar", pressure.max_pressure_bar),
        ("hydraulics.min_pressure_bar", pressure.min_pressure_bar,
         "hydraulics.max_pressure_bar", pressure.max_pressure_bar),
    ]  # fmt: skip
    return _rate_conflicts(settings.demand, source) + [
        Problem(
            f"{low_key} ({low:g}) is not below {high_key} ({high:g})",
            "Lower the first or raise the second.",
            source(low_key, high_key),
        )
        for low_key, low, high_key, high in ordered
        if low is not None and low >= high
    ]


def _rate_conflicts(demand: Demand, source: Callable[..., str]) -> list[Problem]:
    first, key = demand.initial_connection_rate, "demand.initial_connection_rate"
    if first is None or first == demand.connection_rate:
        return []
    if first < demand.connection_rate and demand.build_up_years > 1:
        return []
    remedy = "Keep it under demand.connection_rate, and set demand.build_up_years to 2 or more."
    return [Problem(f"{key} is {first:g}, from which nothing builds up", remedy, source(key))]
