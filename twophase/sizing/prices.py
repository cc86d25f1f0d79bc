"""What a pipe's heat loss and a pascal of pump head cost in a year, read off a simulation."""

import numpy as np

from twophase.model.arrays import Floats, ratio, sum_by
from twophase.model.units import KW
from twophase.physics import costs, pipe
from twophase.physics.audit import Audit
from twophase.sizing.job import SizingJob


def option_costs_eur(job: SizingJob, audit: Audit) -> Floats:
    """Annuity and heat loss of every option, at the audit's temperatures."""
    length_m = job.district.pipes.length_m[:, None]
    annuity = costs.pipe_annuity(job.district.settings) * job.options.cost_eur_m
    return np.asarray(
        (annuity + costs.loss_prices(audit)[:, None] * job.options.loss_w_mk) * length_m
    )


def head_prices_eur_pa(audit: Audit) -> Floats:
    """By piece of network: of one more pascal of friction head at the peak, over all cases."""
    settings, topology = audit.district.settings, audit.peak.network.topology
    substation_pa = settings.hydraulics.substation_pa
    prices = np.zeros(topology.piece_count)
    for state in audit.states:
        flow = sum_by(topology.plant_piece, state.plant_flow_kg_s, topology.piece_count)
        friction = ratio(
            state.piece_head_pa - substation_pa, audit.peak.piece_head_pa - substation_pa, 1.0
        )
        prices += (
            pipe.pump_power_w(flow, np.maximum(friction, 0.0), settings)
            / KW
            * state.case.pumping_hours
        )
    return prices * settings.economics.electricity_eur_kwh
