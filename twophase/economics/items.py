"""Every item of cost and revenue. The summary, the cash flow and all optimisers read this list.

An item is a price on a basis: a quantity that the simulator measures and the optimisers model.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum, auto
from operator import attrgetter
from typing import Literal, TypeAlias

import numpy as np

from twophase.economics import supply
from twophase.economics.supply import individual_heating
from twophase.model.arrays import Floats, given_or
from twophase.model.district import District, annual_kwh
from twophase.model.units import KW

Price: TypeAlias = Callable[[District], Floats | float]


class Basis(StrEnum):
    PIPE_INVESTMENT = auto()  # € for new and relaid pipes
    PLANT_INVESTMENT = auto()  # € for added capacity, by plant
    CONSUMER = auto()  # 1 for each that is connected, by consumer
    ELECTRICITY = auto()  # kWh a year for pumps
    HEAT_LOST = auto()  # kWh a year, by plant
    HEAT_DELIVERED = auto()  # kWh a year, by plant
    POWER_LOST = auto()  # kWh a year that heat pumps take for those two, by plant
    POWER_DELIVERED = auto()


# These grow with the connection rate. Pipes and plants are built for all, and lose heat as for all.
BUILDING_UP = (Basis.CONSUMER, Basis.ELECTRICITY, Basis.HEAT_DELIVERED, Basis.POWER_DELIVERED)


@dataclass(frozen=True)
class CostItem:
    key: str  # in the summary's `annual_eur`, which adds up the items that share it
    label: str
    basis: Basis
    price: Price  # € for a unit of the basis
    # Paid each year; or once, as an investment, a contribution to one, or the loan for one.
    timing: Literal["yearly", "investment", "contribution", "loan"] = "yearly"
    # After this an investment is made again. A contribution to it is written off over this time.
    life_years: Price | None = None
    change: str = "economics.price_change"  # the setting by which its price changes each year
    network: bool = False  # part of `annual_eur.network`
    revenue: bool = False
    only: Literal["operator", "society"] | None = None  # the one objective that counts it
    column: str = ""  # in the cash flow, if not its key


def _setting(key: str) -> Price:
    return attrgetter(f"settings.{key}")


def _times(*factors: Price | float) -> Price:
    def price(district: District) -> Floats | float:
        product: Floats | float = 1.0
        for factor in factors:
            product = product * (factor(district) if callable(factor) else factor)
        return product

    return price


def _plant_life(district: District) -> Floats:
    economics = district.settings.economics
    common = economics.plant_lifetime_years or economics.lifetime_years
    return given_or(district.plants.lifetime_years, common)


def _connection_life(district: District) -> float:
    economics = district.settings.economics
    return economics.connection_lifetime_years or economics.lifetime_years


def _new(district: District) -> Floats:
    return np.asarray(~district.consumers.existing, dtype=float)


def _peak_kw(district: District) -> Floats:
    return district.consumers.peak_w / KW


def _surcharge_share(district: District) -> float:
    economics = district.settings.economics
    return economics.planning_share + economics.contingency_share


def _with_surcharges(district: District) -> float:
    return 1 + _surcharge_share(district)


def _own(name: str) -> Price:
    return lambda district: float(getattr(individual_heating(district.settings), name))


def individual_fuel_kwh(district: District) -> Floats:
    return annual_kwh(district) / individual_heating(district.settings).efficiency


_CONNECTION_EUR = _times(attrgetter("consumers.connection_eur"), _new)
_OWN_EUR = _times(_own("invest_eur_kw"), _peak_kw)
_CARBON_EUR_KG = _times(_setting("emissions.price_eur_t"), 1e-3)
_POWER_KG_KWH = _setting("emissions.electricity_kg_kwh")
_GRANT = _setting("economics.grant_share")
_ENERGY = "economics.energy_price_change"

INVESTMENTS = [
    CostItem("pipes", "Pipes", Basis.PIPE_INVESTMENT, _times(), "investment",
             _setting("economics.lifetime_years"), network=True),
    CostItem("plants", "Plants", Basis.PLANT_INVESTMENT, _times(), "investment", _plant_life),
    CostItem("connections", "Connections", Basis.CONSUMER, _CONNECTION_EUR, "investment",
             _connection_life),
]  # fmt: skip
# By basis: kg of CO₂ for a unit.
EMISSIONS: dict[Basis, Price] = {
    **dict.fromkeys((Basis.HEAT_LOST, Basis.HEAT_DELIVERED), supply.heat_kg_kwh),
    **dict.fromkeys((Basis.ELECTRICITY, Basis.POWER_LOST, Basis.POWER_DELIVERED), _POWER_KG_KWH),
}


def _on_investments(
    item: CostItem, *shares: Price | float, lasting: bool = False
) -> list[CostItem]:
    """A share of each first investment. If `lasting`, it has that investment's life."""
    return [
        replace(
            item,
            basis=made.basis,
            price=_times(made.price, *shares),
            life_years=made.life_years if lasting else None,
        )
        for made in INVESTMENTS
    ]


