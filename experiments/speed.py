"""This code beside an earlier commit: the whole `twophase design` process, with default options.

    python experiments/speed.py [--against COMMIT] [--repeats N] [--reuse] [CASE ...]

The commit is checked out from this repository's history. `--reuse` keeps its earlier rows.
Without cases, it runs them all, and then peers.py.
"""

import argparse
import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import peers
from speed_cases import CASES, DATA, NEEDING_DATA, PACE, generated, write

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "results" / "speed.csv"
RELEASE, THIS = "b71a92d", "this"


def timed(code, folder, flags):
    """Run the package in the folder `code`, as a user would."""
    out = folder.with_name(f"{folder.name}-{code.name}")
    command = [sys.executable, "-m", "twophase", "design", folder, "--out", out, *flags]
    started = time.monotonic()
    process = subprocess.Popen(
        command, cwd=code, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    row = {
        "seconds": round(time.monotonic() - started, 1),
        "peak_mb": round(usage.ru_maxrss / 1024),
    }
    if not (out / "summary.json").exists():
        return row | {"status": f"exit {os.waitstatus_to_exitcode(status)}"}
    summary = json.loads((out / "summary.json").read_text())
    routing, annual = summary["routing"], summary["annual_eur"]
    real_gap = summary.get("optimality", {}).get("gap")
    row |= {
        "status": routing["status"],
        "gap_percent": routing["gap"] and round(100 * routing["gap"], 3),
        "bound_gap_percent": real_gap and round(100 * real_gap, 2),
        "feasible": summary["feasible"],
        "consumers": summary["consumers_connected"],
        "network_eur": round(annual["network"]),
        "net_eur": round(annual["total"] - annual["revenue"]),
    }
    if folder.name in PACE:
        optimum = pd.read_csv(DATA / "pace" / "optima.csv", index_col="file").optimum[
            f"{folder.name}.gr"
        ]
        row["over_optimum_percent"] = round(
            100 * (pd.read_csv(out / "pipes.csv").weight.sum() / optimum - 1), 3
        )
    return row


def checked_out(commit, folder):
    folder.mkdir()
    archive = subprocess.run(
        ["git", "archive", commit, "twophase"], cwd=ROOT, capture_output=True, check=True
    )
    subprocess.run(["tar", "x", "-C", folder], input=archive.stdout, check=True)
    return folder


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--against", default=RELEASE)
    parser.add_argument("--repeats", type=int, default=1, help="The quickest run counts.")
    parser.add_argument("--reuse", action="store_true")
    options = parser.parse_args()
    earlier = pd.read_csv(RESULTS).to_dict("records") if RESULTS.exists() else []
    rows = {(row["case"], row["code"]): row for row in earlier}
    with tempfile.TemporaryDirectory() as scratch:
        codes = {
            options.against: checked_out(options.against, Path(scratch, "earlier")),
            THIS: ROOT,
        }
        for code in codes.values():
            compileall.compile_dir(code / "twophase", quiet=1)  # as an install would
        write(Path(scratch, "first"), *generated(1500, optional=True, layout="grid"))
        for code in codes.values():
            timed(code, Path(scratch, "first"), ())  # fills the cache of compiled loops
        for name in options.cases or CASES:
            if name in NEEDING_DATA and not (DATA / "district4").is_dir():
                print(f"{name}: skipped, because TWOPHASE_DATA is not set")
                continue
            make, flags = CASES[name]
            write(Path(scratch, name), *make())
            labels = [k for k in codes if k == THIS or not options.reuse or (name, k) not in rows]
            # In turn, so that both meet the same changes of the machine's speed.
            runs = [
                {"case": name, "code": label, **timed(codes[label], Path(scratch, name), flags)}
                for label in labels * options.repeats
            ]
            for run in sorted(runs, key=lambda run: -run["seconds"]):
                rows[name, run["code"]] = run
            print(*(rows[name, label] for label in codes), sep="\n", flush=True)
            pd.DataFrame(rows.values()).convert_dtypes().to_csv(RESULTS, index=False)
    if not options.cases and (DATA / "district4").is_dir():
        peers.main()


if __name__ == "__main__":
    main()
