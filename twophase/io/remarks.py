"""The file in which an import leaves its notes and warnings."""

from pathlib import Path

from twophase.io.tables.text import decode
from twophase.model.district import District
from twophase.model.errors import InputError

NOTES_FILE = "import_notes.txt"
_WARNING = "Warning: "


def write_remarks(district: District, folder: Path) -> None:
    lines = [*district.notes, *(_WARNING + warning for warning in district.warnings)]
    (folder / NOTES_FILE).write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")


def import_warnings(folder: Path) -> list[str]:
    """They hold for all that is made of the district, until the user deletes them from the file."""
    warned = (line for line in _lines(folder) if line.startswith(_WARNING))
    return [f"{NOTES_FILE}: {line.removeprefix(_WARNING)}" for line in warned]


def import_notes(folder: Path) -> list[str]:
    return [line for line in _lines(folder) if line and not line.startswith(_WARNING)]


def _lines(folder: Path) -> list[str]:
    try:
        return decode((folder / NOTES_FILE).read_bytes(), NOTES_FILE).splitlines()
    except (OSError, InputError):
        return []
