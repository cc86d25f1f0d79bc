"""Random trees, and their best expansion by enumeration on independently written physics.

The oracle reads a district's tables. Pipes run from the plants outwards and have a `dn`, the
catalogue gives `loss_w_mk`, and no node has two consumers.
"""

from itertools import combinations, product

import numpy as np
from scipy.optimize import minimize_scalar, root

import twophase

CATALOGUE = [
    {"dn": dn, "inner_diameter_m": dn / 1e3, "jacket_diameter_m": 0.1 + dn / 1e3,
     "cost_eur_m": 300 + 3 * dn, "loss_w_mk": 0.12 + dn / 700}
    for dn in (20, 25, 32, 40, 50, 65, 80, 100, 125)
]  # fmt: skip
BROKEN_EUR = 1e9


def random_tree(seed, optional=4, fixed=3):
    """Candidates near break-even, with limits that bind in some seeds."""
    rng = np.random.default_rng(seed)
    count, greenfield = optional + fixed + 1, seed % 4 == 3
    parent = [-1] + [int(rng.integers(max(0, node - 4), node)) for node in range(1, count + 1)]
    load_kw = np.r_[0, rng.uniform(40, 250, count)]
    load_kw[fixed + 1] = 0  # a fork
    behind_kw = load_kw.copy()
    for node in range(count, 0, -1):
        behind_kw[parent[node]] += behind_kw[node]
    pipes, consumers = [], []
    for node in range(1, count + 1):
        old = node <= fixed
        bore_mm = 4.3 * (behind_kw[node] * rng.uniform(0.6, 1.5)) ** 0.43
        pipes.append({
            "id": f"p{node}", "from": f"n{parent[node]}", "to": f"n{node}",
            "length_m": round(rng.uniform(60, 450)),
            "status": "existing" if old and not greenfield else "candidate",
            "dn": next((size["dn"] for size in CATALOGUE if size["dn"] >= bore_mm), 125),
            "cost_factor": round(rng.uniform(0.7, 1.4), 2),
        })  # fmt: skip
        if load_kw[node]:
            consumers.append({
                "id": f"c{node}", "node": f"n{node}", "peak_kw": load_kw[node],
                "status": "required" if old else "optional",
                "annual_kwh": load_kw[node] * rng.uniform(1600, 2600),
                "return_c": rng.uniform(40, 55), "connection_eur": rng.uniform(0, 3e4),
            })  # fmt: skip
    fixed_kw = load_kw[: fixed + 1].sum()
    dear_kw = fixed_kw + rng.uniform(0.2, 0.9) * (load_kw.sum() - fixed_kw)
    plants = [
        {"id": "dear", "node": "n0", "capacity_kw": dear_kw if seed % 3 == 0 else None},
        {
            "id": "cheap",
            "node": "n0",
            "capacity_kw": 0.3 * fixed_kw + 50,
            "heat_cost_eur_kwh": 0.01,
        },
    ]
    heights_m = rng.uniform(-12, 12, count + 1) * (seed % 2)
    settings = {
        "temperatures": {"min_supply_c": rng.uniform(58, 72), "max_supply_c": rng.uniform(88, 105)},
        "pipes": {"friction": ("nikuradse", "colebrook", "moody")[seed % 3]},
        "hydraulics": {"max_pressure_bar": rng.uniform(8, 12), "min_pressure_bar": 1.0},
        "economics": {"heat_price_eur_kwh": rng.uniform(0.08, 0.12)},
    }
    nodes = [{"id": f"n{n}", "x": n, "y": n % 3, "z_m": z} for n, z in enumerate(heights_m)]
    return twophase.make_district(
        pipes, consumers, plants[: 1 + (seed % 5 > 1)], nodes=nodes, catalogue=CATALOGUE,
        settings=settings,
    )  # fmt: skip


def darcy(law, reynolds, relative_roughness):
    if law == "nikuradse":
        return (1.138 - 2 * np.log10(relative_roughness)) ** -2
    if law == "moody":
        return 0.0055 * (1 + (2e4 * relative_roughness + 1e6 / reynolds) ** (1 / 3))
    friction = 0.02
    for _ in range(12):
        friction = (2 * np.log10(relative_roughness / 3.71 + 2.51 / reynolds / friction**0.5)) ** -2
    return friction


class Subset:
    """The network for the required consumers and some optional ones."""

    def __init__(self, district, chosen):
        tables, self.settings = district.tables(), district.settings
        users = tables["consumers"]
        users = users[(users.status != "optional") | users.id.isin(chosen)]
        own = tables["pipes"].set_index("to")
        into = own.combine_first(own[["dn"]].join(tables["catalogue"].set_index("dn"), on="dn"))

        def way(node):
            return [*way(into["from"][node]), node] if node in into.index else []

        used = sorted({step for node in users.node for step in way(node)})
        pipes = into.loc[used]
        self.to_user = np.array([np.isin(used, way(node)) for node in users.node], dtype=float)
        self.to_end = np.array([np.isin(used, way(node)) for node in used], dtype=float)
        self.length, self.bore = pipes.length_m.to_numpy(), pipes.inner_diameter_m.to_numpy()
        self.conductance = pipes.loss_w_mk.to_numpy() * self.length
        height = tables["nodes"].set_index("id").get("z_m")
        self.rise = 0 if height is None else height[used].to_numpy() - height[own["from"].iloc[0]]
        self.plants = tables["plants"]
        self._consumers(users, pipes)

    def _consumers(self, users, pipes):
        money = self.settings.economics
        self.load_w = 1e3 * users.peak_kw.to_numpy()
        self.back_c = np.asarray(users.get("return_c", self.settings.temperatures.return_c))
        sold_kwh = users.get("annual_kwh", users.peak_kw * money.full_load_hours)
        self.sold_kwh = sold_kwh.sum()
        price = pipes.length_m * pipes.cost_eur_m * pipes.get("cost_factor", 1.0)
        invested = price[pipes.status == "candidate"].sum()
        invested += users.connection_eur[users.status != "existing"].sum()
        annuity = money.interest_rate / (1 - (1 + money.interest_rate) ** -money.lifetime_years)
        sales = money.heat_price_eur_kwh * sold_kwh[users.status == "optional"].sum()
        self.fixed_eur = annuity * invested - sales

    def _draws(self, supply_c):
        """Each consumer's flow, and the share of its warmth that the water keeps on the way."""
        heat, c_p = self.settings.temperatures, self.settings.water.heat_capacity_j_kgk

        def kept(draw):
            return np.exp(-self.to_user @ (self.conductance / (c_p * (draw @ self.to_user))))

        def shortfall_k(log_draw):
            draw = np.exp(log_draw)
            needed_c = np.maximum(self.back_c + self.load_w / (c_p * draw), heat.min_supply_c)
            return heat.ambient_c + (supply_c - heat.ambient_c) * kept(draw) - needed_c

        lossless = self.load_w / c_p / (supply_c - self.back_c)
        for method, surplus in product(("hybr", "lm"), (1.1, 1.5, 2, 4, 8, 40)):
            with np.errstate(all="ignore"):
                found = root(shortfall_k, np.log(surplus * lossless), method=method)
            if abs(found.fun).max() < 1e-6:
                return np.exp(found.x), kept(np.exp(found.x))
        raise AssertionError(f"no steady state at {supply_c} °C")

    def _heat_w(self, supply_c, draw, kept):
        heat, c_p = self.settings.temperatures, self.settings.water.heat_capacity_j_kgk
        excess_k = supply_c - heat.ambient_c
        returned_w = (c_p * draw * excess_k * kept - self.load_w) @ kept
        return c_p * draw.sum() * excess_k - returned_w

    def _hydraulics(self, draw):
        """The pump head in Pa, and the largest share of any hydraulic limit."""
        water, limits, flow = self.settings.water, self.settings.hydraulics, draw @ self.to_user
        speed = flow / (water.density_kg_m3 * np.pi * self.bore**2 / 4)
        reynolds = water.density_kg_m3 * speed * self.bore / water.viscosity_pa_s
        roughness = self.settings.pipes.roughness_mm / 1e3 / self.bore
        friction = darcy(self.settings.pipes.friction, reynolds, roughness)
        gradient = friction * water.density_kg_m3 * speed**2 / (2 * self.bore)
        head = 2 * (self.to_user @ (gradient * self.length)).max() + 1e5 * limits.substation_bar
        drop = self.to_end @ (gradient * self.length)
        still = 1e5 * limits.static_pressure_bar - water.density_kg_m3 * 9.81 * self.rise
        highest = max((still + head - drop).max(), 1e5 * limits.static_pressure_bar + head)
        return head, max(
            gradient.max() / limits.max_gradient_pa_m,
            speed.max() / (limits.max_velocity_m_s or np.inf),
            highest / 1e5 / limits.max_pressure_bar,
            1e5 * (limits.min_pressure_bar or 0) / (still + drop).min(),
        )

    def cost_eur(self, supply_c):
        """A year's cost less sales; past a limit, a huge figure that grows with the breach."""
        money, limits = self.settings.economics, self.settings.hydraulics
        draw, kept = self._draws(supply_c)
        heat_kw, (head, used) = self._heat_w(supply_c, draw, kept) / 1e3, self._hydraulics(draw)
        plants = self.plants.reindex(columns=["capacity_kw", "heat_cost_eur_kwh"])
        capacity_kw, price = np.nan_to_num(
            plants.to_numpy(), nan=[np.inf, money.heat_cost_eur_kwh]
        ).T
        used = max(used, heat_kw / capacity_kw.sum())
        if used > 1:
            return BROKEN_EUR * used
        order = np.argsort(price)
        given_kw = np.diff(np.minimum(np.cumsum(capacity_kw[order]), heat_kw), prepend=0)
        lost_kwh = (heat_kw - self.load_w.sum() / 1e3) * money.loss_hours
        pump_kw = (
            draw.sum() * head / self.settings.water.density_kg_m3 / limits.pump_efficiency / 1e3
        )
        pumping = pump_kw * money.full_load_hours * money.electricity_eur_kwh
        fuel = given_kw @ price[order] / heat_kw * (self.sold_kwh + lost_kwh)
        return self.fixed_eur + pumping + fuel

    def best_eur(self):
        heat = self.settings.temperatures
        grid = np.linspace(heat.min_supply_c + 3, heat.max_supply_c, 7)
        costs = [self.cost_eur(supply_c) for supply_c in grid]
        best = int(np.argmin(costs))
        bounds = grid[best - 1] if best else grid[0] - 2.5, grid[min(best + 1, 6)]
        found = minimize_scalar(self.cost_eur, bounds=bounds, options={"xatol": 1e-3})
        return min(found.fun, costs[best])


def enumerated(district):
    """Each subset of the optional consumers with its cost at its best supply temperature."""
    optional = district.consumers.id[district.consumers.optional]
    subsets = [c for size in range(len(optional) + 1) for c in combinations(optional, size)]
    return {frozenset(chosen): Subset(district, chosen).best_eur() for chosen in subsets}
