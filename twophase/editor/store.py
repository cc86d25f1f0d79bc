"""The district folder: read when it changes, written at every edit, with a history to undo."""

import hashlib
import os
from collections import deque
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from twophase.editor.content import Content
from twophase.editor.sheet import Sheet
from twophase.io.archives import is_litter
from twophase.io.district import read_stored
from twophase.io.parse import TABLES
from twophase.io.saving import ORIGINALS, finish_saving, save_files
from twophase.model.district import District
from twophase.model.errors import InputError, Problem, name_some, quoted
from twophase.model.settings import nest
from twophase.report.grid import DistrictGrid

MOST_UNDONE = 200


class ConflictError(InputError):
    """An edit was made to an earlier state of the district."""


class Step(NamedTuple):
    content: Content
    label: str  # says what the edit did


class Store:
    """The caller holds a lock around each use."""

    def __init__(self, folder: Path) -> None:
        if folder.is_file():
            remedy = "Unpack it, or put the workbook into a folder of its own, and name that."
            raise InputError(Problem(f"the editor needs a folder, not {quoted(folder)}", remedy))
        self.folder = folder.resolve()
        self.revision = ""  # a digest of the files
        self.unreadable: InputError | None = None
        self.undoable: deque[Step] = deque(maxlen=MOST_UNDONE)
        self.redoable: list[Step] = []
        self.outside_changes = 0
        self._seen = self._listing()
        self._load(folder)

    def refresh(self) -> None:
        """Follow another program's changes. The history ends there, or undoing would erase them."""
        if (listing := self._listing()) == self._seen:
            return
        self._seen, before = listing, self.revision
        try:
            self._load(self.folder)
        except InputError as error:
            self.unreadable = error
            return
        self.unreadable = None
        if self.revision != before:
            self.undoable.clear()
            self.redoable.clear()
            self.outside_changes += 1

    def expect(self, revision: str) -> None:
        self.refresh()
        if self.unreadable:
            raise self.unreadable
        if revision != self.revision:
            cause = "the district was changed in another tab or program, so this was not done"
            raise ConflictError(Problem(cause, "The page now shows that change. Try again."))

    def grid(self) -> DistrictGrid:
        """Its district has today's rows and shapes, but may have earlier values."""
        if self._grid_version != self.content.shapes_version:
            self._draw(self.content.district())
        return self._grid

    def commit(self, step: Step) -> str:
        """Returns what to tell the user."""
        before = self.content
        if not step.content.differences(before):
            return "Nothing was changed."
        remark = self._save(step.content)
        self.undoable.append(Step(before, step.label))
        self.redoable.clear()
        return f"{step.label}.{remark}"

    def undo(self) -> str:
        return f"Undone: {self._travel(self.undoable, self.redoable)}"

    def redo(self) -> str:
        return f"Redone: {self._travel(self.redoable, self.undoable)}"

    def _travel(self, source: deque[Step] | list[Step], target: deque[Step] | list[Step]) -> str:
        if not source:
            raise InputError(Problem("there is no such step"))
        before, (content, label) = self.content, source[-1]
        remark = self._save(content)
        source.pop()
        target.append(Step(before, label))
        return f"{label}.{remark}"

    def _load(self, folder: Path) -> None:
        stored = read_stored(folder)
        district, problems = stored.parsed({})
        if district is None or stored.contents.problems:
            raise InputError(problems)
        self._files = {name: place.path.name for name, place in stored.contents.places.items()}
        # The files that would not come back byte for byte, as far as that is still to be found out.
        self._unproven = set(self._files)
        if (revision := self._digest()) != self.revision:
            version = stored.settings.get("format_version")
            sheets = {n: Sheet.from_raw(TABLES[n], raw, version) for n, raw in stored.raw.items()}
            self.content, self.revision = Content(sheets, nest(stored.settings)), revision
            self._draw(district)

    def _draw(self, district: District) -> None:
        self._grid = DistrictGrid(district, district.pipes.existing, anchored=True)
        self._grid_version = self.content.shapes_version

    def _save(self, content: Content) -> str:
        """Tables are saved as plain CSV. A file in any other form is kept, with all it holds."""
        changed = content.differences(self.content)
        kept = {self._files[name] for name in changed & self._unproven if self._is_foreign(name)}
        changed |= {name for name, file in self._files.items() if file in kept}
        written = {name: content.file(name) for name in changed}
        save_files(self.folder, dict.fromkeys(kept) | dict(written.values()), kept)
        self._files = {name: file for name, file in self._files.items() if name not in changed}
        self._files |= {name: file for name, (file, data) in written.items() if data is not None}
        self._unproven -= changed
        self.content, self._seen, self.revision = content, self._listing(), self._digest()
        return f" Your {name_some(sorted(kept))} is kept in the folder {ORIGINALS}." * bool(kept)

    def _is_foreign(self, name: str) -> bool:
        file = self._files[name]
        return self.content.file(name) != (file, (self.folder / file).read_bytes())

    def _digest(self) -> str:
        return _digest(self.folder / file for file in sorted(set(self._files.values())))

    def _listing(self) -> set[tuple[object, ...]]:
        try:
            finish_saving(self.folder)
            files = [f for f in self.folder.iterdir() if not is_litter(f.name) and f.is_file()]
            return {(f.name, (s := f.stat()).st_size, s.st_mtime_ns, s.st_ctime_ns) for f in files}
        except (OSError, InputError):  # reading will say what is wrong
            return set()


def _digest(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for file in files:
        digest.update(os.fsencode(file.name) + file.read_bytes())
    return digest.hexdigest()[:24]
