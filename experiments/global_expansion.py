"""The studies of Roland and Schmidt (2020) on districts/roland, and what the solver's time goes by.

python experiments/global_expansion.py [studies] [times]
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import twophase

ROOT = Path(__file__).parents[1]
PAPER = twophase.read_district(ROOT / "districts" / "roland")
CANDIDATES = list(PAPER.consumers.id[PAPER.consumers.optional])
NEW_PIPES = list(PAPER.pipes.id[~PAPER.pipes.existing])
NEW_BORE_M = 0.07


def changed(table, ids, column, value):
    tables = PAPER.tables()
    tables[table].loc[tables[table].id.isin(ids), column] = value
    return twophase.make_district(**tables, settings=PAPER.settings.as_dict())


def solved(district, gap):
    started = time.process_time()
    design = twophase.design(district, routing="global", gap=gap)
    routing = design.summary["routing"]
    return {
        "connected": " ".join(name for name in CANDIDATES if name in set(design.consumers.id)),
        "status": routing["status"],
        "objective_eur": round(routing["objective_eur"]),
        "simulated_eur": round(routing["simulated_eur"]),
        "supply_c": round(routing["supply_c"], 1),
        "pump_head_bar": round(design.summary["pump_head_bar"], 2),
        "heat_loss_kw": round(design.summary["heat_loss_kw"], 1),
        "fit_error_k": float(f"{routing['fit_error_k']:.2g}"),
        "nodes": routing["nodes"],
        "seconds": round(routing["seconds"], 1),
        "cpu_seconds": round(time.process_time() - started, 1),
    }


def variants():
    yield "as shipped", "", PAPER
    for kw in (150, 170, 200):
        yield "kW of every candidate", kw, changed("consumers", CANDIDATES, "peak_kw", kw)
    for kw in (250, 350):
        yield "kW of C9", kw, changed("consumers", ["C9"], "peak_kw", kw)
    for metres in (450, 300):
        yield "metres to C9", metres, changed("pipes", ["F8-F9"], "length_m", metres)
    for w_m2k in (0.6, 0.8, 1.0):
        insulated = changed("pipes", NEW_PIPES, "loss_w_mk", w_m2k * np.pi * NEW_BORE_M)
        yield "W/(m² K) of new pipes", w_m2k, insulated


def studies():
    rows = [{"study": s, "value": v, **solved(district, 1e-4)} for s, v, district in variants()]
    return pd.DataFrame(rows).drop(columns=["nodes", "seconds", "cpu_seconds"])


def times():
    """At the paper's gap of 0.1 %."""
    twophase.design(PAPER)  # loads the libraries
    rows = []
    for degree, path_inequalities in ((2, True), (2, False), (3, True), (4, True)):
        routing = {"polynomial_degree": degree, "path_inequalities": path_inequalities}
        rows.append({**routing, **solved(PAPER.with_settings({"routing": routing}), 1e-3)})
    return pd.DataFrame(rows).drop(columns=["pump_head_bar", "heat_loss_kw"])


if __name__ == "__main__":
    for name in sys.argv[1:] or ("studies", "times"):
        table = {"studies": studies, "times": times}[name]()
        table.to_csv(ROOT / "results" / f"global_{name}.csv", index=False)
        print(table.to_string(index=False))
