"""The runs that are kept in a district's folder `variants`, each an ordinary design."""

import json
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from twophase.editor.content import Content
from twophase.editor.findings import located
from twophase.editor.forms import as_text
from twophase.model.errors import InputError, Problem, quoted
from twophase.report.page import number
from twophase.study.variants import side_by_side

VARIANTS = "variants"
DOWNLOADS = ("report.html", "study.xlsx", "network.gpkg")
_RECORD = ".editor.json"  # what the run was made from
_FIT_NAME = re.compile(r"\w([\w ,.+%()-]{0,58}[\w%)])?")


class Variants:
    def __init__(self, district: Path) -> None:
        self.root = district / VARIANTS

    def listing(self) -> list[dict[str, Any]]:
        """The oldest first."""
        found = []
        for summary in self.root.glob("[!.]*/summary.json"):
            with suppress(OSError):  # it may be being renamed
                if _is_own(summary):
                    found.append(_entry(summary.parent))
        return sorted(found, key=lambda entry: entry["written"])

    def folder(self, name: str) -> Path:
        if name not in (entry["name"] for entry in self.listing()):
            raise InputError(Problem(f"there is no variant {quoted(name)}", "Reload the page."))
        return self.root / name

    def file(self, name: str, file: str) -> Path:
        path = self.folder(name) / file
        if file not in DOWNLOADS or not _is_own(path):
            raise InputError(Problem(f"the variant has no file {quoted(file)}"))
        return path

    def new_folder(self, stem: str) -> Path:
        endings = (re.search(r" (\d{1,6})$", folder.name) for folder in self.root.glob("*"))
        taken = [int(ending[1]) for ending in endings if ending]
        return self.root / f"{stem} {max([len(self.listing()), *taken]) + 1}"

    def rename(self, name: str, wanted: str) -> None:
        if not _FIT_NAME.fullmatch(wanted) or (self.root / wanted).exists():
            remedy = "Give a new name of up to 60 letters, digits, spaces and , . + - % ( )."
            raise InputError(Problem(f"a variant cannot be called {quoted(wanted)}", remedy))
        self.folder(name).rename(self.root / wanted)

    def delete(self, name: str) -> None:
        shutil.rmtree(self.folder(name))


def write_record(folder: Path, record: Mapping[str, Any]) -> None:
    (folder / _RECORD).write_text(json.dumps(record), encoding="utf-8")


def _is_own(file: Path) -> bool:
    """A link might lead out of the district."""
    return file.is_file() and file.resolve() == file


def _entry(folder: Path) -> dict[str, Any]:
    """A design that the command line put here has no record."""
    try:
        record = json.loads((folder / _RECORD).read_bytes())
        revision, edits = record["revision"], list(map(str, record["edits"]))
    except (OSError, ValueError, KeyError, TypeError):
        revision, edits = None, []
    return {
        "name": folder.name,
        "written": (folder / "summary.json").stat().st_mtime,
        "revision": revision,
        "edits": edits,
        "files": [file for file in DOWNLOADS if _is_own(folder / file)],
    }


def figures(folders: list[Path], content: Content) -> dict[str, Any]:
    """Of one variant, or of two with the second's difference from the first."""
    shown, rows = side_by_side(folders), []
    for figure, values in shown["rows"]:
        texts = [number(value, figure.digits) for value in values]
        if len(values) == 2:
            change = None if None in values else round(values[1] - values[0], figure.digits)
            texts.append(f"{'+' * (change > 0)}{number(change, figure.digits)}" if change else "")
        rows.append({"key": figure.key, "label": figure.label, "unit": figure.unit, "texts": texts})
    summaries = [variant.summary for variant in shown["variants"]]
    return {
        "rows": rows,
        "feasible": [bool(summary.get("feasible")) for summary in summaries],
        "caveats": shown["caveats"],
        "settings": {key: list(map(as_text, row)) for key, row in shown["settings"].items()},
        "violations": _violations(summaries[-1].get("violations", []), content),
        "remedies": summaries[-1].get("remedies", []),
        "warnings": summaries[-1].get("warnings", []),
    }


def _violations(violations: list[dict[str, Any]], content: Content) -> list[dict[str, Any]]:
    """One finding for each kind of limit."""
    kinds: dict[tuple[str, str, bool], list[dict[str, Any]]] = {}
    for violation in violations:
        kind = violation["kind"], violation["element"], violation["preexisting"]
        kinds.setdefault(kind, []).append(violation)
    return [
        {
            "text": "In the existing network already: " * preexisting + alike[0]["message"],
            "count": len(alike),
            "places": located({f"{element}s": [v["id"] for v in alike]}, content),
        }
        for (_, element, preexisting), alike in kinds.items()
    ]
