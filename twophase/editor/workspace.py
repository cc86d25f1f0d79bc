"""What one server works on: a district or its import, and the latest run."""

import threading
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

import twophase
from twophase.editor import jobs
from twophase.editor.content import Content
from twophase.editor.findings import checks, findings
from twophase.editor.forms import as_text
from twophase.editor.overlay import read_ahead
from twophase.editor.runs import Run
from twophase.editor.scene import doubtful_places, shape_data, table_data
from twophase.editor.sheet import typed_number
from twophase.editor.store import Store
from twophase.editor.uploads import Uploads, plain_file_name
from twophase.editor.variants import Variants, write_record
from twophase.io.archives import is_litter
from twophase.io.remarks import import_notes
from twophase.model.errors import InputError, Problem, quoted
from twophase.model.settings import dotted
from twophase.study.worker import Task


class RunForm(BaseModel):
    revision: str
    kind: Literal["design", "simulation"]
    routing: str = ""
    outages: int | Literal["all"] = 0
    time_limit: str = ""
    network: str = ""  # the variant to simulate; blank for the district as it stands


class Workspace:
    """Requests come on several threads. Each holds `lock` while it uses the store."""

    def __init__(self, folder: Path | None, scratch: Path) -> None:
        """Without a folder, or with an empty one, it starts with the import."""
        self.lock, self.scratch = threading.RLock(), scratch
        self.uploads = Uploads(scratch / "uploads")
        empty = folder is not None and folder.is_dir() and _is_empty(folder)
        self._store = Store(folder) if folder and not empty else None
        # An import takes its folder's place, which it cannot do to the working directory.
        self._target = folder if folder and empty and folder.resolve() != Path.cwd() else None
        self._run: Run | None = None
        self._edits: list[str] = []  # since the last design
        self._checked: dict[str, Any] = {}
        if self._store and (kept := self.variants.listing()):
            read_ahead(self.variants.folder(kept[-1]["name"]))

    @property
    def store(self) -> Store:
        if self._store is None:
            raise InputError(Problem("there is no district yet", "Import one first."))
        return self._store

    @property
    def content(self) -> Content | None:
        return self._store.content if self._store else None

    @property
    def variants(self) -> Variants:
        return Variants(self.store.folder)

    def state(self, known: Collection[str]) -> dict[str, Any]:
        """Without the tables and shapes whose versions the page knows."""
        with self.lock:
            run = self._shown_run()  # first, so that all that a finished run has made is there
            if self._store is None:
                place = (self._target or Path.cwd()).resolve()
                return {"run": run, "target": str(place), "named": bool(self._target)}
            self._store.refresh()
            return {"run": run, **self._district_state(known)}

    def change(self, revision: str, action: Callable[[Store], str]) -> dict[str, str]:
        with self.lock:
            self.store.expect(revision)
            message = action(self.store)
            self._edits += [message] * (self.store.revision != revision)
            return {"message": message, "revision": self.store.revision}

    def checks(self) -> dict[str, Any]:
        """Made without the lock, so that edits need not wait. The page asks again after one."""
        with self.lock:
            store = self.store
            revision, content, grid = store.revision, store.content, store.grid()
        if self._checked.get("revision") == revision:
            return self._checked
        found = checks(store.folder, content)
        found |= {"revision": revision, "doubts": doubtful_places(store.folder, grid)}
        found |= {"imported": import_notes(store.folder)}
        with self.lock:
            if store.content is content:
                self._checked = found
        return found

    def start_run(self, form: RunForm) -> None:
        with self.lock:
            self.store.expect(form.revision)
            district, out = (
                twophase.read_district(self.store.folder),
                self.variants.new_folder(form.kind),
            )
            edits = list(self._edits)
            if form.kind == "design":
                options = _design_options(form)
                task = partial(jobs.design, district, options, out)
                edits += [f"With {name} {value}." for name, value in options.items()]
            else:
                network = self.variants.folder(form.network) if form.network else None
                task = partial(jobs.simulate, district, network, form.outages, out)
            done = len(self._edits) * (form.kind == "design")

            def record() -> None:
                with self.lock:
                    write_record(out, {"revision": form.revision, "edits": edits})
                    del self._edits[:done]

            self._start("Designing" if form.kind == "design" else "Simulating", task, out, record)

    def start_import(self, name: str, arguments: dict[str, Any]) -> None:
        out = self._target or Path.cwd() / plain_file_name(name.strip())
        if self._store is not None or (out.exists() and not (out.is_dir() and _is_empty(out))):
            raise InputError(Problem(f"{quoted(out.name)} exists already", "Choose a new name."))

        def open_district() -> None:
            with self.lock:
                self._store = Store(out)
                self.uploads.clear()

        task = partial(jobs.import_files, arguments, out)
        self._start("Importing", task, out, open_district)

    def cancel(self) -> None:
        if self._run is not None and self._run.status == "running":
            self._run.cancel()

    def _start(self, title: str, task: Task, out: Path, then: Callable[[], None]) -> None:
        with self.lock:
            if self._run is not None and self._run.status == "running":
                raise InputError(Problem("another run is under way", "Wait for it, or cancel it."))
            self._run = Run(title, task, out, self.scratch, then)

    def _shown_run(self) -> dict[str, Any] | None:
        if self._run is None:
            return None
        shown = self._run.shown()
        failed = shown["status"] == "failed" and self._run.error
        return shown | {"errors": findings(failed, self.content) if failed else []}

    def _district_state(self, known: Collection[str]) -> dict[str, Any]:
        store, content = self.store, self.store.content
        sheets = {name: s for name, s in content.shown_sheets.items() if name != "nodes"}
        drawn = content.shapes_version in known
        return {
            "name": store.folder.name,
            "folder": str(store.folder),
            "revision": store.revision,
            "outsideChanges": store.outside_changes,
            "unreadable": findings(store.unreadable, None) if store.unreadable else [],
            "undo": store.undoable[-1].label if store.undoable else None,
            "redo": store.redoable[-1].label if store.redoable else None,
            "settings": {key: as_text(value) for key, value in dotted(content.settings).items()},
            "variants": self.variants.listing(),
            "tables": {n: None if s.version in known else table_data(s) for n, s in sheets.items()},
            "shapes": None if drawn else shape_data(store.grid(), content.shapes_version),
        }


def _design_options(form: RunForm) -> dict[str, Any]:
    limit_s = typed_number("the time limit", form.time_limit) if form.time_limit.strip() else None
    given = {
        "routing": form.routing or None,
        "outages": form.outages or None,
        "time_limit": limit_s,
    }
    return {name: value for name, value in given.items() if value is not None}


def _is_empty(folder: Path) -> bool:
    return all(is_litter(entry.name) for entry in folder.iterdir())
