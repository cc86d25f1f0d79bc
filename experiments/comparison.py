"""All eight sizing methods on the synthetic towns, and on district4 if TWOPHASE_DATA has it.

    python experiments/comparison.py [town_400] [town_567] [town_794] [town_959] [district4]

writes the tables and figures of each to results/comparison/NAME, with the wall time in time.csv.
"""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import twophase

ROOT = Path(__file__).parents[1]
TOWNS = ("town_400", "town_567", "town_794", "town_959")


def study(folder):
    target = ROOT / "results" / "comparison" / folder.name
    # In a new folder nothing is resumed. Its hidden files list every pipe, so they stay there.
    with tempfile.TemporaryDirectory() as scratch:
        started, out = time.monotonic(), Path(scratch) / "out"
        result = twophase.compare(folder, out=out, jobs=2)
        seconds = time.monotonic() - started
        skipped = shutil.ignore_patterns(".*", "figure_1_*")
        shutil.copytree(out, target, ignore=skipped, dirs_exist_ok=True)
        shutil.copy(out / "figure_1_penalizations.png", target.parent)  # alike for all
    (target / "time.csv").write_text(f"jobs,wall_seconds\n2,{seconds:.1f}\n")
    print(result.table.to_string(index=False), f"\n{seconds:.0f} s")
    return result.failures.empty


def main(names):
    district4 = Path(os.environ.get("TWOPHASE_DATA", ROOT / "data")) / "district4"
    folders = {name: ROOT / "districts" / name for name in TOWNS}
    if district4.is_dir():
        folders["district4"] = district4
    else:
        print("district4 is left out: docs/comparison.md says how to make it.")
    if unknown := set(names) - set(folders):
        sys.exit(f"No such district: {', '.join(unknown)}. There are {', '.join(folders)}.")
    complete = [study(folders[name]) for name in names or folders]
    sys.exit(0 if all(complete) else "A run failed: see its status.")


if __name__ == "__main__":
    main(sys.argv[1:])
