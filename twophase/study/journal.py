"""Finished runs on disk, each under a fingerprint of all that it depends on.

While a study runs, they collect in a hidden file beside its folder, so an earlier result stays as
it is. When the folder is written, they move into it.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import casadi
import numpy as np
from pydantic import BaseModel

from twophase.model.errors import InputError, Problem, quoted

RUNS_FILE = ".runs.jsonl"


def fingerprint(*inputs: Any) -> str:
    return hashlib.sha256(_as_json(inputs).encode()).hexdigest()


def _as_json(value: Any) -> str:
    return json.dumps(value, default=_plain)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, BaseModel):
        return value.model_dump()
    if isinstance(value, casadi.Function):
        return value.serialize()
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value)}
    return dict(value) if isinstance(value, Mapping) else repr(value)


@cache
def software() -> str:
    """A fingerprint of twophase's own code, and of the solvers' releases."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    sources = [file.read_text(encoding="utf-8") for file in files]
    return fingerprint(sources, [version(name) for name in ("casadi", "highspy", "pyomo")])


class Journal:
    """Without a folder it only remembers."""

    def __init__(self, folder: Path | None) -> None:
        self.used: dict[str, Any] = {}
        self._earlier: dict[str, Any] = {}
        self._file = None
        if folder is not None:
            self._file = folder.with_name(f".{folder.name[:200]}.unfinished.jsonl")
            self._earlier = dict([*_entries(folder / RUNS_FILE), *_entries(self._file)])

    def recall(self, key: str) -> Any:
        if key in self._earlier:
            self.used[key] = self._earlier[key]
        return self.used.get(key)

    def record(self, key: str, value: Any) -> Any:
        """Returns the value as it will be recalled."""
        self.used[key] = json.loads(_as_json(value))
        if self._file is not None:
            try:
                self._file.parent.mkdir(parents=True, exist_ok=True)
                with self._file.open("a", encoding="utf-8") as file:
                    file.write(lines({key: self.used[key]}))
            except OSError as error:
                cause = f"cannot write to {quoted(self._file.parent)}: {error.strerror or error}"
                raise InputError(Problem(cause, "Free some space, and run again.")) from error
        return self.used[key]

    def discard(self) -> None:
        if self._file is not None:
            self._file.unlink(missing_ok=True)


def lines(entries: Mapping[str, Any]) -> str:
    """Each starts a new line, in case a kill cut the one before it short."""
    return "".join(f"\n{_as_json([*entry, fingerprint(*entry)])}" for entry in entries.items())


def _entries(file: Path) -> Iterator[tuple[str, Any]]:
    """Whatever is damaged is passed over, and so run again."""
    with suppress(OSError):
        for line in file.read_bytes().splitlines():
            with suppress(ValueError, TypeError):
                key, value, check = json.loads(line)
                if check == fingerprint(key, value):
                    yield key, value
