"""The least flows that any design has, whatever its route and its temperatures."""

import numpy as np

from twophase.model.arrays import Floats, ratio
from twophase.model.cases import Case
from twophase.model.district import District
from twophase.physics import pipe
from twophase.physics.simultaneity import coincident_share


def least_draw_kg_s(district: District, case: Case) -> Floats:
    """By consumer: no water reaches it hotter than the hottest plant makes it."""
    hottest_c = case.supply_c[case.running].max(initial=0.0)
    w_per_kg_s = pipe.carried_heat_w(1.0, hottest_c, case.return_c, district.settings)
    return ratio(case.load_w, np.maximum(w_per_kg_s, 0.0))


def least_share(district: District, case: Case, count: Floats | None = None) -> Floats:
    """Of simultaneity, for at most `count` consumers; by default for all."""
    peak_w = district.consumers.peak_w
    count = np.array(float(len(peak_w))) if count is None else count
    level = ratio(case.load_w, peak_w, otherwise=1.0).max(initial=0.0)
    share = coincident_share(count, 0.0, district.settings)
    return np.asarray(np.minimum(share / (level if 0 < level < 1 else 1.0), 1.0))
