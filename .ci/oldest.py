"""Print the oldest releases that pyproject.toml allows: for `core` and the extras named."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
groups = {"core": project["dependencies"], **project["optional-dependencies"]}
for name in sys.argv[1:]:
    for requirement in groups[name]:
        print(requirement.partition(",")[0].replace(">=", "=="))
