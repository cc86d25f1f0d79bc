"""Print the oldest releases that pyproject.toml allows, as constraints for pip."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in (
    project["dependencies"] + extras["global"] + extras["pandapipes"] + extras["sdp"]
):
    print(requirement.partition(",")[0].replace(">=", "=="))
