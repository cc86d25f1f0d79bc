"""What a district says about itself."""

from twophase.model.sections.declaration import Section, setting


class MapSettings(Section):
    crs: str | None = setting(
        None,
        "The coordinate system of the nodes, as in EPSG:25832. With it, a design gets a GeoPackage",
    )
    credit: str | None = setting(None, "Shown on maps and drawings")


class Project(Section):
    title: str | None = setting(None, "Of the report; by default the folder's name")
    prices: str | None = setting(None, "Where the prices are from. An import names its book")
    weather: str | None = setting(None, "Where the periods are from, if they were made from a year")
