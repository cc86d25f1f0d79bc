"""Small districts and files for the editor's tests."""

import numpy as np

import twophase
from twophase.editor.store import Store

HOSTILE = '<img src=x onerror="window.ran=1">=1+1'
_EAST, _NORTH = 500_000, 5_500_000


def square(folder, **settings):
    """A ring of 100 m streets, P-a-b-c, with the plant at P and a house 10 m from a, b and c."""
    places = {"P": (0, 0), "a": (100, 0), "b": (100, 100), "c": (0, 100),
              "ha": (110, 0), "hb": (110, 100), "hc": (-10, 100)}  # fmt: skip
    streets = [("P", "a", "South"), ("a", "b", HOSTILE), ("b", "c", "North"), ("c", "P", "West")]
    pipes = [
        {"id": a + b, "from": a, "to": b, "length_m": 100, "kind": "street", "street": name}
        for a, b, name in streets
    ] + [
        {"id": f"s{n}", "from": n, "to": f"h{n}", "length_m": 10, "kind": "service"} for n in "abc"
    ]
    consumers = [
        {
            "id": f"house {n}",
            "node": f"h{n}",
            "peak_kw": kw,
            "annual_kwh": 2000 * kw,
            "owner": owner,
        }
        for n, kw, owner in zip("abc", (10, 20, 40), ("007", HOSTILE, "1,50"), strict=True)
    ]
    nodes = [
        {"id": node, "x": _EAST + x, "y": _NORTH + y, "z_m": x / 10}
        for node, (x, y) in places.items()
    ]
    district = twophase.make_district(
        pipes, consumers, [{"id": "plant", "node": "P"}], nodes=nodes,
        settings={"map.crs": "EPSG:25832", **settings},
    )  # fmt: skip
    twophase.write_district(district, folder)
    return folder


def on_grid(x, y):
    """A place of the square, in the centimetres of the page's map."""
    return [100 * (_EAST + x), -100 * (_NORTH + y)]


def apply(store: Store, kind, **values):
    action = kind.model_fields["action"].annotation.__args__[0]
    store.expect(store.revision)
    return store.commit(kind(action=action, **values).step(store))


def files_of(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def osm_town(path):
    """Two blocks by two, with houses along the streets that run east."""
    nodes, ways = {}, []

    def way(points, **tags):
        refs = [nodes.setdefault(point, len(nodes) + 1) for point in points]
        members = "".join(f'<nd ref="{ref}"/>' for ref in refs)
        members += "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        ways.append(f'<way id="{1000 + len(ways)}" version="1">{members}</way>')

    steps = (0, 120, 240)
    for at in steps:
        way([(x, at) for x in steps], highway="residential", name=f"Row {at}")
        way([(at, y) for y in steps], highway="residential", name=f"Lane {at}")
    for y in steps:
        for x in (35, 70, 155, 190):
            corners = [(0, 0), (14, 0), (14, 12), (0, 12), (0, 0)]
            way([(x + dx, y + 9 + dy) for dx, dy in corners], building="house")
    degrees = np.array(list(nodes)) / (71_500, 111_200) + (9, 50)
    listed = [
        f'<node id="{n}" version="1" lon="{lon:.7f}" lat="{lat:.7f}"/>'
        for n, (lon, lat) in enumerate(degrees, start=1)
    ]
    path.write_text("\n".join(['<osm version="0.6">', *listed, *ways, "</osm>"]))
    return path
