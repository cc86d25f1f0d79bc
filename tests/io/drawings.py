"""Small drawings for the GIS tests, in metres from a corner of UTM zone 32."""

import geopandas
import networkx as nx
import numpy as np
import shapely

import twophase

ORIGIN = np.array([500_000.0, 5_500_000.0])
CRS = "EPSG:25832"


def layer(shapes, crs=CRS, **columns):
    """A GeoDataFrame from WKT texts, None, (x, y) points and lists of points."""
    drawn = [
        shapely.Point(s) if isinstance(s, tuple)
        else shapely.LineString(s) if isinstance(s, list)
        else shapely.from_wkt(s)
        for s in shapes
    ]  # fmt: skip
    moved = geopandas.GeoSeries(drawn).translate(*ORIGIN)
    return geopandas.GeoDataFrame(geometry=moved.array, crs=CRS).assign(**columns).to_crs(crs)


def imported(streets, buildings, plant=(0, 0), **options):
    streets = layer(streets) if isinstance(streets, list) else streets
    if isinstance(buildings, list):
        buildings = layer(buildings, kw=[10.0] * len(buildings))
    options.setdefault("peak_column", None if "annual_column" in options else "kw")
    if "plants" not in options:
        options["plant"] = ORIGIN + plant
    return twophase.import_gis(streets, buildings, **options)


def way_m(district, consumer=0, plant=0):
    """The shortest way from a plant to a consumer."""
    pipes, graph = district.pipes, nx.MultiGraph()
    graph.add_weighted_edges_from(zip(pipes.start, pipes.end, pipes.length_m, strict=True))
    ends = district.plants.node[plant], district.consumers.node[consumer]
    return round(nx.shortest_path_length(graph, *ends, weight="weight"), 2)


def pipes_of(district, kind):
    pipes = district.tables()["pipes"]
    return pipes[pipes["kind"] == kind]


def total_m(district, kind="street"):
    return round(pipes_of(district, kind)["length_m"].sum(), 2)


def repairs(district):
    return district.repairs["kind"].value_counts().to_dict()


def place(district, kind):
    (xy,) = district.repairs.loc[district.repairs["kind"] == kind, ["x", "y"]].to_numpy()
    return tuple((xy - ORIGIN).round(2))


def assert_sound(district):
    """Each pipe's shape runs from its start to its end, and is as long as the pipe."""
    pipes, nodes = district.pipes, district.nodes
    shapes, xy = shapely.from_wkt(pipes.geometry), np.c_[nodes.x, nodes.y]
    assert not shapely.has_z(shapes).any()
    assert np.allclose(shapely.length(shapes), pipes.length_m, atol=2e-3)
    for index, node in ((0, pipes.start), (-1, pipes.end)):
        ends = shapely.get_coordinates(shapely.get_point(shapes, index))
        assert np.allclose(ends, xy[node], atol=2e-3, rtol=0)
