"""Routing's MILP as a file, to read beside its paper or to give to another solver."""

from pathlib import Path

from twophase.io.district import Folder
from twophase.io.folders import replacing_file
from twophase.model.cases import Outages
from twophase.model.district import District
from twophase.model.errors import InputError, Problem, quoted
from twophase.routing.required import anchor_required_pipes
from twophase.search.start import RoutingOptions, routing_task
from twophase.solvers.highs import Highs


def export_milp(
    district: District, file: Folder, *, routing: str | None = None, outages: Outages = 0
) -> None:
    """Write the first model that `design` would solve, to a new `.lp` or `.mps` file."""
    formulation, task = routing_task(district, RoutingOptions(routing, outages))
    path = Path(file)
    if formulation.milp is None:
        raise InputError(Problem(f"{routing} routing is no MILP", "Use heat-flow or hydraulic."))
    if path.suffix not in (".lp", ".mps") or path.exists():
        raise InputError(Problem(f"will not write {quoted(path)}", "Name a new .lp or .mps file."))
    with replacing_file(path) as draft:
        Highs(formulation.milp(anchor_required_pipes(task))).write(draft)
