"""The baseline: routing's heat flows as continuous diameters, rounded up to the catalogue."""

import numpy as np

from twophase.model.arrays import Floats
from twophase.physics import pipe
from twophase.physics.simultaneity import coincident_share
from twophase.physics.sizes import nominal_w_per_kg_s
from twophase.sizing.problem import SizingProblem, Trial


def routed_flows_kg_s(job: SizingProblem) -> Floats:
    """At the nominal temperatures. Simultaneity counts consumers by their mean load."""
    district = job.district
    peak_w = district.consumers.peak_w
    if not peak_w.any():
        return np.zeros(len(job.heat_w))
    share = coincident_share(job.heat_w / peak_w.mean(), 0.0, district.settings)
    return np.asarray(share * job.heat_w / nominal_w_per_kg_s(job.source))


def continuous_diameters_m(job: SizingProblem) -> Floats:
    """The diameters at which routing's flows just keep the limits."""
    flow = np.maximum(routed_flows_kg_s(job), 1e-9)
    diameter_m = np.full(len(flow), 0.05)
    for _ in range(30):  # utilisation falls with the diameter to a power of 2 to 5.3
        used = pipe.utilisation(flow, diameter_m, job.roughness_m[:, 0], job.district.settings)
        diameter_m = np.maximum(diameter_m * used**0.22, 1e-3)
    return diameter_m


def rounded_up(job: SizingProblem) -> Trial:
    """An existing pipe stays for now: only the simulation can tell whether it must be relaid."""
    wide = job.options.diameter_m >= continuous_diameters_m(job)[:, None]
    wide[~job.open] = True
    return job.trial(job.least(job.options.diameter_m, job.fitting(wide)))
