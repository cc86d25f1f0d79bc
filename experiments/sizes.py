"""`discrete` against every combination of five sizes in the simulator, on random trees."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd

import twophase

RESULTS = Path(__file__).parents[1] / "results" / "sizes.csv"


def rows():
    for seed in range(24):
        rng = np.random.default_rng(seed)
        pipes = pd.DataFrame(
            {"id": list("abcd"), "from": [rng.integers(n) for n in range(1, 5)], "to": range(1, 5)}
        )
        pipes["length_m"] = rng.uniform(20, 600, 4)
        consumers = pd.DataFrame(
            {"id": list("abcd"), "node": range(1, 5), "peak_kw": rng.uniform(2, 130, 4)}
        )
        settings = {
            "economics.electricity_eur_kwh": rng.choice([0.2, 2.0]),
            "hydraulics.max_pressure_bar": rng.choice([6.5, 25]),
        }
        tables = twophase.make_district(pipes, consumers, [{"id": "p", "node": 0}]).tables()
        tables["catalogue"] = tables["catalogue"].iloc[1:6]
        found = twophase.design(twophase.make_district(**tables, settings=settings)).summary[
            "annual_eur"
        ]["network"]
        trials = (
            twophase.simulate(
                twophase.make_district(
                    **{**tables, "pipes": pipes.assign(dn=sizes)}, settings=settings
                )
            )
            for sizes in itertools.product(tables["catalogue"].dn, repeat=4)
        )
        best = min(trial.summary["annual_eur"]["network"] for trial in trials if trial.feasible)
        yield {
            "seed": seed,
            "discrete_eur": round(found, 2),
            "best_eur": round(best, 2),
            "excess_percent": round(100 * (found / best - 1), 5) + 0.0,
        }


if __name__ == "__main__":
    pd.DataFrame(rows()).to_csv(RESULTS, index=False)