def _sale(column: str, price: Price) -> CostItem:
    return CostItem(
        "revenue", "Revenue", Basis.CONSUMER, price, change="tariff.price_change", revenue=True,
        only="operator", column=column,
    )  # fmt: skip


def _avoided(price: Price, change: str = "economics.price_change") -> CostItem:
    return CostItem(
        "revenue",
        "Individual heating",
        Basis.CONSUMER,
        price,
        change=change,
        revenue=True,
        only="society",
    )


_PLANNING = CostItem("planning", "Planning and contingency", Basis.CONSUMER, _times(), "investment")
_FUNDING = replace(_PLANNING, only="operator")
_GRANTED = replace(_FUNDING, key="grant", label="Grant", timing="contribution")
_MAINTENANCE = CostItem("maintenance", "Maintenance", Basis.CONSUMER, _times())
_LOSSES = CostItem(
    "heat_losses", "Heat losses", Basis.HEAT_LOST, supply.heat_eur_kwh, change=_ENERGY, network=True
)
_HEAT = CostItem(
    "heat_delivered",
    "Heat for the consumers",
    Basis.HEAT_DELIVERED,
    supply.heat_eur_kwh,
    change=_ENERGY,
)
_UPKEEP_SHARES: list[Price] = [
    _setting("economics.pipe_maintenance_share"),
    attrgetter("plants.maintenance_share"),
    _setting("economics.connection_maintenance_share"),
]
HEAT_SALES = _sale("heat_sales", _times(annual_kwh, _setting("economics.heat_price_eur_kwh")))

ITEMS = [
    INVESTMENTS[0],
    CostItem(
        "pumping",
        "Pumping",
        Basis.ELECTRICITY,
        _setting("economics.electricity_eur_kwh"),
        change=_ENERGY,
        network=True,
    ),
    _LOSSES,
    replace(_LOSSES, basis=Basis.POWER_LOST, price=supply.power_eur_kwh),
    *INVESTMENTS[1:],
    *_on_investments(_PLANNING, _surcharge_share),
    *(
        replace(_MAINTENANCE, basis=made.basis, price=_times(made.price, share))
        for made, share in zip(INVESTMENTS, _UPKEEP_SHARES, strict=True)
    ),
    _HEAT,
    replace(_HEAT, basis=Basis.POWER_DELIVERED, price=supply.power_eur_kwh),
    *(
        CostItem("carbon", "CO₂", basis, _times(kg, _CARBON_EUR_KG), change=_ENERGY)
        for basis, kg in EMISSIONS.items()
    ),
    # The granted share of an investment leaves the operator no residual value.
    *_on_investments(_GRANTED, _GRANT, -1.0, lasting=True),
    *_on_investments(_GRANTED, _surcharge_share, _GRANT, -1.0),
    *_on_investments(
        replace(_FUNDING, key="loan", label="Loan, beyond the interest rate", timing="loan"),
        _with_surcharges,
        _setting("economics.loan_share"),
        lambda district: 1 - _GRANT(district),
        lasting=True,
    ),
    HEAT_SALES,
    _sale("standing_charge", _setting("tariff.standing_eur")),
    _sale("capacity_charge", _times(_peak_kw, _setting("tariff.capacity_eur_kw"))),
    replace(
        _sale("connection_fees", _times(_new, _setting("tariff.connection_fee_eur"))),
        timing="contribution",
    ),
    replace(_avoided(_OWN_EUR), timing="investment", life_years=_own("lifetime_years")),
    _avoided(_times(_OWN_EUR, _own("maintenance_share"))),
    _avoided(_times(individual_fuel_kwh, _own("fuel_eur_kwh")), _ENERGY),
    _avoided(_times(individual_fuel_kwh, _own("fuel_kg_kwh"), _CARBON_EUR_KG), _ENERGY),
]
