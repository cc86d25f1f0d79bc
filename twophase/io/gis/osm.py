"""The ways and buildings of an OpenStreetMap extract, with the tags that planning needs."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from twophase.model.errors import InputError, Problem

OSM_LAYER = "OpenStreetMap"
OSM_CREDIT = "© OpenStreetMap contributors, ODbL"

Box: TypeAlias = tuple[float, float, float, float]  # west, south, east, north, in degrees

_WAY_TAGS = (
    "bridge", "tunnel", "layer", "level", "indoor", "covered", "location", "access", "surface",
    "footway",
)  # fmt: skip
_WAYS = "highway IS NOT NULL OR railway = 'rail' OR waterway IN ('river', 'canal')"
_BUILDING_TAGS = (
    "building:levels",
    "height",
    "start_date",
    "location",
    "addr:street",
    "addr:housenumber",
)
_USES = ("amenity", "shop", "office", "tourism", "leisure")


def osm_features(read: Callable[..., Any], file: str, role: str) -> Any:
    if role not in ("streets", "buildings"):
        cause = f"an OpenStreetMap extract can give streets and buildings, but not the {role}"
        raise InputError(Problem(cause, "Use a GeoPackage, GeoJSON or table.", file))
    layer, where = ("lines", _WAYS) if role == "streets" else ("multipolygons", "building != 'no'")
    # An editor saves its nodes in any order.
    found = read(layer=layer, where=where, USE_CUSTOM_INDEXING="NO")
    if found.empty:
        raise InputError(Problem(f"it holds no {role} in the area", "Use another extract.", file))
    return _ways(found) if role == "streets" else _buildings(found)


def _ways(ways: Any) -> Any:
    """Railways and rivers come along, as what a straight pipe should not cross."""
    ways["highway"] = ways["highway"].fillna(ways["waterway"]).fillna("rail")
    return _with_tags(ways, _WAY_TAGS)[["osm_id", "name", "highway", *_WAY_TAGS, "geometry"]]


def _buildings(areas: Any) -> Any:
    areas = _with_tags(areas, _BUILDING_TAGS)
    areas = areas[areas["location"] != "underground"]
    # Ways and relations are numbered apart, so a relation's id gets an r before it.
    areas = areas.assign(
        id=areas["osm_way_id"].fillna("r" + areas["osm_id"].astype(str)),
        osm_id=areas["osm_way_id"].fillna(areas["osm_id"]),
        address=(areas["addr:street"] + " " + areas["addr:housenumber"].fillna("")).str.strip(),
    )
    tags = ["id", "osm_id", "name", "address", "building", *_USES, *_BUILDING_TAGS[:3]]
    return areas[[*(tag for tag in tags if areas[tag].notna().any()), "geometry"]]


def _with_tags(features: Any, tags: Sequence[str]) -> Any:
    others = features["other_tags"].fillna("").astype(str)
    return features.assign(**{t: others.str.extract(f'(?:^|,)"{t}"=>"([^"]*)"')[0] for t in tags})
