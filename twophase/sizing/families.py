"""The rule that the family of pipe never changes back along the flow.

Families are ranked by their widest bore, so steel comes before plastic. A new pipe is of its
feeder's family or of a later one. Each way from a plant thus has each family once at most.
"""

import numpy as np

from twophase.model.arrays import Flags, Floats, Ints
from twophase.model.tables import Catalogue


def family_ranks(catalogue: Catalogue) -> Ints:
    """By row. Of families that are equally wide, the first in the file comes first."""

    def order(family: str) -> tuple[float, int]:
        rows = catalogue.family == family
        return -catalogue.inner_diameter_m[rows].max(), catalogue.row[rows].min()

    ranked = sorted(set(catalogue.family), key=order)
    return np.array([ranked.index(family) for family in catalogue.family])


def choose_families(cost_eur: Floats, fits: Flags, rank: Ints, feeder: Ints, order: Ints) -> Flags:
    """The options that are left once each pipe has its family, by dynamic programming.

    Tables are by pipe and catalogue row. `feeder` is −1 where the rule does not bind a pipe, and
    `order` has each pipe before its feeder.
    """
    ranks, eur = np.arange(rank.max() + 1), np.where(fits, cost_eur, np.inf)
    behind_eur = np.column_stack([eur[:, rank == each].min(axis=1) for each in ranks])
    bound = order[feeder[order] >= 0].tolist()
    for pipe in bound:
        behind_eur[feeder[pipe]] += np.minimum.accumulate(behind_eur[pipe, ::-1])[::-1]
    chosen = behind_eur.argmin(axis=1)
    for pipe in reversed(bound):
        earliest = chosen[feeder[pipe]]
        chosen[pipe] = earliest + behind_eur[pipe, earliest:].argmin()
    return np.asarray(fits & (rank == chosen[:, None]))
