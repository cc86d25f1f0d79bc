"""Operating strategies over the design cases of Hohmann, Warrington and Lygeros (2018).

python experiments/operation.py                     the grid, plotted like their Figures 4 to 8
python experiments/operation.py --time [DESIGN...]  time and memory of `twophase operate`
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import pandas as pd
from hohmann import paper_network
from matplotlib.figure import Figure

import twophase

ROOT = Path(__file__).parents[1]
DESIGN_C, TARGET_PA_M = (90, 100, 110, 120), (100, 250, 500, 750, 1000)
COLOURS = {"vt-vf": "#1f5f8b", "ct-vf": "#c8402b", "vt-cf": "#17703f"}
# By figure, its rows of panels: the column to plot, and its label.
FIGURES = {
    "costs": {
        "expected_eur_h": "Losses, € an hour (Figure 4)",
        "pumping_eur_h": "Pumping, € an hour (Figure 5)",
        "heat_losses_eur_h": "Heat, € an hour (Figure 6)",
    },
    "controls": {
        "mean_flow_kg_s": "Flow, kg/s (Figure 7)",
        "mean_supply_c": "Supply, °C (Figure 8)",
    },
}


def grid():
    cases = []
    for design_c, target_pa_m in product(DESIGN_C, TARGET_PA_M):
        print(f"{design_c} °C, {target_pa_m} Pa/m", file=sys.stderr)
        found = twophase.operate(paper_network(design_c, target_pa_m), relaxation_order=2)
        cases.append(found.strategies.assign(design_c=design_c, target_pa_m=target_pa_m))
    table = pd.concat(cases).set_index(["design_c", "target_pa_m"]).reset_index()
    return table.drop(columns=["note", "relaxation_seconds"])


def draw(axes, cases, column):
    """Lines and bands from the simulator; circles and bars from the relaxation."""
    for shift, (strategy, rows) in zip(
        (-15, 0, 15), cases.groupby("strategy", sort=False), strict=True
    ):
        x, colour = rows.target_pa_m, COLOURS[strategy]
        axes.plot(
            x, rows[column], "--" if strategy == "ct-vf" else "-", color=colour, label=strategy
        )
        marks = {"color": colour, "fmt": "o", "fillstyle": "none", "markersize": 5, "linewidth": 1}
        if column == "expected_eur_h":
            axes.errorbar(x, rows.relaxation_eur_h, **marks)
        elif column.startswith("mean"):
            spread = column.replace("mean", "std")
            low, high = rows[column] - rows[spread], rows[column] + rows[spread]
            axes.fill_between(x, low, high, color=colour, alpha=0.12, linewidth=0)
            moments = rows[f"relaxation_{column}"], rows[f"relaxation_{spread}"]
            axes.errorbar(x + shift, *moments, **marks)
    axes.grid(color="#e4e8ec")


def plot(table, name, labels):
    figure = Figure(figsize=(11, 2.6 * len(labels) + 0.6), layout="constrained")
    panels = figure.subplots(len(labels), len(DESIGN_C), sharex=True, sharey="row")
    for row, (column, label) in zip(panels, labels.items(), strict=True):
        row[0].set_ylabel(label)
        for axes, design_c in zip(row, DESIGN_C, strict=True):
            draw(axes, table[table.design_c == design_c], column)
    for axes, design_c in zip(panels[0], DESIGN_C, strict=True):
        axes.set_title(f"Designed for {design_c} °C")
    title = "Lines: quadrature on the simulator. Circles: relaxation of order 2."
    title += " Bands and bars: one deviation." * (name == "controls")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=3, title=title
    )
    figure.supxlabel("Target pressure loss, Pa/m", fontsize=11)
    figure.savefig(ROOT / "results" / f"operation_{name}.png", dpi=80)


def timed(district, *options):
    """One run of the command, in a process of its own."""
    with tempfile.TemporaryDirectory() as scratch:
        out, started = Path(scratch) / "out", time.perf_counter()
        command = [sys.executable, "-m", "twophase", "operate", district, "--out", out, *options]
        _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
        if status:
            sys.exit(f"twophase operate failed on {district}")
        seconds, strategies = time.perf_counter() - started, pd.read_csv(out / "strategies.csv")
    return {
        "district": Path(district).name,
        "options": " ".join(options),
        "seconds": seconds,
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "peak_mb": usage.ru_maxrss / 1024,
        "slowest_relaxation_seconds": max(strategies.get("relaxation_seconds", [None])),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time", nargs="*", metavar="DESIGN")
    designs = parser.parse_args().time
    if designs is None:
        table = grid()
        table.to_csv(ROOT / "results" / "operation.csv", index=False, float_format="%.6g")
        for name, labels in FIGURES.items():
            plot(table, name, labels)
        return
    paper = ROOT / "districts" / "hohmann"
    runs = [timed(paper), timed(paper, "--relaxation-order", "2"), *map(timed, designs)]
    table = pd.DataFrame(runs).round(1)
    table.to_csv(ROOT / "results" / "operation_speed.csv", index=False)
    print(table.to_string(index=False))


if __name__ == "__main__":
    main()
