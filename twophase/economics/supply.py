"""What heat costs and emits: from each plant, and from a building's individual heating."""

from typing import NamedTuple

import numpy as np

from twophase.model.arrays import Floats, given_or
from twophase.model.cases import Case
from twophase.model.district import District
from twophase.model.settings import Settings
from twophase.physics.pipe import Value

_KELVIN = 273.15
LEAST_LIFT_K = 15.0  # heat exchangers take this much, however warm the source is


class IndividualHeating(NamedTuple):
    invest_eur_kw: float
    maintenance_share: float
    lifetime_years: float
    efficiency: float
    fuel_eur_kwh: float
    fuel_kg_kwh: float


def individual_heating(settings: Settings) -> IndividualHeating:
    """docs/economics.md has the sources."""
    power = settings.economics.electricity_eur_kwh, settings.emissions.electricity_kg_kwh
    usual = {
        "heat_pump": IndividualHeating(1196, 0.03, 18, 3.5, *power),
        "gas_boiler": IndividualHeating(661, 0.04, 20, 0.975, 0.1, 0.24),
        "biomass_boiler": IndividualHeating(890, 0.074, 20, 0.84, 0.07, 0.02),
    }[settings.alternative.kind]
    return usual._replace(**settings.alternative.model_dump(exclude={"kind"}, exclude_none=True))


def source_c(district: District, case: Case) -> Floats:
    """By plant: what a heat pump draws on, by default the outdoor air."""
    outdoor_c = case.ambient_c if np.isnan(case.outdoor_c) else case.outdoor_c
    return given_or(district.plants.source_c, outdoor_c)


def one_over_cop(supply_c: Value, lift_k: Value, carnot_share: Value) -> Value:
    return lift_k / (carnot_share * (supply_c + _KELVIN))


def power_share(district: District, case: Case) -> Floats:
    """By plant: the electricity for a unit of heat. It is at most that of an electric boiler."""
    lift_k = np.maximum(case.supply_c - source_c(district, case), LEAST_LIFT_K)
    share = one_over_cop(case.supply_c, lift_k, district.plants.carnot_share)
    return given_or(np.minimum(share, 1.0), 0.0)


def heat_eur_kwh(district: District) -> Floats:
    """By plant, without a heat pump's electricity."""
    plants, common = district.plants, district.settings.economics.heat_cost_eur_kwh
    return given_or(plants.heat_cost_eur_kwh, common * ~plants.heat_pump)


def heat_kg_kwh(district: District) -> Floats:
    """Likewise. The setting stands for the part of a plant that is not renewable."""
    plants, common = district.plants, district.settings.emissions.heat_kg_kwh
    fossil = (1 - given_or(plants.renewable, 0.0)) * ~plants.heat_pump
    return given_or(plants.co2_kg_kwh, common * fossil)


def power_eur_kwh(district: District) -> float:
    economics = district.settings.economics
    own = economics.heat_pump_eur_kwh
    return economics.electricity_eur_kwh if own is None else own
