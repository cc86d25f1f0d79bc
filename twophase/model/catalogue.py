"""The default pipe catalogue.

Dimensions and prices are those of topotherm (Lambert and Ceruti, MIT licence), whose prices are
adapted from Nussbaumer and Thalmann (2016). A price pays for the trench and both pipes.
"""

from twophase.model.tables import Catalogue


def default_catalogue() -> Catalogue:
    return Catalogue.of(
        15,
        dn=[20, 25, 32, 40, 50, 65, 80, 100, 125, 150, 200, 250, 300, 350, 400],
        inner_diameter_m=[
            0.0216, 0.0285, 0.0372, 0.0431, 0.0545, 0.0703, 0.0825, 0.1071,
            0.1325, 0.1603, 0.2101, 0.263, 0.3127, 0.3444, 0.3938,
        ],
        jacket_diameter_m=[
            0.09, 0.09, 0.11, 0.11, 0.125, 0.14, 0.16, 0.2,
            0.225, 0.25, 0.315, 0.4, 0.45, 0.5, 0.56,
        ],
        cost_eur_m=[
            390, 400, 430, 464, 498, 537, 602, 670, 754, 886, 1171, 1184, 1197, 1401, 1755,
        ],
    )  # fmt: skip
