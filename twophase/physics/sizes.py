"""From nominal sizes to what the physics needs: diameter, heat loss and roughness."""

from dataclasses import replace

import numpy as np

from twophase.model.arrays import Floats, Ints, given_or
from twophase.model.district import District
from twophase.model.units import MM
from twophase.physics.pipe import loss_coefficient_w_mk


def catalogue_loss_w_mk(district: District) -> Floats:
    offer = district.catalogue
    bores_m, jackets_m = offer.inner_diameter_m, offer.jacket_diameter_m
    computed = loss_coefficient_w_mk(bores_m, jackets_m, district.settings)
    return given_or(offer.loss_w_mk, computed)


def at_given_sizes(district: District, by_size: Floats) -> Floats:
    """By pipe: the catalogue's figure for its `dn`, or else at its bore. NaN without a size."""
    bores_m = district.catalogue.inner_diameter_m
    row = district.catalogue.index_of(district.pipes.dn)
    listed_m = np.where(row >= 0, bores_m[row], district.pipes.inner_diameter_m)
    return np.where(np.isnan(listed_m), np.nan, np.interp(listed_m, bores_m, by_size))


def bore_m(district: District) -> Floats:
    listed_m = at_given_sizes(district, district.catalogue.inner_diameter_m)
    return given_or(district.pipes.inner_diameter_m, listed_m)


def loss_w_mk(district: District) -> Floats:
    listed = at_given_sizes(district, catalogue_loss_w_mk(district))
    return given_or(district.pipes.loss_w_mk, listed)


def roughness_m(district: District) -> Floats:
    return given_or(district.pipes.roughness_m, district.settings.pipes.roughness_mm * MM)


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
