"""Water, pipes and their limits."""

from typing import Annotated, Literal

from pydantic import Field

from twophase.model.sections.declaration import (
    NotNegative,
    Number,
    Positive,
    Section,
    Share,
    WaterCelsius,
    setting,
)
from twophase.model.units import BAR


class Temperatures(Section):
    supply_c: WaterCelsius = setting(
        80,
        "Of the supply at the peak. The default is enough for radiators and hot water in existing"
        " buildings",
    )
    return_c: WaterCelsius = setting(
        50, "Of the consumers' return. The default is what existing buildings return"
    )
    ambient_c: Annotated[Number, Field(ge=-60, le=50)] = setting(
        8,
        "Of the ground. The default is a year's mean in central Europe, since it prices the "
        "losses of a whole year",
    )
    min_supply_c: WaterCelsius | None = setting(
        None, "Least inlet temperature, held by bypass flow"
    )
    max_supply_c: WaterCelsius = setting(
        120,
        "Bounds operation and global routing. The default is the lasting limit of polyurethane "
        "foam",
    )


class Water(Section):
    density_kg_m3: Annotated[Number, Field(ge=500, le=1500)] = setting(
        980.6, "The default is for 65 °C, the mean of supply and return"
    )
    heat_capacity_j_kgk: Annotated[Number, Field(ge=1000, le=6000)] = setting(
        4187, "The default is for 65 °C"
    )
    viscosity_pa_s: Annotated[Number, Field(ge=1e-5, le=0.1)] = setting(
        4.33e-4, "Dynamic. The default is for 65 °C"
    )


class PipeSettings(Section):
    friction: Literal["moody", "colebrook", "nikuradse"] = setting(
        "colebrook", "The friction law: colebrook, the engineering standard, or moody or nikuradse"
    )
    roughness_mm: Annotated[Number, Field(ge=0, le=10)] = setting(
        0.05, "The default is for welded steel in treated water"
    )
    depth_m: Annotated[Number, Field(ge=0.3, le=50)] = setting(
        1, "Of the pipes' axis. The default is the usual cover under a street"
    )
    insulation_w_mk: Positive = setting(
        0.027, "Its conductivity. The default is for polyurethane foam"
    )
    ground_w_mk: Positive = setting(1.5, "Its conductivity. The default is for moist soil")
    return_losses: bool = setting(True, "The return loses heat too")
    taper: bool = setting(
        True,
        "The method discrete makes no new pipe wider than the new pipe that alone feeds it, and "
        "never changes back to an earlier family of pipe",
    )
    fittings_pressure_share: Annotated[Number, Field(ge=0, le=2)] = setting(
        0,
        "Bends, tees and valves lose this share more pressure. The gradient limit is for straight"
        " pipe",
    )
    fittings_cost_share: Annotated[Number, Field(ge=0, le=2)] = setting(
        0, "Bends, tees and valves cost this share more"
    )


class Hydraulics(Section):
    max_gradient_pa_m: Positive = setting(
        250, "In one line. The default is the upper end of common practice"
    )
    max_outage_gradient_pa_m: Positive | None = setting(
        None, "Takes the place of the gradient limit while a plant is out"
    )
    max_velocity_m_s: Positive | None = setting(
        None, "For noise or erosion, where the gradient limit is not enough"
    )
    max_pressure_bar: Positive = setting(25, "The default is the rating of steel pipe, PN 25")
    min_pressure_bar: NotNegative | None = setting(
        None,
        "With heights, the default is 0.5 bar above boiling at the supply temperature, and at "
        "least 0.5",
    )
    static_pressure_bar: NotNegative = setting(
        4, "Of the return at the plant. The default covers 35 m of height"
    )
    substation_bar: NotNegative = setting(
        0.7, "The differential pressure that a substation needs for its valve and heat exchanger"
    )
    pump_efficiency: Share = setting(0.7, "Pump and motor together")

    @property
    def max_pressure_pa(self) -> float:
        return self.max_pressure_bar * BAR

    @property
    def static_pressure_pa(self) -> float:
        return self.static_pressure_bar * BAR

    @property
    def substation_pa(self) -> float:
        return self.substation_bar * BAR
