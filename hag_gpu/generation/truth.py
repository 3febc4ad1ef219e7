"""What the model hides."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.backends import backend_of
from hag_gpu.tables import Tabular


@dataclass(frozen=True, eq=False)
class Truth(Tabular):
    """What is hidden from an observer, one entry a vertex.

    Attributes:
        wild: Whether the vertex is wild.
        mark: Its mark: the half-edges that it expects, over all levels.
        clan: Its deepest group, numbered across the whole graph in tree order.
    """

    wild: Array
    mark: Array = field(repr=False)
    clan: Array = field(repr=False)

    def _columns(self) -> dict[str, Any]:
        vertex = backend_of(self.wild).xp.arange(len(self.wild), dtype=np.int32)
        return {"vertex": vertex, "wild": self.wild, "mark": self.mark, "clan": self.clan}

    def __repr__(self) -> str:
        return f"<Truth: {int(self.wild.sum()):,} wild among {len(self.wild):,} vertices>"
