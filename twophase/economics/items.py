"""Every item of annual cost and revenue. The summary, the report and all optimisers read this list.

An item is a price on a basis: a quantity that the simulator measures and the optimisers model.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum, auto

from twophase.model.arrays import Floats, given_or
from twophase.model.district import District, annual_kwh
from twophase.model.settings import Economics


class Basis(StrEnum):
    PIPE_INVESTMENT = auto()  # € for new and relaid pipes
    PLANT_INVESTMENT = auto()  # € for added capacity, by plant
    CONSUMER = auto()  # 1 for each that is connected, by consumer
    ELECTRICITY = auto()  # kWh a year for pumps
    HEAT_LOST = auto()  # kWh a year, by plant
    HEAT_DELIVERED = auto()  # kWh a year, by plant


@dataclass(frozen=True)
class CostItem:
    key: str  # in the summary's `annual_eur`
    label: str
    basis: Basis
    price: Callable[[District], Floats | float]  # € for a unit of the basis
    # An investment is paid once, and counts as an annuity over its life. Anything else is yearly.
    life_years: Callable[[Economics], float] | None = None
    network: bool = False  # part of `annual_eur.network`
    revenue: bool = False


def _pipe_life(economics: Economics) -> float:
    return economics.lifetime_years


def _plant_life(economics: Economics) -> float:
    return economics.plant_lifetime_years or economics.lifetime_years


def _maintenance_share(district: District) -> float:
    return district.settings.economics.pipe_maintenance_share


def _electricity_eur_kwh(district: District) -> float:
    return district.settings.economics.electricity_eur_kwh


def _heat_eur_kwh(district: District) -> Floats:
    common = district.settings.economics.heat_cost_eur_kwh
    return given_or(district.plants.heat_cost_eur_kwh, common)


def _connection_eur(district: District) -> Floats:
    return district.consumers.connection_eur * ~district.consumers.existing


def _sales_eur(district: District) -> Floats:
    return annual_kwh(district) * district.settings.economics.heat_price_eur_kwh


ITEMS = [
    CostItem("pipes", "Pipes", Basis.PIPE_INVESTMENT, lambda _: 1.0, _pipe_life, network=True),
    CostItem("pumping", "Pumping", Basis.ELECTRICITY, _electricity_eur_kwh, network=True),
    CostItem("heat_losses", "Heat losses", Basis.HEAT_LOST, _heat_eur_kwh, network=True),
    CostItem("plants", "Plants", Basis.PLANT_INVESTMENT, lambda _: 1.0, _plant_life),
    CostItem("connections", "Connections", Basis.CONSUMER, _connection_eur, _pipe_life),
    CostItem("maintenance", "Maintenance of new pipes", Basis.PIPE_INVESTMENT, _maintenance_share),
    CostItem("heat_delivered", "Heat for the consumers", Basis.HEAT_DELIVERED, _heat_eur_kwh),
    CostItem("revenue", "Heat sales", Basis.CONSUMER, _sales_eur, revenue=True),
]
