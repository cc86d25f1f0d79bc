"""Small designs for the tests of the report and the map layers."""

from dataclasses import replace

import twophase

HOSTILE = [
    "</script><script>window.ran = 1</script>",
    '"><img src=x onerror="window.ran = 1">',
    "{{ 7 * 7 }} <!-- &amp; '",
    "__proto__",
]


def fork(*, ids=("near", "far", "idle", "works"), located=True, settings=None, **tables):
    """A plant at a feeds b, and from there c to the north and d to the east. e is not connected."""
    near, far, idle, plant = ids
    bent = "LINESTRING (500300 5300000, 500200 5299950, 500100 5300000)"  # drawn against the flow
    given = {
        "pipes": [
            _pipe("trunk", "a", "b", 100, dn=50),
            _pipe(near, "b", "c", 100, dn=32),
            _pipe("east", "d", "b", 224, dn=25, geometry=bent if located else ""),
            _pipe("spare", "c", "e", 200),
        ],
        "consumers": [
            {"id": near, "node": "c", "peak_kw": 40},
            {"id": far, "node": "d", "peak_kw": 25},
            {"id": idle, "node": "e", "peak_kw": 10, "status": "optional"},
        ],
        "plants": [{"id": plant, "node": "a"}],
        "nodes": nodes() if located else None,
    }
    return twophase.make_district(**{**given, **tables}, settings=settings, name=plant)


def nodes(heights=(None,) * 5):
    places = {"a": (0, 0), "b": (100, 0), "c": (100, 100), "d": (300, 0), "e": (300, 100)}
    return [
        {"id": name, "x": 500_000 + x, "y": 5_300_000 + y, "z_m": z_m}
        for (name, (x, y)), z_m in zip(places.items(), heights, strict=True)
    ]


def _pipe(name, start, end, length_m, **more):
    return {"id": name, "from": start, "to": end, "length_m": length_m, **more}


def with_summary(design, **changes):
    return replace(design, summary={**design.summary, **changes})
