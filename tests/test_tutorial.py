import json
import re
import shlex
from pathlib import Path

import pandas as pd


def test_the_tutorial_runs_as_written(cli, districts, tmp_path, monkeypatch):
    text = (districts.parent / "docs" / "tutorial.md").read_text(encoding="utf-8")
    script = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).replace("\\\n", " ")
    (tmp_path / "districts").symlink_to(districts)
    monkeypatch.chdir(tmp_path)
    for line in script.splitlines():
        ran = cli(*shlex.split(line)[1:])
        assert ran.status == (3 if "cooler" in line else 0), f"{line}\n{ran.out}{ran.err}"
    assert json.loads(Path("out/design/summary.json").read_text())["consumers_connected"] == 11
    assert Path("out/design/report.html").stat().st_size > 10_000
    assert set(pd.read_csv("out/extension/pipes.csv").action) == {"kept", "new"}
    assert "farm" in pd.read_csv("out/extension/left_out.csv").id.tolist()
