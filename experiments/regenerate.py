"""Regenerate results/ by running every script here, one at a time so that their timings hold.

    python experiments/regenerate.py [SCRIPT...]

Without TWOPHASE_DATA, what needs the reference data is left as it is.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
# The arguments of each run, for the scripts that do not simply run once without any.
RUNS = {
    "regenerate": [],
    "district4": [],  # these two make a district, and no result
    "hohmann": [],
    "pictures": [],  # for the docs
    "peers": [],  # speed.py runs these two
    "speed_cases": [],
    "operation": [[], ["--time"]],
}
NEED_DATA = {"validation"}


def succeeds(name, arguments):
    print(f"== {name}", *arguments, flush=True)
    started = time.monotonic()
    done = subprocess.run([sys.executable, HERE / f"{name}.py", *arguments], cwd=HERE.parent)
    print(f"== {name}: exit status {done.returncode}, {time.monotonic() - started:.0f} s")
    return done.returncode == 0


def main(wanted):
    names = sorted(script.stem for script in HERE.glob("[!_]*.py"))
    if unknown := set(wanted) - set(names):
        sys.exit(f"No such script: {', '.join(unknown)}. There are {', '.join(names)}.")
    if os.environ.get("TWOPHASE_DATA"):
        os.environ["TWOPHASE_DATA"] = str(Path(os.environ["TWOPHASE_DATA"]).resolve())
    else:
        print(f"TWOPHASE_DATA is not set, so these are left out: {', '.join(NEED_DATA)}")
        names = [name for name in names if name not in NEED_DATA]
    runs = [(n, words) for n in names if n in (wanted or names) for words in RUNS.get(n, [[]])]
    failed = [name for name, arguments in runs if not succeeds(name, arguments)]
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main([Path(word).stem for word in sys.argv[1:]])
