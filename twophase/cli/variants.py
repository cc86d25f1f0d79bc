"""The command `variants`."""

from pathlib import Path
from typing import Annotated

import typer

import twophase
from twophase.cli.common import OutOption, say

_SHOWN = {
    "name": "design",
    "feasible": "holds",
    "consumers_connected": "consumers",
    "economics.total_investment_eur": "investment, €",
    "economics.cost_eur_mwh": "€/MWh",
    "annual_eur.net": "cost less revenue, €/a",
    "emissions.network_t": "CO2, t/a",
}


def register(app: typer.Typer) -> None:
    app.command()(variants)


def variants(
    designs: Annotated[list[Path], typer.Argument(metavar="DESIGN...", show_default=False)],
    out: OutOption,
) -> None:
    """Set finished designs side by side."""
    table = twophase.write_variants(designs, out)
    shown = table[list(_SHOWN)].rename(columns=_SHOWN)
    lines = [shown.to_string(index=False, float_format="{:,.0f}".format, na_rep="")]
    lines += [f"{name}: {text}." for name, text in table[["name", "caveats"]].to_numpy() if text]
    say("\n".join([*lines, f"Written to {out}; open {out / 'report.html'}"]))
