"""From nominal sizes to what the physics needs: diameter, heat loss, roughness and length."""

from dataclasses import replace

import numpy as np

from twophase.model.arrays import Floats, Ints, given_or
from twophase.model.district import District
from twophase.model.units import MM
from twophase.physics.pipe import loss_coefficient_w_mk

# A pipe of no length still needs some resistance, or its loop has no one flow.
_LEAST_LENGTH_M = 1e-3


def catalogue_loss_w_mk(district: District) -> Floats:
    """The insulation starts at the pipe's outer diameter; where that is not known, at its bore."""
    offer = district.catalogue
    inside_m = given_or(offer.outer_diameter_m, offer.inner_diameter_m)
    computed = loss_coefficient_w_mk(inside_m, offer.jacket_diameter_m, district.settings)
    return given_or(offer.loss_w_mk, computed)


def catalogue_roughness_m(district: District) -> Floats:
    return given_or(district.catalogue.roughness_m, district.settings.pipes.roughness_mm * MM)


def of_listed_sizes(district: District, by_size: Floats, otherwise: Floats | float) -> Floats:
    """By pipe: the catalogue's figure for its `dn`, where there is one."""
    return given_or(np.r_[by_size, np.nan][district.catalogue_rows], otherwise)


def at_given_sizes(district: District, by_size: Floats) -> Floats:
    """By pipe: the catalogue's figure for its `dn`, or else at its bore. NaN without a size."""
    family, bore_m = district.catalogue.first_family, district.pipes.inner_diameter_m
    between = np.interp(bore_m, district.catalogue.inner_diameter_m[family], by_size[family])
    return of_listed_sizes(district, by_size, np.where(np.isnan(bore_m), np.nan, between))


def bore_m(district: District) -> Floats:
    listed_m = of_listed_sizes(district, district.catalogue.inner_diameter_m, np.nan)
    return given_or(district.pipes.inner_diameter_m, listed_m)


def loss_w_mk(district: District) -> Floats:
    listed = at_given_sizes(district, catalogue_loss_w_mk(district))
    return given_or(district.pipes.loss_w_mk, listed)


def roughness_m(district: District) -> Floats:
    common_m = district.settings.pipes.roughness_mm * MM
    listed_m = of_listed_sizes(district, district.catalogue.roughness_m, common_m)
    return given_or(district.pipes.roughness_m, listed_m)


def fittings_factor(district: District) -> float:
    """Bends, tees and valves lose as much pressure as a further length of straight pipe."""
    return 1 + district.settings.pipes.fittings_pressure_share


def equivalent_length_m(district: District) -> Floats:
    """Over which each pipe loses pressure."""
    return np.maximum(district.pipes.length_m, _LEAST_LENGTH_M) * fittings_factor(district)


def with_catalogue_sizes(district: District, size: Ints) -> District:
    """The district with new pipe of catalogue row `size` laid wherever that is not -1."""
    pipes, offer, laid = district.pipes, district.catalogue, size >= 0
    relaid = laid & pipes.existing  # the old pipe's own figures go with it
    return replace(
        district,
        pipes=replace(
            pipes,
            dn=np.where(laid, offer.dn[size], pipes.dn),
            family=np.where(laid & any(offer.family), offer.family[size], pipes.family),
            status=np.where(laid, "candidate", pipes.status).astype(object),
            inner_diameter_m=np.where(laid, np.nan, pipes.inner_diameter_m),
            loss_w_mk=np.where(relaid, np.nan, pipes.loss_w_mk),
            roughness_m=np.where(relaid, np.nan, pipes.roughness_m),
        ),
    )


def size_name(dn: float, diameter_m: float) -> str:
    return f"Ø {diameter_m * 1e3:.0f} mm" if np.isnan(dn) else f"DN {dn:g}"
