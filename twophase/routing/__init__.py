"""Phase one: which pipes, consumers and plants."""

from importlib import import_module

from twophase.model.errors import choice
from twophase.routing.task import Formulation

_PACKAGES = {"heat-flow": "heat_flow", "hydraulic": "hydraulic", "global": "minlp"}
ROUTINGS = tuple(_PACKAGES)


def formulation_named(name: str) -> Formulation:
    """Each loads when it is asked for."""
    package = _PACKAGES[choice("routing", name, ROUTINGS)]
    found: Formulation = import_module(f"twophase.routing.{package}.search").FORMULATION
    return found
