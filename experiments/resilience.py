"""Table 3 of Vieth, Westphal and Speerforck (2026), for a synthetic city of their size.

python experiments/resilience.py [OUTAGES ...]
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

import twophase

RESULT = Path(__file__).parents[1] / "results" / "resilience.csv"
REWARDS_EUR_KWH = (0.03, 0.05)
# Sections 3.2 and 5.2. The city's streets have a cost factor of 4, which makes 3,000 € a metre.
PAPER = {
    "expansion.debt_share": 0.29,
    "expansion.generation_cost_kw_eur": [[2000, 1_792_000], [5000, 4_210_000], [10_000, 8_040_000]],
    "economics.plant_lifetime_years": 15,
    "routing.cost_intercept": 750,
    "routing.cost_slope": 0,
}


def scenario(outages, reward_eur_kwh):
    city = twophase.generate(3187, layout="city", candidates=610)
    city = city.with_settings({**PAPER, "expansion.reward_eur_kwh": reward_eur_kwh})
    started, cpu = time.monotonic(), time.process_time()
    design = twophase.design(city, routing="hydraulic", outages=outages, gap=0.025)
    routing = design.summary["routing"]
    added = design.consumers[design.consumers.id.isin(city.consumers.id[city.consumers.optional])]
    return {
        "outages": outages,
        "reward_eur_kwh": reward_eur_kwh,
        "added_consumers": len(added),
        "added_demand_kg_s": round(added.flow_kg_s.sum(), 1),
        "added_pipes_km": round(design.summary["new_length_m"] / 1e3, 2),
        "added_generation_mw": round(design.plants.added_kw.sum() / 1e3, 1),
        "objective_eur": round(routing["objective_eur"]),
        "gap": routing["gap"] and round(routing["gap"], 4),
        "rounds": routing["rounds"],
        "feasible": design.feasible,
        "routing_seconds": round(routing["seconds"], 1),
        "seconds": round(time.monotonic() - started, 1),
        "cpu_seconds": round(time.process_time() - cpu, 1),
        "memory_mb": round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024),
    }


if __name__ == "__main__":
    rows = []
    for count in [int(word) for word in sys.argv[1:]] or (0, 5):
        for reward in REWARDS_EUR_KWH:
            with ProcessPoolExecutor(1) as alone:  # so that the memory is this scenario's own
                rows.append(alone.submit(scenario, count, reward).result())
            print(rows[-1], flush=True)
    pd.DataFrame(rows).to_csv(RESULT, index=False)
