"""A year's CO₂ of the network, and of the same buildings with individual heating."""

import numpy as np

from twophase.economics.items import BUILDING_UP, EMISSIONS, Basis, individual_fuel_kwh
from twophase.economics.objective import AnnualCosts
from twophase.economics.supply import individual_heating
from twophase.model.arrays import given_or, ratio


def final_rate(costs: AnnualCosts) -> float:
    """The share of the planned heat that is sold once the connection rate has built up."""
    rate = costs.district.settings.demand.connection_rate
    return costs.existing_share + (1 - costs.existing_share) * rate


def emissions(costs: AnnualCosts) -> dict[str, float | None]:
    """A heat pump's heat is renewable but for its electricity, unless the plant says otherwise."""
    district, rate = costs.district, final_rate(costs)
    used = {
        b: amount * (rate if b in BUILDING_UP else 1.0) for b, amount in costs.quantities.items()
    }
    network_kg = sum(float(np.sum(kg(district) * used[basis])) for basis, kg in EMISSIONS.items())
    own_kg = (
        rate
        * individual_fuel_kwh(district).sum()
        * individual_heating(district.settings).fuel_kg_kwh
    )
    made_kwh = np.asarray(used[Basis.HEAT_DELIVERED] + used[Basis.HEAT_LOST])
    ambient = 1 - ratio(used[Basis.POWER_DELIVERED] + used[Basis.POWER_LOST], made_kwh)
    renewable = given_or(district.plants.renewable, ambient * district.plants.heat_pump)
    return {
        "network_t": network_kg / 1e3,
        "alternative_t": float(own_kg) / 1e3,
        "renewable_share": float(renewable @ made_kwh / made_kwh.sum()) if made_kwh.any() else None,
    }
