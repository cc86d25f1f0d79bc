"""Fill a template to get one HTML page that needs no other file and no network."""

import math
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

MISSING = "–"


def render(template: str, **context: Any) -> str:
    """The page of a template in templates/. Every value in `context` is escaped."""
    return _environment().get_template(template).render(**context)


def number(value: float | None, digits: int = 0, unit: str = "") -> str:
    """A figure with thousands marks and a true minus, or a dash if there is none."""
    if value is None or not math.isfinite(value):
        return MISSING
    text = f"{value:z,.{digits}f}".replace("-", "−")
    return f"{text}\xa0{unit}" if unit else text


def percent(share: float | None, digits: int = 1) -> str:
    return number(None if share is None else 100 * share, digits, "%")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("twophase.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, percent=percent, counted=counted)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment
