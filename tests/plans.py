"""Small districts for the tests of routing and sizing."""

import numpy as np

import twophase
from twophase.search import start
from twophase.search.budget import Budget


def verified_route(source, **options):
    return start.verified_route(source, start.RoutingOptions(**options), Budget(len(source.pipes)))


def district(pipes, consumers, plants=None, settings=None, **tables):
    """Pipes are (from, to, length[, columns]) and consumers (node, kW[, columns])."""
    return twophase.make_district(
        [
            {"id": f"{a}-{b}", "from": a, "to": b, "length_m": length, **(more[0] if more else {})}
            for a, b, length, *more in pipes
        ],
        [
            {"id": f"at_{node}", "node": node, "peak_kw": kw, **(more[0] if more else {})}
            for node, kw, *more in consumers
        ],
        plants or [{"id": "plant", "node": "P"}],
        settings=settings,
        **tables,
    )


def random_district(
    seed, nodes=14, loops=4, plants=1, optional=0.0, existing=0.0, settings=None, **tables
):
    """A random graph with long chains, dead ends and parallel pipes. Several plants are limited."""
    rng = np.random.default_rng(seed)
    pairs = [(n - 1 if rng.random() < 0.6 else int(rng.integers(n)), n) for n in range(1, nodes)]
    pairs += [tuple(rng.choice(nodes, 2, replace=False)) for _ in range(loops)]
    pipes = []
    for number, pair in enumerate(pairs):
        a, b = rng.permutation(pair)
        more = {"id": f"p{number}", "cost_factor": rng.choice([1, 1, 1.6])}
        if rng.random() < existing:
            more |= {"status": "existing", "dn": rng.choice([32, 50, 80]), "replaceable": True}
        pipes.append((f"n{a}", f"n{b}", rng.uniform(10, 150), more))
    consumers = [
        (
            f"n{node}",
            rng.lognormal(4.2, 0.9),
            {"id": f"c{number}", "status": "optional" if rng.random() < optional else "required"},
        )
        for number, node in enumerate(rng.integers(nodes, size=max(2, nodes * 2 // 3)))
    ]
    total_kw = sum(kw for _, kw, _ in consumers)
    sources = [
        {"id": f"s{number}", "node": f"n{node}", "heat_cost_eur_kwh": rng.uniform(0.03, 0.08)}
        for number, node in enumerate(rng.integers(nodes, size=plants))
    ]
    if plants > 1 and seed % 4:
        for source in sources:
            source["capacity_kw"] = total_kw * rng.uniform(1.25, 1.8) / plants
        if seed % 2:
            sources[0] |= {"capacity_kw": 0, "max_added_kw": total_kw, "invest_eur_kw": 400}
    return district(pipes, consumers, sources, settings, **tables)


def rows(table):
    return table.set_index("id")
