"""What a design decides. The sizes of its pipes follow from this."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twophase.model.arrays import Flags, Floats


@dataclass(frozen=True, eq=False)
class Decisions:
    """By the rows of the district's tables."""

    pipes: Flags  # in the network, the existing ones too
    consumers: Flags
    plants: Flags
    # The added capacity that the dispatch may count on. By default, the screening curve sets it.
    added_w: Floats | None = None
    # By default an old pipe is relaid where it is overloaded. These say otherwise for some:
    relaid: Flags | None = None  # the dispatch may load it beyond its size, and it is then relaid
    spared: Flags | None = None  # other pipes of its loop are widened instead

    @cached_property
    def key(self) -> tuple[bytes, ...]:
        chosen = np.packbits(np.r_[self.pipes, self.consumers, self.plants])
        parts = (chosen, self.added_w, self.relaid, self.spared)
        return tuple(b"" if part is None else part.tobytes() for part in parts)

    def same_network(self, other: "Decisions") -> bool:
        """Whether both have the same pipes, consumers and plants."""
        return self.key[0] == other.key[0]
