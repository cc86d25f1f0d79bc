"""The files that are dropped on the page, and the form that says what they are."""

import re
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from twophase.io.prices.book import DEFAULT_BOOK, shipped_books
from twophase.io.weather import CLIMATES, DEFAULT_CLIMATE
from twophase.model.errors import InputError, Problem, quoted

MOST_UPLOAD_MB = 500  # for all files together
_FIT_NAME = re.compile(r'[^\0-\x1f./\\:*?"<>|][^\0-\x1f/\\:*?"<>|]{0,119}(?<![. ])')

_Role = Literal["streets", "buildings", "plants", "existing", "join", "area", "avoid", "heights",
                "weather"]  # fmt: skip
_Option = Literal["peak_column", "annual_column", "id_column", "x_column", "y_column", "dn_column",
                  "diameter_column", "join_on", "crs", "factor", "prices", "climate"]  # fmt: skip


class ImportForm(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    files: dict[_Role, tuple[str, str]]  # the file, and its layer or ""
    options: dict[_Option, str] = {}
    estimate_demand: bool = False
    optional: bool = False
    plants: list[tuple[float, float]] = []  # on the grid of the preview
    name: str = ""


def plain_file_name(name: str) -> str:
    """One that leads nowhere else, on any system."""
    if not _FIT_NAME.fullmatch(name):
        remedy = 'Use a name of up to 120 characters, with none of / \\ : * ? " < > |.'
        raise InputError(Problem(f"{quoted(name)} cannot name a file or folder", remedy))
    return name


def import_choices() -> dict[str, Any]:
    return {
        "prices": [DEFAULT_BOOK, *(name for name in shipped_books() if name != DEFAULT_BOOK)],
        "climates": [DEFAULT_CLIMATE, *sorted(set(CLIMATES) - {DEFAULT_CLIMATE})],
        "mostUploadMb": MOST_UPLOAD_MB,
    }


class Uploads:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir()

    def has_room(self, name: str, size: int) -> bool:
        others = sum(file.stat().st_size for file in self.folder.iterdir() if file.name != name)
        return others + size <= MOST_UPLOAD_MB * 1e6

    async def receive(self, name: str, chunks: AsyncIterator[bytes]) -> None:
        draft = self.folder / f".{plain_file_name(name)}"
        try:
            with draft.open("wb") as file:
                async for chunk in chunks:
                    file.write(chunk)
            draft.replace(self.folder / name)
        finally:
            draft.unlink(missing_ok=True)

    def clear(self) -> None:
        for file in self.folder.iterdir():
            file.unlink()

    def path(self, name: str) -> Path:
        if not (path := self.folder / plain_file_name(name)).is_file():
            raise InputError(Problem(f"{quoted(name)} is not here", "Drop it on the page again."))
        return path
