"""Output folders that appear whole or not at all, and never cost anyone a file of their own."""

import hashlib
import json
import os
import re
import shutil
import signal
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Literal

from twophase.io.drafts import clear_drafts, scratch_beside
from twophase.model.errors import InputError, Problem, quoted
from twophase.progress import log

# Says what kind of output a folder holds, and which of its files twophase wrote.
MANIFEST = ".twophase.json"

_TABLE_NAMES = (
    "pipes",
    "consumers",
    "plants",
    "nodes",
    "catalogue",
    "catalog",
    "periods",
    "settings",
)

Kind = Literal["district", "design", "comparison", "operation", "variants"]


def check_target(
    folder: str | os.PathLike[str], kind: Kind, inputs: Iterable[Path | None] = ()
) -> Path:
    """The resolved folder, if output of this kind may go there. Call it before long work."""
    path, shown = Path(folder).resolve(), quoted(folder)

    def refuse(cause: str) -> InputError:
        return InputError(
            Problem(f"will not write to {shown}: {cause}", "Choose a new folder for --out.")
        )

    if any(given is not None and given.resolve().is_relative_to(path) for given in inputs):
        raise refuse("that would overwrite the input")
    if Path.cwd().is_relative_to(path):
        raise refuse("it holds the working directory")
    clear_drafts(path)
    nearest = next(place for place in (path, *path.parents) if place.exists())
    if not nearest.is_dir():
        raise refuse(f"{quoted(nearest.name)} is a file")
    if not os.access(nearest.parent if nearest == path else nearest, os.W_OK):
        raise refuse("there is no permission to write there")
    if nearest == path and any(path.iterdir()):
        found, written = _manifest(path)
        if found != kind:
            raise refuse(f"it is not empty, and not an earlier {kind} written by twophase")
        if kind == "district" and any(
            _digest(path / n) not in (d, None) for n, d in written.items()
        ):
            raise refuse("the district in it has been edited")
    return path


@contextmanager
def replacing(
    folder: str | os.PathLike[str], kind: Kind, inputs: Iterable[Path | None] = ()
) -> Iterator[Path]:
    """Yield a draft folder to fill. It takes the place of `folder` only if the block succeeds."""
    path = check_target(folder, kind, inputs)
    try:
        with scratch_beside(path) as (draft, earlier):
            draft.mkdir()
            yield draft
            files = {file.name: _digest(file) for file in sorted(draft.iterdir())}
            (draft / MANIFEST).write_text(json.dumps({"kind": kind, "files": files}, indent=1))
            _swap(draft, path, earlier)
    except OSError as error:
        remedy = (
            "Close programs that have its files open, free some "
            "disk space, or choose another folder."
        )
        raise InputError(
            Problem(f"cannot write to {quoted(folder)}: {error.strerror or error}", remedy)
        ) from error


def _swap(draft: Path, path: Path, earlier: Path) -> None:
    if path.exists():
        _carry_over(path, draft)
    with _uninterrupted():
        if path.exists():
            path.rename(earlier)
        try:
            draft.rename(path)
        except OSError:
            if earlier.exists():
                earlier.rename(path)
            raise


def _carry_over(path: Path, draft: Path) -> None:
    """Keep what the user has put beside an earlier result, or has changed in it."""
    written = _manifest(path)[1]
    for entry in sorted(path.iterdir()):
        own = entry.name in written
        journal_of = re.sub("-(wal|shm|journal)$", "", entry.name)
        if entry.name == MANIFEST or (journal_of in written and not own):
            continue
        log_file = entry.with_name(f"{entry.name}-wal")
        logged = own and log_file.is_file()
        if own and not logged and _digest(entry) == written[entry.name]:
            continue
        # Under the name of a table, it would be read as part of a result that was made without it.
        target = _free_name(path, draft, entry.name, own or entry.stem.lower() in _TABLE_NAMES)
        if entry.is_dir() and not entry.is_symlink():
            shutil.copytree(entry, target, symlinks=True)
        else:
            shutil.copy2(entry, target, follow_symlinks=False)
        if logged:
            _checkpoint(target, log_file)
        if own and _digest(target) == written[entry.name]:
            target.unlink()
        elif target.name != entry.name:
            log.warning(
                f"Your {quoted(entry.name)} in the earlier result is kept as {quoted(target.name)}"
            )


def _free_name(path: Path, draft: Path, name: str, renamed: bool) -> Path:
    if not renamed and not os.path.lexists(draft / name):
        return draft / name
    names = (f"earlier{number if number > 1 else ''}_{name}" for number in count(1))
    return draft / next(n for n in names if not any(os.path.lexists(f / n) for f in (path, draft)))


def _checkpoint(database: Path, log_file: Path) -> None:
    """A GIS holds its edits in a write-ahead log, which beside a new map would corrupt that."""
    copy = database.with_name(f"{database.name}-wal")
    shutil.copy2(log_file, copy)
    with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(database)) as connection:
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    for ending in ("-wal", "-shm"):
        database.with_name(database.name + ending).unlink(missing_ok=True)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and termination until the block is through."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    signals = (signal.SIGINT, signal.SIGTERM)
    handlers = [signal.signal(number, lambda got, _: held.append(got)) for number in signals]
    try:
        yield
    finally:
        for number, handler in zip(signals, handlers, strict=True):
            signal.signal(number, handler)
        for got in held:
            signal.raise_signal(got)


def _manifest(path: Path) -> tuple[str | None, dict[str, str | None]]:
    try:
        manifest = json.loads((path / MANIFEST).read_text())
        return manifest["kind"], dict(manifest["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return None, {}


def is_as_written(file: Path) -> bool:
    """Whether twophase wrote the file, and nobody has changed it since."""
    digest = _manifest(file.parent)[1].get(file.name)
    return digest is not None and digest == _digest(file)


def _digest(file: Path) -> str | None:
    return hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else None


@contextmanager
def replacing_file(path: Path) -> Iterator[Path]:
    """A draft that takes the file's place once it is whole."""
    try:
        with scratch_beside(path) as (place, _):
            yield (draft := place.with_suffix(path.suffix))
            draft.replace(path)
    except OSError as error:
        cause = f"cannot write to {quoted(path)}: {error.strerror or error}"
        raise InputError(Problem(cause, "Choose another place for --out.")) from error
