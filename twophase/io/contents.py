"""Which file or sheet of a district holds which table, and which hold none."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from difflib import SequenceMatcher
from pathlib import Path

from twophase.io.archives import is_litter
from twophase.io.folders import is_as_written
from twophase.io.remarks import NOTES_FILE
from twophase.io.tables.files import SUFFIXES, WORKBOOKS, sheets_in
from twophase.io.tables.grid import plain_name
from twophase.model.errors import InputError, Problem, quoted
from twophase.model.remarks import Remarks

SETTINGS = "settings"
_SPELLINGS = {"catalog": "catalogue"}
_ENDINGS = re.compile("({})+$".format("|".join(map(re.escape, (*SUFFIXES, ".toml")))))
_RESULTS = re.compile(
    r"readme|licen[sc]e|summary|report|network|node_results|period_results|bill_of_materials"
    r"|left_out|outages|dispatch|import_notes|repairs|doubtful_places|cash_flow|sensitivity|study"
    r"|variants|originals"
)
_ASSUMPTIONS = ("roads.csv", "substations.csv", "default_plant.csv", "demand.csv")


@dataclass(frozen=True)
class Place:
    """A file, or one sheet of it."""

    path: Path
    sheet: str | None = None

    def __str__(self) -> str:
        file = quoted(self.path.name)
        return file if self.sheet is None else f"the sheet {quoted(self.sheet)} of {file}"

    @property
    def name(self) -> str:
        """Windows hides suffixes, so that files come to be called settings.toml.txt."""
        return plain_name(self.sheet or _ENDINGS.sub("", self.path.name.lower()))

    @property
    def readable(self) -> bool:
        return self.path.is_file() and self.path.suffix.lower() in (*SUFFIXES, ".toml")

    def is_proper(self, name: str) -> bool:
        return plain_name(self.sheet or self.path.stem) == name

    def holds(self, name: str) -> bool:
        fits = self.readable and (name == SETTINGS or self.path.suffix.lower() != ".toml")
        return fits and name in (self.name, self.name + "s", _SPELLINGS.get(self.name))

    def resembles(self, name: str) -> bool:
        words = re.findall(r"[^\W\d_]+", self.name)
        first = _SPELLINGS.get(words[0], words[0]) if words else ""
        own = self.path.is_file() and (self.readable or self.is_proper(name))
        return own and SequenceMatcher(None, first, name).ratio() >= 0.8


class Contents:
    """Of a folder or a workbook. `places` has those of the `names` that are there."""

    def __init__(
        self, path: Path, names: Collection[str], required: Collection[str], said: Remarks
    ) -> None:
        self.names, self.said = names, said
        self.problems: list[Problem] = []
        entries = [path] if path.is_file() else sorted(path.iterdir())
        files = [Place(entry) for entry in entries if not is_litter(entry.name)]
        whole = all(any(file.holds(name) for file in files) for name in required)
        self.unread = [place for file in files for place in self._parts(file, not whole)]
        self.places = {name: place for name in names if (place := self._take(name))}

    def _parts(self, file: Place, searching: bool) -> list[Place]:
        """A workbook is taken apart if a sheet is named for another table than the file is."""
        own = [name for name in self.names if file.holds(name)]
        if file.path.suffix.lower() not in WORKBOOKS or not (own or searching):
            return [file]
        try:
            sheets = [Place(file.path, title) for title in sheets_in(file.path)]
        except InputError as error:
            self.problems += [] if own else error.problems
            return [file]
        held = {name for name in self.names for sheet in sheets if sheet.holds(name)}
        return sheets if held - set(own) and held >= set(own) else [file]

    def _take(self, name: str) -> Place | None:
        def rank(place: Place) -> tuple[bool, ...]:
            notes = place.path.suffix.lower() == ".txt"  # beside another, it holds notes
            table = name == SETTINGS and place.path.suffix.lower() != ".toml"
            return notes, table, place.sheet is not None

        found = [place for place in self.unread if place.holds(name)]
        best = [place for place in found if rank(place) == min(map(rank, found))]
        self.unread = [place for place in self.unread if place not in best]
        if len(best) > 1:
            cause = f"{' and '.join(map(str, best))} both hold the {name}"
            self.problems.append(Problem(cause, "Keep the one that is current."))
        elif best and not best[0].is_proper(name):
            self.said.notes.append(f"Read as the {name}: {best[0]}.")
        return best[0] if best else None

    def account(self) -> None:
        """Say what is not read. It is a problem where it looks like a table that is absent."""
        others = [
            place
            for place in self.unread
            if place.sheet or not _RESULTS.fullmatch(place.path.name.lower().partition(".")[0])
        ]
        others = [place for place in others if not self._is_assumption(place.path)]
        doubted = list(self._doubted(others))
        if rest := [str(place) for place in others if place not in doubted]:
            more = f" and {len(rest) - 12} more" if len(rest) > 12 else ""
            self.said.notes.append(f"Not read: {', '.join(rest[:12])}{more}.")

    def _is_assumption(self, path: Path) -> bool:
        """An import's table, whose figures went into the district's own."""
        known = path.name in _ASSUMPTIONS and path.with_name(NOTES_FILE).exists()
        if known and not is_as_written(path):
            self.said.warnings.append(
                f"{path.name} has been edited, but only an import reads it. Import again, to "
                "a new folder, with --prices and this one."
            )
        return known

    def _doubted(self, others: list[Place]) -> Iterator[Place]:
        for place in others:
            name = next((name for name in self.names if place.resembles(name)), None)
            if name in self.places and place.holds(name) and place.path.suffix.lower() != ".txt":
                self.said.warnings.append(
                    f"Of {place} and {self.places[name]}, only the second is read."
                )
                yield place
            elif name and name not in self.places:
                proper = name if place.sheet else f"{name}.{'toml' if name == SETTINGS else 'csv'}"
                remedy = f"Save it as {proper}, or give it an unlike name if it is something else."
                self.problems.append(
                    Problem(f"{place} looks like the {name}, but is not read", remedy)
                )
                yield place
