"""Orders the direct sampler's rows (edges) so as to hide the ancestry, whatever the chunk size."""

import numpy as np

from hag_gpu.generation.direct.tribes import Tribes
from hag_gpu.generation.edges import Chunk, each_pair_once
from hag_gpu.generation.views import HiddenView
from hag_gpu.support.arrays import Array, starts


class MixedRows:
    """Orders a hidden multigraph's rows in a block for each label: its agreement rows, shuffled
    with an equal share of all conflict rows. Blocks fit in cache, and reveal only the labels."""

    def __init__(self, tribes: Tribes, view: HiddenView) -> None:
        self.backend, self.seed = tribes.backend, int(view.forest.seeds[0])
        label = np.argsort(self.backend.to_host(view.label_name))
        self.n_labels = len(label)
        conflict_start = starts(np, tribes.agreement_row - tribes.label_row[:-1])
        each, extra = divmod(conflict_start[-1], self.n_labels)
        dealt = each + (np.arange(self.n_labels) < extra)
        agreeing = (tribes.label_row[1:] - tribes.agreement_row)[label]
        self.block_start = starts(np, agreeing + dealt)
        plan = {
            "block_start": self.block_start,
            "agreement_row": tribes.agreement_row[label],
            "dealt_start": starts(np, dealt),
            "conflict_start": conflict_start,
            "conflict_row": tribes.label_row,
        }
        self.plan = {name: self.backend.asarray(values) for name, values in plan.items()}

    def __call__(self, first: int, end: int) -> Array:
        """Return which of the sampler's rows goes at each position [first, end) of the output."""
        row = self.backend.xp.empty(end - first, np.int64)
        where = {"first_place": first, "seed": self.seed, "n_labels": self.n_labels}
        self.backend.launch("mix_rows", len(row), **where, **self.plan, row=row)
        return row


class VisibleRanks:
    """Ranks the shown vertices by label, and then by name (their shuffled number). A simple graph
    is sorted by these ranks, so its order follows from what an observer sees."""

    def __init__(self, view: HiddenView) -> None:
        self.backend, xp = view.forest.backend, view.forest.backend.xp
        self.name = xp.argsort(view.vertices().labels, kind="stable").astype(np.int32)
        self.vertex = view.shown[self.name]
        self.rank = xp.zeros(view.forest.n_vertices, np.int32)
        self.rank[self.vertex] = xp.arange(len(self.name), dtype=np.int32)

    def to_ranks(self, chunk: Chunk) -> Chunk:
        return Chunk(self.rank[chunk.source], self.rank[chunk.target])

    def to_names(self, ranked: Chunk) -> Chunk:
        one, other = self.name[ranked.source], self.name[ranked.target]
        return Chunk(self.backend.xp.minimum(one, other), self.backend.xp.maximum(one, other))

    def each_pair_once(self, chunk: Chunk) -> Chunk:
        """Drop repeated edges, sort the rest by rank, and give their ends' shuffled numbers."""
        return self.to_names(each_pair_once(self.backend, self.to_ranks(chunk), len(self.rank)))
