"""Route, size, verify."""

from twophase.model.cases import Outages, largest_plants
from twophase.model.design import Design
from twophase.model.district import District
from twophase.physics.audit import audit_as_it_stands, check_set_flows
from twophase.physics.results import as_design
from twophase.physics.standing import standing_part


def simulate(district: District, *, outages: Outages = 0) -> Design:
    """Simulate a network as it stands: at the peak, in each period, and with plants out.

    A broken limit is no error: see `feasible` and `summary["violations"]`.
    """
    network, warnings = standing_part(district)
    audit = audit_as_it_stands(network, largest_plants(network, outages))
    check_set_flows(audit.peak)
    result = as_design(audit, network, district)
    result.summary["warnings"] += warnings
    return result
