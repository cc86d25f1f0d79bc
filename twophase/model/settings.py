"""The settings of a district. docs/settings.md gives the reason for each default."""

import re
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from twophase.model.errors import GIVEN, InputError, Problem, quoted, suggestion
from twophase.model.units import BAR, HOURS_A_YEAR

FORMAT_VERSION = 2
SETTINGS_FILE = "settings.toml"


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


Number = Annotated[float, BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(gt=0, le=1)]
Hours = Annotated[Number, Field(ge=0, le=HOURS_A_YEAR)]
WaterCelsius = Annotated[Number, Field(gt=0, le=200)]
Years = Annotated[Number, Field(ge=1, le=200)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Temperatures(Section):
    supply_c: WaterCelsius = 80
    return_c: WaterCelsius = 50
    ambient_c: Annotated[Number, Field(ge=-60, le=50)] = 8
    min_supply_c: WaterCelsius | None = None
    max_supply_c: WaterCelsius = 120


class Water(Section):
    density_kg_m3: Annotated[Number, Field(ge=500, le=1500)] = 980.6
    heat_capacity_j_kgk: Annotated[Number, Field(ge=1000, le=6000)] = 4187
    viscosity_pa_s: Annotated[Number, Field(ge=1e-5, le=0.1)] = 4.33e-4


class PipeSettings(Section):
    friction: Literal["moody", "colebrook", "nikuradse"] = "colebrook"
    roughness_mm: Annotated[Number, Field(ge=0, le=10)] = 0.05
    depth_m: Annotated[Number, Field(ge=0.3, le=50)] = 1
    insulation_w_mk: Positive = 0.027
    ground_w_mk: Positive = 1.5
    return_losses: bool = True
    taper: bool = True
    fittings_pressure_share: Annotated[Number, Field(ge=0, le=2)] = 0
    fittings_cost_share: Annotated[Number, Field(ge=0, le=2)] = 0


class Hydraulics(Section):
    max_gradient_pa_m: Positive = 250
    max_outage_gradient_pa_m: Positive | None = None
    max_velocity_m_s: Positive | None = None
    max_pressure_bar: Positive = 25
    min_pressure_bar: NotNegative | None = None
    static_pressure_bar: NotNegative = 4
    substation_bar: NotNegative = 0.7
    pump_efficiency: Share = 0.7

    @property
    def max_pressure_pa(self) -> float:
        return self.max_pressure_bar * BAR

    @property
    def static_pressure_pa(self) -> float:
        return self.static_pressure_bar * BAR

    @property
    def substation_pa(self) -> float:
        return self.substation_bar * BAR


class Economics(Section):
    full_load_hours: Annotated[Hours, Field(gt=0)] = 2000
    loss_hours: Hours = 8760
    heat_cost_eur_kwh: NotNegative = 0.06
    heat_price_eur_kwh: NotNegative = 0.14
    electricity_eur_kwh: NotNegative = 0.2
    interest_rate: Annotated[Number, Field(ge=0, lt=1)] = 0.04
    lifetime_years: Years = 40
    plant_lifetime_years: Years | None = None
    pipe_maintenance_share: Annotated[Number, Field(ge=0, lt=1)] = 0


class Demand(Section):
    simultaneity: Literal["none", "winter", "thermos"] | Share = "none"


class RoutingSettings(Section):
    cost_slope: NotNegative | None = None
    cost_intercept: NotNegative | None = None
    loss_slope: Annotated[Number, Field(ge=0, le=1e-3)] | None = None
    loss_intercept: NotNegative | None = None
    polynomial_degree: Annotated[int, BeforeValidator(_not_a_flag), Field(ge=1, le=12)] = 2
    path_inequalities: bool = True


def _rising_points(points: object) -> object:
    """One message for every fault of a cost curve."""
    try:
        pairs = TypeAdapter(tuple[tuple[Number, Number], ...]).validate_python(points)
    except ValidationError:
        pairs = ()
    steps = pairwise(((0.0, 0.0), *pairs))
    if not pairs or not all(a[0] < b[0] < 1e12 and a[1] <= b[1] < 1e15 for a, b in steps):
        raise ValueError("should be rising pairs of kW and €, as in [[2000, 1.8e6], [5000, 4.2e6]]")
    return pairs


CostPoints = Annotated[tuple[tuple[float, float], ...], BeforeValidator(_rising_points)]


class Expansion(Section):
    """The parameters of hydraulic routing, after Vieth et al. (2026)."""

    reward_eur_kwh: NotNegative | None = None
    debt_share: Annotated[Number, Field(ge=0, le=1)] = 1
    target_gradient_pa_m: Positive | None = None
    generation_cost_kw_eur: CostPoints | None = None
    aggregate_network: bool = True
    prune_streets: bool | None = None


class MapSettings(Section):
    crs: str | None = None
    credit: str | None = None


class Project(Section):
    title: str | None = None
    prices: str | None = None


class Settings(Section):
    format_version: int = FORMAT_VERSION
    temperatures: Temperatures = Temperatures()
    water: Water = Water()
    pipes: PipeSettings = PipeSettings()
    hydraulics: Hydraulics = Hydraulics()
    economics: Economics = Economics()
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


def known_keys() -> list[str]:
    """Every setting, as `section.key`."""
    sections = Settings().model_dump()
    return [
        f"{name}.{key}" for name in sections if name != "format_version" for key in sections[name]
    ]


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
    return [
        Problem(
            f"{low_key} ({low:g}) is not below {high_key} ({high:g})",
            "Lower the first or raise the second.",
            source(low_key, high_key),
        )
        for low_key, low, high_key, high in ordered
        if low is not None and low >= high
    ]
