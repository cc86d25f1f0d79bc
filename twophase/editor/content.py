"""All that a district folder holds at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import tomli_w

from twophase.editor.sheet import Sheet, new_version
from twophase.io.contents import SETTINGS
from twophase.io.parse import parse_district
from twophase.model.catalogue import default_catalogue
from twophase.model.district import District
from twophase.model.errors import InputError, Problem
from twophase.model.remarks import Remarks
from twophase.model.settings import SETTINGS_FILE
from twophase.model.tables import Catalogue, Nodes

_DEFAULT_CATALOGUE = Sheet.from_frame(Catalogue, default_catalogue().frame(Nodes.of(0).id))


@dataclass(frozen=True, eq=False)
class Content:
    """Never changed in place, so that undoing is going back to an earlier one."""

    sheets: Mapping[str, Sheet]
    settings: Mapping[str, Any]  # as stored, without the defaults
    shapes_version: str = field(default_factory=new_version)

    @property
    def shown_sheets(self) -> dict[str, Sheet]:
        return {"catalogue": _DEFAULT_CATALOGUE, **self.sheets}

    def sheet(self, name: str) -> Sheet:
        if name not in self.shown_sheets:
            raise InputError(Problem(f"the district has no {name}"))
        return self.shown_sheets[name]

    def with_sheet(self, sheet: Sheet) -> Self:
        unchanged = sheet is self.shown_sheets.get(sheet.kind.name)
        return self if unchanged else replace(self, sheets={**self.sheets, sheet.kind.name: sheet})

    def redrawn(self) -> Self:
        return replace(self, shapes_version=new_version())

    def district(self) -> District:
        """Even if it could not be designed, since the editor is there to mend that."""
        raw = {name: sheet.raw() for name, sheet in self.sheets.items()}
        district, problems = parse_district(raw, {}, "", Remarks(), self.settings, SETTINGS_FILE)
        if district is None:
            raise InputError(problems)
        return district

    def differences(self, other: "Content") -> set[str]:
        names = {*self.sheets, *other.sheets}
        differing = {name for name in names if self.sheets.get(name) is not other.sheets.get(name)}
        return differing | ({SETTINGS} if self.settings != other.settings else set())

    def file(self, name: str) -> tuple[str, bytes | None]:
        """The name and bytes of a table or the settings; None if there is none."""
        if name == SETTINGS:
            return SETTINGS_FILE, tomli_w.dumps(self.settings).encode() or None
        return f"{name}.csv", self.sheets[name].text() if name in self.sheets else None
