"""Plan district heating networks: route, size, and prove by simulation.

What this module exports is the public API. Each name loads its libraries when first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from twophase.model.version import __version__ as __version__

if TYPE_CHECKING:
    from twophase.io.dhnx.importer import import_dhnx as import_dhnx
    from twophase.io.district import check as check
    from twophase.io.district import read_district as read_district
    from twophase.io.district import write_district as write_district
    from twophase.io.dxf import export_dxf as export_dxf
    from twophase.io.gis.importer import import_gis as import_gis
    from twophase.io.gis.importer import import_osm as import_osm
    from twophase.io.imported import ImportedDistrict as ImportedDistrict
    from twophase.io.milp import export_milp as export_milp
    from twophase.io.pandapipes.export import export_pandapipes as export_pandapipes
    from twophase.io.parse import make_district as make_district
    from twophase.io.topotherm.importer import import_topotherm as import_topotherm
    from twophase.io.year import with_year as with_year
    from twophase.model.design import Design as Design
    from twophase.model.district import District as District
    from twophase.model.errors import InfeasibleError as InfeasibleError
    from twophase.model.errors import InputError as InputError
    from twophase.model.errors import SolverError as SolverError
    from twophase.model.errors import TwophaseError as TwophaseError
    from twophase.model.operation import Operation as Operation
    from twophase.operation.operate import operate as operate
    from twophase.pipeline.design import design as design
    from twophase.pipeline.simulate import simulate as simulate
    from twophase.report.write import export_map as export_map
    from twophase.report.write import write_design as write_design
    from twophase.report.write import write_operation as write_operation
    from twophase.sizing.nlp.penalization import Penalization as Penalization
    from twophase.sizing.nlp.penalization import Penalty as Penalty
    from twophase.study.compare import compare as compare
    from twophase.study.compare import write_comparison as write_comparison
    from twophase.study.comparison import Comparison as Comparison
    from twophase.study.variants import variants as variants
    from twophase.study.variants import write_variants as write_variants
    from twophase.synthetic.generate import generate as generate

_HOMES = {
    "Comparison": "study.compare",
    "Design": "model.design",
    "District": "model.district",
    "ImportedDistrict": "io.imported",
    "InfeasibleError": "model.errors",
    "InputError": "model.errors",
    "Operation": "model.operation",
    "Penalization": "sizing.nlp.penalization",
    "Penalty": "sizing.nlp.penalization",
    "SolverError": "model.errors",
    "TwophaseError": "model.errors",
    "check": "io.district",
    "compare": "study.compare",
    "design": "pipeline.design",
    "export_dxf": "io.dxf",
    "export_map": "report.write",
    "export_milp": "io.milp",
    "export_pandapipes": "io.pandapipes.export",
    "generate": "synthetic.generate",
    "import_dhnx": "io.dhnx.importer",
    "import_gis": "io.gis.importer",
    "import_osm": "io.gis.importer",
    "import_topotherm": "io.topotherm.importer",
    "make_district": "io.parse",
    "operate": "operation.operate",
    "read_district": "io.district",
    "simulate": "pipeline.simulate",
    "variants": "study.variants",
    "with_year": "io.year",
    "write_variants": "study.variants",
    "write_comparison": "study.compare",
    "write_design": "report.write",
    "write_district": "io.district",
    "write_operation": "report.write",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'twophase' has no attribute {name!r}")
    return getattr(import_module(f"twophase.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
