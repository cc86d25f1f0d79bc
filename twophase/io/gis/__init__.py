"""From a planner's street layer, building list and plant sites to a district."""

from twophase.io.gis.importer import import_gis

__all__ = ["import_gis"]
