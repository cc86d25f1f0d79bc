"""Prices, income, emissions and demand."""

from typing import Annotated, Literal

from pydantic import Field

from twophase.model.sections.declaration import (
    Change,
    Fraction,
    Hours,
    NotNegative,
    Number,
    Positive,
    Section,
    Share,
    WholeYears,
    Years,
    setting,
)


class Economics(Section):
    full_load_hours: Annotated[Hours, Field(gt=0)] = setting(
        2000,
        "Links peak and annual heat, and prices pumping where there are no periods. The default "
        "is for central Europe",
    )
    loss_hours: Hours = setting(8760, "Where there are no periods. A network loses heat all year")
    heat_cost_eur_kwh: NotNegative = setting(
        0.06,
        "Of making heat and its losses, for plants with no cost of their own. The default is a "
        "round figure",
    )
    heat_price_eur_kwh: NotNegative = setting(
        0.14, "What consumers pay for heat. The default is a round figure"
    )
    electricity_eur_kwh: NotNegative = setting(0.2, "The default is a round commercial tariff")
    interest_rate: Annotated[Number, Field(ge=0, lt=1)] = setting(
        0.04, "At which payments are discounted. The default is for municipal finance"
    )
    lifetime_years: Years = setting(40, "Of buried pipes, and of all else that has none of its own")
    plant_lifetime_years: Years | None = setting(
        None, "Of added capacity; by default that of the pipes"
    )
    pipe_maintenance_share: Fraction = setting(
        0,
        "Yearly upkeep, as a share of the investment in new and relaid pipes. About 0.01 is usual"
        " for steel",
    )
    connection_lifetime_years: Years | None = setting(
        None, "Of substations; by default that of the pipes"
    )
    connection_maintenance_share: Fraction = setting(
        0, "Yearly upkeep, as a share of the investment in substations. About 0.03 is usual"
    )
    heat_pump_eur_kwh: NotNegative | None = setting(
        None, "The price of electricity for the plants' heat pumps; by default the common one"
    )
    planning_share: Fraction = setting(0, "On top of each first investment")
    contingency_share: Fraction = setting(0, "On top of each first investment, for the unforeseen")
    grant_share: Fraction = setting(
        0, "Of each first investment, with its planning and contingency"
    )
    loan_share: Annotated[Number, Field(ge=0, le=1)] = setting(0, "Of what the grant leaves")
    loan_interest_rate: Fraction | None = setting(None, "By default the interest rate")
    loan_years: WholeYears = setting(20, "The loan is repaid in so many equal instalments")
    price_change: Change = setting(0, "A year, of investments and maintenance")
    energy_price_change: Change = setting(0, "A year, of heat, fuel, electricity and CO₂")
    period_years: Years | None = setting(None, "Of the cash flow; by default the pipes' life")
    residual_value: Literal["annuity", "linear"] = setting(
        "annuity",
        "At the period's end: annuity keeps each part's annuity over its own life, and linear "
        "writes it off as VDI 2067 does",
    )
    objective: Literal["operator", "society"] = setting(
        "operator",
        "operator connects who pays. society connects where the network is cheaper than "
        "individual heating",
    )


class Tariff(Section):
    standing_eur: NotNegative = setting(0, "For each consumer and year")
    capacity_eur_kw: NotNegative = setting(0, "For each kW of a consumer's peak, a year")
    connection_fee_eur: NotNegative = setting(0, "Once, for each new consumer")
    price_change: Change = setting(0, "A year, of the heat price and these charges")


class Alternative(Section):
    """Each building's individual heating. What is not set is that of its `kind`."""

    kind: Literal["heat_pump", "gas_boiler", "biomass_boiler"] = setting(
        "heat_pump", "Each building's individual heating: heat_pump, gas_boiler or biomass_boiler"
    )
    invest_eur_kw: NotNegative | None = setting(
        None, "Of individual heating; by default that of its kind"
    )
    maintenance_share: Fraction | None = setting(None, "A year; by default that of its kind")
    lifetime_years: Years | None = setting(None, "By default that of its kind")
    efficiency: Positive | None = setting(
        None, "Heat over fuel, or the seasonal COP; by default that of its kind"
    )
    fuel_eur_kwh: NotNegative | None = setting(
        None, "The price of its fuel or electricity; by default that of its kind"
    )
    fuel_kg_kwh: NotNegative | None = setting(
        None, "The CO₂ of its fuel or electricity; by default that of its kind"
    )


class Emissions(Section):
    electricity_kg_kwh: NotNegative = setting(
        0.56, "CO₂. The default is for the German grid, by the GEG"
    )
    heat_kg_kwh: NotNegative = setting(
        0.24,
        "CO₂ of plants with no figure of their own. The default is for natural gas, by the GEG",
    )
    price_eur_t: NotNegative = setting(0, "Of CO₂, for the network and for individual heating")


class Demand(Section):
    simultaneity: Literal["none", "winter", "thermos"] | Share = setting(
        "none",
        "Lowers the design flow by the consumers behind a pipe: none, winter, thermos, or a share",
    )
    connection_rate: Share = setting(
        1, "The share of new consumers that joins in the end. Pipes and plants are built for all"
    )
    initial_connection_rate: Share | None = setting(
        None, "The share in the first year; by default one even step"
    )
    build_up_years: WholeYears = setting(1, "In this year the connection rate is reached")
