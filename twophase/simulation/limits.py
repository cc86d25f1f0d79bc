"""Every limit that a network must keep. The simulator and all optimisers read this list."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from twophase.economics.items import Basis
from twophase.model.arrays import Floats
from twophase.model.cases import Case
from twophase.model.design import LimitKind
from twophase.model.district import District, Named
from twophase.model.settings import Settings
from twophase.model.tables import Catalogue
from twophase.model.units import BAR, KW
from twophase.physics import pipe
from twophase.physics.pipe import Value
from twophase.physics.sizes import of_listed_sizes
from twophase.simulation.pressure import max_pressure_pa, min_pressure_pa, pressure_remedy
from twophase.simulation.state import State

ROUNDING = 1e-9

Law: TypeAlias = Callable[[Value, Value, Value, Settings, Any], Value]


@dataclass(frozen=True, eq=False, kw_only=True)
class Limit:
    """Values and bounds are in SI units, by the rows of the element's table."""

    kind: LimitKind
    element: Literal["pipe", "node", "plant", "consumer"]
    unit: str
    to_si: float = 1.0
    sign: int = 1  # −1 for a lower limit
    value: Callable[[State], Floats]
    bound: Callable[[District, Case], Floats | float]
    words: str  # a format for `value` and `limit`, in `unit`
    remedy: Callable[[State], str]  # where larger catalogue pipes cannot mend it

    def table(self, district: District) -> Named:
        table: Named = getattr(district, f"{self.element}s")
        return table

    def excess(self, values: Floats, bound: Floats | float) -> Floats:
        """Positive where values pass a bound by more than a rounding error."""
        return self.sign * (values - bound) - ROUNDING * (abs(values) + self.to_si)


@dataclass(frozen=True, eq=False, kw_only=True)
class PipeLimit(Limit):
    """A limit on a function of flow, bore and roughness. It gives each size its capacity."""

    law: Law
    most: Callable[[Settings], float]
    rating: Callable[[Catalogue], Floats]  # each row's own bound, or NaN

    def by_size(self, district: District, case: Case | None = None) -> Floats:
        settings = case_settings(district.settings, case) if case else district.settings
        return np.fmin(self.rating(district.catalogue), self.most(settings))


def _pipe_limit(kind: LimitKind, unit: str, setting: str, law: Law, words: str) -> PipeLimit:
    """The catalogue may have a column with the setting's name, and the lower of the two holds."""

    def rating(catalogue: Catalogue) -> Floats:
        return getattr(catalogue, setting, np.full(len(catalogue), np.nan))

    def bound(district: District, case: Case) -> Floats:
        rated = of_listed_sizes(district, rating(district.catalogue), np.inf)
        return np.minimum(rated, most(case_settings(district.settings, case)))

    def most(settings: Settings) -> float:
        return getattr(settings.hydraulics, setting) or np.inf

    def value(state: State) -> Floats:
        network, settings = state.network, state.district.settings
        flow_kg_s = abs(state.flow_kg_s)
        return np.asarray(law(flow_kg_s, network.diameter_m, network.roughness_m, settings, np))

    remedy = (
        "Mark an existing pipe as replaceable, add a larger size to catalogue.csv, offer a "
        "second street or plant, widen the gap between supply and return temperature, "
        f"or raise hydraulics.{setting}."
    )
    return PipeLimit(
        kind=kind, element="pipe", unit=unit, law=law, most=most, value=value,
        rating=rating, bound=bound,
        words=words + " {unit}, over the limit of {limit:g}", remedy=lambda _: remedy,
    )  # fmt: skip


def case_settings(settings: Settings, case: Case) -> Settings:
    """The settings with the limits that hold in this case."""
    steeper = settings.hydraulics.max_outage_gradient_pa_m
    if case.kind != "outage" or steeper is None:
        return settings
    limits = settings.hydraulics.model_copy(update={"max_gradient_pa_m": steeper})
    return settings.model_copy(update={"hydraulics": limits})


UNSUPPLIED = Limit(
    kind="unsupplied", element="consumer", unit="kW", to_si=KW,
    value=lambda state: np.where(state.drawing, 0.0, state.case.load_w),
    bound=lambda district, case: 0.0,
    words="gets none of its {value:,.1f} kW: no running plant reaches it",
    remedy=lambda _: "Add a plant, or a street that leads to one that runs.",
)  # fmt: skip
PLANT_CAPACITY = Limit(
    kind="plant_capacity", element="plant", unit="kW", to_si=KW,
    value=lambda state: state.plant_heat_w,
    bound=lambda district, case: district.plants.most_w,
    words="must give {value:,.1f} kW with the losses, but can give {limit:,.1f}",
    remedy=lambda _: (
        "Raise its capacity_kw or max_added_kw, add a plant, or make some consumers optional."
    ),
)  # fmt: skip
GRADIENT = _pipe_limit(
    "gradient", "Pa/m", "max_gradient_pa_m", pipe.gradient_pa_m, "loses {value:,.1f}"
)
VELOCITY = _pipe_limit(
    "velocity", "m/s", "max_velocity_m_s",
    lambda flow, bore, roughness, settings, xp: pipe.velocity_m_s(flow, bore, settings),
    "runs at {value:.2f}",
)  # fmt: skip
MAX_PRESSURE = Limit(
    kind="max_pressure", element="node", unit="bar", to_si=BAR,
    value=lambda state: state.highest_pa,
    bound=lambda district, case: max_pressure_pa(district),
    words="is at {value:.2f} bar, over the limit of {limit:g}",
    remedy=pressure_remedy,
)  # fmt: skip
MIN_PRESSURE = Limit(
    kind="min_pressure", element="node", unit="bar", to_si=BAR, sign=-1,
    value=lambda state: state.lowest_pa,
    bound=min_pressure_pa,
    words="is at {value:.2f} bar, under the limit of {limit:.2f}",
    remedy=pressure_remedy,
)  # fmt: skip
MAX_TEMPERATURE = Limit(
    kind="max_temperature", element="pipe", unit="°C",
    value=lambda state: state.supply_c[state.stream.up],
    bound=lambda district, case: of_listed_sizes(
        district, district.catalogue.max_temperature_c, np.inf
    ),
    words="carries water of {value:.1f} °C, but its family stands {limit:g}",
    remedy=lambda _: "Lower the supply temperature, or give the pipe another family.",
)  # fmt: skip

LIMITS = [
    UNSUPPLIED, PLANT_CAPACITY, GRADIENT, VELOCITY, MAX_PRESSURE, MIN_PRESSURE, MAX_TEMPERATURE,
]  # fmt: skip
BY_KIND = {limit.kind: limit for limit in LIMITS}
PIPE_LIMITS = [limit for limit in LIMITS if isinstance(limit, PipeLimit)]

# What an optimiser leaves out of its model, each with the reason. The tests hold it to this.
Omissions: TypeAlias = Mapping[Basis | Limit, str]
