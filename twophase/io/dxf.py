"""A network as a drawing for CAD programs."""

import re
from pathlib import Path
from typing import Any

import ezdxf
import numpy as np
import shapely
from ezdxf.enums import TextEntityAlignment

from twophase.io.district import Folder
from twophase.io.folders import replacing_file
from twophase.io.shapes import footprints, merged_by, node_places, pipe_lines, street_labels
from twophase.model.arrays import Floats
from twophase.model.design import Design
from twophase.model.district import District
from twophase.model.errors import InputError, Problem, quoted
from twophase.physics.sizes import bore_m, size_name
from twophase.results.density import service_pipes

_TEXT_M, _LEAST_LABELLED_M = 1.5, 10.0
# By layer, its colour in AutoCAD's index.
_LAYERS = {
    "FOOTPRINTS": 8,
    "CONSUMERS": 7,
    "PLANTS": 1,
    "SIZES": 5,
    "STREET_NAMES": 8,
    "IDS": 8,
    "TITLE": 7,
}
_MAIN, _SERVICE, _CANDIDATE = 1, 30, 9


def export_dxf(design: Design | District, file: Folder) -> None:
    """Write a design or a district to a new `.dxf` file, in its own coordinates."""
    district, path = design.district if isinstance(design, Design) else design, Path(file)
    if path.suffix.lower() != ".dxf" or path.exists():
        raise InputError(Problem(f"will not write {quoted(path)}", "Name a new .dxf file."))
    if (places := node_places(district)) is None:
        raise InputError(Problem("the nodes have no coordinates", "Add nodes.csv."))
    drawing = ezdxf.new("R2010", units=ezdxf.units.M)
    for name, colour in _LAYERS.items():
        drawing.layers.add(name, color=colour)
    drawing.layers.get("IDS").off()
    _draw_pipes(drawing, district, pipe_lines(district, places))
    _draw_sites(drawing.modelspace(), district, places)
    low, high = places.min(axis=0), places.max(axis=0)
    title, credit = district.settings.project.title or district.name, district.settings.map.credit
    _text(drawing.modelspace(), title, (low[0], high[1] + 30), "TITLE", height_m=8)
    _text(drawing.modelspace(), credit or "", (low[0], low[1] - 30), "TITLE")
    drawing.set_modelspace_vport(float((high - low).max()) + 100, tuple((low + high) / 2))
    with replacing_file(path) as draft:
        drawing.saveas(draft)


def _draw_pipes(drawing: Any, district: District, lines: Any) -> None:
    """A layer for each size of mains and of service pipes."""
    sheet, pipes, service = drawing.modelspace(), district.pipes, service_pipes(district)
    sizes = np.array(list(map(size_name, pipes.dn, bore_m(district))), dtype=object)
    sizes[~pipes.sized] = ""
    for line, size, is_service in zip(lines, sizes, service, strict=True):
        role, colour = ("SERVICE", _SERVICE) if is_service else ("MAINS", _MAIN)
        layer = f"{role}_{re.sub('[^A-Z0-9.]', '', size.upper())}" if size else "CANDIDATES"
        if layer not in drawing.layers:
            drawing.layers.add(layer, color=colour if size else _CANDIDATE)
        sheet.add_lwpolyline(shapely.get_coordinates(line).tolist(), dxfattribs={"layer": layer})
    _label_lines(sheet, *merged_by(sizes, lines), "SIZES", TextEntityAlignment.BOTTOM_CENTER)
    _label_lines(
        sheet, *street_labels(district, lines), "STREET_NAMES", TextEntityAlignment.TOP_CENTER
    )


def _label_lines(sheet: Any, texts: list[str], lines: Any, layer: str, align: Any) -> None:
    for text, line in zip(texts, lines, strict=True):
        if line.length >= _LEAST_LABELLED_M:
            around = shapely.line_interpolate_point(line, line.length / 2 + np.array([-2, 2]))
            before, after = shapely.get_coordinates(around)
            degrees = (np.degrees(np.arctan2(*(after - before)[::-1])) + 90) % 180 - 90
            label = _text(sheet, text, (before + after) / 2, layer, align=align)
            label.dxf.rotation = float(degrees)


def _draw_sites(sheet: Any, district: District, places: Floats) -> None:
    for ring in shapely.get_rings(shapely.get_parts(footprints(district))):
        corners = shapely.get_coordinates(ring)[:-1].tolist()
        sheet.add_lwpolyline(corners, close=True, dxfattribs={"layer": "FOOTPRINTS"})
    for sites, layer, radius_m in (
        (district.consumers, "CONSUMERS", 0.6),
        (district.plants, "PLANTS", 3),
    ):
        for name, place in zip(sites.id, places[sites.node], strict=True):
            sheet.add_circle(place.tolist(), radius_m, dxfattribs={"layer": layer})
            _text(sheet, name, place + radius_m, "IDS" if layer == "CONSUMERS" else layer)


def _text(
    sheet: Any,
    text: str,
    place: Any,
    layer: str,
    height_m: float = _TEXT_M,
    align: Any = TextEntityAlignment.LEFT,
) -> Any:
    """CAD programs read %%, %<, ^ and a backslash as the start of a code."""
    plain = re.sub(r"[\x00-\x1f]", " ", text[:250]).replace("^", "^ ")
    plain = re.sub(r"%(?=[%<])|\\(?=[UuMm]\+)", lambda sign: sign[0] + " ", plain)
    label = sheet.add_text(plain, height=height_m, dxfattribs={"layer": layer})
    return label.set_placement(tuple(map(float, place)), align=align)
