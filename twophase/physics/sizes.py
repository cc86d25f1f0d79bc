"""From nominal sizes to what physics and prices need: diameter, heat loss and cost."""

from dataclasses import dataclass, replace

import numpy as np

from twophase.model.arrays import Floats, Ints, given_or
from twophase.model.district import District, return_c, supply_c
from twophase.model.units import MM
from twophase.physics.pipe import carried_heat_w, loss_coefficient_w_mk, max_flow_kg_s


@dataclass(frozen=True, eq=False)
class Sizes:
    """By pipe, or by pipe and catalogue size. NaN where a pipe has no size yet."""

    diameter_m: Floats
    loss_w_mk: Floats
    cost_eur_m: Floats


def catalogue_sizes(district: District) -> Sizes:
    offer = district.catalogue
    computed = loss_coefficient_w_mk(
        offer.inner_diameter_m, offer.jacket_diameter_m, district.settings
    )
    return Sizes(offer.inner_diameter_m, given_or(offer.loss_w_mk, computed), offer.cost_eur_m)


def pipe_sizes(district: District) -> Sizes:
    """A pipe's own figures come first, then its `dn`'s, then the catalogue's at its diameter."""
    pipes, offer = district.pipes, catalogue_sizes(district)
    row = district.catalogue.index_of(pipes.dn)
    diameter = given_or(pipes.inner_diameter_m, np.where(row >= 0, offer.diameter_m[row], np.nan))
    listed = np.where(row >= 0, offer.diameter_m[row], diameter)
    loss = given_or(pipes.loss_w_mk, np.interp(listed, offer.diameter_m, offer.loss_w_mk))
    cost = np.interp(listed, offer.diameter_m, offer.cost_eur_m) * pipes.cost_factor
    return Sizes(diameter, loss, cost)


def roughness_m(district: District) -> Floats:
    return given_or(district.pipes.roughness_m, district.settings.pipes.roughness_mm * MM)


def catalogue_flows_kg_s(district: District) -> Floats:
    """The most that each catalogue size carries."""
    settings = district.settings
    diameters = district.catalogue.inner_diameter_m
    return max_flow_kg_s(diameters, settings.pipes.roughness_mm * MM, settings)


def with_catalogue_sizes(district: District, size: Ints) -> District:
    """The district with new pipe of catalogue row `size` laid wherever that is not -1."""
    pipes, laid = district.pipes, size >= 0
    relaid = laid & pipes.existing  # the old pipe's own figures go with it
    return replace(
        district,
        pipes=replace(
            pipes,
            dn=np.where(laid, district.catalogue.dn[size], pipes.dn),
            status=np.where(laid, "candidate", pipes.status).astype(object),
            inner_diameter_m=np.where(laid, np.nan, pipes.inner_diameter_m),
            loss_w_mk=np.where(relaid, np.nan, pipes.loss_w_mk),
            roughness_m=np.where(relaid, np.nan, pipes.roughness_m),
        ),
    )


def nominal_w_per_kg_s(district: District) -> float:
    """The heat that a flow carries between the mean supply and the mean return temperature."""
    back_c = np.average(return_c(district), weights=district.consumers.peak_w + 1e-9)
    return float(carried_heat_w(1.0, supply_c(district).mean(), back_c, district.settings))
