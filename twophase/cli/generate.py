"""The command `generate`."""

from typing import Annotated

import typer

import twophase
from twophase.cli.common import OutOption, say
from twophase.io.folders import check_target


def register(app: typer.Typer) -> None:
    app.command()(generate)


def generate(
    consumers: Annotated[
        int, typer.Option(metavar="N", help="How many; in a city, how many are connected already.")
    ],
    out: OutOption,
    seed: Annotated[int, typer.Option(metavar="S", help="The same seed, the same district.")] = 0,
    layout: Annotated[
        str, typer.Option(metavar="L", help="town, grid, or city (with an existing network).")
    ] = "town",
    loops: Annotated[
        int | None,
        typer.Option(metavar="N", help="Loops of streets; in a city, of the existing network."),
    ] = None,
    plants: Annotated[
        int | None, typer.Option(metavar="N", help="Several plants have limited capacities.")
    ] = None,
    candidates: Annotated[
        int | None,
        typer.Option(metavar="N", help="A city's optional consumers; by default a fifth more."),
    ] = None,
) -> None:
    """Make a synthetic district to try the other commands on."""
    check_target(out, "district")
    district = twophase.generate(
        consumers, seed=seed, layout=layout, loops=loops, plants=plants, candidates=candidates
    )
    twophase.write_district(district, out)
    users, pipes = district.consumers, district.pipes
    say(
        f"A {district.name}, seed {seed}\n"
        f"  Consumers  {len(users):,} ({users.optional.sum():,} optional), "
        f"{users.peak_w.sum() / 1e3:,.0f} kW\n"
        f"  Pipes      {len(pipes):,} ({pipes.existing.sum():,} existing), "
        f"{pipes.length_m.sum():,.0f} m\n"
        f"  Loops      {len(pipes) - len(district.nodes) + 1:,}\n"
        f"  Plants     {len(district.plants):,}\n"
        f"Written to {out}; next: twophase design {out} --out DIR"
    )
