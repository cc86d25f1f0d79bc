"""The baseline: routing's flows as continuous diameters, rounded up to the catalogue."""

import numpy as np

from twophase.model.arrays import Floats, Ints
from twophase.physics.simultaneity import coincident_share
from twophase.physics.temperatures import DesignPoint
from twophase.simulation.capacity import utilisation
from twophase.sizing.problem import SizingProblem


def routed_flows_kg_s(problem: SizingProblem) -> Floats:
    """After simultaneity, which counts the consumers behind a pipe by their mean load."""
    district = problem.district
    if not district.consumers.peak_w.any():
        return np.zeros(len(problem.flow_kg_s))
    mean_kg_s = district.consumers.peak_w.mean() / DesignPoint.at_peak(district).w_per_kg_s
    count = problem.flow_kg_s / mean_kg_s
    return problem.flow_kg_s * coincident_share(count, 0.0, district.settings)


def continuous_diameters_m(problem: SizingProblem) -> Floats:
    """The diameters at which routing's flows just keep the limits."""
    flow = np.maximum(routed_flows_kg_s(problem), 1e-9)
    diameter_m = np.full(len(flow), 0.05)
    for _ in range(30):  # utilisation falls with the diameter to a power of 2 to 5.3
        used = utilisation(flow, diameter_m, problem.roughness_m[:, 0], problem.district.settings)
        diameter_m = np.maximum(diameter_m * used**0.22, 1e-3)
        if np.all((abs(used - 1) < 1e-9) | (diameter_m == 1e-3)):
            break
    return diameter_m


def round_up_sizes(problem: SizingProblem) -> Ints:
    """An existing pipe stays for now: only the simulation can tell whether it must be relaid."""
    wide = problem.options.diameter_m >= continuous_diameters_m(problem)[:, None]
    wide[~problem.open] = True
    return problem.smallest(problem.fitting(wide))
