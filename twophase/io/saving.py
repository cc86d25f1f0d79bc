"""Several files of a folder, changed together or not at all.

They are written to a draft inside the folder, and one rename commits that. Whoever reads the folder
next moves them into place, should the writer be killed before it has.
"""

import os
import shutil
from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from twophase.model.errors import InputError, Problem, quoted

ORIGINALS = "originals"
_DRAFT, _COMMITTED, _TO_DELETE = ".twophase-draft", ".twophase-saving", "delete"


def save_files(folder: Path, files: Mapping[str, bytes | None], kept: Collection[str] = ()) -> None:
    """None deletes a file. Those that are `kept` are first copied to the folder of originals."""
    draft = folder / _DRAFT
    try:
        for name in (name for name in files if (folder / name).exists()):
            (folder / name).open("r+b").close()  # fails if read-only, or held by a spreadsheet
        shutil.rmtree(draft, ignore_errors=True)
        (draft / _TO_DELETE).mkdir(parents=True)
        for name, data in files.items():
            _write(draft / name if data is not None else draft / _TO_DELETE / name, data or b"")
        for name in kept:
            _keep_original(folder / name)
        draft.rename(folder / _COMMITTED)
    except OSError as error:
        shutil.rmtree(draft, ignore_errors=True)
        raise _cannot_save(error, "Nothing was changed.") from error
    finish_saving(folder)


def finish_saving(folder: Path) -> None:
    """Any number of processes may do this at once."""
    committed = folder / _COMMITTED
    if not committed.is_dir() or committed.is_symlink():
        return
    try:
        for staged in [*committed.glob(f"{_TO_DELETE}/*"), *committed.glob("*.*")]:
            with suppress(FileNotFoundError):
                _put_in_place(staged, folder / staged.name)
    except OSError as error:
        raise _cannot_save(error, "The save is then finished when the district is read.") from error
    for emptied in (committed / _TO_DELETE, committed):
        with suppress(OSError):
            emptied.rmdir()


def _put_in_place(staged: Path, target: Path) -> None:
    if target.exists() and target.stat().st_mtime_ns > staged.stat().st_mtime_ns:
        _keep_original(target)  # somebody has edited it since
    if staged.parent.name == _TO_DELETE:
        target.unlink(missing_ok=True)
        staged.unlink()
    else:
        staged.replace(target)


def _write(path: Path, data: bytes) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _keep_original(file: Path) -> None:
    originals = file.with_name(ORIGINALS)
    originals.mkdir(exist_ok=True)
    copies = (originals / f"{file.stem}{f' {n}' * (n > 1)}{file.suffix}" for n in count(1))
    _write(next(copy for copy in copies if not os.path.lexists(copy)), file.read_bytes())


def _cannot_save(error: OSError, outcome: str) -> InputError:
    name = quoted(Path(error.filename).name) if error.filename else "the district"
    remedy = f"Close it in other programs, and check permissions and disk space. {outcome}"
    return InputError(Problem(f"cannot save {name}: {error.strerror or error}", remedy))
