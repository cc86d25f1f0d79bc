"""Output folders that appear whole or not at all, and never cost anyone a file of their own."""

import hashlib
import json
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from twophase.model.errors import InputError, Problem, quoted

# Says what kind of output a folder holds, and which of its files twophase wrote.
MANIFEST = ".twophase.json"

Kind = Literal["district", "design", "comparison", "operation"]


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
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=f".{path.name[:100]}-", dir=path.parent))
        draft, earlier = scratch / "draft", scratch / "earlier"
        try:
            draft.mkdir()
            yield draft
            files = {file.name: _digest(file) for file in sorted(draft.iterdir())}
            (draft / MANIFEST).write_text(json.dumps({"kind": kind, "files": files}, indent=1))
            _swap(draft, path, earlier)
        finally:
            if path.exists() or not earlier.exists():  # never delete the only copy
                shutil.rmtree(scratch, ignore_errors=True)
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
    """Keep what the user has put beside an earlier result."""
    written = _manifest(path)[1]
    for entry in path.iterdir():
        if entry.name == MANIFEST or entry.name in written:
            continue
        target = draft / entry.name
        while target.exists():
            target = target.with_name(f"earlier_{target.name}")
        if entry.is_dir() and not entry.is_symlink():
            shutil.copytree(entry, target, symlinks=True)
        else:
            shutil.copy2(entry, target, follow_symlinks=False)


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


def _digest(file: Path) -> str | None:
    return hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else None


@contextmanager
def replacing_file(path: Path) -> Iterator[Path]:
    """A draft that takes the file's place once it is whole."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".twophase-", dir=path.parent) as scratch:
            yield (draft := Path(scratch) / f"draft{path.suffix}")
            draft.replace(path)
    except OSError as error:
        cause = f"cannot write to {quoted(path)}: {error.strerror or error}"
        raise InputError(Problem(cause, "Choose another place for --out.")) from error
