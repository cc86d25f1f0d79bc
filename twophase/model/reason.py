"""Why a consumer is left out of a design."""

from typing import Literal, NamedTuple

import numpy as np


class Reason(NamedTuple):
    gain_eur: float = np.nan  # negative for a loss
    limit: str = ""  # the kind of limit that forbids it
    words: str = ""
    basis: Literal["estimate", "simulation", "input"] = "estimate"

    @property
    def text(self) -> str:
        if self.limit:
            return self.words
        verb = "gain" if self.gain_eur > 0 else "lose"
        about = "about " if self.basis == "estimate" else ""
        return f"connecting it would {verb} {about}{abs(self.gain_eur):,.0f} € a year{self.words}"
