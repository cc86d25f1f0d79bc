"""What pipes and plant capacity cost to build, and the annuity that pays for it."""

import numpy as np

from twophase.model.arrays import Floats, given_or
from twophase.model.district import District
from twophase.model.units import KW
from twophase.physics.sizes import at_given_sizes


def annuity(interest_rate: float, years: float) -> float:
    """The share of an investment to pay each year: equation (7) of Lambert and Spliethoff."""
    if interest_rate < 1e-12:
        return 1 / years
    return float(interest_rate / (1 - (1 + interest_rate) ** -years))


def catalogue_price_eur_m(district: District) -> Floats:
    return district.catalogue.cost_eur_m * (1 + district.settings.pipes.fittings_cost_share)


def pipe_price_eur_m(district: District) -> Floats:
    """Of each pipe's given size; NaN without one, and nothing for a pipe in the ground."""
    pipes, listed = district.pipes, at_given_sizes(district, catalogue_price_eur_m(district))
    return np.where(pipes.existing, 0.0, listed * pipes.cost_factor)


def pipe_investment_eur(district: District) -> Floats:
    return pipe_price_eur_m(district) * district.pipes.length_m


def plant_investment_eur(district: District, added_w: Floats) -> Floats:
    """By plant, along the last axis. A cost curve goes on at its last slope."""
    return district.plants.fixed_eur * (added_w > 0) + _capacity_eur(district, added_w)


def _capacity_eur(district: District, added_w: Floats) -> Floats:
    curve = district.settings.expansion.generation_cost_kw_eur
    if curve is None:
        return added_w * given_or(district.plants.invest_eur_w, 0.0)
    kw, eur = np.array([(0.0, 0.0), *curve]).T
    beyond_eur = np.maximum(added_w / KW - kw[-1], 0.0) * (eur[-1] - eur[-2]) / (kw[-1] - kw[-2])
    return np.asarray(np.interp(added_w / KW, kw, eur) + beyond_eur)
