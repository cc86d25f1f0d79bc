"""A network at its peak load, as a file for pandapipes."""

import os
from pathlib import Path

from twophase.io.folders import replacing_file
from twophase.model.design import Design
from twophase.model.district import District
from twophase.model.errors import InputError, Problem, quoted
from twophase.simulation.standing import standing_part
from twophase.supply.load_cases import check_set_flows, simulate_as_it_stands

_MARK = b'"pandapipesNet"'  # within the first lines of every file that pandapipes writes


def export_pandapipes(design: Design | District, file: str | os.PathLike[str]) -> list[str]:
    """Write a design, or a district with sized pipes, for `pandapipes.from_json`.

    `pandapipes.pipeflow(net)` then solves it with no further options. Returns notes on where its
    results will differ from twophase's. Only an earlier pandapipes file is overwritten.
    """
    path = _checked_target(Path(file))
    try:
        from twophase.io.pandapipes.net import as_json
    except ImportError as error:
        remedy = "Install it with: pip install pandapipes."
        raise InputError(Problem(f"pandapipes cannot be loaded: {error}", remedy)) from error
    network, warnings = standing_part(design.district if isinstance(design, Design) else design)
    peak = simulate_as_it_stands(network).peak
    check_set_flows(peak)
    if not peak.drawing.any():
        raise InputError(Problem("no consumer draws heat", "Export a design that connects some."))
    text, notes = as_json(peak)
    with replacing_file(path) as draft:
        draft.write_text(text, encoding="utf-8")
    return warnings + notes


def _checked_target(path: Path) -> Path:
    try:
        if path.is_file() and path.stat().st_size:
            with path.open("rb") as earlier:
                free = _MARK in earlier.read(500)
        else:
            free = path.is_file() or not path.exists()
    except OSError:
        free = False
    if not free:
        cause = f"will not write to {quoted(path)}: it is there already, and is no pandapipes file"
        raise InputError(Problem(cause, "Name a new file for --out, such as network.json."))
    return path
