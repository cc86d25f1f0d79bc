"""Import from DHNx, whose existing pipes have a capacity where twophase needs a size."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from twophase.io.dhnx import read_dhnx
from twophase.io.district import Folder
from twophase.io.imported import ImportedDistrict
from twophase.model.arrays import Floats
from twophase.model.catalogue import default_catalogue
from twophase.model.settings import Settings
from twophase.model.units import KW, MM
from twophase.physics.pipe import carried_heat_w, max_flow_kg_s


def import_dhnx(
    folder: Folder, *, optional: bool = False, settings: Mapping[str, Any] | None = None
) -> ImportedDistrict:
    """A district from a DHNx network folder. Its `notes` say what was taken over and what not."""
    return read_dhnx(Path(folder), _capacities_kw, optional, settings or {})


def _capacities_kw(settings: Settings) -> Floats:
    bores_m, heat = default_catalogue().inner_diameter_m, settings.temperatures
    flows = max_flow_kg_s(bores_m, settings.pipes.roughness_mm * MM, settings)
    return np.asarray(carried_heat_w(flows, heat.supply_c, heat.return_c, settings) / KW)
