"""A zip file stands for the folder that it holds."""

import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from twophase.io.tables.grid import too_large
from twophase.model.errors import InputError, Problem, quoted

MOST_ARCHIVE_MB, MOST_MEMBERS = 2000, 10_000
_LITTER = ("__macosx", "thumbs.db", "desktop.ini")


def is_litter(name: str) -> bool:
    """What systems and office programs leave in folders unasked."""
    return name.startswith((".", "~$")) or name.lower() in _LITTER


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """A temporary folder with the files of a zip file; any other path as it is."""
    if path.suffix.lower() != ".zip" or not path.is_file():
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="twophase-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        _extract(path, folder)
        while len(inner := [e for e in folder.iterdir() if not is_litter(e.name)]) == 1:
            if not inner[0].is_dir():
                break
            folder = inner[0]
        yield folder


def _extract(path: Path, folder: Path) -> None:
    """`zipfile` keeps every member inside the folder, and makes no links."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            if len(members) > MOST_MEMBERS:
                raise too_large("the archive holds", f"{MOST_MEMBERS:,} files", path.name)
            if sum(member.file_size for member in members) > MOST_ARCHIVE_MB * 1e6:
                raise too_large("the archive unpacks to", f"{MOST_ARCHIVE_MB:,} MB", path.name)
            for member in members:
                member.filename = member.filename.replace("\\", "/")  # as PowerShell writes them
                archive.extract(member, folder)
    except (zipfile.BadZipFile, zlib.error, OSError, RuntimeError, ValueError, EOFError) as error:
        remedy = "Zip it again without a password, or unpack it yourself."
        raise InputError(
            Problem(f"it cannot be unpacked: {quoted(error)}", remedy, path.name)
        ) from None
