"""The part of a district that can be simulated without designing anything."""

import numpy as np

from twophase.graph.components import reached
from twophase.model.district import District, part_of
from twophase.model.errors import InputError, Problem, name_some


def standing_part(district: District) -> tuple[District, list[str]]:
    """The existing pipes and the consumers on them, and a warning for what is left out.

    Candidate pipes with a given size count too if a required consumer needs them, so that a
    network drawn by hand can be simulated and priced.
    """
    pipes, consumers = district.pipes, district.consumers
    every_plant, wanted = np.ones(len(district.plants), dtype=bool), ~consumers.optional
    laid = pipes.existing
    if not laid.any() or not reached(district, laid)[consumers.node[wanted]].all():
        laid = pipes.sized
    fed = reached(district, laid)[consumers.node]
    missed = wanted & ~fed
    if (missed & consumers.existing).any() or (missed.any() and not pipes.existing.any()):
        cause = f"no pipes with a size lead to consumer {name_some(consumers.id[missed])}"
        remedy = "Run twophase design first, or give the pipes a dn or inner_diameter_m."
        raise InputError(Problem(cause, remedy, pipes.file()))
    warning = f"Not yet connected, and so not simulated: {name_some(consumers.id[missed])}."
    return part_of(district, laid, wanted & fed, every_plant), [warning] * bool(missed.any())
