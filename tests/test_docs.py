import inspect
import json
import re
from pathlib import Path

import pytest

import twophase
from twophase.model.settings import Settings, declarations

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = target.partition("#")
        path = page.parent / file if file else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_settings_page_has_the_true_defaults_and_meanings():
    text = (ROOT / "docs" / "settings.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `([a-z_.0-9]+)` \| (\S+) \| (.*) \|$", text, re.MULTILINE)
    stated = {key: default for key, default, _ in rows}
    assert {key: meaning for key, _, meaning in rows} == {
        key: field.description for key, field in declarations().items() if "expansion." not in key
    }
    assert Settings.parse({k: v.strip("`") for k, v in stated.items() if v != "none"}) == Settings()


def test_the_python_example_runs(tmp_path, monkeypatch):
    text = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    (tmp_path / "districts").symlink_to(ROOT / "districts")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], {})
    assert (tmp_path / "out" / "village" / "summary.json").exists()


def test_the_reference_has_every_public_name_with_its_true_signature():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in twophase.__all__:
        public, shown = getattr(twophase, name), ""
        if inspect.isfunction(public):
            bare = [
                p.replace(annotation=p.empty) for p in inspect.signature(public).parameters.values()
            ]
            shown = str(inspect.Signature(bare))
        assert f"| `{name}{shown}` |" in text


def test_the_notebook_runs(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    cells, names = json.loads((ROOT / "examples" / "penalization.ipynb").read_text())["cells"], {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        exec("".join(cell["source"]), names)
    table, design = names["table"], names["design"]
    assert set(table.status) == {"optimal"}
    assert table.network_eur["simp"] == pytest.approx(design.summary["annual_eur"]["network"])
