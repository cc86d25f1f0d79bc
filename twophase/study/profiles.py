"""What each penalization's last stage makes of the diameters between three catalogue sizes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from twophase.model.district import District
from twophase.model.units import MM
from twophase.physics import pipe
from twophase.physics.sizes import catalogue_loss_w_mk
from twophase.simulation.capacity import catalogue_flows_kg_s
from twophase.sizing.nlp.penalization import UNPENALIZED, Penalization, stages_of
from twophase.sizing.nlp.windows import Windows
from twophase.sizing.problem import SizeTable

_POINTS = 101


def penalty_profiles(district: District, methods: Mapping[str, Penalization]) -> pd.DataFrame:
    """`method` is empty for the unpenalized diameter. The flow just fills the middle size."""
    last = len(district.catalogue) - 1
    rows = np.minimum(max(last // 4, 1) + np.arange(-1, 2), last)
    flow_kg_s = catalogue_flows_kg_s(district)[rows[1]]
    frames = [
        _profile(district, method, window, flow_kg_s).assign(method=name)
        for name, method in {"": UNPENALIZED, **methods}.items()
        for window in ([rows] if method.sizes == 3 else [rows[:2], rows[1:]])
    ]
    return pd.concat(frames, ignore_index=True)


def _profile(
    district: District, method: Penalization, window: np.ndarray, flow_kg_s: float
) -> pd.DataFrame:
    offer, settings = district.catalogue, district.settings
    tables = (offer.inner_diameter_m, catalogue_loss_w_mk(district), offer.cost_eur_m)
    options = SizeTable(*(np.tile(table, (_POINTS, 1)) for table in tables))
    windows, position = Windows(options, np.tile(window, (_POINTS, 1))), np.linspace(0, 1, _POINTS)
    seen = windows.sizes(position, stages_of(method)[-1])
    roughness_m = settings.pipes.roughness_mm * MM
    return pd.DataFrame(
        {
            "diameter_m": windows.diameter_m(position),
            "projected_diameter_m": seen.diameter_m,
            "gradient_pa_m": pipe.gradient_pa_m(flow_kg_s, seen.diameter_m, roughness_m, settings),
            "cost_eur_m": seen.cost_eur_m,
        }
    )
