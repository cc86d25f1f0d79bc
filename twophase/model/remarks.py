"""What a reader has to say about its input, short of an error."""

from dataclasses import dataclass, field, replace

from twophase.model.district import District


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)  # how it was read, and what was not
    warnings: list[str] = field(default_factory=list)  # where it may have been meant otherwise

    def added_to(self, district: District) -> District:
        return replace(
            district,
            notes=tuple(dict.fromkeys([*district.notes, *self.notes])),
            warnings=tuple(dict.fromkeys([*district.warnings, *self.warnings])),
        )
