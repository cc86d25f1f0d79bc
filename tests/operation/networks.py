"""Small sized networks to operate."""

import numpy as np

import twophase


def line(peak_kw=500, length_m=400, plant=None, pipe=None, **settings):
    """One plant, one pipe and one consumer. A setting's dot is written as two underscores."""
    row = {"id": "p", "from": "a", "to": "b", "length_m": length_m, "status": "existing"}
    return twophase.make_district(
        [{**row, "inner_diameter_m": 0.07, "loss_w_mk": 0.25, **(pipe or {})}],
        [{"id": "c", "node": "b", "peak_kw": peak_kw}],
        [{"id": "plant", "node": "a", **(plant or {})}],
        settings={key.replace("__", "."): value for key, value in settings.items()},
    )


def random_network(seed, nodes=7, features=()):
    """A tree with consumers on any node, and whichever further features are named."""
    random = np.random.default_rng(seed)
    parent = [None, *(int(random.integers(max(0, n - 3), n)) for n in range(1, nodes))]
    users = [*(n for n in range(nodes) if n not in parent), *random.integers(nodes, size=2)]
    peaks = random.uniform(10, 200, len(users))
    behind = np.bincount(users, peaks, nodes)
    for node in range(nodes - 1, 0, -1):
        behind[parent[node]] += behind[node]
    ends = [(parent[n], n, behind[n]) for n in range(1, nodes)]
    ends += [(0, nodes - 1, 100), (1, nodes - 2, 100)] * ("loops" in features)
    pipes = [
        {
            "id": f"p{k}", "from": start, "to": end, "length_m": random.uniform(20, 300),
            "status": "existing", "inner_diameter_m": 0.008 * kw**0.38,
            "booster_bar": 0.3 * (k == 0 and "booster" in features),
        }
        for k, (start, end, kw) in enumerate(ends)
    ]  # fmt: skip
    consumers = [
        {"id": f"c{k}", "node": node, "peak_kw": kw, "return_c": random.uniform(40, 50)}
        for k, (node, kw) in enumerate(zip(users, peaks, strict=True))
    ]
    plants = [{"id": "main", "node": 0}]
    cheap = {"capacity_kw": 0.3 * peaks.sum(), "heat_cost_eur_kwh": 0.02, "supply_c": 75}
    plants += [{"id": "waste", "node": nodes - 1, **cheap}] * ("plants" in features)
    places = [{"id": n, "x": n, "y": 0, "z_m": random.uniform(0, 25)} for n in range(nodes)]
    settings = {
        "temperatures.min_supply_c": 65 if "bypass" in features else None,
        "demand.simultaneity": "thermos" if "simultaneity" in features else "none",
    }
    return twophase.make_district(
        pipes, consumers, plants, nodes=places if "terrain" in features else None, settings=settings
    )
