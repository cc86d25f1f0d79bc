"""The unpenalized NLP by each installed solver, on towns of rising size.

    python experiments/nlp_solvers.py

writes results/nlp_solvers.csv. The seconds are those of the processor, for a whole design.
"""

import time
from pathlib import Path

import pandas as pd

import twophase

CONSUMERS = {
    "ipopt": (15, 40, 150, 400, 3000, 9000),
    "cyipopt": (15, 40, 150, 400, 3000),
    "sqp": (15, 40, 150, 400),
    "pyoptsparse:IPOPT": (15, 40, 150),
    "pyoptsparse:SLSQP": (15, 40),
    "pyoptsparse:SNOPT": (15, 40, 150, 400),
}
PLAIN = twophase.Penalty(lambda x, q: x, [0])
UNPENALIZED = twophase.Penalization(name="plain", pressure_loss=PLAIN, heat_loss=PLAIN, cost=PLAIN)


def run(solver, consumers):
    town, started = twophase.generate(consumers, seed=1, loops=0), time.process_time()
    summary = twophase.design(town, UNPENALIZED, nlp_solver=solver).summary
    return {
        "solver": solver,
        "pipes": summary["pipes_built"],
        **{key: summary["sizing"][key] for key in ("status", "relaxed_network_eur", "iterations")},
        "cpu_seconds": time.process_time() - started,
    }


def main():
    run("ipopt", 15)  # loads the libraries
    rows = []
    for solver, sizes in CONSUMERS.items():
        try:
            for consumers in sizes:
                rows.append(run(solver, consumers))
                print(rows[-1], flush=True)
        except twophase.TwophaseError as error:
            print(f"{solver}: {error}")
    file = Path(__file__).parents[1] / "results" / "nlp_solvers.csv"
    pd.DataFrame(rows).to_csv(file, index=False, float_format="%.2f")


if __name__ == "__main__":
    main()
