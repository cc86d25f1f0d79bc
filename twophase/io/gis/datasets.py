"""What GDAL is given to open: a file of the format that its suffix says, and nothing beyond it.

GDAL itself goes by a file's content, and some of its formats read other files or the network.
"""

import json
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from twophase.io.tables.text import decode
from twophase.model.errors import InputError, Problem

MOST_JSON_BYTES = 500_000_000

JSON = (".geojson", ".json")
OSM = (".osm", ".pbf", ".xml")
_OSM_XML = rb"(\xef\xbb\xbf)?(\s|<\?xml[^<>]*>|<!--[^<>]*-->)*<osm[\s>]"
_FIRST_BYTES = {
    ".gpkg": rb"SQLite format 3\0.{52}GP",
    ".shp": rb"\0\0\x27\x0a",
    ".fgb": rb"fgb.fgb[\0\1]",
    ".pbf": rb"\0.{5}OSMHeader",
    ".osm": _OSM_XML,
    ".xml": _OSM_XML,
}
SUFFIXES = (*_FIRST_BYTES, *JSON, ".gdb")
_JSON_DIALECTS = {
    "GeoJSONSeq": re.compile(r"\A\s*\x1e|\}[ \t\r]*\n\s*\{"),
    "TopoJSON": re.compile(r'"type"\s*:\s*"Topology"'),
    "ESRIJSON": re.compile(r'"geometryType"\s*:\s*"esriGeometry'),
}
_CRS_MEMBER = re.compile(r"""(["'])crs\1\s*(?::\s*(?=[{/])|(?=/))""", re.IGNORECASE)
_ESCAPED_LETTER = re.compile(r"(?<!\\)\\u00([4-7][23])")  # which may spell crs


@dataclass(frozen=True)
class Dataset:
    name: str  # of the file
    source: str  # for pyogrio
    crs: str | None = None  # where it was kept from GDAL


@contextmanager
def opened(path: Path, notes: list[str]) -> Iterator[Dataset]:
    suffix = path.suffix.lower()
    with tempfile.TemporaryDirectory(prefix="twophase-", ignore_cleanup_errors=True) as scratch:
        copy = Path(scratch) / f"{re.sub('[!;?#]', '_', path.stem)}{suffix}"
        if suffix in JSON:
            yield _json(path, copy, notes)
            return
        _check_format(path)
        # pyogrio takes a path for a URL, and splits it at these signs.
        if re.search("[!;?#]", str(path.absolute())) or path.suffix != suffix:
            yield Dataset(path.name, str(_copied(path, copy)))
        else:
            yield Dataset(path.name, str(path.absolute()))


def _check_format(path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix == ".gdb":
        fits = any(path.glob("*.gdbtable"))
    else:
        with path.open("rb") as file:
            start = file.read(4096)
        fits = bool(re.match(_FIRST_BYTES[suffix], start, re.DOTALL)) and b"<OGRVRT" not in start
    if not fits:
        raise ValueError(f"it does not hold what the suffix {suffix} says")


def _copied(path: Path, copy: Path) -> Path:
    """With the files that belong to it: a Shapefile's other parts, or a GeoPackage's log."""
    if path.is_dir():
        return Path(shutil.copytree(path, copy))
    for part in path.parent.iterdir():
        if part.stem == path.stem and part.is_file():
            shutil.copyfile(part, copy.with_suffix(part.suffix.lower()))
    return copy


def _json(path: Path, copy: Path, notes: list[str]) -> Dataset:
    """GDAL would fetch a coordinate system that is a link, so it gets to see none."""
    if path.stat().st_size > MOST_JSON_BYTES:
        raise InputError(Problem("it is larger than 500 MB", "Clip it to the area.", path.name))
    data = path.read_bytes()
    text = decode(data, path.name)
    if not text.strip():
        raise ValueError("it is empty")
    if not data.endswith(text.encode()):
        notes.append(f"{path.name}: its text is not UTF-8, and was decoded anew.")
    if not text.lstrip().startswith("{") or "<OGRVRT" in text[:4096]:
        raise ValueError("it does not hold GeoJSON")
    text = _ESCAPED_LETTER.sub(lambda found: chr(int(found[1], 16)), text)
    member = _CRS_MEMBER.search(text)
    crs = (
        _crs_name(text[member.end() : member.end() + 20_000], path.name, notes) if member else None
    )
    copy.write_text(_CRS_MEMBER.sub(lambda m: m[0][0] + "_" + m[0][1:], text), encoding="utf-8")
    driver = next((name for name, sign in _JSON_DIALECTS.items() if sign.search(text)), "GeoJSON")
    return Dataset(path.name, f"{driver}:{copy}", crs)


def _crs_name(text: str, file: str, notes: list[str]) -> str | None:
    try:
        stated = json.JSONDecoder().raw_decode(text)[0]["properties"]
        name = str(stated.get("name") or stated.get("urn") or stated.get("href") or stated["code"])
    except (ValueError, KeyError, TypeError, AttributeError):
        name = ""
    if code := re.fullmatch(r"(?:https?:.*/epsg/(?:[\d.]+/)?)?(\d{4,6})\b.*", name, re.IGNORECASE):
        return f"EPSG:{code[1]}"
    if name and "href" not in stated:
        return name
    notes.append(f"{file}: its coordinate system is a link or unreadable, and is not followed.")
    return None
