"""What settings are declared with."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from twophase.model.units import HOURS_A_YEAR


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
Fraction = Annotated[Number, Field(ge=0, lt=1)]
Change = Annotated[Number, Field(gt=-0.5, lt=0.5)]
Years = Annotated[Number, Field(ge=1, le=200)]
Whole = Annotated[int, BeforeValidator(_not_a_flag)]
WholeYears = Annotated[Whole, Field(ge=1, le=100)]


def setting(default: Any, meaning: str) -> Any:
    """The meaning is shown in forms and in the manual."""
    return Field(default, description=meaning)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
