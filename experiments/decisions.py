"""The default method and its bound against enumeration, on tiny districts that mix every rule.

    python experiments/decisions.py [--reuse]

Enumerating takes an hour. `--reuse` takes the optima from the last result, which stay true until
the simulator, the prices or the districts change.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import twophase

ROOT = Path(__file__).parents[1]
RESULT = ROOT / "results" / "decisions.csv"
SEEDS = range(640)
sys.path.insert(0, str(ROOT))

from tests.enumeration import least_net_eur  # noqa: E402
from tests.mixed import mixed_district  # noqa: E402


def compare_with_enumeration(seed, known):
    district, outages = mixed_district(seed)
    try:
        summary = twophase.design(district, outages=outages).summary
        net_eur, total_eur = (summary["annual_eur"][key] for key in ("net", "total"))
        violations, bound_eur = len(summary["violations"]), summary["optimality"]["bound_eur"]
        assert outages or bound_eur is not None, summary["warnings"]
    except (twophase.InfeasibleError, twophase.InputError):
        net_eur, total_eur, violations, bound_eur = np.inf, 1.0, 99, None
    if (seed, violations) in known:
        best_eur = min(known[seed, violations], net_eur)
    else:
        best_eur = least_net_eur(district, outages, net_eur, violations)
    excess = (net_eur - best_eur) / max(total_eur, 1.0) if best_eur < net_eur else 0.0
    return {
        "seed": seed,
        "violations": violations,
        "net_eur": round(net_eur, 2),
        "best_eur": round(best_eur, 2),
        "excess_percent": round(100 * excess, 3),
        "bound_eur": np.nan if bound_eur is None else round(bound_eur, 2),
    }


def main(reuse):
    known = (
        pd.read_csv(RESULT).set_index(["seed", "violations"]).best_eur.to_dict() if reuse else {}
    )
    rows = []
    for seed in SEEDS:
        rows.append(compare_with_enumeration(seed, known))
        print(*rows[-1].values(), sep=",", flush=True)
    table = pd.DataFrame(rows)
    table.to_csv(RESULT, index=False)
    print(table[np.isfinite(table.best_eur)].excess_percent.describe(percentiles=[0.5, 0.9, 0.99]))
    above = table.bound_eur > table.best_eur
    print(f"{table.bound_eur.count()} bounds, of which {above.sum()} lie above the optimum")


if __name__ == "__main__":
    main("--reuse" in sys.argv)
