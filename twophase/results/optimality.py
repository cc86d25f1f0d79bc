"""How much cheaper than this design any other could be."""

from collections.abc import Mapping
from math import ceil
from typing import Any

_ROUNDING, _SAME_EUR = 1e-7, 0.01


def add_optimality(summary: dict[str, Any], bound_eur: float) -> None:
    annual = summary["annual_eur"]
    above_eur = annual["net"] - bound_eur
    if not above_eur > -_SAME_EUR - _ROUNDING * (annual["total"] + annual["revenue"]):
        summary["warnings"].append(
            f"The lower bound came out at {bound_eur:,.2f} € a year, above this design. That is a "
            "fault of twophase, so no bound is stated. Please report it."
        )
        return
    # Without a network, there is no cost of which the distance could be a share.
    gap = above_eur / annual["network"] if annual["network"] > 0 else None
    summary["optimality"] = {
        "bound_eur": min(bound_eur, annual["net"]),
        "gap": 0.0 if above_eur < _SAME_EUR else gap,
    }


def optimality_sentence(summary: Mapping[str, Any]) -> str:
    """For a design; a simulation has none. Figures are rounded up, so that the sentence is true."""
    if not summary["method"]:
        return ""
    found = summary.get("optimality") or {"bound_eur": None}
    if found["bound_eur"] is None:
        return "No bound was proved, so a cheaper design may exist."
    if found["gap"] == 0:
        return "No design can be cheaper."
    saving = f"{ceil(summary['annual_eur']['net'] - found['bound_eur']):,} € a year"
    if found["gap"] is None:
        return f"No design can be more than {saving} cheaper."
    percent = ceil(1000 * found["gap"]) / 10
    return (
        f"No design can be more than {percent:.1f} % cheaper. "
        f"That share of the network's cost is {saving}."
    )
